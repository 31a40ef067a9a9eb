"""The quickest form of CapacityVerifier: shortest paths, with no search."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from comsat.solver.battery import with_min_charges
from comsat.solver.case import Case
from comsat.solver.network import Way
from comsat.solver.problem import Agv, Move, Stop
from comsat.solver.routes_verifier import Trip
from comsat.solver.units import NEVER

_TRIES = 6  # later departures, for a leg and again for its trip

Span = tuple[int, int]


class ClearRuns:
    """Times whole tours from the start of a case, each around those timed before.

    Most tours need no more than this, at a fraction of the cost of a search. A failure proves
    nothing. Spans are those in which a node or lane may not be entered, ends excluded.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._network = network = case.network
        self._taken: defaultdict[int, list[Span]] = defaultdict(list)
        self._barred: defaultdict[Way, list[Span]] = defaultdict(list)
        for agv in case.fleet:
            if case.traffic and not network.hub[agv.depot]:
                self._taken[agv.depot].append((-NEVER, NEVER))

    def time(self, agv: Agv, trips: Sequence[Trip]) -> list[Move] | None:
        effort = self._case.effort
        began, parked = effort.stopwatch(), self._taken.pop(agv.depot, [])
        start = Move(agv.depot, agv.depot, self._case.start, self._case.start, None, agv.capacity)
        moves = [start]
        is_timed = all(self._add_trip(agv, trip, moves) for trip in trips)
        if is_timed and self._case.traffic:
            self._reserve(moves)
        self._taken[agv.depot] = parked  # kept for it throughout, so it can always come home
        effort.work += len(moves) // 4
        effort.record("capacity_verifier", is_timed, began)
        return with_min_charges(agv, start, moves[1:], self._network) if is_timed else None

    def _add_trip(self, agv: Agv, trip: Trip, moves: list[Move]) -> bool:
        home, count = moves[-1], len(moves)
        calls = [(s, s is not errand.stops[-1]) for errand in trip.errands for s in errand.stops]
        ready = home.done + agv.time_to_reach(home.charge, trip.charge)
        depart = self._just_in_time(agv.depot, ready, [stop for stop, _ in calls])
        calls.append((Stop(agv.depot, 0, self._case.horizon, 0, "", ""), False))
        for _ in range(_TRIES):
            time, charge = depart, agv.charged(home.charge, depart - home.done)
            for stop, loaded in calls:
                if delay := self._add_leg(moves, time, charge, stop, loaded):
                    break
                time, charge = moves[-1].done, moves[-1].charge
            else:
                return True
            if delay >= NEVER:
                break
            del moves[count:]
            depart += delay
        return False

    def _just_in_time(self, node: int, ready: int, stops: list[Stop]) -> int:
        """When to set off so as to wait at the depot and not on the way."""
        time, waiting, room = ready, 0, NEVER
        for goal, earliest, latest, service, _, _ in stops:
            time += self._network.towards(goal).travel[node]
            waiting += max(earliest - time, 0)
            time = max(time, earliest)
            room = min(room, waiting + latest - time)
            time, node = time + service, goal
        return ready + max(min(waiting, room), 0)

    def _add_leg(self, moves: list[Move], ready: int, charge: int, stop: Stop, loaded: bool) -> int:
        """0 if the leg was added, or else how long to put off its trip: NEVER if in vain."""
        here, count = moves[-1], len(moves)
        goal, earliest, latest, service, job, _ = stop
        depart = max(ready, earliest - self._network.towards(goal).travel[here.node])
        for _ in range(_TRIES):
            if delay := self._held_up(here.node, here.arrive, depart):
                return delay
            if here.node != goal:
                delay = self._drive(moves, depart, charge, goal, service)
            elif job:
                delay = self._held_up(goal, depart, depart + service)
                moves.append(Move(goal, goal, depart, depart, None, charge))
            if not delay:
                if moves[-1].done > latest:
                    return NEVER
                if job:
                    moves[-1] = Move(*moves[-1][:4], stop, moves[-1].charge, loaded)
                return 0
            del moves[count:]
            depart += delay
        return depart - ready

    def _drive(self, moves: list[Move], time: int, charge: int, goal: int, service: int) -> int:
        """Take the first shortest way that is clear, halting if need be; or say how much later."""
        arcs, length_left = self._network.arcs, self._network.towards(goal).length
        node, loaded, taken, barred = moves[-1].node, moves[-1].loaded, self._taken, self._barred
        waited = 0
        while node != goal:
            least_delay = NEVER
            for other, (travel, length, _) in arcs[node].items():
                if length_left[other] + length != length_left[node]:
                    continue
                arrive, delay = time + travel, 0
                if other in taken:
                    delay = self._held_up(other, arrive, arrive + service * (other == goal))
                for begin, end in barred.get((node, other), ()):
                    if begin < time < end:
                        delay = max(delay, end - time)
                if not delay:
                    charge -= length
                    moves.append(Move(node, other, time, arrive, None, charge, loaded))
                    node, time = other, arrive
                    break
                least_delay = min(least_delay, delay)
            else:
                if least_delay >= NEVER or self._held_up(node, time, time + least_delay):
                    return min(waited + least_delay, NEVER)
                time, waited = time + least_delay, waited + least_delay
        return 0

    def _held_up(self, node: int, arrive: int, depart: int) -> int:
        """How much later a stay would have to begin to come after one that it overlaps, or 0."""
        for begin, end in self._taken.get(node, ()):
            if begin < depart and arrive < end:
                return end - arrive if end < NEVER else NEVER
        return 0

    def _reserve(self, moves: list[Move]) -> None:
        hub, arcs, clearance = self._network.hub, self._network.arcs, self._network.clearance
        since = moves[0].arrive
        for u, v, depart, arrive, *_ in moves:
            if u == v:
                continue
            if not hub[u]:
                self._taken[u].append((since - clearance, depart + clearance))
            elif hub[v]:  # at any other lane's ends, the nodes keep vehicles apart
                self._barred[u, v].append((depart - clearance, depart + clearance))
            if arcs[u][v].narrow:
                self._barred[v, u].append((depart - arcs[v][u].travel, arrive))
            since = arrive
