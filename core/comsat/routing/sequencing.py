"""Sequencing: an order in which one vehicle can serve a set of jobs, or a proof that none is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from comsat.plant.errands import Demand, Errand
from comsat.plant.homing import Homing
from comsat.routing.routes import Route


class Sequencer:
    """A depth-first search over the orders that the windows allow, for one vehicle.

    `duty` is the vehicle's route with its load alone. After a failure, `refuted` says whether it is
    proven. The statistics count it as the paper's Router.
    """

    def __init__(self, duty: Route) -> None:
        self._duty = duty
        self._nodes = 0
        self.refuted = False

    def route(self, demands: Sequence[Demand]) -> Route | None:
        """The cheapest of the first few orders that the RoutesVerifier accepts."""
        effort = self._duty.verifier.effort
        began = effort.stopwatch()
        self._nodes, self.refuted = 0, all(demand.exhaustive for demand in demands)
        found = min(
            islice(self._verified(demands), effort.budgets.routing.sequences_compared),
            key=lambda r: r.cost,
            default=None,
        )
        effort.record("router", True if found else False if self.refuted else None, began)
        return found

    def has_no_time(self, *demands: Demand) -> bool:
        """Whether the windows alone rule these jobs out. Quick enough to ask of every pair."""
        self._nodes, self.refuted = 0, all(demand.exhaustive for demand in demands)
        return next(self._orders(demands), None) is None and self.refuted

    def _verified(self, demands: Sequence[Demand]) -> Iterator[Route]:
        for errands in self._orders(demands):
            route = self._duty.doing(errands)
            if route.tour:
                yield route
            elif self.refuted and _fits_at_best(route):
                self.refuted = False

    def _orders(self, demands: Sequence[Demand]) -> Iterator[tuple[Errand, ...]]:
        if not self._duty.gaps:
            return iter(())
        _, node, free, *_ = self._duty.gaps[0]
        by_urgency = sorted(demands, key=lambda demand: demand.errands[0].latest)
        return self._extend(self._duty.errands, node, free, by_urgency)

    def _extend(
        self, done: tuple[Errand, ...], node: int, free: int, left: list[Demand]
    ) -> Iterator[tuple[Errand, ...]]:
        if not left:
            yield done
            return
        verifier = self._duty.verifier
        verifier.effort.work += 1
        self._nodes += 1
        if self._nodes > verifier.effort.budgets.routing.sequencing_nodes:
            self.refuted = False
            return
        options = []
        for demand in left:
            arrivals = (
                (free + self._duty.network.between(node, e.first)[0], e)
                for e in demand.errands_on(self._duty.network)
            )
            in_time = [(demand, time, errand) for time, errand in arrivals if time <= errand.latest]
            if not in_time:
                return
            options += in_time
        for demand, time, errand in options:
            finish = max(time + errand.duration, errand.finish)
            rest = [other for other in left if other is not demand]
            yield from self._extend((*done, errand), errand.last, finish, rest)


def _fits_at_best(route: Route) -> bool:
    """Whether a refused route would do under a relaxation for which the verifier is exact."""
    agv = route.agv
    if not agv.is_depot_bound or route.homing.cut_off:
        return route.with_endless_range().tour is not None
    if not agv.must_fill and not any(errand.hurry for errand in route.errands):
        return False
    errands = tuple(replace(errand, hurry=False) for errand in route.errands)
    homing = Homing(replace(agv, must_fill=False), route.network, route.start.node)
    return route.verifier.verify(homing, route.start, errands) is not None
