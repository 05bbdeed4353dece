"""Times as people write them, and as we do."""

import math
import re
import warnings
from datetime import UTC, datetime

from dateutil import parser

LAST_TIME_S = 7_258_118_400  # the year 2200
_UNLIKE_DEFAULTS = (datetime(1971, 1, 1, tzinfo=UTC), datetime(1972, 3, 3, tzinfo=UTC))


def iso_from_seconds(time_s: float) -> str:
    """Return a Unix time as ISO 8601 in UTC, to the second."""
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def seconds_from_text(text: str) -> float:
    """Return Unix seconds from a number or a date, which is UTC unless it says otherwise.

    Raises ValueError with the cause, also where day and month could be either way round.
    """
    text = text.strip()
    try:
        time_s = float(text)
    except ValueError:
        moment = _moment_from_text(text)
        time_s = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not (math.isfinite(time_s) and 0 <= time_s < LAST_TIME_S):
        raise ValueError(f"{text[:40]!r} is not a time from 1970 to 2200; write Unix seconds or ISO 8601")
    return time_s


def _moment_from_text(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    # Parsing twice, with other defaults and the other order, shows whatever the text leaves open.
    year_first = re.match(r"\d{4}", text) is not None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # An unknown time zone is only a warning to dateutil.
            one = parser.parse(text[:80], default=_UNLIKE_DEFAULTS[0])
            other = parser.parse(text[:80], default=_UNLIKE_DEFAULTS[1], dayfirst=not year_first)
            same = one == other
    except (ValueError, ArithmeticError, Warning):
        raise ValueError(f"{text[:40]!r} is not a time; write Unix seconds or ISO 8601") from None
    if not same:
        raise ValueError(f"the date {text[:40]!r} is ambiguous; write it like 2023-09-22T08:30:00Z")
    return one
