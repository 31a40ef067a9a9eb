"""Safe-interval path planning: one leg of one vehicle, around everyone else's reservations."""

from __future__ import annotations

from math import inf
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from comsat.traffic.distances import Distances
from comsat.traffic.graph import Arc, Graph
from comsat.traffic.heap import Heap
from comsat.traffic.safe_intervals import SafeIntervals
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move

_FINISHED: Final = -2 * NEVER  # a label's `leave_by` where the leg ends


@final
@mypyc_attr(acyclic=True)
class Leg:
    """A drive to plan, of at most `max_length`.

    Leave `origin` from `ready` to `leave_by`, and reach `goal` from `opens` to `latest`. Arriving
    before `earliest` gains nothing. A unit of length costs as much as `detour_price` units of time.

    The `origin` is a state, and the `goal` a node that is free in that time. Any of its poses will
    do that is free for `service` and `until` then, but not in a span that is `ruled_out`.
    """

    def __init__(
        self,
        origin: i64,
        ready: i64,
        leave_by: i64,
        goal: i64,
        opens: i64,
        earliest: i64,
        latest: i64,
        max_length: i64,
        detour_price: float,
    ) -> None:
        self.origin = origin
        self.ready = ready
        self.leave_by = leave_by
        self.goal = goal
        self.opens = opens
        self.earliest = earliest
        self.latest = latest
        self.max_length = max_length
        self.detour_price = detour_price
        self.service: i64 = 0
        self.until: i64 = 0
        self.ruled_out: list[tuple[int, int]] = []
        """Each as its pose and its end."""

    def onward(self, origin: i64, ready: i64, leave_by: i64, max_length: i64) -> Leg:
        """The rest of this leg, from a halt on its way."""
        goal, opens, earliest, latest = self.goal, self.opens, self.earliest, self.latest
        price = self.detour_price
        rest = Leg(origin, ready, leave_by, goal, opens, earliest, latest, max_length, price)
        rest.service, rest.until, rest.ruled_out = self.service, self.until, self.ruled_out
        return rest


@final
@mypyc_attr(acyclic=True)
class _Label:
    """A way to be in a state from `arrive` to `leave_by`, after driving `length`.

    Other labels go by their indexes, or -1: the `parent` on its path, and the `previous` one that
    reached its state.
    """

    def __init__(
        self, state: i64, arrive: i64, leave_by: i64, length: i64, parent: i64, previous: i64
    ) -> None:
        self.state = state
        self.arrive = arrive
        self.leave_by = leave_by
        self.length = length
        self.parent = parent
        self.previous = previous
        self.is_expanded = False


