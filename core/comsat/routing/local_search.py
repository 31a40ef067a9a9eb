"""Local search: small changes to a fleet's routes that may make them cheaper."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from math import inf
from random import Random
from typing import NamedTuple

from comsat.plant.errands import Demand, Errand
from comsat.plant.units import NEVER
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.routes import Gap, Route

Change = dict[int, Route]
"""New routes, by vehicle."""


def saving(routes: Mapping[int, Route], change: Change) -> float:
    """How much cheaper a change makes the routes."""
    return sum(routes[vehicle].cost - route.cost for vehicle, route in change.items())


def reinsert_related(
    routes: Mapping[int, Route],
    demands: Mapping[str, Demand],
    seed: Errand,
    count: int,
    rng: Random,
    begin_by: int = NEVER,
) -> Change | None:
    """Take out `count` jobs, the seed's and those most like it, and put each where it costs least.

    The seed's job goes first if no route has it yet.
    """
    owners = {
        errand: vehicle
        for vehicle, route in routes.items()
        for errand in route.movable
        if errand.job != seed.job
    }
    network = seed.network
    to_first, from_last = network.towards(seed.first).travel, network.away_from(seed.last).travel

    def unlikeness(errand: Errand) -> float:
        apart = min(to_first[errand.first] + from_last[errand.last], 2 * to_first[errand.last])
        return (apart + abs(errand.finish - seed.finish) + 1) * (1 + rng.random())

    alike = (errand.job for errand in sorted(owners, key=unlikeness) if errand.job in demands)
    taken = list(islice(alike, count - 1))
    jobs = {seed.job, *taken}
    change = {
        vehicle: route.without(jobs)
        for vehicle, route in routes.items()
        if any(errand.job in jobs for errand in route.movable)
    }
    is_new = not any(e.job == seed.job for vehicle in change for e in routes[vehicle].errands)
    taken.insert(0 if is_new else rng.randrange(len(taken) + 1), seed.job)
    for job in taken:
        found = cheapest_insertions({**routes, **change}, demands[job], 3, begin_by)
        if not found:
            return None
        change[found[0].route.agv.number] = found[0].route
    return {v: route for v, route in change.items() if route.errands != routes[v].errands}


class _Cut(NamedTuple):
    """A route cut at a gap, with the `tail` after it.

    `weight` is what each millisecond of putting the tail off costs, and `cost` that of its link.
    """

    gap: Gap
    tail: tuple[Errand, ...]
    weight: float
    cost: float


def tail_swaps(
    routes: Mapping[int, Route], demands: Mapping[str, Demand], vehicle: int, count: int
) -> Iterator[Change]:
    """The `count` most promising ways to trade the end of a route with a vehicle of its kind."""
    mine = routes[vehicle]
    swaps, my_cuts = [], _cuts(mine)
    for other, theirs in routes.items():
        if other == vehicle or theirs.agv.nominal_roads is not mine.agv.nominal_roads:
            continue
        mine.verifier.effort.work += 4
        for b in _cuts(theirs):
            for a in my_cuts:
                if (a.tail or b.tail) and a.gap.free <= b.gap.due and b.gap.free <= a.gap.due:
                    cost = _link(mine, a.gap, b) + _link(theirs, b.gap, a)
                    if cost < inf:
                        positions = other, a.gap.position, b.gap.position
                        swaps.append((cost - a.cost - b.cost, positions, a, b))
    allowed = (
        positions
        for _, positions, a, b in sorted(swaps, key=lambda swap: swap[:2])
        if _may_do(vehicle, b, demands) and _may_do(positions[0], a, demands)
    )
    for other, i, j in islice(allowed, count):
        theirs = routes[other]
        change = {vehicle: _with_tail(mine, i, theirs, j), other: _with_tail(theirs, j, mine, i)}
        if sum(len(route.errands) for route in change.values()) == len(
            mine.errands + theirs.errands
        ):
            yield change


def _with_tail(route: Route, position: int, other: Route, cut: int) -> Route:
    """A route's beginning and another's tail, less any errand that is too slow at its pace."""
    tail = (errand.on(route.network) for errand in other.errands[cut:])
    return route.doing((*route.errands[:position], *filter(None, tail)))


def _cuts(route: Route) -> list[_Cut]:
    urgency, cuts = route.verifier.prices.urgency, []
    for gap in route.gaps:
        tail = route.errands[gap.position :]
        weight = sum(urgency[errand.job].weight for errand in tail) if urgency else 0
        cut = _Cut(gap, tail, weight, 0)
        cuts.append(_Cut(gap, tail, weight, _link(route, gap, cut)))
    return cuts


def _link(route: Route, gap: Gap, cut: _Cut) -> float:
    """About what it costs to join a tail on at a gap of a route, and go to rest after it."""
    if not cut.tail:
        return route.way_to_rest(gap.origin)[1]
    head = cut.tail[0]
    travel, length = route.network.between(gap.origin, head.first)
    if gap.free + travel > cut.gap.due or length >= NEVER:
        return inf
    put_off = max(gap.free + travel, head.finish - head.duration) - cut.gap.begins
    return length + route.way_to_rest(cut.tail[-1].last)[1] + cut.weight * put_off


def _may_do(vehicle: int, cut: _Cut, demands: Mapping[str, Demand]) -> bool:
    return all(e.job in demands and vehicle in demands[e.job].vehicles for e in cut.tail)
