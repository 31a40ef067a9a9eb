"""The rules between two vehicles' times: nodes, following, meeting head-on, zones and areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple, final

from mypy_extensions import mypyc_attr

from comsat.check.areas import Area, Cell, Floor
from comsat.check.layout import TOLERANCE, Layout
from comsat.model.plan import Step

_Place = tuple[str, str]
"""A lane in one direction, a node named twice, or a zone's id beside an empty one."""


class Drive(NamedTuple):
    """The steps of a vehicle that stands at `node` from `since`, a body with a `heading`."""

    node: str
    since: float
    steps: Sequence[Step]
    heading: float = 0.0


@final
@mypyc_attr(acyclic=True)
class _Use:
    """A vehicle's use of a place."""

    def __init__(self, vehicle: str, enter: float, leave: float) -> None:
        self.vehicle = vehicle
        self.enter = enter
        self.leave = leave
        self.area: Area | None = None


@final
class TrafficCheck:
    """Judges vehicles' steps against everyone else's.

    It holds all that it has judged, so that a change costs only as much as the tracks that are new.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._clearance: float = layout.site.clearance
        self._has_zones = bool(layout.site.zones)
        self._at: dict[_Place, list[_Use]] = {}
        self._in_cell: dict[Cell, list[_Use]] = {}
        self._lists_of: dict[str, list[list[_Use]]] = {}
        """By vehicle, each list in `_at` and `_in_cell`, once for each of its uses there."""

    def enter(self, drives: Mapping[str, Drive | None]) -> list[str]:
        """Replace these vehicles' steps, and return their faults. None is for off the floor."""
        for vehicle in drives:
            for uses in self._lists_of.pop(vehicle, []):
                index = 0
                while uses[index].vehicle != vehicle:
                    index += 1
                uses.pop(index)
        faults: list[str] = []
        for vehicle, drive in drives.items():
            self._lists_of[vehicle] = []
            if drive:
                self._follow(vehicle, drive, faults)
            if drive and self._layout.floor:
                self._sweep(vehicle, drive, self._layout.floor, faults)
        return faults

    def _follow(self, vehicle: str, drive: Drive, faults: list[str]) -> None:
        node, since = drive.node, drive.since
        for step in drive.steps:
            if (goal := step.node) != node:
                depart, arrive = step.depart, step.arrive
                self._add(_Use(vehicle, since, depart), node, node, faults)
                self._add(_Use(vehicle, depart, arrive), node, goal, faults)
                node, since = goal, arrive
        self._add(_Use(vehicle, since, inf), node, node, faults)

    def _sweep(self, vehicle: str, drive: Drive, floor: Floor, faults: list[str]) -> None:
        node, since, heading = drive.node, drive.since, drive.heading
        for step in drive.steps:
            if (node, step.node) in self._layout.lanes:
                if step.depart > since:
                    stand = floor.area(vehicle, heading, node, node)
                    self._cover(_Use(vehicle, since, step.depart), stand, node, faults)
                area = floor.area(vehicle, heading, node, step.node)
                self._cover(_Use(vehicle, step.depart, step.arrive), area, node, faults)
                node, since, heading = step.node, step.arrive, area.heading
        stand = floor.area(vehicle, heading, node, node)
        self._cover(_Use(vehicle, since, inf), stand, node, faults)

    def _cover(self, use: _Use, area: Area, node: str, faults: list[str]) -> None:
        """Judge an area against those that others have at the same time."""
        use.area, met = area, list[_Use]()
        after, before = use.enter + TOLERANCE, use.leave - TOLERANCE
        for cell in area.cells:
            uses = self._in_cell.setdefault(cell, [])
            for other in uses:
                if other.enter < before and after < other.leave and other not in met:
                    met.append(other)
            uses.append(use)
            self._lists_of[use.vehicle].append(uses)
        for other in met:
            if other.vehicle != use.vehicle and other.area and area.overlaps(other.area):
                when = max(use.enter, other.enter)
                faults.append(f"{use.vehicle} and {other.vehicle} overlap near {node}, at {when}")

    def _add(self, use: _Use, u: str, v: str, faults: list[str]) -> None:
        """Judge a stay or a drive, and its zones, against the uses before it."""
        layout = self._layout
        if u != v or u not in layout.hubs:
            self._judge(use, u, v, False, self._join(use, (u, v)), faults)
        if u != v and (oncoming := self._at.get((v, u))):
            self._judge(use, u, v, True, oncoming, faults)
        if self._has_zones:
            for zone in layout.zones_at(u) if u == v else layout.zones_along(u, v):
                self._judge(use, zone.id, "", False, self._join(use, (zone.id, "")), faults)

    def _join(self, use: _Use, place: _Place) -> list[_Use]:
        if (uses := self._at.get(place)) is None:
            uses = self._at[place] = []
        uses.append(use)
        self._lists_of[use.vehicle].append(uses)
        return uses

    def _judge(
        self, use: _Use, u: str, v: str, oncoming: bool, others: list[_Use], faults: list[str]
    ) -> None:
        """Only two uses that are near in time can clash."""
        after, before = use.enter - self._clearance, use.leave + self._clearance
        for other in others:
            is_near = other.enter < before and after < other.leave and other.vehicle != use.vehicle
            if is_near and (fault := self._fault(use, other, u, v, oncoming)):
                faults.append(f"{use.vehicle} and {other.vehicle} {fault}")

    def _fault(self, use: _Use, other: _Use, u: str, v: str, oncoming: bool) -> str | None:
        """How two vehicles' uses of one place, or of a lane's two directions, break a rule."""
        enter, leave, begin, end = use.enter, use.leave, other.enter, other.leave
        gap = self._clearance - TOLERANCE
        if u == v:
            meet = begin < leave + gap and enter < end + gap
            return f"meet at {u}, at {max(enter, begin)}" if meet else None
        if v and not oncoming:
            lead = leave - end if enter > begin else end - leave
            crowd = abs(enter - begin) < gap or lead < -TOLERANCE
            return f"are too close, or overtake, from {u} to {v}, at {enter}" if crowd else None
        if not (begin < leave - TOLERANCE and enter < end - TOLERANCE):
            return None
        if not v:
            return f"are both in zone {u}, at {max(enter, begin)}"
        head_on = (u, v) in self._layout.lanes and self._layout.is_narrow(u, v)
        return f"meet head-on between {u} and {v}, at {max(enter, begin)}" if head_on else None