@final
class PathSearch:
    """A* over the safe intervals of states, for one leg. `left` are the distances to its goal."""

    def __init__(self, leg: Leg, intervals: SafeIntervals, graph: Graph, left: Distances) -> None:
        self._leg = leg
        self._intervals = intervals
        self._graph = graph
        self._left = left
        self._heap = Heap()
        self._labels = [_Label(leg.origin, leg.ready, leg.leave_by, 0, -1, -1)]
        self._newest: dict[int, int] = {}
        """By state, the last label that reached it."""

    def run(self, patience: i64) -> tuple[list[Move], int]:
        """The cheapest path of one move or more, and how many labels were expanded for it.

        Its waiting is as far back as can be. It is empty if `patience` labels do not find one.
        """
        expanded: i64 = 0
        self._heap.push(0, 0, 0)
        while self._heap.size and expanded < patience:
            index = self._heap.pop()
            label = self._labels[index]
            if not label.is_expanded:
                expanded += 1
            if label.leave_by == _FINISHED:
                return self._path_to(label), expanded
            self._expand(label, index)
        return [], expanded

    def _expand(self, label: _Label, index: i64) -> None:
        """A label comes up twice: for the arcs of a shortest way, and if need be for the others."""
        leg, travel_left, length_left = self._leg, self._left.travel, self._left.length
        shortest, best_detour = label.length + length_left[label.state], inf
        for arc in self._graph.exits[label.state]:
            length = label.length + arc.length + length_left[arc.target]
            soonest = label.arrive + arc.travel + travel_left[arc.target]
            if length > leg.max_length or soonest > leg.latest:
                continue
            if (length > shortest) == label.is_expanded:
                self._follow(label, index, arc)
            else:
                best_detour = min(best_detour, self._cost(soonest, length))
        if best_detour < inf and not label.is_expanded:
            self._heap.push(best_detour, travel_left[label.state], index)
        label.is_expanded = True

    def _follow(self, label: _Label, index: i64, arc: Arc) -> None:
        """Add a label for each free span at the arc's end that can be reached."""
        leg, state, travel = self._leg, arc.target, arc.travel
        last = min(label.leave_by, leg.latest - self._left.travel[state] - travel)
        barred = self._intervals.barred(arc, label.arrive, last)
        length = label.length + arc.length
        if state == leg.goal:
            depart = barred.first_outside(max(label.arrive, leg.opens - travel))
            if depart <= last:
                self._add(_Label(state, depart + travel, _FINISHED, length, index, -1), -1)
        taken = self._intervals.taken(state, label.arrive + travel, last + travel)
        is_goal_pose = state != leg.goal and self._graph.node_of(state) == leg.goal
        for gap in range(taken.count + 1):
            depart = barred.first_outside(max(label.arrive, taken.gap_begin(gap) - travel))
            if depart > last:
                return
            if depart + travel <= taken.gap_end(gap):
                self._reach(state, depart + travel, taken.gap_end(gap), length, index)
            if is_goal_pose:
                depart = barred.first_outside(max(depart, leg.opens - travel))
                if depart <= last and self._may_end(state, depart + travel, taken.gap_end(gap)):
                    self._add(_Label(state, depart + travel, _FINISHED, length, index, -1), -1)

    def _may_end(self, pose: i64, arrive: i64, leave_by: i64) -> bool:
        leg = self._leg
        needed = max(max(arrive, leg.earliest) + leg.service, leg.until)
        return needed <= leave_by and (pose, leave_by) not in leg.ruled_out

    def _reach(self, state: i64, arrive: i64, leave_by: i64, length: i64, parent: i64) -> None:
        """Add a label, unless the same span was reached no later and no further."""
        newest: i64 = self._newest.get(state, -1)
        index = newest
        while index >= 0:
            rival = self._labels[index]
            if rival.leave_by == leave_by and rival.arrive <= arrive and rival.length <= length:
                return
            index = rival.previous
        self._newest[state] = len(self._labels)
        self._add(_Label(state, arrive, leave_by, length, parent, newest), self._left.travel[state])

    def _add(self, label: _Label, tie: i64) -> None:
        left, state = self._left, label.state
        cost = self._cost(label.arrive + left.travel[state], label.length + left.length[state])
        self._heap.push(cost, tie, len(self._labels))
        self._labels.append(label)

    def _cost(self, arrive: i64, length: i64) -> float:
        # Times count from the leg's own, since a float cannot tell far milliseconds apart.
        leg = self._leg
        time = max(arrive, leg.earliest) - max(leg.ready, leg.earliest)
        return float(time) + leg.detour_price * float(length)

    def _path_to(self, label: _Label) -> list[Move]:
        """Walk back from the goal, leaving each state as late as its span allows."""
        moves, arrive_by = [], label.arrive
        while label.parent >= 0:
            parent = self._labels[label.parent]
            arc = self._graph.arc(parent.state, label.state)
            depart = label.arrive - arc.travel
            if (latest := min(arrive_by - arc.travel, parent.leave_by)) > depart:
                depart = self._intervals.barred(arc, depart, latest).last_outside(latest)
            moves.append(self._graph.move(arc, depart))
            label, arrive_by = parent, depart
        moves.reverse()
        return moves


def follow_path(
    moves: list[Move], leave_by: int, intervals: SafeIntervals, graph: Graph
) -> int | None:
    """Until when the vehicle may stay at the end of a timed path; None if that is no longer free.

    It must leave its origin by `leave_by`.
    """
    for move in moves:
        arc, depart, arrive = graph.find(move.origin_pose, move.pose), move.depart, move.arrive
        if arc is None or arc.travel != arrive - depart or depart > leave_by:
            return None
        if intervals.barred(arc, depart, depart).first_outside(depart) != depart:
            return None
        taken = intervals.taken(move.pose, arrive, arrive)
        if taken.first_outside(arrive) != arrive:
            return None
        leave_by = taken.gap_end(0)  # nothing that is over by `arrive` is among them
    return leave_by
