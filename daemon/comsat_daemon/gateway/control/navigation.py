"""The seam between vehicles that take made-up nodes and those that take only the site's own."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

from comsat.model.plan import Step
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.order import Waypoint
from comsat_daemon.gateway.control.resources import Point, Stand

POSITION_NOISE = 0.05  # metres

_THETA_DIGITS = 5  # with fewer, pi is rounded up, which the schemas refuse


class Place(NamedTuple):
    """It has come to the rank `done`, needs what is released up to `needed`, and is at `spot`.

    With `must_point`, it has to be turned to that heading before it can go on.
    """

    done: int
    needed: int
    spot: Point | None = None
    must_point: float | None = None


class Navigation(ABC):
    """How one vehicle's moves are written as waypoints, and how it is found among them."""

    stops_on_lanes: ClassVar[bool]
    """Whether an order can have nodes on a lane. If not, a move is released as a whole."""
    accuracy: float
    """The deviation of each node, for a vehicle that must be given one."""

    @abstractmethod
    def start(self, pose: Pose, abilities: Abilities) -> Waypoint:
        """The first node of an order, which the vehicle must take itself to stand at."""

    @abstractmethod
    def on_lane(self, source: str, step: Step, role: Literal["out", "hold"]) -> list[Waypoint]:
        """The move's waypoint just clear of its start, or just short of its end, if it has one."""

    @abstractmethod
    def end(self, source: str, step: Step, abilities: Abilities) -> Waypoint:
        """The step's own node, and the edge that leads there."""

    @abstractmethod
    def locate(self, stand: Stand) -> Place | None:
        """Where a vehicle is on the released part of its route."""

    @abstractmethod
    def place_at(self, rank: int, stand: Stand) -> Place:
        """That of a vehicle which is known to have arrived at a node."""


def as_theta(radians: float) -> float:
    """An angle as an order has it."""
    return round(math.remainder(radians, math.tau), _THETA_DIGITS)
