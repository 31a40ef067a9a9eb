"""The warm candidate: a first plan, or a proof that there is none, without Z3."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from comsat.solver.case import Case, Impossible, Plan, Routes
from comsat.solver.draft import Draft, time_quickly
from comsat.solver.local_search import reinsert_related
from comsat.solver.route_search import RouteSearch, by_urgency
from comsat.solver.routes import cheapest_insertions

_PLACES_TRIED = 4
_JOBS_DISPLACED = (1, 2, 2, 3, 4, 6)


class WarmStart:
    """Routes all jobs and then times them. If that fails, it times each job as it is placed."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._search: RouteSearch | None = RouteSearch(case, case.demands)
        self._random = Random(0)
        self._steps = self._place_one_by_one()

    def advance(self, work: float) -> Plan | Impossible | None:
        effort = self._case.effort
        if self._search and (found := self._search.advance(work)) is not None:
            self._search = None
            if isinstance(found, Impossible):
                return found
            if plan := time_quickly(self._case, found):
                return plan
        limit = effort.work + work
        for plan in self._steps:
            if plan or not effort.within(limit):
                return plan
        return None

    def _place_one_by_one(self) -> Iterator[Plan | None]:
        """Pauses after each try. A job that finds no place goes first in a new attempt."""
        case = self._case
        order = by_urgency(case, case.demands)
        while all(demand.errands for demand in case.demands.values()):
            draft = Draft(case)
            for place, job in enumerate(order):
                for change in self._changes(draft.routes, job):
                    is_placed = change is not None and draft.change(change)
                    yield None
                    if is_placed:
                        break
                else:
                    order.insert(self._random.randrange(place // 4 + 1), order.pop(place))
                    break
            else:
                yield draft.plan()

    def _changes(self, routes: Routes, job: str) -> Iterator[Routes | None]:
        demands = self._case.demands
        for _, route in cheapest_insertions(routes, demands[job], _PLACES_TRIED):
            yield {route.agv.number: route}
        for count in _JOBS_DISPLACED:
            seed = self._random.choice(demands[job].errands)
            yield reinsert_related(routes, demands, seed, count + 1, self._random)
