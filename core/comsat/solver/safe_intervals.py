"""Safe-interval search: one leg of one vehicle, around everyone else's reservations."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from comsat.solver.effort import Effort
from comsat.solver.network import Network, Way
from comsat.solver.timetable import Timetable
from comsat.solver.units import NEVER

Span = tuple[int, int]

_DETOUR_PRICE = 3  # a second of extra driving is worth this many of waiting
_FINISH = -2 * NEVER  # stands for the end of the span in which a leg is finished
_ALWAYS: list[Span] = [(-NEVER, NEVER)]


class Openings:
    """When nodes and lanes are free for one vehicle.

    Vehicles in `yielding` count only with their committed steps, and stay at the end of those
    until the time given.
    """

    def __init__(
        self, timetable: Timetable, vehicle: int, yielding: Mapping[int, int] | None = None
    ) -> None:
        self._timetable = timetable
        self._vehicle = vehicle
        self._yielding = yielding or {}
        self._free: dict[int, list[Span]] = {}
        self._barred: dict[Way, list[Span]] = {}

    def at(self, node: int) -> list[Span]:
        """The spans, ends included, within which the vehicle may arrive and must leave again."""
        spans = self._free.get(node)
        if spans is not None:
            return spans
        stays = self._timetable.stays.get(node)
        if not stays:
            return _ALWAYS
        clearance, committed = self._timetable.network.clearance, self._timetable.committed
        spans, free = [], -NEVER
        for arrive, depart, other, came, left in stays:
            if came <= committed[other]:
                spans = []
                if other in self._yielding and not 0 < left <= committed[other]:
                    depart = min(depart, self._yielding[other])
            elif other in self._yielding:
                continue
            elif arrive - clearance >= free and other != self._vehicle:
                spans.append((free, arrive - clearance))
            if other != self._vehicle:
                free = max(free, depart + clearance)
        if free < NEVER:
            spans.append((free, NEVER))
        self._free[node] = spans
        return spans

    def barred(self, way: Way) -> list[Span]:
        """The spans, ends excluded and in order, within which the vehicle may not enter a lane."""
        spans = self._barred.get(way)
        if spans is not None:
            return spans
        timetable, yielding = self._timetable, self._yielding
        clearance, committed = timetable.network.clearance, timetable.committed
        travel, _, narrow = timetable.network.arcs[way[0]][way[1]]
        spans = [(-NEVER, timetable.opens[way])] if way in timetable.opens else []
        for depart, arrive, other, seq in timetable.passes.get(way, ()):
            if seq <= committed[other]:
                # Behind a move that is held up on the lane, stay out until it is through.
                held_up = arrive - depart > travel
                spans.append((-NEVER, max(depart + clearance, arrive if held_up else 0)))
            elif other != self._vehicle and other not in yielding:
                spans.append((depart - clearance, depart + clearance))
        if narrow:
            for depart, arrive, other, seq in timetable.passes.get((way[1], way[0]), ()):
                if seq <= committed[other]:
                    spans.append((-NEVER, arrive))
                elif other != self._vehicle and other not in yielding:
                    spans.append((depart - travel, arrive))
        spans = self._barred[way] = _merged(spans)
        return spans

    def last_entry(self, way: Way, time: int) -> int:
        """The last moment up to `time` at which the lane may be entered."""
        barred = self.barred(way)
        before = bisect_left(barred, (time,))
        return barred[before - 1][0] if before and barred[before - 1][1] > time else time


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(spans):
        if not merged or begin >= merged[-1][1]:
            merged.append((begin, end))
        elif end > merged[-1][1]:
            merged[-1] = merged[-1][0], end
    return merged


class Leg(NamedTuple):
    """Leave `origin` from `ready` to `leave_by`; reach `goal` from `earliest` to `latest`.

    With `may_be_early`, the vehicle may get there sooner and wait, but not before `opens`.
    """

    origin: int
    ready: int
    leave_by: int
    goal: int
    earliest: int
    latest: int
    max_length: int
    may_be_early: bool = False
    opens: int = 0


class Hop(NamedTuple):
    origin: int
    node: int
    depart: int
    arrive: int


_Label: TypeAlias = "tuple[int, int, int, int, int, _Label | None]"
"""(node, departure for it, arrival, leave by, length so far, label before)"""


def find_path(
    leg: Leg, openings: Openings, network: Network, effort: Effort, patience: int
) -> list[Hop] | None:
    """A path of one hop or more that is early and short, with its waiting as far back as can be.

    Gives up after `patience` search nodes.
    """
    _, _, _, goal, earliest, latest, max_length, may_be_early, opens = leg
    travel_left, length_left = network.towards(goal)
    arcs, free_at, barred = network.arcs, openings.at, openings.barred
    price = _DETOUR_PRICE / network.site.speed
    # Times are taken from the leg's own, since a float cannot tell far milliseconds apart.
    base = max(leg.ready, earliest)
    finish = opens if may_be_early else earliest, _FINISH
    root: _Label = leg.origin, leg.ready, leg.ready, leg.leave_by, 0, None
    heap: list[tuple[float, int, int, _Label]] = [(0, 0, 0, root)]
    seen: dict[Span, list[Span]] = {}
    pushed = 0
    for _ in range(patience):
        if not heap:
            break
        effort.work += 1
        _, remaining, _, label = heappop(heap)
        if remaining < 0:
            return _hops(label, openings)
        node, _, ready, leave_by, length, _ = label
        for other, (travel, step_length, _) in arcs[node].items():
            far, rest, soonest = length + step_length, travel_left[other], ready + travel
            whole_length = far + length_left[other]
            if whole_length > max_length or soonest + rest > latest:
                continue
            closed = barred((node, other))
            for begin, end in (finish, *free_at(other)) if other == goal else free_at(other):
                finishing = end == _FINISH
                if end < soonest and not finishing:
                    continue
                depart = ready if begin <= soonest else begin - travel
                if closed and (before := bisect_left(closed, (depart,))):
                    depart = max(depart, closed[before - 1][1])
                arrive = depart + travel
                if depart > leave_by or arrive + rest > latest:
                    if finishing:
                        continue
                    break
                if not finishing and (arrive > end or _is_beaten(seen, other, end, arrive, far)):
                    continue
                pushed -= 1
                rank = max(arrive + rest, earliest) - base + price * whole_length
                reached = other, depart, arrive, end, far, label
                heappush(heap, (rank, -1 if finishing else rest, pushed, reached))
    return None


def _is_beaten(seen: dict[Span, list[Span]], node: int, end: int, time: int, length: int) -> bool:
    """Whether this span of a node was reached no later and no further; if not, note it."""
    rivals = seen.setdefault((node, end), [])
    for rival_time, rival_length in rivals:
        if rival_time <= time and rival_length <= length:
            return True
    rivals.append((time, length))
    return False


def _hops(label: _Label, openings: Openings) -> list[Hop]:
    """Walk back from the goal, leaving each node as late as its span allows."""
    hops = []
    node, depart, arrive, _, _, parent = label
    arrive_by = arrive
    while parent:
        origin, travel = parent[0], arrive - depart
        if (latest := min(arrive_by - travel, parent[3])) > depart:
            depart = openings.last_entry((origin, node), latest)
        hops.append(Hop(origin, node, depart, depart + travel))
        arrive_by = depart
        node, depart, arrive, _, _, parent = parent
    return hops[::-1]
