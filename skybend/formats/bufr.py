"""Reading BUFR message by message, past table messages and damage."""

import logging
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from retrieval.arrays import Array
from skybend.formats.codes import begins_with, eccodes, frames

log = logging.getLogger(__name__)

_TABLES_CATEGORY = 11  # WMO table A


def is_bufr(content: bytes) -> bool:
    """Tell whether a file holds BUFR."""
    return begins_with(content, b"BUFR")


class BufrMessage:
    """An unpacked message. It is valid only until the next one is taken."""

    def __init__(self, handle: Any, number: int) -> None:
        self.handle = handle
        self.number = number  # its place in the file, from 1

    def values(self, key: str) -> Array:
        """Return all of a key's values, with NaN for missing ones; none if the message lacks the key."""
        codes = eccodes()
        try:
            values = np.array(codes.codes_get_array(self.handle, key), float)
        except (codes.CodesInternalError, ValueError):
            return np.empty(0)
        values[(values == codes.CODES_MISSING_DOUBLE) | (values == codes.CODES_MISSING_LONG)] = np.nan
        return values

    def value(self, key: str) -> float | None:
        """Return a key's first value, if it has one."""
        values = self.values(key)
        return float(values[0]) if values.size and np.isfinite(values[0]) else None

    def time_s(self) -> float | None:
        """Return the first date and time in the data, as Unix seconds."""
        year, month, day, hour, minute = (
            int(self.value(key) or 0) for key in ("year", "month", "day", "hour", "minute")
        )
        try:
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + (
                self.value("second") or 0
            )
        except ValueError:
            return None


def messages(content: bytes, name: str, *, split_subsets: bool = False) -> Iterator[BufrMessage]:
    """Yield each message that can be unpacked or, with `split_subsets`, each of its subsets.

    One warning at the end names the messages that could not be read.
    """
    codes = eccodes()
    unread = []
    for number, frame in enumerate(frames(content, b"BUFR"), 1):
        try:
            if frame is None:
                unread.append(number)
            else:
                yield from unpacked(frame, number, split_subsets)
        except codes.CodesInternalError:
            unread.append(number)
    if unread:
        note = "%s: %d message(s) damaged, cut off or in need of local tables; the first is number %d"
        log.warning(note, name, len(unread), unread[0])


def unpacked(frame: bytes, number: int, split_subsets: bool) -> Iterator[BufrMessage]:
    """Yield one frame's message, or its subsets. Raises ecCodes' `CodesInternalError` on damage."""
    codes = eccodes()
    handle = codes.codes_new_from_message(frame)
    try:
        subsets = codes.codes_get(handle, "numberOfSubsets")
        if subsets == 0 or codes.codes_get(handle, "dataCategory") == _TABLES_CATEGORY:
            return
        codes.codes_set(handle, "skipExtraKeyAttributes", 1)
        codes.codes_set(handle, "unpack", 1)
        if subsets == 1 or not split_subsets:
            yield BufrMessage(handle, number)
            return
        for subset in range(1, subsets + 1):
            codes.codes_set(handle, "extractSubset", subset)
            codes.codes_set(handle, "doExtractSubsets", 1)
            yield from unpacked(codes.codes_get_message(handle), number, False)
    finally:
        codes.codes_release(handle)
