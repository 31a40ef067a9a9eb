"""How far each vehicle is from a charger, and where people could sensibly put it."""

from functools import cache, cached_property

from comsat.model.site import Site, Vehicle
from comsat_adapters.generate.roads import MILLI, Roads, roads_by_vehicle

LEAST_PLACED_CHARGE = 0.6
"""A vehicle that is placed at random has at least this share of a full battery."""

_PLACED_RANGE = 0.5  # of the usable range to a charger at most, which that charge covers


class Reach:
    """Distances on the lanes that each vehicle may use, searched when first asked for."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._to_chargers = cache(Roads.towards)

    def metres_to_charger(self, vehicle: Vehicle, node: str) -> float | None:
        """To its depot or the nearest shared one, or None if there is no way."""
        roads = self._roads[vehicle.id]
        goals = tuple(roads.chargers), (vehicle.depot,) if vehicle.depot else ()
        tables = [self._to_chargers(roads, nodes) for nodes in goals]
        return min((table[node] / MILLI for table in tables if node in table), default=None)

    def can_work_from(self, vehicle: Vehicle, node: str) -> bool:
        """Whether it may use the node, and get from there to where it began."""
        roads = self._roads[vehicle.id]
        return node in self._to_chargers(roads, (vehicle.origin,))

    def places(self, vehicle: Vehicle, around: str) -> list[str]:
        """Nodes from which it can work on and get to a charger, the nearest to `around` first."""
        roads = self._roads[vehicle.id]
        area = roads.area_of[vehicle.depot or vehicle.origin]
        lengths = roads.away_from(around if around in area else vehicle.origin)
        most = _PLACED_RANGE * (vehicle.range - vehicle.reserve)
        near = [
            node
            for node in sorted(area, key=lambda node: (lengths.get(node, 0), node))
            if (metres := self.metres_to_charger(vehicle, node)) is not None and metres <= most
        ]
        return near or [vehicle.origin]

    @cached_property
    def _roads(self) -> dict[str, Roads]:
        return roads_by_vehicle(self._site)
