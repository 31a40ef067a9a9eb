"""The part of the plan near one job, as places that links can join."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from heapq import nsmallest
from itertools import count
from typing import NamedTuple

from comsat.horizon.planning.resolve import Resolve
from comsat.plant.errands import Errand, JobOptions
from comsat.plant.network import Network
from comsat.routing.routes import Route
from comsat.traffic.times import NEVER

# Links are ranked in milliseconds of empty driving. The ranks only shortlist, and prove nothing.
_SLACK = 20_000  # to leave for traffic; with less, most changes of several routes cannot be timed
_TIGHTNESS = 10  # for each millisecond that a link lacks of that slack, which is worse than driving
_IDLING = 0.5  # for each millisecond of waiting, as the job that followed must go elsewhere
_FREE_END = 60_000  # off a link from the end of a route, which ends the chain of displaced jobs


class _Exit(NamedTuple):
    """How a place is left: from `node`, at `free` as the plan stands, and `soonest` in any plan."""

    node: int
    free: int
    soonest: int
    roads: Network | None
    """Those of the vehicle that is there now."""


class Vicinity:
    """The routes of the candidates for a new job, and the links worth trying among them.

    A place is a job that may change hands, or a vehicle after its committed work. Both go by their
    stamps, so a link means the same in every re-solve. A round has no stamp, and neither has a
    vehicle that is to add jobs to the one under way. Their numbers are below 0, for this search.
    """

    def __init__(
        self, resolve: Resolve, routes: dict[int, Route], by_job: Mapping[str, JobOptions], job: str
    ) -> None:
        self._resolve, self._budgets, self._by_job = resolve, resolve.budgets, by_job
        options, self._unstamped = by_job[job], count(-1, -1)
        self.routes = {vehicle: route for vehicle, route in routes.items() if route.tour}
        self.job = self._stamp(options.errands[0])
        """The new job."""
        self.options = {self.job: options}
        self.vehicles = {self._stamp_of_vehicle(own): v for v, own in self.routes.items()}
        """By stamp."""
        self.before: dict[int, int] = {}
        """For each planned job, the place that it follows now."""
        self._exits: dict[int, _Exit] = {}
        self._due = {self.job: options.errands[0].latest}
        """The latest start that keeps a job, and those that follow it now, on time."""
        for stamp, vehicle in self.vehicles.items():
            self._add_route(stamp, vehicle)
        self._followed = set(self.before.values())
        soonest = self._soonest_end(options)
        self._exits[self.job] = _Exit(options.errands[0].last, soonest, soonest, None)
        self.kinds = self._kinds()
        """For each place, the kinds of vehicle that may be there."""

    def ways_in(self, job: int) -> list[int]:
        """The few places that a job had best follow, beside the one that it follows now.

        The best leave time for traffic, have little empty driving, and displace nothing.
        """
        present = self.before.get(job)
        self._resolve.effort.work += len(self._exits) // 8
        ranked = [(rank, place) for rank, place in self._ranked(job) if place not in (job, present)]
        most = self._budgets.links_per_job * (2 if job == self.job else 1)
        best = [place for _, place in nsmallest(most, ranked)]
        # With these a job can be put between two others, and be taken from between two.
        always = self.job, present and self.before.get(present)
        return best + [place for _, place in ranked if place in always and place not in best]

    def _ranked(self, job: int) -> Iterator[tuple[float, int]]:
        """(rank, place) for each place that a job could follow in some plan. Lower is better."""
        kinds, due_in_plan, errands = self.kinds[job], self._due[job], self.options[job].errands
        errand, travels = errands[0], _travels(errands[0])
        for place, (node, free, soonest, roads) in self._exits.items():
            if kinds.isdisjoint(self.kinds[place]):
                continue
            if len(errands) > 1:
                errand = max(errands, key=lambda own: own.latest - _travels(own)[node])
                travels = _travels(errand)
            if soonest + (travel := travels[node]) > errand.latest or travel >= NEVER:
                continue
            own = errand
            if roads is not errand.network and roads and (variant := errand.on(roads)):
                own, travel = variant, _travels(variant)[node]
            arrival = free + travel
            rank = travel + _TIGHTNESS * max(arrival + _SLACK - min(due_in_plan, own.latest), 0)
            if place in self._followed:
                yield rank + _IDLING * max(own.finish - own.duration - arrival, 0), place
            else:
                yield rank - _FREE_END, place

    def _add_route(self, place: int, vehicle: int) -> None:
        route = self.routes[vehicle]
        first, *gaps = route.gaps
        self._exits[place] = _Exit(first.origin, first.free, first.free, route.network)
        for errand, into, out in zip(route.unbegun, route.gaps, gaps, strict=False):
            job, options = self._stamp(errand), self._options_of(errand)
            self.options[job], self.before[job], self._due[job] = options, place, into.due
            soonest = self._soonest_end(options)
            self._exits[job] = _Exit(errand.last, out.free, soonest, route.network)
            place = job

    def _options_of(self, errand: Errand) -> JobOptions:
        """A round changes hands as it is."""
        if not errand.riders:
            return self._by_job[errand.job]
        able = frozenset.intersection(*(self._by_job[part.job].vehicles for part in errand.parts))
        fleet = self._resolve.plant.fleet
        able = frozenset(vehicle for vehicle in able if fleet[vehicle].slots >= errand.slots)
        return JobOptions((errand,), able, exhaustive=False)

    def _soonest_end(self, options: JobOptions) -> int:
        now = self._resolve.plant.now
        return min(max(errand.finish, now + errand.duration) for errand in options.errands)

    def _kinds(self) -> dict[int, frozenset[int]]:
        """Vehicles that may do the same of these jobs are of one kind."""
        groups = list(dict.fromkeys(options.vehicles for options in self.options.values()))
        numbers: dict[tuple[bool, ...], int] = {}
        kind = {
            vehicle: numbers.setdefault(tuple(vehicle in group for group in groups), len(numbers))
            for vehicle in self.routes
        }
        able = {group: frozenset(kind[v] for v in kind if v in group) for group in groups}
        return {stamp: frozenset({kind[vehicle]}) for stamp, vehicle in self.vehicles.items()} | {
            job: able[options.vehicles] for job, options in self.options.items()
        }

    def _stamp_of_vehicle(self, route: Route) -> int:
        if route.errands and route.errands[0].loaded and not route.errands[0].is_delivery:
            return next(self._unstamped)
        return self._resolve.plant.vehicles[route.agv.number].stamp

    def _stamp(self, errand: Errand) -> int:
        if errand.riders:
            return next(self._unstamped)
        record = self._resolve.plant.jobs[errand.job]
        return record.no_deadline_stamp if errand.no_deadline else record.stamp


def _travels(errand: Errand) -> Sequence[int]:
    """By node, how long it takes to reach an errand."""
    return memoryview(errand.network.towards(errand.first).travel)
