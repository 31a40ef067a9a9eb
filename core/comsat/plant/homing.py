"""Homing: a vehicle's way from its last task to a place to rest, and on to a charger."""

from __future__ import annotations

from collections.abc import Iterable
from typing import final

from mypy_extensions import mypyc_attr

from comsat.plant.network import Network
from comsat.plant.vehicles import Agv
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop


@final
@mypyc_attr(acyclic=True)
class Ending:
    """The way to the end of a trip at `goal`. It takes a charge of `needed` to set off on it."""

    def __init__(self, goal: int, travel: int, length: int, needed: int) -> None:
        self.goal = goal
        self.travel = travel
        self.length = length
        self.needed = needed


@final
class Homing:
    """Where one vehicle's routes can end, on the `network` that is open to it now.

    No vehicle is left without the range to reach a charger. One that is `cut_off` from its
    chargers or places to rest goes on working, and keeps the range to get there once the way is
    clear. One that has no way to any charger even then only needs to reach a place to rest.
    """

    def __init__(self, agv: Agv, network: Network, node: int, *, cut_off: bool = False) -> None:
        """For a vehicle that stands at `node`."""
        self.agv = agv
        self.network = network
        self.cut_off = cut_off
        self._way_home = agv.roads if cut_off else network
        has_charger = agv.is_depot_bound or bool(agv.roads.nearest(node, agv.chargers))
        self.chargers = agv.chargers if has_charger else frozenset[int]()
        """The chargers that count for this vehicle."""
        self.depot = agv.origin if agv.is_depot_bound and not cut_off else None
        """Where all of its routes end, if that is one place."""
        self._endings: dict[int, Ending | None] = {}

    @classmethod
    def at(cls, agv: Agv, network: Network, node: int) -> Homing:
        """The homing for a vehicle at `node`, which is cut off if it has no open way home."""
        homing = cls(agv, network, node)
        if network is agv.roads or (
            homing.ending(node) if homing.depot is None else network.reaches(node, homing.depot)
        ):
            return homing
        return cls(agv, network, node, cut_off=True)

    def ending(self, node: int) -> Ending | None:
        """The way from `node` to the nearest place to rest; None if the vehicle may not end so."""
        if self.depot is not None:
            travel, length = self.network.between(node, self.depot)
            return Ending(self.depot, travel, length, length) if length < NEVER else None
        if node not in self._endings:
            self._endings[node] = self._find_ending(node)
        return self._endings[node]

    def margin(self, node: int) -> int:
        """The charge that the vehicle must have left when it rests at `node`."""
        if not self.chargers or node in self.chargers:
            return 0
        ways = self._way_home.nearest(node, self.chargers)
        return ways[0].length if ways else NEVER

    def range_to_finish(self, node: int, load: Iterable[Stop]) -> int:
        """The charge that it takes to deliver a load from `node` and then reach a charger."""
        length = 0
        for stop in load:
            length, node = length + self.network.between(node, stop.node)[1], stop.node
        return length + ending.needed if (ending := self.ending(node)) else NEVER

    def _find_ending(self, node: int) -> Ending | None:
        if not (places := self._way_home.nearest(node, self.agv.rest_places)):
            return None
        length, travel, goal = places[0].length, places[0].travel, places[0].goal
        for place in places:
            travel = min(travel, place.travel)  # a farther one can be quicker
        needed = length if goal in self.chargers else max(length, self.margin(node))
        if needed >= NEVER:
            return None
        return Ending(node, 0, 0, needed) if self.cut_off else Ending(goal, travel, length, needed)
