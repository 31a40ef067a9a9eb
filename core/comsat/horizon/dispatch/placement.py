"""Placement: finds one job its place in the plan, by ever wider searches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from comsat.horizon.dispatch.neighbourhood import Neighbourhood
from comsat.horizon.planning.booking import adopt, book, book_best, book_by_shunting, time_routes
from comsat.horizon.planning.options import PlannedOptions, candidates
from comsat.horizon.planning.resolve import Resolve
from comsat.model.statistics import Rung
from comsat.plant.errands import Errand, JobOptions, errand_through
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.local_search import Change
from comsat.routing.prioritized_planning import Failure
from comsat.routing.routes import Route
from comsat.traffic.times import NEVER

LONGEST_QUEUE = 8  # jobs to a slot; more would be timed over and over before they are begun
_LATE_QUEUE = 2  # late jobs to a slot, so that they take little from those that can be on time


class Placement(NamedTuple):
    """How a search ended: with the `rung` that placed its job, or else with the jobs in the way."""

    rung: Rung | None
    in_the_way: Sequence[str] = ()


def place_on_time(
    resolve: Resolve, options: JobOptions, *, search: bool = True, displace: bool = True
) -> Placement:
    """Plan a job so that it meets its deadlines, moving it if it is already planned late.

    Without `search`, only insertion is tried. With `displace`, it may take the place of jobs of
    lower priority, which go back to the backlog.
    """
    ladder = _Ladder(resolve, options)
    rung = ladder.insert()
    if search:
        rung = rung or ladder.reroute() or ladder.insert_thoroughly()
        rung = rung or ladder.put_off_others() or (ladder.displace() if displace else None)
    return Placement(rung, ladder.in_the_way)


def queue_places(resolve: Resolve, options: JobOptions, *, is_starving: bool) -> list[Change]:
    """Where a job that no deadline presses could go; nowhere if the fleet is full.

    Few late jobs are planned at a time, so that they take little from those that can be on time.
    One that has waited a window may queue beyond the window, and one that `is_starving` anywhere.
    """
    plant, record = resolve.plant, resolve.plant.jobs[options.job]
    no_deadline = options.errands[0].no_deadline
    to_a_slot = _LATE_QUEUE if no_deadline and record.has_deadline else LONGEST_QUEUE

    def has_room(route: Route) -> bool:
        room = to_a_slot * route.agv.slots
        if len(route.movable) < room or record.is_promised or is_starving:
            return True
        alike = (plant.jobs[e.job] for e in route.movable if e.no_deadline == no_deadline)
        rivals = (other for other in alike if other.has_deadline == record.has_deadline)
        return sum(other.job.priority >= record.job.priority for other in rivals) < room

    able = [item for item in candidates(resolve, options).items() if item[0] in options.vehicles]
    trusted = [item for item in able if item[0] not in resolve.prices.distrusted]
    routes = {vehicle: route for vehicle, route in trusted or able if has_room(route)}
    windows = 2 if record.is_promised or plant.now - record.submitted_at >= plant.window else 1
    begin_by = NEVER if is_starving else plant.now + windows * plant.window
    return _best_places(resolve, routes, options, begin_by)


def book_any(resolve: Resolve, changes: list[Change]) -> Rung | None:
    """Book the one of these changes that is best in traffic."""
    if book_best(resolve, changes):
        return "warm"
    short = (change for change in changes if _is_short(resolve, change))
    return "grown" if any(book(resolve, change, thorough=True) for change in short) else None


def book_anywhere(resolve: Resolve, options: JobOptions, tried: list[Change]) -> Rung | None:
    """Try the job last on each route, in each order of its tasks, beyond the places `tried`.

    Where vehicles cannot pass each other, only one that seems a poor choice may be able to do it.
    """
    known = {(v, route.errands[-1].stops) for change in tried for v, route in change.items()}
    routes = [
        route.adding(errand, len(route.errands))
        for vehicle, route in candidates(resolve, options).items()
        if vehicle in options.vehicles and len(route.errands) < resolve.budgets.short_route
        for errand in options.errands_on(route.network)
        if (vehicle, errand.stops) not in known
    ]
    limit = resolve.effort.work + resolve.budgets.last_resort_work
    for route in sorted(filter(lambda route: route.tour, routes), key=lambda route: route.cost):
        if resolve.effort.within(limit) and book_by_shunting(resolve, {route.agv.number: route}):
            return "grown"
    return None


def _best_places(
    resolve: Resolve, routes: dict[int, Route], options: JobOptions, begin_by: int = NEVER
) -> list[Change]:
    found = cheapest_insertions(routes, options, resolve.budgets.places_verified, begin_by)
    return [{route.agv.number: route} for _, route in found[: resolve.budgets.places_timed]]


def _is_short(resolve: Resolve, change: Change) -> bool:
    return all(len(route.errands) <= resolve.budgets.short_route for route in change.values())


class _Ladder:
    """The searches for one job's place. Each returns the name of its rung if it has booked one."""

    def __init__(self, resolve: Resolve, options: JobOptions) -> None:
        self._resolve, self._plant, self._budgets = resolve, resolve.plant, resolve.budgets
        self._options, job = options, options.job
        self._routes = candidates(resolve, options)
        self._others = PlannedOptions(resolve.plant, self._routes)
        self._others[job] = options
        self._vacated: Change = {}
        """The route that has the job now, if any does, without it."""
        if (owner := resolve.plant.owners.get(job)) in self._routes and owner is not None:
            self._vacated[owner] = self._routes[owner] = self._routes[owner].without({job})
        self._insertions: list[Change] = []
        self.in_the_way: list[str] = []

    def insert(self) -> Rung | None:
        if not self._budgets.warm_start and self._plan_from_scratch():
            return "grown"
        self._insertions = _best_places(self._resolve, self._routes, self._options)
        return "warm" if self._book_first(self._insertions) else None

    def reroute(self) -> Rung | None:
        """Book the first of the Router's proposals that can be timed.

        A search that has none even at its widest shuts the job out. Time and further jobs only take
        room away, so another would hardly ever end otherwise.
        """
        header, budgets = self._plant.header, self._budgets
        record = self._plant.jobs[self._options.job]
        is_futile = record.shut_out_at == header.openings or header.is_overloaded
        if is_futile or not budgets.neighbourhood_work:
            return None
        near = Neighbourhood(self._resolve, self._routes, self._others, self._options.job)
        limit = self._resolve.effort.work + budgets.neighbourhood_work
        rung: Rung | None = None
        for change in islice(near.proposals(limit), budgets.proposals_timed):
            if not (failure := self._attempt(change)):
                rung = "neighbourhood" if near.growths <= 1 else "grown"
                break
            near.rule_out(*failure.cause)
        if near.is_barren:
            record.shut_out(header.openings)
        self.in_the_way[:0] = near.in_the_way
        return rung

    def insert_thoroughly(self) -> Rung | None:
        best = [change for change in self._insertions[:1] if _is_short(self._resolve, change)]
        return "grown" if self._book_first(best, thorough=True) else None

    def put_off_others(self) -> Rung | None:
        """Go ahead of jobs that have no deadline, by any amount, unless they have waited long."""
        plant = self._plant

        def unbounded(errand: Errand) -> Errand:
            record = plant.jobs[errand.job]
            if record.has_deadline or plant.now - record.submitted_at >= plant.window:
                return errand
            stops = [stop._replace(latest=NEVER) for stop in errand.stops]
            return errand_through(stops, errand.network, errand.loaded, True) or errand

        eased = {
            vehicle: route.with_parts(parts)
            for vehicle, route in self._routes.items()
            if (parts := tuple(map(unbounded, route.parts))) != route.parts
        }
        places = _best_places(self._resolve, eased, self._options)
        return "grown" if self._book_first(places[:1]) else None

    def displace(self) -> Rung | None:
        """Take the place of jobs of lower priority, which go back to the backlog."""
        jobs, routes = self._plant.jobs, self._routes
        priority = jobs[self._options.job].job.priority
        errands = (errand for route in routes.values() for errand in route.movable)
        lesser = {errand.job for errand in errands if jobs[errand.job].job.priority < priority}
        if not lesser:
            return None
        cleared = {vehicle: route.without(lesser) for vehicle, route in routes.items()}
        choices = []
        for _, barest in cheapest_insertions(cleared, self._options, self._budgets.places_verified):
            route, vehicle = barest, barest.agv.number
            put_out = [errand for errand in routes[vehicle].movable if errand.job in lesser]
            for errand in sorted(put_out, key=lambda errand: -jobs[errand.job].job.priority):
                alone = JobOptions((errand,), frozenset({vehicle}), exhaustive=False)
                for back in cheapest_insertions({vehicle: route}, alone, 1):
                    route = back.route
            choices.append((len(routes[vehicle].parts) - len(route.parts), route, barest))
        choices.sort(key=lambda choice: choice[0])
        for _, fullest, barest in choices[: self._budgets.places_timed]:
            if not (failure := self._attempt({barest.agv.number: fullest})):
                return "grown"
            aside = {other: cleared[other] for other in failure.in_the_way if other in cleared}
            if not self._attempt({barest.agv.number: barest} | aside):
                return "grown"
        return None

    def _book_first(self, changes: Iterable[Change], *, thorough: bool = False) -> bool:
        return any(not self._attempt(change, thorough=thorough) for change in changes)

    def _attempt(self, change: Change, *, thorough: bool = False) -> Failure | None:
        """Book a change, or say why it cannot be timed."""
        rest = {vehicle: route for vehicle, route in self._vacated.items() if vehicle not in change}
        tracks = time_routes(self._resolve, change | rest, thorough=thorough)
        if not isinstance(tracks, Failure):
            adopt(self._plant, tracks)
            return None
        for vehicle in tracks.in_the_way:
            self.in_the_way += self._plant.planned_jobs(vehicle)
        return tracks

    def _plan_from_scratch(self) -> bool:
        """Route and time the whole window anew, knowing only what is committed: a cold start."""
        planned = [errand.job for route in self._routes.values() for errand in route.movable]
        jobs = [self._options, *map(self._others.__getitem__, planned)]
        fresh = {vehicle: route.without(set(planned)) for vehicle, route in self._routes.items()}
        for options in sorted(jobs, key=lambda options: options.errands[0].latest):
            change = next(iter(_best_places(self._resolve, fresh, options)), None)
            if change is None:
                near = Neighbourhood(self._resolve, fresh, self._others, options.job)
                limit = self._resolve.effort.work + self._budgets.neighbourhood_work
                change = next(near.proposals(limit), None)
            if change is None:
                return False
            fresh |= change
        return book(self._resolve, fresh)
