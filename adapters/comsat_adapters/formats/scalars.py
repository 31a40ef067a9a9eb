"""Text, numbers and truth values in the spellings that people use."""

import math
import re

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
    number = number_or_none(value)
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


def as_json(value: object) -> object:
    """Any value, in the plain types that can be written as JSON again."""
    if isinstance(value, dict):
        return {as_text(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(as_json, value))
    if isinstance(value, float):
        number = as_number(value)
        return int(repr(value)) if repr(value).lstrip("-").isdigit() else number
    return as_text(value) if isinstance(value, str) else value


def number_or_none(value: object) -> float | None:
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
