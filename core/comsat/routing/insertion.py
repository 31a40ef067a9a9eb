"""Cheapest insertion: the best places in the fleet's routes for one more job."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from comsat.plant.errands import Demand, Errand
from comsat.plant.units import NEVER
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
    places = [
        place
        for vehicle, route in routes.items()
        if vehicle in demand.vehicles
        for listed in demand.errands[: route.verifier.effort.budgets.routing.task_orders_tried]
        if (errand := listed.on(route.network))
        for place in _places(route, errand, begin_by)
    ]
    places.sort(key=lambda place: place[0])
    found = []
    for _, route, errand, position in places:
        longer = route.adding(errand, position)
        if longer.tour and route.tour:
            found.append(Insertion(longer.cost - route.cost, longer))
            if len(found) == count:
                break
    return sorted(found, key=lambda insertion: insertion.extra_cost)


def _places(
    route: Route, errand: Errand, begin_by: int
) -> Iterator[tuple[float, Route, Errand, int]]:
    """Each gap that has the time, with an estimate of the extra cost."""
    verifier = route.verifier
    verifier.effort.work += 1
    out, onward = route.network.towards(errand.first), route.network.away_from(errand.last)
    for position, origin, free, goal, due, length in route.gaps:
        arrival = free + out.travel[origin]
        if free > begin_by or arrival > errand.latest:
            return
        finish = max(arrival + errand.duration, errand.finish)
        if goal is None:
            travel_on, length_on = route.way_to_rest(errand.last)
        else:
            travel_on, length_on = onward.travel[goal], onward.length[goal]
        if finish + travel_on < min(due + 1, NEVER):
            detour = out.length[origin] + errand.length + length_on - length
            urgency = verifier.prices.hurry * (finish - verifier.prices.now) * errand.hurry
            yield detour + urgency, route, errand, position
