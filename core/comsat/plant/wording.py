"""Figures, times and lists as they stand in a sentence."""

from collections.abc import Sequence
from datetime import UTC, datetime

MOST_LISTED = 8  # more would not be read
_UNIX_TIMES = 10**12, 10**14  # in milliseconds, from the year 2001 on


def figure(thousandths: int) -> str:
    """Seconds or metres, with no exponent and no trailing zeros."""
    return f"{thousandths / 1000:.3f}".rstrip("0").rstrip(".")


def moment(milliseconds: int) -> str:
    """A date if the time reads as Unix time, or else seconds."""
    if not _UNIX_TIMES[0] <= milliseconds <= _UNIX_TIMES[1]:
        return figure(milliseconds)
    return f"{datetime.fromtimestamp(milliseconds // 1000, UTC):%Y-%m-%dT%H:%M:%SZ}"


def listed(items: Sequence[str], between: str = ", ") -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return between.join(items[:MOST_LISTED]) + more
