"""Text, numbers, truth values and times in the spellings that people use."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.text import quote

UNIX_TIMES = 1e9
"""Times from here on, the year 2001, are taken to be dates."""

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED_NUMBER = re.compile(
    r"(?P<whole>[+-]?(\d+|[1-9]\d{0,2}(?P<group>[,.'\u2019_ \u00a0\u202f])\d{3}((?P=group)\d{3})*))"
    r"((?!(?P=group))[.,](?P<fraction>\d+([eE][+-]?\d+)?))?"
)
_TRUTH = dict.fromkeys(("true", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "off", "0"), False
)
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
_TIME_EXAMPLE = "2030-01-31T08:00:00+01:00"


class Numeral(float):
    """A JSON number that keeps its spelling, so that the id 1.10 does not become 1.1."""

    __slots__ = ("_spelling",)

    def __init__(self, spelling: str) -> None:
        self._spelling = spelling

    def __repr__(self) -> str:
        return self._spelling


def as_text(value: object) -> str:
    if isinstance(value, str):
        if not value.isascii() and re.search("[\ud800-\udfff]", value):
            raise InvalidInputError(f"{quote(value)} is not valid Unicode (a lone surrogate)")
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return repr(value)
    raise InvalidInputError(f"must be text, but is {quote(value)}")


def as_number(value: object) -> float:
    number = _number_or_none(value)
    if number is None:
        raise InvalidInputError(f"must be a number, but is {quote(value)}")
    return number


def as_integer(value: object) -> int:
    if type(value) is int:
        return value
    number = as_number(value)
    if not number.is_integer():
        raise InvalidInputError(f"must be a whole number, but is {quote(value)}")
    return int(number)


def as_truth(value: object) -> bool:
    truth = _TRUTH.get(str(value).strip().lower()) if isinstance(value, str | int) else None
    if truth is None:
        raise InvalidInputError(f"must be true or false, but is {quote(value)}")
    return truth


def as_time(value: object) -> float:
    """Seconds, from a number or from a date and time with an offset."""
    if (seconds := _number_or_none(value)) is not None:
        return seconds
    moment = _moment_or_none(value.strip()) if isinstance(value, str) else None
    if moment is None and isinstance(value, str) and re.match(r" *\d\d?[/-]\d\d?[/-]\d", value):
        raise InvalidInputError(
            f"{quote(value)} may have the day or the month first; write it as in {_TIME_EXAMPLE}"
        )
    if moment is None:
        raise InvalidInputError(
            "must be seconds, or a date and time with an offset, as in "
            f"{_TIME_EXAMPLE}, but is {quote(value)}"
        )
    if moment.tzinfo is None:
        raise InvalidInputError(
            f"{quote(value)} has no offset, so its time zone is unknown; write it as in "
            f"{_TIME_EXAMPLE}, or end it with Z for UTC"
        )
    return moment.timestamp()


def _number_or_none(value: object) -> float | None:
    if isinstance(value, str):
        spelling = value.strip().replace("\u2212", "-")
        if not _PLAIN_NUMBER.fullmatch(spelling):
            if _AMBIGUOUS_NUMBER.fullmatch(spelling):
                raise InvalidInputError(
                    f"{quote(value)} is ambiguous; write {spelling.replace(',', '')} or "
                    f"{spelling.replace(',', '.')}"
                )
            if not (parts := _GROUPED_NUMBER.fullmatch(spelling)):
                return None
            spelling = (
                f"{parts['whole'].replace(parts['group'] or ' ', '')}.{parts['fraction'] or 0}"
            )
        number = float(spelling)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value)
    else:
        return None
    if not math.isfinite(number):
        raise InvalidInputError(f"must be a finite number, but is {quote(value)}")
    return number


def _moment_or_none(spelling: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(spelling)
    parts = len(spelling) <= _LONGEST_TIME and _DATE_AND_CLOCK.fullmatch(spelling.upper())
    if not parts:
        return None
    date = _first_reading(" ".join(re.findall(r"\w+|\.", parts["date"])), _DATES)
    clock = _first_reading(parts["clock"].replace(" ", ""), _CLOCKS)
    if date is None or clock is None:
        return None
    if not parts["hours"]:
        return datetime.combine(date, clock.time(), UTC if parts["utc"] else None)
    zone = _first_reading(f"{parts['sign']}{parts['hours']:0>2}{parts['minutes'] or '00'}", ("%z",))
    return datetime.combine(date, clock.time(), zone.tzinfo) if zone else None


def _first_reading(spelling: str, patterns: tuple[str, ...]) -> datetime | None:
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(spelling, pattern)
    return None
