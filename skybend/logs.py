"""Log lines on standard error: plain for people, with priorities for journald."""

import logging
import os
import sys

_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6), (0, 7))
_OURS = ("skybend", "receiver", "decoder")


class _Formatter(logging.Formatter):
    def __init__(self, priorities: bool) -> None:
        super().__init__()
        self._priorities = priorities

    def format(self, record: logging.LogRecord) -> str:
        if self._priorities:
            prefix = f"<{next(number for level, number in _PRIORITIES if record.levelno >= level)}>"
        else:
            prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # One record is one line, so that outside text cannot forge another.
        text = " ".join(record.getMessage().splitlines())
        return prefix + "".join(letter if letter.isprintable() else "?" for letter in text)


def set_up_logging(*, service: bool = False, level: int = logging.INFO) -> None:
    """Send our log to standard error. A service's lines carry priorities, except on a terminal."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(service and not sys.stderr.isatty()))
    debug = bool(os.environ.get("SKYBEND_DEBUG"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING if debug else logging.CRITICAL, force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel(logging.DEBUG if debug else level)
