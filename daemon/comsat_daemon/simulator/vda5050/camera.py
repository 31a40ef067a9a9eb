"""Collision detection for VDA 5050 vehicles, from their true positions alone."""

from collections import defaultdict

from comsat.model.site import Site
from comsat_daemon.simulator.faults import BrokenRuleError, Rule
from comsat_daemon.simulator.vda5050.vehicle import VirtualVehicle

_IN_A_ZONE = "in the zone "


class Camera:
    """Follows which nodes, zones and narrow lanes each vehicle takes up.

    `watch` raises BrokenRuleError when vehicles share a node or zone, meet head-on, or run flat.
    A vehicle is at a node until it next starts or stops away from it.
    """

    def __init__(self, site: Site) -> None:
        self._nodes = {(node.x, node.y): node for node in site.nodes}
        narrow = [(a, b) for a, b, lane in site.directions() if lane.capacity == 1]
        self._narrow = {*narrow, *((b, a) for a, b in narrow)}
        self._zones: dict[str | frozenset[str], list[str]] = defaultdict(list)
        for zone in site.zones:
            parts: list[str | frozenset[str]] = [
                frozenset((a.source, a.target)) for a in zone.lanes
            ]
            for part in [*parts, *zone.nodes]:
                self._zones[part].append(_IN_A_ZONE + zone.id)
        self._lanes: dict[str, tuple[str, str] | None] = {}
        self._taken: dict[str, list[str]] = {}
        self._holders: dict[str, set[str]] = defaultdict(set)

    def watch(self, vehicle: VirtualVehicle) -> None:
        if vehicle.body.charge <= 0:
            raise BrokenRuleError("flat_battery", f"{vehicle.id} runs flat")
        self._clear(vehicle.id)
        places = self._taken[vehicle.id] = self._places(vehicle)
        for place in places:
            if others := self._holders[place] - {vehicle.id}:
                rule: Rule = "shared_zone" if place.startswith(_IN_A_ZONE) else "shared_node"
                raise BrokenRuleError(rule, f"{vehicle.id} meets {min(others)} {place}")
        if (lane := self._lanes.get(vehicle.id)) and lane in self._narrow:
            if oncoming := self._holders[_on(lane[1], lane[0])]:
                raise BrokenRuleError("head_on", f"{vehicle.id} meets {min(oncoming)} {_on(*lane)}")
            places.append(_on(*lane))
        for place in places:
            self._holders[place].add(vehicle.id)

    def lift(self, vehicle: str) -> None:
        """People carry a vehicle off. It is seen again where it next changes."""
        self._clear(vehicle)
        self._lanes.pop(vehicle, None)

    def _clear(self, vehicle: str) -> None:
        for place in self._taken.pop(vehicle, ()):
            self._holders[place].discard(vehicle)

    def _places(self, vehicle: VirtualVehicle) -> list[str]:
        places = []
        if node := self._nodes.get(vehicle.body.position):
            places = self._zones[node.id] + ([] if node.hub else [f"at {node.id}"])
            ends = (self._nodes.get(ahead.point) for _, ahead in vehicle.ahead)
            end = next(filter(None, ends), node) if vehicle.body.target else node
            self._lanes[vehicle.id] = None if end is node else (node.id, end.id)
        if lane := self._lanes.get(vehicle.id):
            places += [*self._zones[frozenset(lane)], *self._zones[lane[0]], *self._zones[lane[1]]]
        return places


def _on(source: str, target: str) -> str:
    return f"on the lane from {source} to {target}"
