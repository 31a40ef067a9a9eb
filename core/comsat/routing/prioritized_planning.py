"""Prioritized planning: times changed routes one vehicle after another, moving others aside."""

from __future__ import annotations

from math import inf
from typing import Final, NamedTuple, final

from comsat.plant.battery import is_charging, with_min_charges
from comsat.plant.effort import Effort
from comsat.plant.vehicles import Start
from comsat.routing.routes import Route
from comsat.routing.tour_timing import TourTimer
from comsat.traffic.occupancy import clashes, resting_at
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import SafeIntervals, Yielding
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Track

_CHARGE_TO_MAKE_ROOM: Final = 0.3  # of a battery: enough to park and come back, or to do a job

Tracks = dict[int, Track]
"""By vehicle."""


class Draft(NamedTuple):
    """New tracks in which the jobs are timed, and those `displaced` have yet to find a way home.

    Each of those stays at the end of its track until the time given.
    """

    tracks: Tracks
    displaced: dict[int, int]


class Failure(NamedTuple):
    """Why routes could not be timed."""

    vehicle: int
    """The one that found no way in the last attempt."""
    cause: tuple[int, str | None]
    """The changed vehicle that this came down to, and the job at which it was held up."""
    in_the_way: list[int]
    """Those that were asked to give way."""


