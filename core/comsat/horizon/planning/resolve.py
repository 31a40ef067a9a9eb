"""One step's re-solve: the plant, with the budget, the prices and the routes that searches use."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from comsat.horizon.planning.pricing import prices_for
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.effort import Effort
from comsat.routing.charging_stops import RoutesVerifier
from comsat.routing.prices import Prices
from comsat.routing.routes import PlannedRoute, Route, SearchRoutes
from comsat.traffic.times import LAST_CLOCK_TIME


class Resolve:
    """What the planning phases of one step share. Prices are set when first asked for."""

    def __init__(self, plant: PlantState, effort: Effort) -> None:
        self.plant = plant
        self.effort = effort
        self.budgets = effort.budgets.resolve

    @cached_property
    def verifier(self) -> RoutesVerifier:
        return RoutesVerifier(self.effort, prices_for(self.plant), horizon=LAST_CLOCK_TIME)

    @property
    def prices(self) -> Prices:
        return self.verifier.prices

    def routes(self) -> list[Route | None]:
        """By vehicle, the route of its track as that stands."""
        return self._routes.of(self.plant.routes.values())

    def route_from(self, planned: PlannedRoute) -> Route:
        return planned.to_search(self.plant.now + REACTION, self.verifier)

    def working(self, vehicles: Iterable[int]) -> Iterator[tuple[int, Route]]:
        """Those of these vehicles that can take a job, with their routes."""
        routes, records = self.routes(), self.plant.vehicles
        for vehicle in vehicles:
            if (route := routes[vehicle]) and not (route.held or records[vehicle].off_duty):
                yield vehicle, route

    @cached_property
    def _routes(self) -> SearchRoutes:
        return SearchRoutes(len(self.plant.fleet), self.plant.now + REACTION, self.verifier)
