"""Prioritized planning: times changed routes one vehicle after another, moving others aside."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cache

from comsat.plant.battery import is_charging, with_min_charges
from comsat.plant.effort import Effort
from comsat.plant.moves import Move, Track, arrival
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Start
from comsat.routing.routes import Route
from comsat.routing.tour_timing import TourTimer
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import NOBODY, SafeIntervals, Yield, Yielding

_CHARGE_TO_MAKE_ROOM = 0.3  # of a battery: enough to park and come back, or to do a job


class PrioritizedPlanner:
    """The quick form of CapacityVerifier (timing a tour) and PathsChanger (clearing its way).

    It is not complete: a failure proves nothing. `route_of` gives the route that the table holds
    now for a vehicle, or None if that may not be asked to give way. It is asked only about those
    that are met. A `thorough` planner has larger budgets.
    """

    def __init__(
        self,
        table: ReservationTable,
        route_of: Callable[[int], Route | None],
        effort: Effort,
        *,
        thorough: bool = False,
    ) -> None:
        self._table = table
        self.in_the_way: list[int] = []
        """The vehicles that were asked to give way, for an explanation."""
        self.failed = -1
        """The vehicle that could not be timed in the last attempt."""
        self.cause: tuple[int, str | None] = -1, None
        """The changed vehicle that this came down to, and the job at which it was held up."""
        self._causes: dict[int, tuple[int, str | None]] = {}
        self._route_of = cache(route_of)
        """Asked before a vehicle's track is touched, and so the same all through an attempt."""
        self._effort = effort
        self._thorough = thorough
        self._failures: list[int] = []
        self._saved: dict[int, Track] = {}
        self._grace: dict[int, int] = {}
        """For each vehicle that failed, how much longer others must leave it its place."""

    def retime(
        self, changed: Mapping[int, Route], work: float, *, jobs_first: bool = False
    ) -> dict[int, Track] | None:
        """Book the routes and return the tracks that they replace, or change nothing.

        With `jobs_first`, it first tries to have the changed routes go ahead of vehicles that are
        only on standby or on their way to rest.
        """
        limit = self._effort.work + work
        order = list(changed)
        self._grace = {}
        if jobs_first and any(route.errands for route in changed.values()):
            self._saved = {}
            if self._attempt(order, changed, limit, jobs_first=True) is None:
                return self._saved
            self._undo()
            limit = self._effort.work + work
        for _ in range(self._effort.budgets.timing.orderings[self._thorough]):
            self._saved = {}
            failed = self._attempt(order, changed, limit)
            if failed is None:
                return self._saved
            self.failed, self.cause = failed, self._causes.get(failed, (failed, None))
            self._failures.insert(0, failed)
            self._undo()
            if failed == order[0] or not self._effort.within(limit):
                break
            if failed in changed and failed not in self._grace:
                order = [failed, *(vehicle for vehicle in order if vehicle != failed)]
            # It may have been shut in: keep the others off for longer.
            self._grace[failed] = 3 * self._grace.get(failed, 0) + self._long_enough(failed)
        return None

    def retime_ahead_of_all(
        self, vehicle: int, route: Route, work: float
    ) -> dict[int, Track] | None:
        """As `retime`, but with one route going first wherever it can, and the others after it."""
        table, limit = self._table, self._effort.work + work

        @cache
        def yielding(other: int) -> Yield | None:
            if other == vehicle or other in table.held or not (own := self._route_of(other)):
                return None
            until = self._keeps_place(other, own) + self._long_enough(other)
            return Yield(arrival(table.committed[other]), until, keeps_rest=True)

        timer = self._timer(route, table.committed[vehicle], yielding)
        if (moves := self._run(timer, route, limit)) is None:
            return None
        track = table.tracks[vehicle].continued(table.committed[vehicle], moves)
        met = self._met(vehicle, track, yielding)
        if len(met) > self._effort.budgets.timing.vehicles_overtaken:
            return None
        self._saved, self._grace = {vehicle: table.tracks[vehicle]}, {}
        queue = deque(sorted(met, key=self._next_task))
        for other in queue:
            self._release(other, met[other].until)
        table.book(vehicle, track)
        if (
            self._time_in_turn(queue, {vehicle}, {}, limit + work * len(met), jobs_first=False)
            is None
        ):
            return self._saved
        self._undo()
        return None

    def _met(self, vehicle: int, track: Track, yielding: Yielding) -> dict[int, Yield]:
        """The yielding vehicles that a track would meet."""
        others = sorted(self._table.clashes(vehicle, track, NEVER)) if yielding != NOBODY else ()
        return {other: how for other in others if (how := yielding(other))}

    def _next_task(self, vehicle: int) -> int:
        """When the vehicle's plan finishes its next job."""
        tail = self._table.tracks[vehicle].after(self._table.committed[vehicle])
        return next((move.arrive for move in tail if move.stop and not move.loaded), NEVER)

    def _undo(self) -> None:
        for vehicle, track in self._saved.items():
            self._table.book(vehicle, track)

    def _attempt(
        self,
        order: list[int],
        changed: Mapping[int, Route],
        limit: float,
        *,
        jobs_first: bool = False,
    ) -> int | None:
        """Time the vehicles in this order, and return the one that could not be, if any."""
        for vehicle in order:
            self._release(vehicle, self._planned_departure(vehicle, changed[vehicle]))
        return self._time_in_turn(deque(order), set(), changed, limit, jobs_first=jobs_first)

    def _time_in_turn(
        self,
        queue: deque[int],
        timed: set[int],
        changed: Mapping[int, Route],
        limit: float,
        *,
        jobs_first: bool,
    ) -> int | None:
        """Time each released vehicle in the queue. Those already `timed` do not give way again."""
        settled = {*timed, *changed}
        tries_left = len(queue) + self._effort.budgets.timing.vehicles_moved_aside[self._thorough]
        while queue:
            vehicle = queue[0]
            if not (route := changed.get(vehicle) or self._route_of(vehicle)):
                return vehicle
            for occupant in self._resting_on_its_chargers(route):
                if (
                    occupant not in timed
                    and occupant not in queue
                    and (own := self._route_of(occupant))
                ):
                    self._release(occupant, self._keeps_place(occupant, own))
                    queue.append(occupant)
            idle = (
                self._going_to_rest({*queue, *settled}) if jobs_first and route.errands else NOBODY
            )
            timer = self._timer(route, self._table.committed[vehicle], idle)
            if (moves := self._run(timer, route, limit)) is not None:
                track = self._saved[vehicle].continued(self._table.committed[vehicle], moves)
                if not self._book_ahead_of(idle, vehicle, track, limit):
                    return vehicle
                timed.add(queue.popleft())
                continue
            tries_left -= 1
            if vehicle in changed:
                self._causes[vehicle] = vehicle, timer.stuck_at
            if tries_left < 0 or not route.tour or not self._effort.within(limit):
                return vehicle
            # One that failed after giving way seldom has the room. A thorough search asks it again.
            spared = (v for v in self._failures if v not in changed and not self._thorough)
            if not (blocking := self._worst_blocker(timer, {*timed, vehicle, *spared}, changed)):
                return vehicle
            blocker, until = blocking
            if blocker not in changed:
                self._causes[blocker] = self._causes.get(vehicle, (vehicle, None))
            self._release(blocker, until)
            if blocker not in queue:
                queue.append(blocker)
                # One that failed before goes first: it may have to get past the others.
                later = sorted(
                    (v for v in queue if v not in changed and v != vehicle), key=self._turn
                )
                queue = deque([*(v for v in queue if v not in later), *later])
        return None

    def _timer(self, route: Route, seq: int, yielding: Yielding) -> TourTimer:
        """A timer for a route that goes on after step `seq`."""
        vehicle = route.agv.number
        intervals = SafeIntervals(self._table, vehicle, yielding)
        track = self._table.tracks[vehicle]
        old = track.at(seq), *self._saved.get(vehicle, track).after(seq)
        return TourTimer(route, old, intervals, self._effort, self._thorough)

    def _run(self, timer: TourTimer, route: Route, limit: float) -> list[Move] | None:
        began = self._effort.stopwatch()
        moves = timer.run(limit) if route.tour else None
        self._effort.record("capacity_verifier", moves is not None, began)
        return moves

    def _book_ahead_of(self, idle: Yielding, vehicle: int, track: Track, limit: float) -> bool:
        """Book a track, and find each of the `idle` vehicles that it meets another way to rest."""
        table, met = self._table, self._met(vehicle, track, idle)
        for other, (rank, until, _) in met.items():
            old, seq = table.tracks[other], rank // 2
            self._saved.setdefault(other, old)
            # No longer than it had the node, or it would hide the stay of the next one there.
            leaves = old.at(seq + 1).depart if seq < old.last else NEVER
            table.book(other, old.continued(seq), min(until, leaves))
        table.book(vehicle, track)
        return all(self._send_to_rest(other, limit) for other in met)

    def _send_to_rest(self, vehicle: int, limit: float) -> bool:
        """Time a way to rest from the end of a vehicle's track, which keeps its tasks."""
        if not (route := self._route_of(vehicle)):
            return False
        table = self._table
        track, committed = table.tracks[vehicle], table.committed[vehicle]
        if track.last > committed:
            last = track.moves[-1]
            start = Start(last.node, last.done, last.charge, last.done)
            route = Route(route.homing, start, (), route.verifier)
        moves = self._run(self._timer(route, track.last, NOBODY), route, limit)
        if moves is not None:
            tail = [move._replace(min_charge=None) for move in (*track.after(committed), *moves)]
            tail = with_min_charges(route.agv, table.anchor(vehicle), tail)
            table.book(vehicle, track.continued(committed, tail))
        return moves is not None

    def _going_to_rest(self, being_timed: Container[int]) -> Yielding:
        """How each other vehicle that still moves after its last task could yield that."""
        table = self._table

        @cache
        def yielding(vehicle: int) -> Yield | None:
            track, committed = table.tracks[vehicle], table.committed[vehicle]
            if track.last == committed or vehicle in being_timed or vehicle in table.held:
                return None
            if not (route := self._route_of(vehicle)):
                return None
            seq = max([committed, *table.tasks[vehicle][-1:]])
            until = max(track.at(seq).done, route.start.time) + self._long_enough(vehicle)
            return Yield(arrival(seq), until, keeps_rest=True)

        return yielding

    def _resting_on_its_chargers(self, route: Route) -> Iterator[int]:
        """The vehicles whose plans end on a charger by the time that this route is through there.

        They make room unasked, or the route would queue behind them for ever.
        """
        agv = route.agv
        if agv.is_depot_bound or not route.tour:
            return
        visits = [(trip.goal, trip.arrive) for trip in route.tour.trips[:-1]]
        if route.recharge:
            visits.append((route.recharge.node, route.recharge.begins))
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

    def _worst_blocker(
        self, timer: TourTimer, timed: Container[int], changed: Mapping[int, Route]
    ) -> tuple[int, int] | None:
        """The vehicle longest in the way of the leg that failed, and until when it keeps its place.

        Those that are `timed` do not give way.
        """
        began, table, vehicle = self._effort.stopwatch(), self._table, timer.agv.number

        @cache
        def yielding(other: int) -> Yield | None:
            if other in timed or not (own := changed.get(other) or self._route_of(other)):
                return None
            return Yield(arrival(table.committed[other]), self._keeps_place(other, own))

        blockers = []
        if way := timer.way_ahead(SafeIntervals(table, vehicle, yielding)):
            moves, until = way
            for other, overlap in table.clashes(vehicle, Track(0, tuple(moves)), until).items():
                if how := yielding(other):
                    blockers.append((overlap, other, how.until))
        self._effort.record("paths_changer", bool(blockers), began)
        if not blockers:
            return None
        _, blocker, until = max(blockers)
        self.in_the_way.append(blocker)
        return blocker, until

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
