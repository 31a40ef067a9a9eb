"""Shorter routes by simulated annealing, traffic aside or with every change timed."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from math import log
from random import Random

from comsat.routing.context import Context, Plan, Routes
from comsat.routing.local_search import reinsert_related, saving, tail_swaps
from comsat.routing.timed_routes import TimedRoutes

_MOST_JOBS_MOVED = 9  # about two routes; putting back more is little better than starting anew
_SHARE_OF_TAIL_SWAPS = 0.15  # there are few good ones, and they are soon tried
_HEAT = 0.2  # of a job's mean cost: the loss that is at first accepted one time in three


class Annealing:
    """Simulated annealing over reinsertions and tail swaps. It proposes no routes twice."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._random = Random(0)
        self._offered: set[Hashable] = set()

    def propose(
        self, routes: Routes, below: int, work: float, has_time: Callable[[], bool]
    ) -> Routes | None:
        """Cool once from the routes. Return the shortest under `below` that is new, if any."""
        effort, routes = self._context.effort, dict(routes)
        cost, limit = sum(route.cost for route in routes.values()), effort.work + work
        heat = _HEAT * cost / len(self._context.job_options)
        best, best_cost = None, float(below)
        while effort.work < limit and has_time():
            if cost < best_cost and _identity(routes) not in self._offered:
                best, best_cost = dict(routes), cost
            change = self._neighbour(routes)
            tolerated = -heat * (limit - effort.work) / work * log(1 - self._random.random())
            if change and (saved := saving(routes, change)) >= min(-tolerated, 0):
                routes |= change
                cost -= saved
        if best:
            self._offered.add(_identity(best))
        return best

    def descend(self, plan: Plan, work: float, has_time: Callable[[], bool]) -> Plan:
        """Make only the changes that save distance and can be timed: for a crowded plant."""
        effort, timed = self._context.effort, TimedRoutes(self._context, plan)
        limit = effort.work + work
        while effort.work < limit and has_time():
            change = self._neighbour(timed.routes)
            if change and saving(timed.routes, change) > 0:
                timed.change(change)
        return timed.plan()

    def _neighbour(self, routes: Routes) -> Routes | None:
        random, job_options = self._random, self._context.job_options
        self._context.effort.work += len(job_options) // 4 + 1
        vehicle, errand = random.choice([(v, e) for v in routes for e in routes[v].parts])
        if random.random() < _SHARE_OF_TAIL_SWAPS:
            swaps = list(tail_swaps(routes, job_options, vehicle, 4))
            return random.choice(swaps) if swaps else None
        count = random.randint(1, _MOST_JOBS_MOVED)
        return reinsert_related(routes, job_options, errand, count, random)


def _identity(routes: Routes) -> Hashable:
    """The same for routes that differ only in which of two like vehicles has them."""
    return frozenset(
        (route.agv.origin, route.agv.capacity, *(errand.stops for errand in route.errands))
        for route in routes.values()
    )
