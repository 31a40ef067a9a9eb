"""One vehicle's errands in order, and the cheapest places for one more: the warm candidate."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from math import inf
from typing import NamedTuple

from comsat.solver.errands import Demand, Errand
from comsat.solver.problem import Agv, Start
from comsat.solver.routes_verifier import RoutesVerifier, Tour
from comsat.solver.units import NEVER

_TASK_ORDERS_TRIED = 12


class Gap(NamedTuple):
    """Room before `errands[position]`: free at `origin` from `free`, due at `goal` by `due`."""

    position: int
    origin: int
    free: int
    goal: int
    due: int
    length: int


class Route:
    """Never changed; what is derived from it is worked out when first asked for.

    The vehicle ends at its depot, and gets there no earlier than `home_from`.
    """

    def __init__(
        self,
        agv: Agv,
        start: Start,
        errands: tuple[Errand, ...],
        verifier: RoutesVerifier,
        home_from: int = 0,
    ) -> None:
        self.agv = agv
        self.start = start
        self.errands = errands
        self.verifier = verifier
        self.home_from = home_from

    def doing(self, errands: tuple[Errand, ...]) -> Route:
        return Route(self.agv, self.start, errands, self.verifier, self.home_from)

    def without(self, jobs: Container[str]) -> Route:
        return self.doing(tuple(errand for errand in self.errands if errand.job not in jobs))

    def adding(self, errand: Errand, position: int) -> Route:
        return self.doing((*self.errands[:position], errand, *self.errands[position:]))

    @property
    def movable(self) -> tuple[Errand, ...]:
        """The errands that another vehicle could take."""
        return self.errands[1:] if self.errands and self.errands[0].loaded else self.errands

    @cached_property
    def tour(self) -> Tour | None:
        return self.verifier.verify(self.agv, self.start, self.errands)

    @property
    def cost(self) -> float:
        return self.tour.cost if self.tour else inf

    @cached_property
    def gaps(self) -> list[Gap]:
        """Each place where an errand could go, charging aside."""
        between = self.verifier.network.between
        ahead = [(self.agv.depot, self.verifier.horizon)]
        for errand in reversed(self.errands):
            goal, due = ahead[-1]
            due -= between(errand.last, goal)[0] + errand.duration
            ahead.append((errand.first, min(errand.latest, due)))
        gaps = []
        origin, free = self.start.node, self.start.time
        for position, (goal, due) in enumerate(reversed(ahead)):
            travel, length = between(origin, goal)
            gaps.append(Gap(position, origin, free, goal, due, length))
            if position < len(self.errands):
                errand = self.errands[position]
                origin, free = errand.last, max(free + travel + errand.duration, errand.finish)
        return gaps[len(self.errands) - len(self.movable) :]


class Insertion(NamedTuple):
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
        for errand in demand.errands[:_TASK_ORDERS_TRIED]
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
    out, onward = verifier.network.towards(errand.first), verifier.network.away_from(errand.last)
    for position, origin, free, goal, due, length in route.gaps:
        arrival = free + out.travel[origin]
        if free > begin_by or arrival > errand.latest:
            return
        finish = max(arrival + errand.duration, errand.finish)
        if finish + onward.travel[goal] < min(due + 1, NEVER):
            detour = out.length[origin] + errand.length + onward.length[goal] - length
            urgency = verifier.prices.hurry * (finish - verifier.prices.now) * errand.hurry
            yield detour + urgency, route, errand, position
