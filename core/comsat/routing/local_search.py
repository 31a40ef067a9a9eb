"""Local search: small changes to a fleet's routes that may make them cheaper."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from random import Random
from typing import final

from comsat.plant.errands import Errand, JobOptions
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.routes import Gap, Route
from comsat.traffic.heap import Heap
from comsat.traffic.times import NEVER

Change = dict[int, Route]
"""New routes, by vehicle."""


def saving(routes: dict[int, Route], change: Change) -> float:
    """How much cheaper a change makes the routes."""
    saved = 0.0
    for vehicle, route in change.items():
        saved += routes[vehicle].cost - route.cost
    return saved


def reinsert_related(
    routes: dict[int, Route],
    job_options: Mapping[str, JobOptions],
    seed: Errand,
    count: int,
    rng: Random,
    begin_by: int = NEVER,
) -> Change | None:
    """Take out `count` jobs, the seed's and those most like it, and put each where it costs least.

    The seed's job goes first if no route has it yet.
    """
    taken = _most_alike(routes, seed, count - 1, rng)
    jobs, changed, is_new = {seed.job, *taken}, dict(routes), True
    for vehicle, route in routes.items():
        if any(errand.job in jobs for errand in route.movable):
            changed[vehicle] = route.without(jobs)
            is_new = is_new and not route.can_shed(seed.job)
    taken.insert(0 if is_new else rng.randrange(len(taken) + 1), seed.job)
    for job in taken:
        if not (found := cheapest_insertions(changed, job_options[job], 3, begin_by)):
            return None
        changed[found[0].route.agv.number] = found[0].route
    return {v: route for v, route in changed.items() if route.errands != routes[v].errands}


def _most_alike(routes: dict[int, Route], seed: Errand, count: int, rng: Random) -> list[str]:
    """So many other jobs that are near the seed in place and time, give or take."""
    to_first, from_last = seed.network.towards(seed.first), seed.network.away_from(seed.last)
    heap, others, draw = Heap(), list[str](), rng.random
    for route in routes.values() if count else ():
        for errand in route.movable:
            if errand.job != seed.job:
                apart: int = min(
                    to_first.travel[errand.first] + from_last.travel[errand.last],
                    2 * to_first.travel[errand.last],
                )
                unlikeness = (apart + abs(errand.finish - seed.finish) + 1) * (1 + draw())
                heap.push(unlikeness, 0, len(others))
                others.append(errand.job)
    return [others[heap.pop()] for _ in range(min(count, len(others)))]


@final
class _Cut:
    """A route cut at a gap, with the `tail` after it.

    `weight` is what each millisecond of putting the tail off costs, and `cost` that of its link.
    """

    def __init__(self, route: Route, gap: Gap) -> None:
        self.route = route
        self.gap = gap
        self.tail = route.errands[gap.position :]
        self.weight = 0.0
        for errand in self.tail:
            self.weight += route.verifier.prices.weight_of(errand)
        self.cost = self.cost_with(self)

    def cost_with(self, other: _Cut) -> float:
        """About what it costs to join another's tail on here, and go to rest after it."""
        route, gap = self.route, self.gap
        if not other.tail:
            return float(route.way_to_rest(gap.origin)[1])
        head = other.tail[0]
        travel, length = route.network.between(gap.origin, head.first)
        if gap.free + travel > other.gap.due or length >= NEVER:
            return inf
        put_off = max(gap.free + travel, head.finish - head.duration) - other.gap.begins
        return length + route.way_to_rest(other.tail[-1].last)[1] + other.weight * put_off

    def joined_to(self, other: _Cut, job_options: Mapping[str, JobOptions]) -> Route | None:
        """This beginning with another's tail; None if its vehicle may not or cannot do that."""
        route = self.route
        errands = list(route.errands[: self.gap.position])
        for errand in other.tail:
            own = errand.on(route.network)
            if own is None or own.slots > route.agv.slots:
                return None
            if any(route.agv.number not in job_options[part.job].vehicles for part in own.parts):
                return None
            errands.append(own)
        return route.doing(tuple(errands))


def tail_swaps(
    routes: dict[int, Route], job_options: Mapping[str, JobOptions], vehicle: int, count: int
) -> list[Change]:
    """The `count` most promising ways to trade the end of a route with a vehicle of its kind."""
    mine = routes[vehicle]
    my_cuts = [_Cut(mine, gap) for gap in mine.gaps]
    heap, cuts = Heap(), list[_Cut]()
    for other, theirs in routes.items():
        if other == vehicle or theirs.agv.nominal_roads is not mine.agv.nominal_roads:
            continue
        mine.verifier.effort.work += 4
        for gap in theirs.gaps:
            b = _Cut(theirs, gap)
            for a in my_cuts:
                is_swap = len(a.tail) + len(b.tail) > 0
                may_fit = is_swap and a.gap.free <= gap.due and gap.free <= a.gap.due
                if may_fit and (cost := a.cost_with(b) + b.cost_with(a)) < inf:
                    heap.push(cost - a.cost - b.cost, len(cuts), len(cuts))
                    cuts += (a, b)
    swaps: list[Change] = []
    while heap.size and len(swaps) < count:
        index = heap.pop()
        a, b = cuts[index], cuts[index + 1]
        if (one := a.joined_to(b, job_options)) and (two := b.joined_to(a, job_options)):
            swaps.append({vehicle: one, two.agv.number: two})
    return swaps
