"""Frames written as text: AVR lines, JSON lines, and the cells of tables."""

import json
import re

FRAME_NAMES = ("frame", "raw_msg", "rawmsg", "raw_message", "message", "msg", "raw", "hex", "data")
TIME_NAMES = ("timestamp", "time", "ts", "time_s", "unix_time", "time_utc", "datetime", "epoch", "now", "t")

_JSON = json.JSONDecoder(parse_float=str, parse_int=str)
_FRAME = r"([0-9a-f]{28}|[0-9a-f]{14}|[0-9a-f]{4})"  # Mode S long and short, and Mode A/C
_CELL = re.compile(rf"(?:\*|0x)?{_FRAME};?", re.IGNORECASE)
# '@' and '%' put a counter before the frame, '<' a counter and a signal level, '*' and ':' nothing.
_AVR = re.compile(rf"(?:[@%]([0-9a-f]{{12}})|<([0-9a-f]{{12}})[0-9a-f]{{2}}|[*:]){_FRAME};", re.IGNORECASE)


def frame_from_text(text: str) -> bytes | None:
    """Return the frame that a cell holds in hexadecimal, if it does. Two bytes are a Mode A/C reply."""
    match = _CELL.fullmatch(text.strip())
    return bytes.fromhex(match[1]) if match else None


def read_avr(line: str) -> list[tuple[int, bytes]]:
    """Return the counter, which is 0 where there is none, and the frame of each AVR record on a line."""
    return [
        (int(count or other or "0", 16), bytes.fromhex(frame)) for count, other, frame in _AVR.findall(line)
    ]


def read_json(line: str) -> tuple[str, bytes] | None:
    """Return the time as written, which is empty where there is none, and the frame of a JSON object."""
    try:
        record = _JSON.decode(line.strip().rstrip(","))
    except (ValueError, RecursionError):
        return None
    if not isinstance(record, dict):
        return None
    texts = {key.lower(): value for key, value in record.items() if isinstance(value, str)}
    for name in FRAME_NAMES:
        if name in texts and (frame := frame_from_text(texts[name])):
            return next((texts[key] for key in TIME_NAMES if key in texts), ""), frame
    return None
