"""Local search: small changes to a fleet's routes that may make them cheaper."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from heapq import nsmallest
from random import Random

from comsat.plant.errands import Demand, Errand
from comsat.plant.units import NEVER
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.routes import Route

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
        if errand.job in demands and errand.job != seed.job
    }
    network = seed.network
    to_first, from_last = network.towards(seed.first).travel, network.away_from(seed.last).travel

    def unlikeness(errand: Errand) -> float:
        apart = min(to_first[errand.first] + from_last[errand.last], 2 * to_first[errand.last])
        return (apart + abs(errand.finish - seed.finish) + 1) * (1 + rng.random())

    taken = [errand.job for errand in nsmallest(count - 1, owners, unlikeness)]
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


def tail_swaps(
    routes: Mapping[int, Route], demands: Mapping[str, Demand], vehicle: int, count: int
) -> Iterator[Change]:
    """The `count` most promising ways to trade the end of a route with a vehicle of its kind."""
    mine = routes[vehicle]
    between = mine.network.between

    def link(route: Route, origin: int, tail: tuple[Errand, ...], free: int, due: int) -> int:
        """The length of joining a tail on and going home after it, or NEVER."""
        if not tail:
            return route.way_to_rest(origin)[1]
        travel, length = between(origin, tail[0].first)
        if free + travel > due or any(
            errand.job not in demands or route.agv.number not in demands[errand.job].vehicles
            for errand in tail
        ):
            return NEVER
        return length + route.way_to_rest(tail[-1].last)[1]

    def cuts(route: Route) -> list[tuple[int, int, int, int, tuple[Errand, ...], int]]:
        return [
            (at, origin, free, due, tail, link(route, origin, tail, 0, NEVER))
            for at, origin, free, _, due, _ in route.gaps
            for tail in [route.errands[at:]]
        ]

    swaps, my_cuts = [], cuts(mine)
    for other, theirs in routes.items():
        if other == vehicle or theirs.network is not mine.network:
            continue
        mine.verifier.effort.work += 4
        for j, their_origin, their_free, their_due, their_tail, their_link in cuts(theirs):
            for i, origin, free, due, tail, my_link in my_cuts:
                if (tail or their_tail) and free <= their_due and their_free <= due:
                    length = link(mine, origin, their_tail, free, their_due)
                    length += link(theirs, their_origin, tail, their_free, due)
                    if length < NEVER:
                        swaps.append((length - my_link - their_link, other, i, j))
    for _, other, i, j in nsmallest(count, swaps):
        theirs = routes[other]
        yield {
            vehicle: mine.doing(mine.errands[:i] + theirs.errands[j:]),
            other: theirs.doing(theirs.errands[:j] + mine.errands[i:]),
        }
