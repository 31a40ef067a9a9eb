"""Collision detection, from where the vehicles are alone: no plan, no waits and no clock."""

import math
from collections import defaultdict

from comsat.model.site import Lane, Site, Vehicle
from comsat_daemon.simulator.faults import BrokenRuleError, Rule

_FLOAT_NOISE = 1e-9

_Place = str | tuple[str, str]
"""A node, or a lane in one direction."""


class Floor:
    """Follows every departure and arrival, and raises when one breaks a rule of the road.

    While `judging` is off it only follows them.
    """

    def __init__(self, site: Site) -> None:
        self.judging = True
        self.nodes = {node.id: node for node in site.nodes}
        self._site = site
        self._lanes = {(source, target): lane for source, target, lane in site.directions()}
        self._zones_of: dict[_Place, set[str]] = defaultdict(set)
        for zone in site.zones:
            ways = [(lane.source, lane.target) for lane in zone.lanes]
            places: list[_Place] = [*zone.nodes, *ways, *((b, a) for a, b in ways)]
            for place in places:
                self._zones_of[place].add(zone.id)
        self._place_of: dict[str, _Place] = {}
        self._at: dict[_Place, list[str]] = defaultdict(list)  # in the order that they came
        self._zones_held: dict[str, set[str]] = {}
        self._inside: dict[str, list[str]] = defaultdict(list)
        for vehicle in site.vehicles:
            self.put(vehicle, vehicle.origin)

    def enter_lane(self, vehicle: Vehicle, source: str, target: str) -> Lane:
        name, way, where = vehicle.id, (source, target), f"the lane from {source} to {target}"
        lane = self._lanes.get(way)
        if lane is None:
            raise BrokenRuleError("no_lane", f"{name} is sent along {where}; there is none")
        if not vehicle.is_among(lane.eligible):
            self._object("not_eligible", f"{name} is sent along {where}, which it may not use")
        oncoming = self._at[target, source]
        if oncoming and 1 in (lane.capacity, self._lanes[target, source].capacity):
            self._object("head_on", f"{name} meets {oncoming[-1]} head-on on {where}")
        ahead = len(self._at[way])
        travel = self._site.travel_time(lane, vehicle)
        if ahead and ahead >= (room := math.ceil(travel / self._site.clearance - _FLOAT_NOISE)):
            self._object(
                "lane_depth", f"{name} is number {ahead + 1} on {where}, which holds {room}"
            )
        zones = self._zones_held[name] | self._zones_of[way] | self._zones_of[target]
        self._move(name, way, zones)
        return lane

    def enter_node(self, vehicle: Vehicle, source: str, target: str) -> None:
        if (first := self._at[source, target][0]) != vehicle.id:
            where = f"the lane from {source} to {target}"
            self._object("overtaking", f"{vehicle.id} overtakes {first} on {where}")
        self.put(vehicle, target, "drives into")

    def put(self, vehicle: Vehicle, node: str, verb: str = "is put on top of") -> None:
        if not vehicle.is_among(self.nodes[node].eligible):
            self._object("not_eligible", f"{vehicle.id} is at {node}, which it may not use")
        if other := self._other_at(node, vehicle.id):
            self._object("shared_node", f"{vehicle.id} {verb} {other} at {node}")
        self._move(vehicle.id, node, self._zones_of[node])

    def remove(self, name: str) -> None:
        if name in self._place_of:
            self._at[self._place_of.pop(name)].remove(name)
            for zone in self._zones_held.pop(name):
                self._inside[zone].remove(name)

    def has_room(self, name: str, node: str) -> bool:
        """Whether no other vehicle is at the node or in its zones."""
        inside = {other for zone in self._zones_of[node] for other in self._inside[zone]}
        return inside <= {name} and not self._other_at(node, name)

    def _other_at(self, node: str, name: str) -> str | None:
        others = () if self.nodes[node].hub else self._at[node]
        return next((other for other in others if other != name), None)

    def _move(self, name: str, place: _Place, zones: set[str]) -> None:
        self.remove(name)
        self._place_of[name], self._zones_held[name] = place, zones
        self._at[place].append(name)
        for zone in sorted(zones):
            self._inside[zone].append(name)
        for zone in sorted(zones):
            if (first := self._inside[zone][0]) != name:
                self._object("shared_zone", f"{name} enters the zone {zone}, where {first} is")

    def _object(self, rule: Rule, detail: str) -> None:
        if self.judging:
            raise BrokenRuleError(rule, detail)
