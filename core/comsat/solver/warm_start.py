"""The warm candidate: a first plan, or a proof that there is none, without Z3."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from random import Random

from comsat.solver.case import Case, Impossible, Plan, Routes
from comsat.solver.draft import Draft, time_most
from comsat.solver.errands import Errand
from comsat.solver.local_search import reinsert_related
from comsat.solver.route_search import RouteSearch, by_urgency
from comsat.solver.routes import cheapest_insertions

_MANY_JOBS = 25
_LEEWAYS = (0.3, 0.1)  # of a job's duration
_PLACES_TRIED = 4
_JOBS_DISPLACED = (1, 2, 2, 3, 4, 6)


class WarmStart:
    """Routes all jobs and then times them. What cannot be timed is placed anew, job by job."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.has_routes = False
        """Whether routes for all jobs were found, timed or not."""
        self._search = RouteSearch(case, case.demands)
        self._steps = self._place_one_by_one(None)
        self._leeways = iter(_LEEWAYS if case.traffic and len(case.demands) >= _MANY_JOBS else ())

    def advance(self, work: float) -> Plan | Impossible | None:
        effort = self._case.effort
        found = None if self.has_routes else self._with_leeway() or self._search.advance(work)
        if isinstance(found, Impossible):
            return found
        if found is not None:
            self.has_routes = True
            most = time_most(self._case, found)
            if most.routes == found:
                return most
            self._steps = self._place_one_by_one(most)
        limit = effort.work + work
        for plan in self._steps:
            if plan or not effort.within(limit):
                return plan
        return None

    def _with_leeway(self) -> Routes | None:
        """Routes with time to spare after each job, if that comes easily.

        Among many jobs some are sure to be held up, and the shortest routes have no time for it.
        """
        case = self._case
        for leeway in self._leeways:
            demands = {
                job: demand._replace(errands=tuple(_padded(e, leeway) for e in demand.errands))
                for job, demand in case.demands.items()
            }
            if isinstance(found := RouteSearch(case, demands).advance(1), dict):
                real = {e.stops: e for demand in case.demands.values() for e in demand.errands}
                return case.idle | {
                    vehicle: route.doing(tuple(real[errand.stops] for errand in route.errands))
                    for vehicle, route in found.items()
                    if route.errands
                }
        return None

    def _place_one_by_one(self, plan: Plan | None) -> Iterator[Plan | None]:
        """Pauses after each try. A job that finds no place goes early in the next attempt.

        The first attempts begin from `plan`: the more jobs, the more is lost by dropping it.
        """
        case, random = self._case, Random(0)
        order = by_urgency(case.demands)
        if not all(demand.errands for demand in case.demands.values()):
            return
        for attempt in count():
            draft = Draft(case, plan if attempt <= len(order) // _MANY_JOBS else None)
            placed = {errand.job for route in draft.routes.values() for errand in route.errands}
            for job in [job for job in order if job not in placed]:
                for change in self._changes(draft.routes, job, random):
                    if change is not None and draft.change(change):
                        break
                    yield None
                else:
                    place = order.index(job)
                    order.insert(random.randrange(place // 4 + 1), order.pop(place))
                    break
                yield None
            else:
                yield draft.plan()

    def _changes(self, routes: Routes, job: str, random: Random) -> Iterator[Routes | None]:
        demands = self._case.demands
        for _, route in cheapest_insertions(routes, demands[job], _PLACES_TRIED):
            yield {route.agv.number: route}
        for displaced in _JOBS_DISPLACED:
            seed = random.choice(demands[job].errands)
            yield reinsert_related(routes, demands, seed, displaced + 1, random)


def _padded(errand: Errand, leeway: float) -> Errand:
    extra = int(errand.duration * leeway)
    return replace(errand, duration=errand.duration + extra, finish=errand.finish + extra)
