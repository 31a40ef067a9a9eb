"""Figures, times and lists as they stand in a sentence."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from comsat.model.site import Site

MOST_LISTED = 8  # more would not be read
_UNIX_TIMES = 10**12, 10**14  # in milliseconds, from the year 2001 on


def figure(thousandths: int) -> str:
    """Seconds or metres, with no exponent and no trailing zeros."""
    return f"{thousandths / 1000:.3f}".rstrip("0").rstrip(".")


def duration(milliseconds: int) -> str:
    """A length of time in whole seconds. It is rounded up, so that no delay reads as none."""
    return f"{-(-milliseconds // 1000)} s"


def station(site: Site, node: int) -> str:
    """What people call the node with this number: its first name, or else its id."""
    return next(iter(site.nodes[node].names), site.nodes[node].id)


def moment(milliseconds: int, timezone: str | None, now: int = 0) -> str:
    """A clock time in the site's `timezone`, with its date unless that is the date of `now`.

    With no time zone it is in UTC, and says so. A time that counts from the start of a plan stays
    in seconds, as its jobs gave it. Either drops any part of a second.
    """
    if not _is_unix_time(milliseconds):
        return str(milliseconds // 1000)
    zone = _zone(timezone)
    local = datetime.fromtimestamp(milliseconds // 1000, zone)
    is_today = (
        _is_unix_time(now) and datetime.fromtimestamp(now / 1000, zone).date() == local.date()
    )
    return f"{local:%Y-%m-%d} " * (not is_today) + f"{local:%H:%M:%S}" + " UTC" * (zone is UTC)


def listed(items: Sequence[str], between: str = ", ") -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return between.join(items[:MOST_LISTED]) + more


def _is_unix_time(milliseconds: int) -> bool:
    return _UNIX_TIMES[0] <= milliseconds <= _UNIX_TIMES[1]


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (LookupError, ValueError, OSError):  # only a site made in Python is not checked for it
        return UTC
