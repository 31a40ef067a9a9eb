"""Plain values to typed ones, forgiving of spelling and exact about what is wrong and where."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import msgspec

from comsat.model.errors import InvalidInputError
from comsat.model.job import Action, Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from comsat_adapters.formats import scalars
from comsat_adapters.formats.spelling import (
    HOW_TO_QUOTE,
    advice,
    asks_not_to_book,
    is_note,
    meant_by,
    nearest,
)
from comsat_adapters.formats.text import quote, some_of
from comsat_adapters.formats.times import as_time

T = TypeVar("T")
UnknownKeys = Literal["refuse", "warn", "ignore"]
TimeReader = Callable[[object], float]

TIME_FIELDS = frozenset(("time", "earliest", "latest"))

_MOST_HINTS = 5
_ONLY_WARNED_OF: dict[type, tuple[str, ...]] = {
    Site: ("zones", "early_release", "timezone"),
    Node: ("names", "charger", "parking", "eligible", "map", "heading"),
    Lane: ("eligible", "via", "facing", "id", "back_id", "action"),
    Zone: ("device",),
    Vehicle: ("start", "speed", "body", "slots"),
    Job: ("after", "slots"),
    Task: ("action",),
}
"""Keys whose look-alikes, such as a node's `name`, are not refused: release 0.1.0 took them."""
_SHORT_FORMS: dict[type, str] = {Action: "type"}
"""Mappings that may be written as the text of one key alone."""
_SCALARS: dict[object, Callable[[object], object]] = {
    str: scalars.as_text,
    float: scalars.as_number,
    int: scalars.as_integer,
    bool: scalars.as_truth,
    Any: scalars.as_json,
}

_log = logging.getLogger(__name__)


def convert(
    document: object,
    type: type[T],
    where: str,
    *,
    unknown: UnknownKeys = "refuse",
    read_time: TimeReader = as_time,
    nulls: Collection[str] = (),
) -> T:
    """Reads `document` as `type`, or raises InvalidInputError naming `where`, field and cause.

    Unless `unknown` keys are ignored, one that is near a known key is refused as misspelt.
    `nulls` are the words that leave an optional value out, unless that value is text.
    """
    run = _Run(unknown, read_time, nulls)
    try:
        value = _at(None, _reader(cast(Any, type)), document, run)
    except _Fault as fault:
        place = fault.place.removeprefix(".")
        raise InvalidInputError(": ".join(filter(None, (where, place, fault.cause)))) from None
    if run.skipped:
        keys = sorted({key for _, key in run.skipped})
        hints = (f"; is {quote(key)} meant as {meant!r}?" for key, meant in run.meant.items())
        notes = "".join(hints) + f"; {HOW_TO_QUOTE}" * run.is_meant_as_quote
        _log.warning("%s: ignoring unknown keys: %s%s", where, some_of(keys), notes)
    return cast(T, value)


@dataclass
class _Run:
    """One conversion: its choices, the keys that it has skipped, and what some of them mean."""

    unknown: UnknownKeys
    read_time: TimeReader
    nulls: Collection[str]
    skipped: set[tuple[type, str]] = field(default_factory=set)
    meant: dict[str, str] = field(default_factory=dict)
    is_meant_as_quote: bool = False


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
    if is_time and kind is float:
        return lambda value, run: run.read_time(value)
    if kind in _SCALARS:
        read_scalar = _SCALARS[kind]
        return lambda value, _: read_scalar(value)
    if kind is object:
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
        self._texts = {
            info.encode_name
            for info in msgspec.structs.fields(struct)
            if info.type in (str, str | None)
        }
        self._refused_if_misspelt = [
            key for key in self._fields if key not in _ONLY_WARNED_OF.get(struct, ())
        ]

    def __call__(self, value: object, run: _Run) -> object:
        if isinstance(value, self._struct):
            return value
        if isinstance(value, str) and self._struct in _SHORT_FORMS:
            value = {_SHORT_FORMS[self._struct]: value}
        given = _mapping(value)
        arguments = {}
        for key, item in given.items():
            if key in self._fields:
                name, read, required = self._fields[key]
                is_null = isinstance(item, str) and item in run.nulls and key not in self._texts
                if required or not (is_null or item in (None, "")):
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
        run.is_meant_as_quote |= self._struct is Job and asks_not_to_book(key, item)
        if is_note(key) or (self._struct, key) in run.skipped:
            return
        if run.unknown == "refuse" or nearest(key, self._refused_if_misspelt):
            raise InvalidInputError(f"unknown key {quote(key)}; {advice(key, self._fields)}")
        run.skipped.add((self._struct, key))
        if len(run.meant) < _MOST_HINTS and (meant := meant_by(key, self._fields)):
            run.meant[key] = meant
