"""Placement: finds one job its place in the plan, by ever wider searches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from math import inf
from random import Random

from comsat.horizon.dispatch.booking import Attempt, book, book_best
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.neighbourhood import Neighbourhood
from comsat.model.statistics import Rung
from comsat.plant.errands import Demand, Errand
from comsat.plant.units import NEVER
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.local_search import Change, reinsert_related
from comsat.routing.routes import Route

LONGEST_QUEUE = 8  # jobs of one vehicle; more would be timed over and over before they are begun
_LATE_QUEUE = 2  # late jobs of one vehicle, so that they take little from those that can be on time


class Placer:
    """Tries the searches in turn and stops at the first that succeeds. The statistics call each a
    rung.

    The two switches are those of `Scheduler`.
    """

    def __init__(self, current: CurrentRoutes, *, warm_start: bool, reuse_clauses: bool) -> None:
        self._current = current
        self._plant = current.plant
        self._budgets = current.effort.budgets.resolve
        self._warm_start = warm_start
        self._reuse_clauses = reuse_clauses
        self.placed: Counter[Rung] = Counter()
        """How many jobs each rung has placed since `take_placed`."""
        self.in_the_way: list[str] = []
        """The jobs that the last failure came down to."""

    def place_on_time(self, demand: Demand, *, search: bool = True) -> bool:
        """Plan a job so that it meets its deadlines, moving it if it is already planned late.

        Without `search`, only insertion is tried.
        """
        self.in_the_way = []
        routes, vacated = self._current.candidates(demand), {}
        for vehicle, route in routes.items():
            if any(errand.job == demand.job for errand in route.movable):
                vacated[vehicle] = routes[vehicle] = route.without({demand.job})

        if not self._warm_start and self._place_from_scratch(routes, demand):
            return self._count("grown")
        insertions = cheapest_insertions(routes, demand, self._budgets.places_verified)
        tried = [
            {found.route.agv.number: found.route}
            for found in insertions[: self._budgets.places_timed]
        ]
        if any(self._book(change, vacated) for change in tried):
            return self._count("warm")
        if not search:
            return False

        if rung := self._reroute(routes, demand, vacated):
            return self._count(rung)
        rearranged = islice(self._rearrangements(routes, demand), self._budgets.places_timed)
        if any(self._book(change, vacated) for change in rearranged):
            return self._count("improve")
        if self._book_thoroughly(tried[:1], vacated):
            return self._count("grown")
        last_resorts = self._put_off_others, self._displace
        return any(way(routes, demand, vacated) for way in last_resorts) and self._count("grown")

    def queue_places(self, demand: Demand, *, is_starving: bool) -> list[Change]:
        """Where a job that no deadline presses could go; nowhere if the fleet is full.

        Few late jobs are planned at a time, so that they take little from those that can be on
        time. One that has waited a window may queue beyond the window, and one that `is_starving`
        anywhere.
        """
        plant, record = self._plant, self._plant.jobs[demand.job]
        hurry = demand.errands[0].hurry

        def has_room(route: Route) -> bool:
            alike = [plant.jobs[errand.job] for errand in route.movable if errand.hurry == hurry]
            rivals = sum(
                other.has_deadline == record.has_deadline
                and other.job.priority >= record.job.priority
                for other in alike
            )
            return rivals < (_LATE_QUEUE if hurry and record.has_deadline else LONGEST_QUEUE)

        able = {
            v: route
            for v, route in self._current.candidates(demand).items()
            if v in demand.vehicles
        }
        trusted = {
            v: route for v, route in able.items() if v not in self._current.prices.distrusted
        }
        routes = {
            v: route
            for v, route in (trusted or able).items()
            if record.is_promised or is_starving or has_room(route)
        }
        windows = 2 if record.is_promised or plant.now - record.submitted_at >= plant.window else 1
        found = cheapest_insertions(
            routes,
            demand,
            self._budgets.places_verified,
            NEVER if is_starving else plant.now + windows * plant.window,
        )
        return [
            {insertion.route.agv.number: insertion.route}
            for insertion in found[: self._budgets.places_timed]
        ]

    def book_any(self, changes: list[Change]) -> bool:
        """Book the one of these changes that is best in traffic."""
        if book_best(self._current, changes, inf):
            return self._count("warm")
        return self._book_thoroughly(changes, {}) and self._count("grown")

    def take_placed(self) -> dict[Rung, int]:
        """How many jobs each rung has placed since this was last asked."""
        placed, self.placed = dict(self.placed), Counter()
        return placed

    def _count(self, rung: Rung) -> bool:
        self.placed[rung] += 1
        return True

    def _book(self, change: Change, vacated: Change, *, thorough: bool = False) -> bool:
        return self._attempt(change, vacated, thorough=thorough).booked

    def _attempt(self, change: Change, vacated: Change, *, thorough: bool = False) -> Attempt:
        rest = {vehicle: route for vehicle, route in vacated.items() if vehicle not in change}
        attempt = book(self._current, change | rest, thorough=thorough)
        for vehicle in () if attempt.booked else attempt.in_the_way:
            self.in_the_way += [stops[0].job for stops in self._current.planned_stops(vehicle)]
        return attempt

    def _book_thoroughly(self, changes: list[Change], vacated: Change) -> bool:
        return any(
            self._book(change, vacated, thorough=True)
            for change in changes
            if all(len(route.errands) <= self._budgets.short_route for route in change.values())
        )

    def _reroute(self, routes: Mapping[int, Route], demand: Demand, vacated: Change) -> Rung | None:
        """Book the first of the Router's proposals that can be timed.

        A search that has none even at its widest shuts the job out. Time and further jobs only take
        room away, so another would hardly ever end otherwise.
        """
        record, openings = self._plant.jobs[demand.job], self._plant.header.openings
        if record.shut_out_at == openings or not self._budgets.neighbourhood_work:
            return None
        neighbourhood = self._neighbourhood(routes, demand)
        limit = self._current.effort.work + self._budgets.neighbourhood_work
        for change in islice(neighbourhood.proposals(limit), self._budgets.proposals_timed):
            attempt = self._attempt(change, vacated)
            if attempt.booked:
                return "neighbourhood" if neighbourhood.growths <= 1 else "grown"
            neighbourhood.rule_out(*attempt.cause)
        if neighbourhood.is_barren:
            record.shut_out(openings)
        self.in_the_way = neighbourhood.in_the_way + self.in_the_way
        return None

    def _neighbourhood(self, routes: Mapping[int, Route], demand: Demand) -> Neighbourhood:
        if not self._reuse_clauses:
            self._plant.clauses.clear()
        return Neighbourhood(self._current, routes, demand)

    def _rearrangements(self, routes: Mapping[int, Route], demand: Demand) -> Iterator[Change]:
        """Local search round the job. It suits wide windows, where clauses are long and weak."""
        effort, rng = self._current.effort, Random(self._plant.now)
        limit = effort.work + self._budgets.rearranging_work
        demands = {**self._current.demands(routes), demand.job: demand}
        for _ in range(min(self._budgets.rearrangements, len(demands) - 1)):
            if not effort.within(limit):
                return
            seed, count = demand.errands[0], rng.randint(3, 8)
            if change := reinsert_related(routes, demands, seed, count, rng):
                yield change

    def _displace(self, routes: Mapping[int, Route], demand: Demand, vacated: Change) -> bool:
        """Take the place of jobs of lower priority, which go back to the backlog."""
        jobs = self._plant.jobs
        priority = jobs[demand.job].job.priority
        errands = (errand for route in routes.values() for errand in route.movable)
        lesser = {errand.job for errand in errands if jobs[errand.job].job.priority < priority}
        if not lesser:
            return False
        cleared = {vehicle: route.without(lesser) for vehicle, route in routes.items()}
        options = []
        for found in cheapest_insertions(cleared, demand, self._budgets.places_verified):
            route, vehicle = found.route, found.route.agv.number
            put_out = [errand for errand in routes[vehicle].movable if errand.job in lesser]
            for errand in sorted(put_out, key=lambda errand: -jobs[errand.job].job.priority):
                alone = Demand((errand,), frozenset({vehicle}), exhaustive=False)
                for back in cheapest_insertions({vehicle: route}, alone, 1):
                    route = back.route
            options.append((len(routes[vehicle].errands) - len(route.errands), route, found.route))
        options.sort(key=lambda option: option[0])
        for _, fullest, barest in options[: self._budgets.places_timed]:
            vehicle = barest.agv.number
            attempt = book(self._current, vacated | {vehicle: fullest})
            aside = {other: cleared[other] for other in attempt.in_the_way if other in cleared}
            if attempt.booked or self._book({vehicle: barest}, vacated | aside):
                return True
        return False

    def _put_off_others(self, routes: Mapping[int, Route], demand: Demand, vacated: Change) -> bool:
        """Go ahead of jobs that have no deadline, by any amount, unless they have waited long."""
        plant = self._plant

        def unbounded(errand: Errand) -> Errand:
            record = plant.jobs[errand.job]
            if record.has_deadline or plant.now - record.submitted_at >= plant.window:
                return errand
            stops = tuple(stop._replace(latest=NEVER) for stop in errand.stops)
            return replace(errand, stops=stops, latest=NEVER)

        eased = {
            vehicle: route.doing(errands)
            for vehicle, route in routes.items()
            if (errands := tuple(map(unbounded, route.errands))) != route.errands
        }
        found = cheapest_insertions(eased, demand, 1)
        return any(self._book({route.agv.number: route}, vacated) for _, route in found)

    def _place_from_scratch(self, routes: Mapping[int, Route], demand: Demand) -> bool:
        """Route and time the whole window anew, knowing only what is committed: a cold start."""
        demands = [demand, *self._current.demands(routes).values()]
        fresh = {v: route.without({d.job for d in demands}) for v, route in routes.items()}
        for job in sorted(demands, key=lambda demand: demand.errands[0].latest):
            if found := cheapest_insertions(fresh, job, self._budgets.places_verified):
                fresh[found[0].route.agv.number] = found[0].route
                continue
            limit = self._current.effort.work + self._budgets.neighbourhood_work
            change = next(self._neighbourhood(fresh, job).proposals(limit), None)
            if change is None:
                return False
            fresh |= change
        return self._book(fresh, {})
