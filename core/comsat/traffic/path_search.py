"""Safe-interval path planning: one leg of one vehicle, around everyone else's reservations."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple, TypeAlias

from comsat.plant.effort import Effort
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.traffic.safe_intervals import SafeIntervals, Span

_FINISH = -2 * NEVER  # stands for the end of the span in which a leg is finished


class Leg(NamedTuple):
    """A drive to plan, of at most `max_length`.

    Leave `origin` from `ready` to `leave_by`, reach `goal` from `earliest` to `latest`. With
    `may_be_early`, the vehicle may get there sooner and wait, but not before `opens`.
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
    detour_price: float = 1
    """The seconds of waiting that one of extra driving is worth."""


class Hop(NamedTuple):
    """One lane of a path, with its times."""

    origin: int
    node: int
    depart: int
    arrive: int


_Label: TypeAlias = "tuple[int, int, int, int, int, _Label | None]"
"""(node, departure for it, arrival, leave by, length so far, label before)"""


def find_path(
    leg: Leg, intervals: SafeIntervals, network: Network, effort: Effort, patience: int
) -> list[Hop] | None:
    """A path of one hop or more that is early and short, with its waiting as far back as can be.

    Gives up after `patience` search nodes.
    """
    _, _, _, goal, earliest, latest, max_length, may_be_early, opens, detour_price = leg
    travel_left, length_left = network.towards(goal)
    arcs, free_at, barred = network.arcs, intervals.at, intervals.barred
    price = detour_price / network.speed
    # Times are taken from the leg's own, since a float cannot tell far milliseconds apart.
    base = max(leg.ready, earliest)
    finish = opens if may_be_early else earliest, _FINISH
    root: _Label = leg.origin, leg.ready, leg.ready, leg.leave_by, 0, None
    heap: list[tuple[float, int, int, _Label, bool]] = [(0, 0, 0, root, False)]
    seen: dict[Span, list[Span]] = {}
    pushed, work_limit = 0, effort.work + patience
    while heap and effort.work < work_limit:
        # A label comes up twice: for the lanes of a shortest way, and if need be for the others.
        _, remaining, _, label, is_for_detours = heappop(heap)
        effort.work += not is_for_detours
        if remaining < 0:
            return _hops(label, intervals)
        node, _, ready, leave_by, length, _ = label
        shortest, best_detour = length + length_left[node], inf
        for other, (travel, step_length, _) in arcs[node].items():
            far, rest, soonest = length + step_length, travel_left[other], ready + travel
            whole_length = far + length_left[other]
            if whole_length > max_length or soonest + rest > latest:
                continue
            if (whole_length > shortest) != is_for_detours:
                rank = max(soonest + rest, earliest) - base + price * whole_length
                best_detour = min(best_detour, rank)
                continue
            last_departure = min(leave_by, latest - rest - travel)
            closed = barred((node, other), ready, last_departure)
            spans = free_at(other, soonest, last_departure + travel)
            for begin, end in (finish, *spans) if other == goal else spans:
                finishing = end == _FINISH
                if end < soonest and not finishing:
                    continue
                depart = ready if begin <= soonest else begin - travel
                if closed and (before := bisect_left(closed, (depart,))):
                    depart = max(depart, closed[before - 1][1])
                if depart > last_departure:
                    if finishing:
                        continue
                    break
                arrive = depart + travel
                if not finishing and (arrive > end or _is_beaten(seen, other, end, arrive, far)):
                    continue
                pushed -= 1
                rank = max(arrive + rest, earliest) - base + price * whole_length
                reached = other, depart, arrive, end, far, label
                heappush(heap, (rank, -1 if finishing else rest, pushed, reached, False))
        if best_detour < inf and not is_for_detours:
            pushed -= 1
            heappush(heap, (best_detour, remaining, pushed, label, True))
    return None


def follow_path(
    hops: Sequence[Hop], leave_by: int, intervals: SafeIntervals, network: Network
) -> int | None:
    """Until when the vehicle may stay at the end of a timed path; None if that is no longer free.

    It must leave its origin by `leave_by`.
    """
    arcs, free_at, barred = network.arcs, intervals.at, intervals.barred
    for origin, node, depart, arrive in hops:
        arc = arcs[origin].get(node)
        if not arc or arc.travel != arrive - depart or depart > leave_by:
            return None
        for begin, end in barred((origin, node), depart, depart):
            if begin < depart < end:
                return None
        for begin, leave_by in free_at(node, arrive, arrive):
            if begin <= arrive <= leave_by:
                break
        else:
            return None
    return leave_by


def _is_beaten(seen: dict[Span, list[Span]], node: int, end: int, time: int, length: int) -> bool:
    """Whether this span of a node was reached no later and no further; if not, note it."""
    rivals = seen.setdefault((node, end), [])
    for rival_time, rival_length in rivals:
        if rival_time <= time and rival_length <= length:
            return True
    rivals.append((time, length))
    return False


def _hops(label: _Label, intervals: SafeIntervals) -> list[Hop]:
    """Walk back from the goal, leaving each node as late as its span allows."""
    hops = []
    node, depart, arrive, _, _, parent = label
    arrive_by = arrive
    while parent:
        origin, travel = parent[0], arrive - depart
        if (latest := min(arrive_by - travel, parent[3])) > depart:
            depart = intervals.last_entry((origin, node), depart, latest)
        hops.append(Hop(origin, node, depart, depart + travel))
        arrive_by = depart
        node, depart, arrive, _, _, parent = parent
    return hops[::-1]
