"""Cheapest insertion: the best places in the fleet's routes for one more job."""

from __future__ import annotations

from math import inf
from typing import NamedTuple, final

from comsat.plant.errands import Errand, JobOptions
from comsat.plant.network import Network
from comsat.routing.prices import OUT_OF_TURN
from comsat.routing.routes import Gap, Route
from comsat.routing.sharing import Seat, seated, seats_in
from comsat.traffic.heap import Heap
from comsat.traffic.times import NEVER


class Insertion(NamedTuple):
    """A route with the job in it, and what that adds to its cost."""

    extra_cost: float
    route: Route


@final
class _Place:
    """An errand at a position of a route, or in a `seat`. With neither, wherever may be best."""

    def __init__(
        self, route: Route, errand: Errand, position: int, seat: Seat | None = None
    ) -> None:
        self.seat = seat
        self.route = route
        self.errand = errand
        self.position = position


def cheapest_insertions(
    routes: dict[int, Route], options: JobOptions, count: int, begin_by: int = NEVER
) -> list[Insertion]:
    """The `count` most promising verified places for a job, cheapest first.

    Only places from which the vehicle is free by `begin_by` are considered. A route's gaps are
    looked at only once the soonest that its vehicle could do the job competes.
    """
    heap, places = Heap(), _whole_routes(routes, options)
    for index, place in enumerate(places):
        heap.push(_least_cost(place.route, place.errand), index, index)
    found: list[Insertion] = []
    while heap.size and len(found) < count:
        index = heap.pop()
        route, errand = places[index].route, places[index].errand
        position, seat = places[index].position, places[index].seat
        if position >= 0 or seat is not None:
            longer = route.adding(errand, position) if seat is None else seated(route, errand, seat)
            if longer.tour and route.tour:
                found.append(Insertion(longer.cost - route.cost, longer))
            continue
        route.verifier.effort.work += 1
        for gap in route.gaps:
            if gap.free <= begin_by and (estimate := _estimate(route, errand, gap)) < inf:
                heap.push(estimate, index, len(places))
                places.append(_Place(route, errand, gap.position))
        for seat in seats_in(route, errand, begin_by) if route.agv.slots > errand.slots else []:
            heap.push(seat.estimate, index, len(places))
            places.append(_Place(route, errand, -1, seat))
    return sorted(found, key=_extra_cost)


def _extra_cost(insertion: Insertion) -> float:
    return insertion.extra_cost


def _whole_routes(routes: dict[int, Route], options: JobOptions) -> list[_Place]:
    """Each route that may have the job, with each task order that its vehicle can begin in time."""
    places, able = [], options.vehicles
    own: dict[Network, list[Errand]] = {}
    for vehicle, route in routes.items():
        if vehicle not in able:
            continue
        if (errands := own.get(route.network)) is None:
            tried = route.verifier.effort.budgets.routing.task_orders_tried
            errands = own[route.network] = options.errands_on(route.network)[:tried]
        for errand in errands:
            if _arrival(errand, route.start.node, route.start.time) <= errand.latest:
                places.append(_Place(route, errand, -1))
    return places


def _arrival(errand: Errand, origin: int, free: int) -> int:
    return free + errand.network.towards(errand.first).travel[origin]


def _least_cost(route: Route, errand: Errand) -> float:
    prices = route.verifier.prices
    if not prices.counts_time:
        return -inf
    begins = _arrival(errand, route.start.node, route.start.time)
    return prices.weight(errand.job) * (max(begins + errand.duration, errand.finish) - prices.now)


def _estimate(route: Route, errand: Errand, gap: Gap) -> float:
    """About what an errand costs in a gap; infinity if that lacks the time."""
    if (begins := _arrival(errand, gap.origin, gap.free)) > errand.latest:
        return inf
    finish, prices = max(begins + errand.duration, errand.finish), route.verifier.prices
    if gap.goal is None:
        travel_on, length_on = route.way_to_rest(errand.last)
    else:
        onward = route.network.away_from(errand.last)
        travel_on, length_on = onward.travel[gap.goal], onward.length[gap.goal]
    if finish + travel_on >= min(gap.due + 1, NEVER):
        return inf
    way_out: int = route.network.towards(errand.first).length[gap.origin]
    cost = float(way_out + errand.length + length_on - gap.length)
    if gap.position == len(route.errands):
        cost -= (1 - prices.way_to_rest) * (length_on - gap.length)
    if not prices.counts_time:
        return cost
    wait = finish - prices.now + (OUT_OF_TURN if route.agv.number in prices.distrusted else 0.0)
    cost += prices.weight(errand.job) * (wait + route.free_from - route.start.time)
    push, priority = finish + travel_on - gap.begins, prices.urgencies[errand.job].priority
    for position in range(gap.position, len(route.errands) if push > 0 else 0):
        behind = route.errands[position]
        is_passed_over = prices.priority_of(behind) > priority
        cost += prices.weight_of(behind) * (push + (OUT_OF_TURN if is_passed_over else 0.0))
    return cost
