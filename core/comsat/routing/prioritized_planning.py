"""Prioritized planning: times changed routes one vehicle after another, moving others aside."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping

from comsat.plant.battery import is_charging
from comsat.plant.effort import Effort
from comsat.plant.moves import Track
from comsat.plant.units import NEVER
from comsat.routing.routes import Route
from comsat.routing.tour_timing import TourTimer
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import SafeIntervals

_CHARGE_TO_MAKE_ROOM = 0.3  # of a battery: enough to park and come back, or to do a job


class PrioritizedPlanner:
    """The quick form of CapacityVerifier (timing a tour) and PathsChanger (clearing its way).

    It is not complete: a failure proves nothing. `routes` are those that the table holds now, for
    each vehicle that may be asked to give way. A `thorough` planner has larger budgets.
    """

    def __init__(
        self,
        table: ReservationTable,
        routes: Mapping[int, Route],
        effort: Effort,
        *,
        thorough: bool = False,
    ) -> None:
        self._table = table
        self.in_the_way: list[int] = []
        """The vehicles that were asked to give way, for an explanation."""
        self.failed = -1
        """The vehicle that could not be timed in the last attempt."""
        self._routes = routes
        self._effort = effort
        self._thorough = thorough
        self._failures: list[int] = []
        self._saved: dict[int, Track] = {}
        self._grace: dict[int, int] = {}
        """For each vehicle that failed, how much longer others must leave it its place."""

    def retime(self, changed: Mapping[int, Route], work: float) -> dict[int, Track] | None:
        """Book the routes and return the tracks that they replace, or change nothing."""
        limit = self._effort.work + work
        order = list(changed)
        self._grace = {}
        for _ in range(self._effort.budgets.timing.orderings[self._thorough]):
            self._saved = {}
            failed = self._attempt(order, changed, limit)
            if failed is None:
                return self._saved
            self.failed = failed
            self._failures.insert(0, failed)
            for vehicle, track in self._saved.items():
                self._table.book(vehicle, track)
            if failed == order[0] or not self._effort.within(limit):
                break
            if failed in changed and failed not in self._grace:
                order = [failed, *(vehicle for vehicle in order if vehicle != failed)]
            # It may have been shut in: keep the others off for longer.
            self._grace[failed] = 3 * self._grace.get(failed, 0) + self._long_enough(failed)
        return None

    def _attempt(self, order: list[int], changed: Mapping[int, Route], limit: float) -> int | None:
        """Time the vehicles in this order, and return the one that could not be, if any."""
        for vehicle in order:
            self._release(vehicle, self._planned_departure(vehicle, changed[vehicle]))
        queue, timed = deque(order), set[int]()
        tries_left = len(order) + self._effort.budgets.timing.vehicles_moved_aside[self._thorough]
        while queue:
            vehicle = queue[0]
            route = changed.get(vehicle) or self._routes[vehicle]
            for occupant in self._resting_on_its_chargers(route):
                if occupant in self._routes and occupant not in timed and occupant not in queue:
                    self._release(occupant, self._keeps_place(occupant, self._routes[occupant]))
                    queue.append(occupant)
            timer = TourTimer(route, self._table, self._effort, self._thorough)
            began = self._effort.stopwatch()
            moves = timer.run(limit) if route.tour else None
            self._effort.record("capacity_verifier", moves is not None, began)
            if moves is not None:
                committed = self._table.committed[vehicle]
                self._table.book(vehicle, self._saved[vehicle].continued(committed, moves))
                timed.add(queue.popleft())
                continue
            tries_left -= 1
            if tries_left < 0 or not route.tour or not self._effort.within(limit):
                return vehicle
            yielding = {
                other: self._keeps_place(other, other_route)
                for other, other_route in {**self._routes, **changed}.items()
                if other not in timed and other != vehicle
            }
            blocker = self._worst_blocker(timer, yielding)
            if blocker is None:
                return vehicle
            self._release(blocker, yielding[blocker])
            if blocker not in queue:
                queue.append(blocker)
                # One that failed before goes first: it may have to get past the others.
                later = sorted(
                    (v for v in queue if v not in changed and v != vehicle), key=self._turn
                )
                queue = deque([*(v for v in queue if v not in later), *later])
        return None

    def _resting_on_its_chargers(self, route: Route) -> Iterator[int]:
        """The vehicles whose plans end on a charger by the time that this route is through there.

        They make room unasked, or the route would queue behind them for ever.
        """
        agv = route.agv
        if agv.is_depot_bound or not route.tour:
            return
        visits = [(trip.goal, trip.arrive) for trip in route.tour.trips[:-1]]
        if route.rest is not None and route.rest != route.start.node:
            visits.append((route.rest, NEVER))
        for charger, time in visits:
            for occupant, since in self._table.resting_at(charger):
                if occupant != agv.number and since < time + agv.time_to_gain(agv.capacity):
                    yield occupant

    def _keeps_place(self, vehicle: int, route: Route) -> int:
        """Until when a vehicle that gives way stays where it is."""
        agv, start = route.agv, route.start
        time = start.time
        if not agv.is_depot_bound and is_charging(agv, self._table.anchor(vehicle)):
            needed = int(_CHARGE_TO_MAKE_ROOM * agv.capacity)
            time = max(time, start.since + agv.time_to_reach(start.charge, needed))
        return time + self._grace.get(vehicle, 0)

    def _turn(self, vehicle: int) -> int:
        """A sort key that puts the vehicles that failed most lately first."""
        return self._failures.index(vehicle) if vehicle in self._failures else len(self._failures)

    def _worst_blocker(self, timer: TourTimer, yielding: Mapping[int, int]) -> int | None:
        """The vehicle longest in the way of the leg that failed, of those that may yield."""
        began, vehicle = self._effort.stopwatch(), timer.agv.number
        blocker = None
        if way := timer.way_ahead(SafeIntervals(self._table, vehicle, yielding)):
            moves, until = way
            overlaps = self._table.clashes(vehicle, Track(0, tuple(moves)), until)
            movable = [other for other in overlaps if other in yielding]
            blocker = max(movable, key=lambda other: (overlaps[other], other), default=None)
        self._effort.record("paths_changer", blocker is not None, began)
        if blocker is not None:
            self.in_the_way.append(blocker)
        return blocker

    def _release(self, vehicle: int, until: int) -> None:
        """Take a vehicle's uncommitted steps out of the table. It keeps its place `until` then."""
        track = self._saved.setdefault(vehicle, self._table.tracks[vehicle])
        self._table.book(vehicle, track.continued(self._table.committed[vehicle]), until)

    def _planned_departure(self, vehicle: int, route: Route) -> int:
        """How long a vehicle that is about to be timed again keeps its place meanwhile."""
        node = route.start.node
        if not route.network.quiet[node] and node not in route.agv.rest_places:
            return route.start.time + self._grace.get(vehicle, 0)
        ahead = self._table.tracks[vehicle].after(self._table.committed[vehicle])
        leaving = (move.depart for move in ahead if move.origin != move.node)
        return max(next(leaving, NEVER), route.start.time)

    def _long_enough(self, vehicle: int) -> int:
        """About the time that the vehicle needs to get a few nodes away."""
        network = self._table.fleet[vehicle].roads
        arcs = network.arcs[self._table.anchor(vehicle).node].values()
        return 2 * (max((arc.travel for arc in arcs), default=0) + network.clearance)
