"""Whole milliseconds and millimetres, rounded so that a valid plan stays valid in seconds."""

from datetime import UTC, datetime
from math import ceil, floor

NEVER = 10**18
"""Later, or further, than anything."""

_UNIX_TIMES = 10**12, 10**14  # from the year 2001 on
_FLOAT_NOISE = 1e-3  # in thousandths; a Unix time as a float is off by up to a quarter of this


def up(value: float) -> int:
    """Seconds or metres as thousandths, for what must not come out too small."""
    return ceil(value * 1000 - _FLOAT_NOISE)


def down(value: float) -> int:
    """Seconds or metres as thousandths, for what must not come out too large."""
    return floor(value * 1000 + _FLOAT_NOISE)


def whole(thousandths: int) -> float:
    """Milliseconds as seconds, or millimetres as metres."""
    return thousandths / 1000


def figure(thousandths: int) -> str:
    """Seconds or metres for a sentence: no exponent and no trailing zeros."""
    return f"{thousandths / 1000:.3f}".rstrip("0").rstrip(".")


def moment(milliseconds: int) -> str:
    """A point in time for a sentence: a date if it reads as Unix time, or else seconds."""
    if not _UNIX_TIMES[0] <= milliseconds <= _UNIX_TIMES[1]:
        return figure(milliseconds)
    return f"{datetime.fromtimestamp(milliseconds // 1000, UTC):%Y-%m-%dT%H:%M:%SZ}"
