"""Who holds which node, zone, lane and area, as the gateway itself has released them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from comsat.check.areas import Area, Cell
from comsat_daemon.gateway.control.resources import Resource, Road, Stand, Sweep
from comsat_daemon.gateway.control.roads import Roads


class Rival(NamedTuple):
    """A vehicle that holds what another needs, or an area that overlaps it."""

    vehicle: str
    resource: Resource

    def __str__(self) -> str:
        match self.resource:
            case Stand((x, y), _, heading):
                what = "the turning circle" if heading is None else "the body"
                return f"{what} of {self.vehicle} at ({x:g}, {y:g}) is in the way"
            case Sweep(source, target):
                return f"{self.vehicle} holds the area of its move from {source} to {target}"
        kind, name, second = self.resource
        if kind == "whole lane":
            return f"{self.vehicle} stands in the way from {name} to {second}"
        return f"{self.vehicle} holds the {kind} {name}{second and f'-{second}'}"


class Interlock:
    """A check beside the waits, which rests on nothing that the scheduler knows.

    While the scheduler's picture is right, it stops no release that the waits allow. It matters
    when a vehicle is elsewhere than the scheduler believes.
    """

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._holders: dict[Road, set[str]] = defaultdict(set)
        self._held: dict[str, set[Resource]] = {}
        self._areas: dict[Rival, Area] = {}
        self._in_cell: dict[Cell, set[Rival]] = defaultdict(set)

    def hold(self, vehicle: str, resources: Iterable[Resource]) -> bool:
        """Replaces what a vehicle holds. True if that frees anything."""
        before, now = self.claims_of(vehicle), set(resources)
        self._held[vehicle] = now
        for resource in now - before:
            if isinstance(resource, tuple):
                self._holders[resource].add(vehicle)
            elif area := self._roads.area(vehicle, resource):
                self._areas[holding := Rival(vehicle, resource)] = area
                for cell in area.cells:
                    self._in_cell[cell].add(holding)
        for resource in before - now:
            if isinstance(resource, tuple):
                self._holders[resource].remove(vehicle)
            elif area := self._areas.pop(holding := Rival(vehicle, resource), None):
                for cell in area.cells:
                    self._in_cell[cell].remove(holding)
        return not before <= now

    def claims_of(self, vehicle: str) -> set[Resource]:
        return self._held.get(vehicle, set())

    def holders(self, road: Road) -> set[str]:
        return self._holders.get(road, set())

    def rival(self, vehicle: str, resources: Iterable[Resource]) -> Rival | None:
        """The first of the `rivals`."""
        return next(self.rivals(vehicle, resources), None)

    def rivals(self, vehicle: str, resources: Iterable[Resource]) -> Iterator[Rival]:
        """The other vehicles that keep this one from holding these, with what they hold."""
        for resource in resources:
            if isinstance(resource, tuple):
                others = self.holders(resource) - {vehicle}
                yield from (Rival(other, resource) for other in sorted(others))
            elif area := self._roads.area(vehicle, resource):
                near = {each for cell in area.cells for each in self._in_cell.get(cell, ())}
                near = {each for each in near if each.vehicle != vehicle}
                yield from sorted((e for e in near if area.overlaps(self._areas[e])), key=repr)
