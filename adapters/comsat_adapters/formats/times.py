"""Points in time in the spellings that people use, and the time zone of a site."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.scalars import number_or_none
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.formats.text import quote

TIME_EXAMPLE = "2030-01-31T08:00:00+01:00"

DateOrder = Literal["day first", "month first"]

_DATE_AND_CLOCK = re.compile(
    r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?(?P<date>.+?\d)[T ,]+"
    r"(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)? *(?:[AP]M)?) *"
    r"(?P<utc>UTC|GMT|Z)? *(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# Dashes and slashes read as spaces. Day and month first are told apart only by a name or dots.
_DATES = (
    "%Y %m %d",
    "%Y . %m . %d",
    "%d . %m . %Y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
)
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S%p", "%I:%M%p")
_LONGEST_TIME = 64
_YEAR_LAST = re.compile(r"\A(\d\d?)[/-](\d\d?)[/-](\d{4})(?=[T ,])", re.ASCII)
_CLOCK_AS_NUMBER = re.compile(r"0\d[.,]?[0-5]\d([0-5]\d)?")
_DATE_AS_NUMBER = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")


def zone_of(site: Site) -> ZoneInfo | None:
    """The site's time zone, if it has one. Refuses a name that is no zone."""
    if site.timezone is None:
        return None
    try:
        return ZoneInfo(site.timezone)
    except (LookupError, ValueError, OSError):
        names = {name.lower(): name for name in sorted(available_timezones())}
        names |= {name.rpartition("/")[2]: zone for name, zone in names.items()}
        match = nearest(site.timezone, names)
        remedy = f"did you mean {names[match]!r}?" if match else "write it as in 'Europe/Berlin'"
        raise InvalidInputError(
            f"timezone: {quote(site.timezone)} is no IANA time zone; {remedy}"
        ) from None


def as_time(value: object, zone: tzinfo | None = None) -> float:
    """Seconds, from a number, or from a date and time that has an offset or is in `zone`."""
    if (seconds := number_or_none(value)) is not None:
        return seconds
    spelling = value.strip() if isinstance(value, str) else ""
    readings = {year_first(spelling, order) for order in possible_orders(spelling)}
    if len(readings) == 1:  # only one order is possible, or both give the same day
        spelling = readings.pop()
    moment = _moment_or_none(spelling)
    if moment is None and re.match(r"\d\d?[/-]\d\d?[/-]\d", spelling):
        raise InvalidInputError(
            f"{quote(value)} may have the day or the month first; write it as in {TIME_EXAMPLE}"
        )
    if moment is None:
        raise InvalidInputError(
            f"must be seconds, or a date and time as in {TIME_EXAMPLE}, but is {quote(value)}"
        )
    if moment.tzinfo is not None:
        return moment.timestamp()
    if _is_date_alone(spelling):
        raise InvalidInputError(f"{quote(value)} has no time of day; write it as in {TIME_EXAMPLE}")
    if zone is None:
        raise InvalidInputError(
            f"{quote(value)} has no offset, and no time zone is known for it; give the site a "
            f"`timezone`, or write it as in {TIME_EXAMPLE}"
        )
    return _in_zone(moment, zone, quote(value))


def as_typed_time(value: object, zone: tzinfo | None = None) -> float:
    """Like `as_time`, but refuses a number that a person probably meant as a clock time or date."""
    if doubt := doubt_about_time(value):
        raise InvalidInputError(doubt)
    return as_time(value, zone)


def doubt_about_time(value: object) -> str | None:
    """Why a number such as 0830 or 20300131 is probably not seconds, and how to write it."""
    spelling = str(value).strip() if isinstance(value, str | int) else ""
    if _CLOCK_AS_NUMBER.fullmatch(spelling):
        kind, seconds = "a clock time", spelling.lstrip("0") or "0"
    elif _DATE_AS_NUMBER.fullmatch(spelling):
        kind, seconds = "a date", f"{spelling}.0"
    else:
        return None
    return (
        f"{quote(value)} looks like {kind}, but a number is seconds; write a date and time as in "
        f"{TIME_EXAMPLE}, or {seconds} if seconds are meant"
    )


def possible_orders(spelling: str) -> set[DateOrder]:
    """The orders in which a date such as 31/01/2030 can be read; none for any other spelling."""
    if not (found := _YEAR_LAST.match(spelling)):
        return set()
    months: dict[DateOrder, str] = {"day first": found[2], "month first": found[1]}
    return {order for order, month in months.items() if int(month) <= 12}


def year_first(spelling: str, order: DateOrder) -> str:
    """Rewrites a date such as 31/01/2030 as 2030-01-31, and keeps what follows it."""
    return _YEAR_LAST.sub(r"\3-\2-\1" if order == "day first" else r"\3-\1-\2", spelling)


def _is_date_alone(spelling: str) -> bool:
    try:
        date.fromisoformat(spelling)
    except ValueError:
        return False
    return True


def _in_zone(local: datetime, zone: tzinfo, shown: str) -> float:
    # The two folds are the offsets before and after a change of the clocks.
    before, after = (local.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if before.timestamp() > after.timestamp():
        raise InvalidInputError(f"{shown} does not exist in {zone}: a clock change skips that hour")
    if before.timestamp() < after.timestamp():
        raise InvalidInputError(
            f"{shown} is ambiguous in {zone}: a clock change repeats that hour; write "
            f"{before.isoformat()} or {after.isoformat()}"
        )
    return before.timestamp()


def _moment_or_none(spelling: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(spelling)
    parts = len(spelling) <= _LONGEST_TIME and _DATE_AND_CLOCK.fullmatch(spelling.upper())
    if not parts:
        return None
    day = _first_reading(" ".join(re.findall(r"\w+|\.", parts["date"])), _DATES)
    clock = _first_reading(parts["clock"].replace(" ", ""), _CLOCKS)
    if day is None or clock is None:
        return None
    if not parts["hours"]:
        return datetime.combine(day, clock.time(), UTC if parts["utc"] else None)
    zone = _first_reading(f"{parts['sign']}{parts['hours']:0>2}{parts['minutes'] or '00'}", ("%z",))
    return datetime.combine(day, clock.time(), zone.tzinfo) if zone else None


def _first_reading(spelling: str, patterns: tuple[str, ...]) -> datetime | None:
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(spelling, pattern)
    return None
