"""The rules between two vehicles' times: nodes, following, meeting head-on, and zones."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from comsat.check.layout import TOLERANCE, Layout
from comsat.model.plan import Step

_Place = tuple[str, str]
"""A lane in one direction, a node named twice, or a zone's id beside an empty one."""
_Use = tuple[float, float, str, _Place]
"""(from, until, vehicle, place)"""


class Drive(NamedTuple):
    """The steps of a vehicle that stands at `node` from `since`."""

    node: str
    since: float
    steps: Sequence[Step]


class TrafficCheck:
    """Judges vehicles' steps against everyone else's.

    It holds all that it has judged, so that a change costs only as much as the steps that are new.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._gap = layout.site.clearance - TOLERANCE
        self._at: defaultdict[_Place, list[_Use]] = defaultdict(list)
        self._of: dict[str, set[_Use]] = {}
        self._at_fault: set[_Use] = set()
        """The uses that clashed with another. They are judged again with their vehicle's next."""

    def enter(self, drives: Mapping[str, Drive | None]) -> list[str]:
        """Replace these vehicles' steps, and return their faults, old and new.

        A vehicle with None is off the floor.
        """
        new: list[_Use] = []
        for vehicle, drive in drives.items():
            uses = self._uses(vehicle, *drive) if drive else []
            before, self._of[vehicle] = self._of.get(vehicle), set(uses)
            if not before:
                new += uses
                continue
            sound = (before & self._of[vehicle]) - self._at_fault
            for use in before - sound:
                self._at[use[3]].remove(use)
                self._at_fault.discard(use)
            new += sorted(self._of[vehicle] - sound)
        return self._add(new)

    def _uses(self, vehicle: str, node: str, since: float, steps: Sequence[Step]) -> list[_Use]:
        layout, uses = self._layout, list[_Use]()
        for step in steps:
            if step.node != node:
                uses.append((since, step.depart, vehicle, (node, node)))
                uses.append((step.depart, step.arrive, vehicle, (node, step.node)))
                node, since = step.node, step.arrive
        uses.append((since, inf, vehicle, (node, node)))
        return uses + [
            (enter, leave, vehicle, (zone.id, ""))
            for enter, leave, _, (u, v) in (uses if layout.site.zones else ())
            for zone in (layout.zones_at(u) if u == v else layout.zones_along(u, v))
        ]

    def _add(self, uses: list[_Use]) -> list[str]:
        """Judge each use against those before it. Only two that are near in time can clash."""
        at, near, faults = self._at, self._layout.site.clearance, []
        for use in uses:
            enter, leave, vehicle, place = use
            others, after, before = at[place], enter - near, leave + near
            if place[0] != place[1] and (oncoming := at.get((place[1], place[0]))):
                others = others + oncoming
            for other in others:
                is_near = other[0] < before and after < other[1] and other[2] != vehicle
                if is_near and (fault := self._fault(use, other)):
                    faults.append(f"{vehicle} and {other[2]} {fault}")
                    self._at_fault.update((use, other))
            at[place].append(use)
        return faults

    def _fault(self, use: _Use, other: _Use) -> str | None:
        """How two vehicles' uses of one place, or of a lane's two directions, break a rule."""
        enter, leave, _, (u, v) = use
        begin, end, _, place = other
        layout, gap = self._layout, self._gap
        if u == v:
            meet = u not in layout.hubs and begin < leave + gap and enter < end + gap
            return f"meet at {u}, at {max(enter, begin)}" if meet else None
        if v and place == (u, v):
            lead = leave - end if enter > begin else end - leave
            crowd = abs(enter - begin) < gap or lead < -TOLERANCE
            return f"are too close, or overtake, from {u} to {v}, at {enter}" if crowd else None
        if not (begin < leave - TOLERANCE and enter < end - TOLERANCE):
            return None
        if not v:
            return f"are both in zone {u}, at {max(enter, begin)}"
        head_on = (u, v) in layout.lanes and layout.is_narrow(u, v)
        return f"meet head-on between {u} and {v}, at {max(enter, begin)}" if head_on else None
