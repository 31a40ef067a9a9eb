"""What a vehicle can hold, so that no other is let in. Stored as it stands, so only add to it."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Point = tuple[float, float]

Road = tuple[Literal["node", "zone", "lane", "whole lane"], str, str]
"""A node that is no hub, a zone, or one direction of a lane. Only a lane has a second name.

A vehicle that is off its route holds the `whole lane`: no other may follow or pass it there.
"""


class Stand(Struct, frozen=True, omit_defaults=True, tag="stand"):
    """Where a vehicle stands, on one of the site's maps. Its `heading` is in degrees.

    As a resource it is the area of its body, or with no heading its turning circle.
    """

    point: Point
    map: str | None = None
    heading: float | None = None


class Sweep(Struct, frozen=True, tag="sweep"):
    """The area of a body's move, before which it has the `heading`."""

    source: str
    target: str
    heading: float


Resource = Road | Stand | Sweep


def in_order(resources: Iterable[Resource]) -> list[Resource]:
    """Each once, and in an order that does not differ from run to run."""
    return sorted(set(resources), key=repr)
