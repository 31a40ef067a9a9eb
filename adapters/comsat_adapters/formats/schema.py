"""Plain values to typed ones, forgiving of spelling and exact about what is wrong and where."""

import logging
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import msgspec

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import scalars
from comsat_adapters.formats.text import quote, some_of

T = TypeVar("T")
UnknownKeys = Literal["refuse", "warn", "ignore"]

TIME_FIELDS = frozenset(("time", "earliest", "latest"))

_LIKENESS = 0.7
_NOTE_KEY = re.compile(r"x-|[_$#]|//|(comment|description|note)s?$")
_SCALARS: dict[object, Callable[[object], object]] = {
    str: scalars.as_text,
    float: scalars.as_number,
    int: scalars.as_integer,
    bool: scalars.as_truth,
}

_log = logging.getLogger(__name__)


def convert(document: object, type: type[T], where: str, *, unknown: UnknownKeys = "refuse") -> T:
    """Reads `document` as `type`, or raises InvalidInputError naming `where`, field and cause.

    Unless `unknown` keys are ignored, one that is near a known key is refused as misspelt.
    """
    run = _Run(unknown)
    try:
        value = _at(None, _reader(cast(Any, type)), document, run)
    except _Fault as fault:
        place = fault.place.removeprefix(".")
        raise InvalidInputError(": ".join(filter(None, (where, place, fault.cause)))) from None
    if run.skipped:
        keys = sorted({key for _, key in run.skipped})
        _log.warning("%s: ignoring unknown keys: %s", where, some_of(keys))
    return cast(T, value)


def is_note(key: str) -> bool:
    """Whether a key is meant for people or other programs, and can be passed over in silence."""
    return _NOTE_KEY.match(key) is not None


def nearest(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    longest = max(map(len, choices), default=0)
    typed = word[: 3 * longest].strip().lower()
    swapped = [choice for choice in choices if sorted(choice) == sorted(typed)]
    return next(iter(swapped or get_close_matches(typed, choices, 1, _LIKENESS)), None)


def advice(word: str, choices: Collection[str]) -> str:
    if match := nearest(word, choices):
        return f"did you mean {match!r}?"
    return f"expected one of {', '.join(choices)}"


@dataclass
class _Run:
    unknown: UnknownKeys
    skipped: set[tuple[type, str]] = field(default_factory=set)


@dataclass
class _Fault(Exception):
    """A refusal that gathers its place on the way out, so that valid input pays nothing for it."""

    cause: str
    place: str = ""


_Reader = Callable[[object, _Run], object]


def _at(key: str | int | None, read: _Reader, value: object, run: _Run) -> object:
    try:
        return read(value, run)
    except (ValueError, msgspec.ValidationError) as error:
        fault = _Fault(str(error))
    except _Fault as inner:
        fault = inner
    if key is not None:
        plain = isinstance(key, str) and key.isidentifier()
        fault.place = (f".{key}" if plain else f"[{quote(key)}]") + fault.place
    raise fault


@cache
def _reader(kind: Any, is_time: bool = False) -> _Reader:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind in _SCALARS:
        read_scalar = scalars.as_time if is_time and kind is float else _SCALARS[kind]
        return lambda value, _: read_scalar(value)
    if kind in (object, Any):
        return lambda value, _: value
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return _StructReader(kind)
    if origin in (Union, UnionType) and len(arguments) == 2 and arguments[1] is NoneType:
        read = _reader(arguments[0], is_time)
        return lambda value, run: None if value is None else read(value, run)
    if origin is Annotated:
        read = _reader(arguments[0], is_time)
        return lambda value, run: msgspec.convert(read(value, run), kind)
    if origin is Literal:
        return _choice_reader(arguments)
    if origin is dict:
        return _mapping_reader(_reader(arguments[1]))
    if origin is tuple and arguments[-1] is not ...:
        return _row_reader([_reader(argument) for argument in arguments])
    if origin in (list, tuple):
        return _list_reader(origin, _reader(arguments[0]))
    return lambda value, _: msgspec.convert(
        value, kind, strict=False, dec_hook=lambda custom, text: custom(scalars.as_text(text))
    )


def _choice_reader(choices: tuple[object, ...]) -> _Reader:
    by_spelling = {str(choice).lower(): choice for choice in choices}
    read_scalar = _SCALARS[type(choices[0])]

    def read(value: object, _: _Run) -> object:
        spelling = str(read_scalar(value)).strip().lower()
        if spelling not in by_spelling:
            allowed = " or ".join(map(repr, choices))
            raise InvalidInputError(f"must be {allowed}, but is {quote(value)}")
        return by_spelling[spelling]

    return read


def _list_reader(container: type, read_item: _Reader) -> _Reader:
    def read(value: object, run: _Run) -> object:
        if value is None or isinstance(value, dict):
            raise InvalidInputError(f"must be a list, but is {quote(value)}")
        items = value if isinstance(value, list | tuple) else [value]
        return container([_at(index, read_item, item, run) for index, item in enumerate(items)])

    return read


def _row_reader(readers: list[_Reader]) -> _Reader:
    def read(value: object, run: _Run) -> object:
        if not isinstance(value, list | tuple):
            raise InvalidInputError(f"must be a list of {len(readers)}, but is {quote(value)}")
        if len(value) != len(readers):
            raise InvalidInputError(f"must have {len(readers)} items, but has {len(value)}")
        return tuple(_at(index, readers[index], item, run) for index, item in enumerate(value))

    return read


def _mapping_reader(read_item: _Reader) -> _Reader:
    return lambda value, run: {
        scalars.as_text(key): _at(key, read_item, item, run)
        for key, item in _mapping(value).items()
    }


def _mapping(value: object) -> Mapping[str, object]:
    if not isinstance(value, dict):
        raise InvalidInputError(f"must be a mapping of keys to values, but is {quote(value)}")
    return value


class _StructReader:
    def __init__(self, struct: type[msgspec.Struct]) -> None:
        self._struct = struct
        self._fields = {
            info.encode_name: (
                info.name,
                _reader(info.type, info.name in TIME_FIELDS),
                info.required,
            )
            for info in msgspec.structs.fields(struct)
        }
        self._required = [key for key, (_, _, required) in self._fields.items() if required]

    def __call__(self, value: object, run: _Run) -> object:
        if isinstance(value, self._struct):
            return value
        given = _mapping(value)
        arguments = {}
        for key, item in given.items():
            if key in self._fields:
                name, read, required = self._fields[key]
                if required or item not in (None, ""):
                    arguments[name] = _at(key, read, item, run)
            elif run.unknown != "ignore":
                self._judge_unknown(key, item, run)
        for key in self._required:
            if key not in given:
                others = [other for other in given if other not in self._fields]
                alike = next((other for other in others if nearest(other, [key])), None)
                hint = f"; is {quote(alike)} a misspelling of it?" if alike else ""
                raise InvalidInputError(f"`{key}` is missing{hint}")
        return self._struct(**arguments)

    def _judge_unknown(self, key: str, item: object, run: _Run) -> None:
        # YAML reads {length: 12,5} and {hub:true} as keys with no value.
        if item is None and key.isdigit():
            raise InvalidInputError(f"a stray {quote(key)} follows a comma; decimals take a point")
        if item is None and ":" in key:
            raise InvalidInputError(f"{quote(key)} needs a plain space after its colon")
        if is_note(key) or (self._struct, key) in run.skipped:
            return
        if run.unknown == "refuse" or nearest(key, self._fields):
            raise InvalidInputError(f"unknown key {quote(key)}; {advice(key, self._fields)}")
        run.skipped.add((self._struct, key))
