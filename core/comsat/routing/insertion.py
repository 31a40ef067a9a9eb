"""Cheapest insertion: the best places in the fleet's routes for one more job."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

from comsat.plant.errands import Demand, Errand
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.routing.objective import OUT_OF_TURN
from comsat.routing.routes import Route


class Insertion(NamedTuple):
    """A route with the job in it, and what that adds to its cost."""

    extra_cost: float
    route: Route


def cheapest_insertions(
    routes: Mapping[int, Route], demand: Demand, count: int, begin_by: int = NEVER
) -> list[Insertion]:
    """The `count` most promising verified places for a job, cheapest first.

    Only places from which the vehicle is free by `begin_by` are considered.
    """
    found = []
    for route, errand, position in _places_by_promise(routes, demand, begin_by):
        longer = route.adding(errand, position)
        if longer.tour and route.tour:
            found.append(Insertion(longer.cost - route.cost, longer))
            if len(found) == count:
                break
    return sorted(found, key=lambda insertion: insertion.extra_cost)


def _places_by_promise(
    routes: Mapping[int, Route], demand: Demand, begin_by: int
) -> Iterator[tuple[Route, Errand, int]]:
    """The places in order of their estimates.

    A route's gaps are looked at only once the soonest that its vehicle could do the job competes.
    """
    heap: list[tuple[float, int, int, Route, Errand]] = []
    own: dict[Network, list[tuple[Errand, Sequence[int]]]] = {}
    for vehicle, route in routes.items():
        if vehicle not in demand.vehicles:
            continue
        if (network := route.network) not in own:
            tried = route.verifier.effort.budgets.routing.task_orders_tried
            errands = demand.errands_on(network)[:tried]
            own[network] = [(errand, network.towards(errand.first).travel) for errand in errands]
        prices, (node, time, _, _) = route.verifier.prices, route.start
        weight = prices.urgency[demand.job].weight if prices.urgency else 0
        for errand, travel in own[network]:
            arrival = time + travel[node]
            if arrival <= errand.latest:
                bound = weight * (max(arrival + errand.duration, errand.finish) - prices.now)
                heap.append((bound if weight else -inf, len(heap), -1, route, errand))
    heapify(heap)
    while heap:
        _, number, position, route, errand = heappop(heap)
        if position >= 0:
            yield route, errand, position
            continue
        for estimate, position in _places(route, errand, begin_by):
            heappush(heap, (estimate, number, position, route, errand))


def _places(route: Route, errand: Errand, begin_by: int) -> Iterator[tuple[float, int]]:
    """An estimate of the extra cost, and the position, for each gap that has the time."""
    verifier = route.verifier
    verifier.effort.work += 1
    out, onward = route.network.towards(errand.first), route.network.away_from(errand.last)
    for position, origin, free, goal, due, length, begins in route.gaps:
        arrival = free + out.travel[origin]
        if free > begin_by or arrival > errand.latest:
            return
        finish = max(arrival + errand.duration, errand.finish)
        if goal is None:
            travel_on, length_on = route.way_to_rest(errand.last)
        else:
            travel_on, length_on = onward.travel[goal], onward.length[goal]
        if finish + travel_on < min(due + 1, NEVER):
            detour: float = out.length[origin] + errand.length + length_on - length
            if position == len(route.errands):
                detour -= (1 - verifier.prices.way_to_rest) * (length_on - length)
            if verifier.prices.urgency:
                push = finish + travel_on - begins
                detour += _cost_in_time(route, errand, position, finish, push)
            yield detour, position


def _cost_in_time(route: Route, errand: Errand, position: int, finish: int, push: int) -> float:
    """About what it costs that an errand is over at `finish`, and puts the next off by `push`."""
    prices = route.verifier.prices
    weight, priority, _ = prices.urgency[errand.job]
    cost = weight * (finish - prices.now + OUT_OF_TURN * (route.agv.number in prices.distrusted))
    for other in route.errands[position:] if push > 0 else ():
        behind = prices.urgency[other.job]
        cost += behind.weight * (push + OUT_OF_TURN * (behind.priority > priority))
    return cost
