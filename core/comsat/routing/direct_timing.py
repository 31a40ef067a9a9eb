"""Direct timing, the quickest form of CapacityVerifier: shortest paths, with no search."""

from __future__ import annotations

from typing import final

from comsat.plant.battery import charge_at, is_charging, with_min_charges
from comsat.plant.homing import Homing
from comsat.plant.vehicles import Agv
from comsat.routing.charging_stops import Trip
from comsat.routing.context import Context
from comsat.traffic.occupancy import delay_for
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Stop


@final
class DirectTiming:
    """Times whole tours from the start of an instance, each around those that it timed before.

    Most tours need no more than this, at a fraction of the cost of a search. A failure proves
    nothing.
    """

    def __init__(self, context: Context, table: ReservationTable) -> None:
        self._context = context
        self._table = table
        self._network, self._vehicle = context.network, 0
        self._tries = context.effort.budgets.timing.later_departures

    def time(self, homing: Homing, trips: list[Trip]) -> list[Move] | None:
        """The moves for a vehicle's trips, or None."""
        agv, effort, table = homing.agv, self._context.effort, self._table
        began = effort.stopwatch()
        self._network, self._vehicle = agv.roads, agv.number
        start = agv.first_stand.staying(self._context.start)
        moves = [start]
        is_timed = all(self._add_trip(agv, trip, moves) for trip in trips)
        last = moves[-1]
        is_timed = (
            is_timed
            and not self._delay_at(last.pose, last.arrive, NEVER)
            and last.charge >= homing.margin(last.node)
        )
        if is_timed:
            table.book(agv.number, table.track(agv.number).continued(0, moves[1:]))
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
        for stop in stops:
            time += self._network.between(node, stop.node)[0]
            waiting += max(stop.earliest - time, 0)
            time = max(time, stop.earliest)
            room = min(room, waiting + stop.latest - time)
            time, node = time + stop.service, stop.node
        return ready + max(min(waiting, room), 0)

    def _add_leg(self, moves: list[Move], ready: int, charge: int, stop: Stop, loaded: bool) -> int:
        """0 if the leg was added, or else how long to put off its trip: NEVER if in vain."""
        here, count = moves[-1], len(moves)
        goal, earliest, latest, service, job, _, _ = stop
        depart = max(ready, earliest - self._network.between(here.pose, goal)[0])
        for _ in range(self._tries):
            if delay := self._delay_at(here.pose, here.arrive, depart):
                return delay
            if here.node != goal:
                delay = self._drive(moves, depart, charge, goal, service)
            elif job:
                delay = self._delay_at(here.pose, depart, depart + service)
                moves.append(here.staying(depart).with_work(None, charge, False))
            if not delay:
                if moves[-1].done > latest:
                    return NEVER
                if job:
                    moves[-1] = moves[-1].with_task(stop, loaded)
                return 0
            del moves[count:]
            depart += delay
        return depart - ready

    def _drive(self, moves: list[Move], time: int, charge: int, goal: int, service: int) -> int:
        """Take the first shortest way that is clear, halting if need be; or say how much later."""
        table, graph = self._table, self._network.graph
        length_left = self._network.towards(goal).length
        state, loaded, waited = moves[-1].pose, moves[-1].loaded, 0
        while moves[-1].node != goal:
            least_delay, left = NEVER, length_left[state]
            for arc in graph.exits[state]:
                other: int = arc.target
                if length_left[other] + arc.length != left:
                    continue
                arrive: int = time + arc.travel
                driven = table.resources_of(self._vehicle).driving[arc.manoeuvre]
                stay = service if graph.node_of(other) == goal else 0
                delay = self._delay_at(other, arrive, arrive + stay)
                if not (
                    delay := delay or delay_for(table, self._vehicle, driven, time, arc.travel)
                ):
                    charge -= arc.length
                    moves.append(graph.move(arc, time).with_work(None, charge, loaded))
                    state, time = other, arrive
                    break
                least_delay = min(least_delay, delay)
            else:
                if least_delay >= NEVER or self._delay_at(state, time, time + least_delay):
                    return min(waited + least_delay, NEVER)
                time, waited = time + least_delay, waited + least_delay
        return 0

    def _delay_at(self, state: int, arrive: int, depart: int) -> int:
        table = self._table
        standing = table.resources_of(self._vehicle).standing[state]
        return delay_for(table, self._vehicle, standing, arrive, depart - arrive)
