"""Direct timing, the quickest form of CapacityVerifier: shortest paths, with no search."""

from __future__ import annotations

from collections.abc import Sequence

from comsat.plant.battery import charge_at, is_charging, with_min_charges
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv
from comsat.routing.charging_stops import Trip
from comsat.routing.context import Context
from comsat.traffic.reservations import ReservationTable


class DirectTiming:
    """Times whole tours from the start of an instance, each around those that it timed before.

    Most tours need no more than this, at a fraction of the cost of a search. A failure proves
    nothing.
    """

    def __init__(self, context: Context, table: ReservationTable) -> None:
        self._context = context
        self._table = table
        self._tries = context.effort.budgets.timing.later_departures
        self._unbooked: tuple[int, list[Move]] | None = None
        """The last tour that was timed. It is booked only if another follows."""

    def time(self, homing: Homing, trips: Sequence[Trip]) -> list[Move] | None:
        """The moves for a vehicle's trips, or None."""
        agv, effort, table = homing.agv, self._context.effort, self._table
        began = effort.stopwatch()
        if self._unbooked:
            vehicle, moves = self._unbooked
            table.book(vehicle, table.tracks[vehicle].continued(0, moves))
        self._network, self._vehicle = agv.roads, agv.number
        start = Move(
            agv.origin, agv.origin, self._context.start, self._context.start, None, agv.capacity
        )
        moves = [start]
        is_timed = all(self._add_trip(agv, trip, moves) for trip in trips)
        last = moves[-1]
        is_timed = (
            is_timed
            and not table.delay_at(agv.number, last.node, last.arrive, NEVER)
            and last.charge >= homing.margin(last.node)
        )
        self._unbooked = (agv.number, moves[1:]) if is_timed else None
        effort.work += len(moves) // 4
        effort.record("capacity_verifier", is_timed, began)
        return with_min_charges(agv, start, moves[1:]) if is_timed else None

    def _add_trip(self, agv: Agv, trip: Trip, moves: list[Move]) -> bool:
        home, count = moves[-1], len(moves)
        calls = [(s, s is not errand.stops[-1]) for errand in trip.errands for s in errand.stops]
        ready = home.done + agv.time_to_reach(home.charge, trip.charge) * is_charging(agv, home)
        depart = self._just_in_time(home.node, ready, [stop for stop, _ in calls])
        calls.append((Stop(trip.goal, 0, self._context.horizon, 0, "", ""), False))
        for _ in range(self._tries):
            time, charge = depart, charge_at(agv, home, home.done, depart)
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
        """When to set off so as to wait before the trip and not on the way."""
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
        here, count, vehicle, delay_at = moves[-1], len(moves), self._vehicle, self._table.delay_at
        goal, earliest, latest, service, job, _ = stop
        depart = max(ready, earliest - self._network.towards(goal).travel[here.node])
        for _ in range(self._tries):
            if delay := delay_at(vehicle, here.node, here.arrive, depart):
                return delay
            if here.node != goal:
                delay = self._drive(moves, depart, charge, goal, service)
            elif job:
                delay = delay_at(vehicle, goal, depart, depart + service)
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
        vehicle, delay_at, delay_on = self._vehicle, self._table.delay_at, self._table.delay_on
        node, loaded, waited = moves[-1].node, moves[-1].loaded, 0
        while node != goal:
            least_delay, left = NEVER, length_left[node]
            for other, (travel, length, _) in arcs[node].items():
                if length_left[other] + length != left:
                    continue
                arrive = time + travel
                delay = delay_at(vehicle, other, arrive, arrive + service * (other == goal))
                if not (delay := delay or delay_on(vehicle, (node, other), time, travel)):
                    charge -= length
                    moves.append(Move(node, other, time, arrive, None, charge, loaded))
                    node, time = other, arrive
                    break
                least_delay = min(least_delay, delay)
            else:
                if least_delay >= NEVER or delay_at(vehicle, node, time, time + least_delay):
                    return min(waited + least_delay, NEVER)
                time, waited = time + least_delay, waited + least_delay
        return 0
