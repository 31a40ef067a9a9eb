"""The judge of both simulated fleets. It sees only their bodies: no plan, waits or clock."""

import math
from collections import defaultdict
from collections.abc import Container

from comsat.model.site import Site, Vehicle
from comsat_daemon.simulator.body import CHARGE_TOLERANCE, Body, Way
from comsat_daemon.simulator.faults import BrokenRuleError, Rule
from comsat_daemon.simulator.outlines import Outline, Outlines, overlap

_FLOAT_NOISE = 1e-9

_Place = str | Way | int
"""A node, a lane in one direction, or a zone by its index."""


class Floor:
    """Follows what each body takes up, and raises when one breaks a rule of the road or runs flat.

    It does not object to the rules in `waived`.
    """

    def __init__(self, site: Site) -> None:
        self.waived: Container[Rule] = ()
        self.nodes = {node.id: node for node in site.nodes}
        self.points = {node.id: (node.x or 0.0, node.y or 0.0) for node in site.nodes}
        self._lanes = {(source, target): lane for source, target, lane in site.directions()}
        self._site = site
        self._zones_of: dict[_Place, list[int]] = defaultdict(list)
        for index, zone in enumerate(site.zones):
            ways = [(lane.source, lane.target) for lane in zone.lanes]
            places: list[_Place] = [*zone.nodes, *ways, *((b, a) for a, b in ways)]
            for place in places:
                self._zones_of[place].append(index)
        self._taken: dict[str, list[_Place]] = defaultdict(list)
        self._at: dict[_Place, list[str]] = defaultdict(list)  # in the order that they came
        self._outlines = Outlines(site) if site.has_bodies else None
        self._areas: dict[str, Outline] = {}

    def see(self, body: Body) -> None:
        """Call whenever a body has set off, stopped or arrived."""
        name, before, after = body.spec.id, self._taken[body.spec.id], self._places(body)
        came_by = next((place for place in before if isinstance(place, tuple)), None)
        if came_by and came_by[1] == body.node and (first := self._at[came_by][0]) != name:
            self._object("overtaking", f"{name} overtakes {first} on {_lane(came_by)}")
        for place in before:
            if place not in after:
                self._at[place].remove(name)
        self._taken[name], entered = after, [place for place in after if place not in before]
        for place in entered:
            self._at[place].append(name)
        for place in entered:
            if isinstance(place, tuple):
                self._check_lane(body.spec, place)
            elif isinstance(place, str):
                self._check_node(body.spec, place, "drives into" if came_by else "is put on top of")
            elif (first := self._at[place][0]) != name:
                zone = self._site.zones[place].id
                self._object("shared_zone", f"{name} enters the zone {zone}, where {first} is")
        ends = body.way or (body.node and (body.node, body.node))
        self._areas[name] = self._area(body.spec, body.heading, ends) if ends else {}
        if ends and (other := self._in_area(name, self._areas[name])):
            where = f"on {_lane(ends)}" if body.way else f"at {body.node}"
            self._object("overlap", f"the area of {name} {where} overlaps that of {other}")
        if (short := -body.range_left()) > CHARGE_TOLERANCE:
            goal = body.way[1] if body.way else body.node
            self._object("flat_battery", f"{name} runs flat {short:.2f} m short of {goal}")

    def carry(self, body: Body, node: str | None) -> None:
        """People put a vehicle at a node, or take it off the floor."""
        body.halt()
        body.node, body.way, body.is_charging, body.on_floor = None, None, False, node is not None
        self.see(body)
        if node is not None:
            body.node, body.position = node, self.points[node]
            body.heading = self._first_heading(node)
            self.see(body)

    def turn(self, body: Body, way: Way) -> tuple[float, float]:
        """The seconds that a body's turns add to a move, and the heading that it arrives with."""
        if not (self._outlines and body.spec.body):
            return 0.0, 0.0
        course, heading = self._outlines.courses.of(*way), body.heading
        return body.spec.body.time_to_turn(course.turning(heading)), course.heading_after(heading)

    def measure(self, way: Way, vehicle: Vehicle) -> tuple[float, float]:
        """The metres and seconds of a move, with no turns."""
        lane = self._lanes.get(way)
        if lane is None:
            raise BrokenRuleError(
                "no_lane", f"{vehicle.id} is sent along {_lane(way)}; there is none"
            )
        return lane.length, self._site.travel_time(lane, vehicle)

    def has_room(self, vehicle: Vehicle, node: str) -> bool:
        """Whether no other vehicle is at the node, in its zones or where this one would be."""
        name, area = vehicle.id, self._area(vehicle, self._first_heading(node), (node, node))
        places: list[_Place] = [*self._zones_of[node], *([] if self.nodes[node].hub else [node])]
        is_free = all(other == name for place in places for other in self._at[place])
        return is_free and not self._in_area(name, area)

    def _first_heading(self, node: str) -> float:
        return self._outlines.courses.first_heading(node) if self._outlines else 0.0

    def _area(self, vehicle: Vehicle, heading: float, ends: Way) -> Outline:
        """A point has none."""
        if not (self._outlines and vehicle.body):
            return {}
        return self._outlines.of(vehicle.body, heading, *ends)

    def _in_area(self, name: str, area: Outline) -> str | None:
        """Another vehicle whose area overlaps this one."""
        others = self._areas.items() if area else ()
        return next((other for other, its in others if other != name and overlap(area, its)), None)

    def _places(self, body: Body) -> list[_Place]:
        """On a lane it has the zones of both ends too."""
        own: list[_Place] = [place for place in (body.way, body.node) if place is not None]
        zones = {zone for place in (*own, *(body.way or ())) for zone in self._zones_of[place]}
        return [*own, *sorted(zones)]

    def _check_lane(self, vehicle: Vehicle, way: Way) -> None:
        name, back, where = vehicle.id, (way[1], way[0]), _lane(way)
        travel, lane = self.measure(way, vehicle)[1], self._lanes[way]
        if not vehicle.is_among(lane.eligible):
            self._object("not_eligible", f"{name} is sent along {where}, which it may not use")
        if self._at[back] and 1 in (lane.capacity, self._lanes[back].capacity):
            self._object("head_on", f"{name} meets {self._at[back][-1]} head-on on {where}")
        room = max(math.ceil(travel / self._site.clearance - _FLOAT_NOISE), 1)
        if (number := len(self._at[way])) > room:
            self._object("lane_depth", f"{name} is number {number} on {where}, which holds {room}")

    def _check_node(self, vehicle: Vehicle, node: str, verb: str) -> None:
        if not vehicle.is_among(self.nodes[node].eligible):
            self._object("not_eligible", f"{vehicle.id} is at {node}, which it may not use")
        if not self.nodes[node].hub and (first := self._at[node][0]) != vehicle.id:
            self._object("shared_node", f"{vehicle.id} {verb} {first} at {node}")

    def _object(self, rule: Rule, detail: str) -> None:
        if rule not in self.waived:
            raise BrokenRuleError(rule, detail)


def _lane(way: Way) -> str:
    return f"the lane from {way[0]} to {way[1]}"