@final
class PrioritizedPlanner:
    """The quick form of CapacityVerifier (timing a tour) and PathsChanger (clearing its way).

    It is not complete: a failure proves nothing. It leaves the table as it found it. `routes` has
    the route of each vehicle's track, or None for one that may not be asked to give way. A
    `thorough` planner has larger budgets. Each call gets `work` to spend.
    """

    def __init__(
        self,
        table: ReservationTable,
        clearance: int,
        routes: list[Route | None],
        effort: Effort,
        *,
        thorough: bool = False,
    ) -> None:
        self._table = table
        self._clearance = clearance
        self._routes = routes
        self._effort = effort
        self._thorough = thorough
        self._old = [table.track(vehicle) for vehicle in range(table.vehicles)]
        self._limit = inf
        self._breaks_off = False
        self._displaced: dict[int, int] = {}
        self._in_the_way: list[int] = []
        self._causes: dict[int, tuple[int, str | None]] = {}
        self._failures: list[int] = []
        """The vehicles that could not be timed, the latest first."""
        self._grace: dict[int, int] = {}
        """For each of them, how much longer others must leave it its place."""

    def retime(self, changed: dict[int, Route], work: float) -> Tracks | Failure:
        """Tracks for the routes, and for the vehicles that had to give way.

        Deep charges are broken off only if a route with a deadline cannot be timed otherwise.
        """
        tracks = self._retime(changed, work, False)
        if isinstance(tracks, Failure) and any(route.has_deadline for route in changed.values()):
            routes = [*changed.values(), *self._routes]
            if any(route and _has_deep_charge(route) for route in routes):
                return self._retime(changed, work, True)
        return tracks

    def _retime(self, changed: dict[int, Route], work: float, breaks_off: bool) -> Tracks | Failure:
        self._start(work)
        self._breaks_off = breaks_off
        order, failed = list(changed), -1
        for _ in range(self._effort.budgets.timing.orderings[self._thorough]):
            self._table.begin()
            failed = self._attempt(order, changed, False)
            tracks = self._table.rollback()
            if failed < 0:
                return tracks
            self._failures.insert(0, failed)
            if failed == order[0] or not self._effort.within(self._limit):
                break
            if failed in changed and failed not in self._grace:
                order.insert(0, order.pop(order.index(failed)))
            # It may have been shut in: keep the others off for longer.
            self._grace[failed] = 3 * self._grace.get(failed, 0) + self._time_to_get_away(failed)
        return Failure(failed, self._causes.get(failed, (failed, None)), self._in_the_way)

    def draft(self, changed: dict[int, Route], work: float) -> Draft | None:
        """Time the routes ahead of vehicles that are only on standby or on their way to rest."""
        self._start(work)
        self._table.begin()
        failed = self._attempt(list(changed), changed, True)
        tracks = self._table.rollback()
        return Draft(tracks, self._displaced) if failed < 0 else None

    def overtake(self, route: Route, work: float) -> Tracks | None:
        """Time a route ahead of all that is not committed, and those that it meets after it."""
        self._start(work)
        table, vehicle = self._table, route.agv.number
        yielding = Yielding(table.vehicles, keeps_rest=True)
        for other, own in enumerate(self._routes):
            if own and other != vehicle and not table.track(other).held:
                until = self._keeps_place(own) + self._time_to_get_away(other)
                yielding.add(other, table.committed(other), until)
        moves = self._timer(route, table.committed(vehicle), yielding).run(self._limit)
        if moves is None:
            return None
        track = table.track(vehicle).continued(table.committed(vehicle), moves)
        met = sorted(
            filter(yielding.has, clashes(table, vehicle, track, NEVER)), key=self._next_drop
        )
        if len(met) > self._effort.budgets.timing.vehicles_overtaken:
            return None
        table.begin()
        for other in met:
            self._release(other, yielding.until(other))
        table.book(vehicle, track)
        self._limit += work * len(met)
        failed = self._time_in_turn(met, {vehicle}, {}, False)
        tracks = table.rollback()
        return tracks if failed < 0 else None

    def finish(self, draft: Draft, work: float) -> Tracks | None:
        """A draft's tracks, with a way to rest for each displaced vehicle."""
        if not draft.displaced:
            return draft.tracks
        self._start(work)
        self._table.begin()
        for vehicle, track in draft.tracks.items():
            self._table.book(vehicle, track, draft.displaced.get(vehicle, NEVER))
        are_home = all(self._send_to_rest(vehicle) for vehicle in draft.displaced)
        tracks = self._table.rollback()
        return tracks if are_home else None

    def _start(self, work: float) -> None:
        self._limit = self._effort.work + work
        self._displaced, self._in_the_way, self._causes = {}, [], {}
        self._failures, self._grace, self._breaks_off = [], {}, False

    def _attempt(self, order: list[int], changed: dict[int, Route], jobs_first: bool) -> int:
        """Time the changed vehicles in this order, and return the one that could not be, or -1."""
        for vehicle in order:
            self._release(vehicle, self._planned_departure(changed[vehicle]))
        return self._time_in_turn(list(order), set(), changed, jobs_first)

    def _time_in_turn(
        self, queue: list[int], timed: set[int], changed: dict[int, Route], jobs_first: bool
    ) -> int:
        """The same for vehicles that are released. One that is `timed` does not give way again."""
        table = self._table
        tries_left = len(queue) + self._effort.budgets.timing.vehicles_moved_aside[self._thorough]
        while queue:
            vehicle = queue[0]
            if not (route := changed.get(vehicle) or self._routes[vehicle]):
                return vehicle
            for occupant in self._resting_on_its_chargers(route):
                own = self._routes[occupant]
                if own and occupant not in timed and occupant not in queue:
                    self._release(occupant, self._keeps_place(own))
                    queue.append(occupant)
            idle = self._going_to_rest(changed) if jobs_first and route.errands else None
            timer = self._timer(route, table.committed(vehicle), idle)
            if (moves := timer.run(self._limit)) is not None:
                track = table.track(vehicle).continued(table.committed(vehicle), moves)
                if idle is not None:
                    self._displace(vehicle, track, idle)
                table.book(vehicle, track)
                timed.add(queue.pop(0))
                continue
            tries_left -= 1
            if vehicle in changed:
                self._causes[vehicle] = vehicle, timer.stuck_at
            if tries_left < 0 or not route.tour or not self._effort.within(self._limit):
                return vehicle
            if (blocker := self._move_aside(timer, timed, changed)) < 0:
                return vehicle
            if blocker not in changed:
                self._causes[blocker] = self._causes.get(vehicle, (vehicle, None))
            if blocker not in queue:
                # One that failed before goes first: it may have to get past the others.
                later = [v for v in queue if v not in changed and v != vehicle]
                queue = [v for v in queue if v not in later]
                later.append(blocker)
                queue += sorted(later, key=self._turn)
        return -1

    def _timer(self, route: Route, seq: int, yielding: Yielding | None) -> TourTimer:
        """A timer for a route that goes on after step `seq`."""
        vehicle = route.agv.number
        intervals = SafeIntervals(self._table, vehicle, yielding)
        after, old = self._table.track(vehicle).at(seq), self._old[vehicle].after(seq)
        return TourTimer(
            route, after, old, intervals, self._effort, self._thorough, self._breaks_off
        )

    def _going_to_rest(self, changed: dict[int, Route]) -> Yielding:
        """How each other vehicle that still moves could give up all after its last task."""
        table = self._table
        yielding = Yielding(table.vehicles, keeps_rest=True)
        for vehicle, route in enumerate(self._routes):
            track, committed = table.track(vehicle), table.committed(vehicle)
            if route is None or track.last == committed or track.held:
                continue
            if vehicle not in changed and vehicle not in self._displaced:
                seq = track.last_task_from(committed)
                until = max(track.at(seq).done, route.start.time) + self._time_to_get_away(vehicle)
                yielding.add(vehicle, seq, until)
        return yielding

    def _displace(self, vehicle: int, track: Track, idle: Yielding) -> None:
        """Take the way to rest from each `idle` vehicle that a track meets."""
        for other in sorted(filter(idle.has, clashes(self._table, vehicle, track, NEVER))):
            old, seq = self._table.track(other), idle.last_step(other)
            # No longer than it had the node, or it would overlap the stay of the next one there.
            leaves = old.at(seq + 1).depart if seq < old.last else NEVER
            self._displaced[other] = min(idle.until(other), leaves)
            self._table.book(other, old.continued(seq), self._displaced[other])

    def _send_to_rest(self, vehicle: int) -> bool:
        """Time a way to rest from the end of a vehicle's track, which keeps its tasks."""
        table, route = self._table, self._routes[vehicle]
        assert route is not None, "only a vehicle with a route yields"
        track, committed = table.track(vehicle), table.committed(vehicle)
        if track.last > committed:
            last = track.moves[-1]
            start = Start(last.node, last.done, last.charge, last.done)
            route = Route(route.homing, start, (), route.verifier)
        if (moves := self._timer(route, track.last, None).run(self._limit)) is None:
            return False
        tail = with_min_charges(route.agv, track.at(committed), [*track.after(committed), *moves])
        table.book(vehicle, track.continued(committed, tail))
        return True

    def _resting_on_its_chargers(self, route: Route) -> list[int]:
        """The vehicles whose plans end on a charger by the time that this route is through there.

        They make room unasked, or the route would queue behind them for ever.
        """
        agv, tour = route.agv, route.tour
        if agv.is_depot_bound or tour is None:
            return []
        visits = [(trip.goal, trip.arrive) for trip in tour.trips[:-1]]
        if recharge := route.recharge:
            visits.append((recharge.node, recharge.begins))
        return [
            claim.vehicle
            for charger, time in visits
            for claim in resting_at(self._table, charger)
            if claim.vehicle != agv.number and claim.enter < time + agv.time_to_gain(agv.capacity)
        ]

    def _move_aside(self, timer: TourTimer, timed: set[int], changed: dict[int, Route]) -> int:
        """Release the vehicle that is longest in the way of the leg that failed; -1 if none is."""
        began, table, vehicle = self._effort.stopwatch(), self._table, timer.agv.number
        yielding = Yielding(table.vehicles)
        for other in range(table.vehicles):
            # One that failed after giving way seldom has the room. A thorough search asks it again.
            is_spared = other in self._failures and other not in changed and not self._thorough
            own = changed.get(other) or self._routes[other]
            if own and other != vehicle and other not in timed and not is_spared:
                yielding.add(other, table.committed(other), self._keeps_place(own))
        worst = 0, -1
        if way := timer.way_ahead(SafeIntervals(table, vehicle, yielding)):
            for other, overlap in clashes(table, vehicle, way[0], way[1]).items():
                if yielding.has(other):
                    worst = max(worst, (overlap, other))
        blocker = worst[1]
        self._effort.record("paths_changer", blocker >= 0, began)
        if blocker >= 0:
            self._in_the_way.append(blocker)
            self._release(blocker, yielding.until(blocker))
        return blocker

    def _release(self, vehicle: int, until: int) -> None:
        """Take a vehicle's uncommitted steps out of the table. It keeps its place `until` then."""
        self._displaced.pop(vehicle, 0)
        committed = self._old[vehicle].continued(self._table.committed(vehicle))
        self._table.book(vehicle, committed, until)

    def _keeps_place(self, route: Route) -> int:
        """Until when a vehicle that gives way stays where it is."""
        agv, start = route.agv, route.start
        time = start.time if self._breaks_off else route.free_from
        if not agv.is_depot_bound and is_charging(agv, self._table.anchor(agv.number)):
            needed = int(_CHARGE_TO_MAKE_ROOM * agv.capacity)
            time = max(time, start.since + agv.time_to_reach(start.charge, needed))
        return time + self._grace.get(agv.number, 0)

    def _planned_departure(self, route: Route) -> int:
        """How long a vehicle that is about to be timed again keeps its place meanwhile."""
        vehicle, start = route.agv.number, route.start
        if not route.network.is_quiet(start.node) and start.node not in route.agv.rest_places:
            return start.time + self._grace.get(vehicle, 0)
        for move in self._old[vehicle].after(self._table.committed(vehicle)):
            if move.origin != move.node:
                return max(move.depart, start.time if self._breaks_off else route.free_from)
        return NEVER

    def _next_drop(self, vehicle: int) -> tuple[int, int]:
        """A sort key that puts first the vehicles that were to be empty soonest."""
        tail = self._old[vehicle].after(self._table.committed(vehicle))
        return min([m.arrive for m in tail if m.stop and not m.loaded], default=NEVER), vehicle

    def _turn(self, vehicle: int) -> int:
        """A sort key that puts the vehicles that failed most lately first."""
        return self._failures.index(vehicle) if vehicle in self._failures else len(self._failures)

    def _time_to_get_away(self, vehicle: int) -> int:
        """About the time that the vehicle needs to get a few nodes away."""
        longest = 0
        for arc in self._table.graph(vehicle).exits[self._table.anchor(vehicle).pose]:
            longest = max(longest, arc.travel)
        return 2 * (longest + self._clearance)


def _has_deep_charge(route: Route) -> bool:
    """Whether a vehicle is in a deep charge, or may be in one later on its route."""
    return route.free_from > route.start.time or (route.agv.must_fill and bool(route.errands))
