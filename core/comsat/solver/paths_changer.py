"""PathsChanger: the paths that each leg may take, widened where an unsat core says so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from heapq import heappop, heappush
from typing import NamedTuple

from comsat.plant.effort import Effort
from comsat.plant.rules import Rules
from comsat.solver.itinerary import Itinerary
from comsat.traffic.times import NEVER

LegId = tuple[int, int]
"""A vehicle, and the place in its itinerary of the call that the leg leads to."""


class Turn(NamedTuple):
    """A move between states. It is a detour if it makes the leg longer, by `excess`."""

    to: State
    travel: int
    excess: int


@dataclass(slots=True, eq=False)
class State:
    """Being in a pose after so many detours, with bounds on the time and on their excess.

    `way_out` sums up the moves from here that are over the allowance: the least time to the goal by
    any of them, and their least excess.
    """

    pose: int
    detours: int
    soonest: int
    leave_by: int
    excess: int
    turns: list[Turn] = field(default_factory=list)
    way_out: tuple[int, int] | None = None


class Corridor(NamedTuple):
    """The paths that one leg may take, as states with its `origins` first: a pose each.

    Paths that cannot be in time are left out. If `is_cut`, so are some that are too long for the
    range or the length limit.
    """

    states: list[State]
    origins: int
    is_cut: bool


class PathsChanger:
    """Keeps each leg's allowance of detours, and unrolls the paths that it permits.

    An allowance starts at zero, which means shortest paths, and paths may loop. Counting detours,
    not their length, keeps one state per pose and count for any lane lengths.
    """

    def __init__(self, rules: Rules, effort: Effort) -> None:
        self._rules = rules
        self._effort = effort
        self._allowances = Counter[LegId]()

    def widen(self, legs: Iterable[LegId]) -> None:
        """Allow these legs half as many detours again, and one more."""
        began = self._effort.stopwatch()
        for leg in legs:
            self._allowances[leg] += 1 + self._allowances[leg] // 2
        self._effort.record("paths_changer", True, began)

    def unroll(self, itinerary: Itinerary, place: int, spare: int, room: int) -> Corridor | None:
        """The paths within the allowance and `spare` excess; None if over `room` states."""
        before, call = itinerary.calls[place - 1 : place + 1]
        allowance = self._allowances[itinerary.agv.number, place]
        left = itinerary.network.towards(call.node)
        travel_left, length_left = left.travel, left.length
        graph = itinerary.network.graph
        standing = partial(self._rules.standing, itinerary.agv.number)
        # A charger that others need may have to be left to them, and come back to.
        if call.stop or not standing(call.node):
            spare = min(spare, call.spare)
        origins = itinerary.poses_at(place - 1)
        states = {(pose, 0): State(pose, 0, before.ready, before.leave_by, 0) for pose in origins}
        # Between detours the length left only falls, so each state comes up after all before it.
        heap = [(0, -NEVER, pose) for pose in origins]
        ordered, is_cut = [], False
        while heap:
            detours, _, pose = heappop(heap)
            ordered.append(state := states[pose, detours])
            if len(states) > room:
                return None
            if pose == call.node and not standing(pose):
                continue
            for arc in graph.exits[pose]:
                other, travel, length = arc.target, arc.travel, arc.length
                rest = travel_left[other]
                # To come back to a hub is never better than to stay there.
                if rest >= NEVER or (other == before.node and not standing(other)):
                    continue
                excess = length + length_left[other] - length_left[pose]
                key, soonest = (other, detours + (excess > 0)), state.soonest + travel
                if soonest + rest > call.due:
                    continue
                if state.excess + excess > spare:
                    is_cut = True
                    continue
                if key[1] > allowance:
                    least_time, least_excess = state.way_out or (NEVER, NEVER)
                    state.way_out = min(least_time, travel + rest), min(least_excess, excess)
                    continue
                if key not in states:
                    states[key] = State(*key, soonest, call.due - rest, NEVER)
                    heappush(heap, (key[1], -length_left[other], other))
                reached = states[key]
                reached.soonest = min(reached.soonest, soonest)
                reached.excess = min(reached.excess, state.excess + excess)
                state.turns.append(Turn(reached, travel, excess))
        self._effort.work += len(ordered)
        return Corridor(ordered, len(origins), is_cut)
