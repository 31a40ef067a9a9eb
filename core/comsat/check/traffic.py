"""The rules between two vehicles' times: nodes, following, meeting head-on, and zones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple, final

from mypy_extensions import mypyc_attr

from comsat.check.layout import TOLERANCE, Layout
from comsat.model.plan import Step

_Place = tuple[str, str]
"""A lane in one direction, a node named twice, or a zone's id beside an empty one."""


class Drive(NamedTuple):
    """The steps of a vehicle that stands at `node` from `since`."""

    node: str
    since: float
    steps: Sequence[Step]


@final
@mypyc_attr(acyclic=True)
class _Use:
    """A vehicle's use of a place."""

    def __init__(self, vehicle: str, enter: float, leave: float) -> None:
        self.vehicle = vehicle
        self.enter = enter
        self.leave = leave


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
        self._lists_of: dict[str, list[list[_Use]]] = {}
        """By vehicle, the lists in `_at` that have a use of its."""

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
