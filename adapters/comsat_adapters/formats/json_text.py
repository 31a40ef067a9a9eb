"""JSON text to plain values, with bounded nesting."""

import json
import re
from itertools import accumulate

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.scalars import Numeral
from comsat_adapters.formats.text import quote

_STRING = r'"(?:[^"\\]++|\\.)*+"?'  # the closing quote is optional, to keep the scan linear
_NOT_BRACKETS = re.compile(rf'{_STRING}|[^"\[\]{{}}]++', re.DOTALL)
_COMMENTS = re.compile(rf"({_STRING})|//[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMAS = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])", re.DOTALL)
_SEPARATOR = re.compile(r"[\s,]+")
_EXACT_DIGITS = 18


def nests_too_deep(text: str) -> bool:
    if text.count("{") + text.count("[") <= limits.MAX_NESTING:
        return False
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in _NOT_BRACKETS.sub("", text))
    return max(depths, default=0) > limits.MAX_NESTING


def parse_json(text: str, *, edited: bool = False) -> object:
    """An `edited` file may have comments and trailing commas, but no key given twice."""
    if nests_too_deep(text):
        raise InvalidInputError(f"nested deeper than the limit of {limits.MAX_NESTING} levels")
    decoder = _FILE_DECODER if edited else _DECODER
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError:
            if not edited:
                raise
            return decoder.decode(_TRAILING_COMMAS.sub(_blank, _COMMENTS.sub(_blank, text)))
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}, " if "\n" in text else ""
        cause = "it ends too early" if error.pos >= len(text.rstrip()) else error.msg
        raise InvalidInputError(
            f"{line}column {error.colno}: not valid JSON: {cause.removesuffix(' at')}"
        ) from None


def split_values(text: str) -> list[str] | None:
    """The text of each value in a JSON list or in a run of values; None if it is neither."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    values, start = [], 0
    try:
        while start < len(text):
            _, end = _DECODER.raw_decode(text, start)
            values.append(text[start:end])
            start = separator.end() if (separator := _SEPARATOR.match(text, end)) else end
    except (json.JSONDecodeError, RecursionError):
        return None
    return values


def _blank(found: re.Match[str]) -> str:
    """Keeps a string, and turns all else into spaces so that lines and columns stay true."""
    return found[1] or re.sub(".", " ", found[0])


def _integer(spelling: str) -> int | float:
    return int(spelling) if len(spelling) <= _EXACT_DIGITS else Numeral(spelling)


def _distinct_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if (first := mapping.setdefault(key, value)) is not value and first != value:
            raise InvalidInputError(
                f"the key {quote(key)} is given twice, as {quote(first)} and as {quote(value)}"
            )
    return mapping


_DECODER = json.JSONDecoder(parse_float=Numeral, parse_int=_integer)
_FILE_DECODER = json.JSONDecoder(
    parse_float=Numeral, parse_int=_integer, object_pairs_hook=_distinct_keys
)
