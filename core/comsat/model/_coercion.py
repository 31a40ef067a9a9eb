"""Gives the fields of a schema their declared types, which the compiled core insists on.

A program may well pass a list for a tuple, 1 for True, or one of NumPy's numbers.
"""

from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Any, Literal, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields, force_setattr

from comsat.model.errors import InvalidInputError

_Field = tuple[str, tuple[type, ...], Callable[[Any], object]]


def coerce(struct: Struct) -> None:
    """Convert each tuple, flag and number of `struct` that is of another type, in place."""
    for name, accepted, convert in _fields_of(type(struct)):
        if type(value := getattr(struct, name)) not in accepted:
            try:
                force_setattr(struct, name, convert(value))
            except (TypeError, ValueError, OverflowError):
                wanted = accepted[0].__name__
                raise InvalidInputError(f"`{name}` is {value!r}, which is no {wanted}") from None


def _whole(value: Any) -> int:
    if value != int(value):
        raise ValueError
    return int(value)


@cache
def _fields_of(schema: type[Struct]) -> list[_Field]:
    found = list[_Field]()
    for each in fields(schema):
        kind, *none = get_args(each.type) if isinstance(each.type, UnionType) else (each.type,)
        kind = type(get_args(kind)[0]) if get_origin(kind) is Literal else get_origin(kind) or kind
        if kind in (tuple, bool, int, float):
            accepted = (kind, *none, int) if kind is float else (kind, *none)
            found.append((each.name, accepted, _whole if kind is int else kind))
    return found
