"""The roads of vehicles that have bodies, and the site as their fixed map."""

import math
from collections.abc import Iterator, Sequence

from comsat.check.areas import Area, Floor
from comsat.model._courses import Course
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.resources import Point, Resource, Stand, Sweep
from comsat_daemon.gateway.control.roads import Roads


class FixedRoads(Roads):
    """Any number of maps, with lanes of any length and shape. Each move and stand has an area.

    The areas are the checker's, so none is larger than the plan has allowed for.
    """

    def __init__(self, site: Site, options: Options, former: Sequence[Site] = ()) -> None:
        _require_lifts(site)
        super().__init__(site, options, former)
        floors = [(each, Floor(each)) for each in (*former, site)]
        self._floor_of_node = {node.id: floor for each, floor in floors for node in each.nodes}
        self._floor_of_lane = {
            way[:2]: floor for each, floor in floors for way in each.directions()
        }
        self._fleet_on = {floor: {own.id for own in each.vehicles} for each, floor in floors}
        self._maps = {node.map for node in self.nodes.values()}

    def stand_of(self, pose: Pose) -> Stand | None:
        heading = None if pose.theta is None else math.degrees(pose.theta % math.tau)
        if pose.map_id in self._maps:
            return Stand(pose.point, pose.map_id, heading)
        is_on_unnamed_map = None in self._maps and self._map_id in (None, pose.map_id)
        return Stand(pose.point, None, heading) if is_on_unnamed_map else None

    def stand_at(self, node: str, heading: float | None) -> Stand:
        return Stand(self.points[node], self.nodes[node].map, heading)

    def course(self, source: str, target: str) -> Sequence[Point]:
        return self.headed_course(source, target).points or (self.points[source],)

    def headed_course(self, source: str, target: str) -> Course:
        return self._floor_of_lane[source, target].courses.of(source, target)

    def first_heading(self, node: str) -> float:
        floor = self._floor_of_node.get(node)
        return floor.courses.first_heading(node) if floor else 0.0

    def swept(self, source: str, target: str, heading: float) -> list[Resource]:
        if source != target:
            return [Sweep(source, target, heading)]
        return [self.stand_at(source, heading)] if source in self.nodes else []

    def held_if_put_at(self, node: str) -> list[Resource]:
        return [*self.held_at(node), self.stand_at(node, None)] if node in self.nodes else []

    def blocked_by(self, stand: Stand, own: str | None) -> Iterator[Resource]:
        yield stand
        if (node := self.node_at(stand)) is not None:
            yield from self.held_at(node)
            return
        for source, target in self.lanes:
            zones = self.zones_on(source, target) if self.nodes[source].map == stand.map else ()
            if zones and self.distance_along(source, target, stand.point) is not None:
                yield from zones

    def area(self, vehicle: str, resource: Stand | Sweep) -> Area | None:
        if isinstance(resource, Sweep):
            floor = self._floor_of_lane.get((resource.source, resource.target))
            if floor is None or vehicle not in self._fleet_on[floor]:
                return None
            return floor.area(vehicle, resource.heading, resource.source, resource.target)
        for floor, fleet in reversed(self._fleet_on.items()):
            if vehicle in fleet:
                return floor.stand(vehicle, resource.heading, resource.map or "", *resource.point)
        return None


def _require_lifts(site: Site) -> None:
    maps = {node.id: node.map for node in site.nodes}
    lifts = [set(zone.nodes) for zone in site.zones if zone.device == "lift"]
    for index, lane in enumerate(site.lanes):
        ends = {lane.source, lane.target}
        if maps[lane.source] != maps[lane.target] and not any(ends <= lift for lift in lifts):
            raise InvalidInputError(
                f"lanes[{index}]: {lane.source!r} and {lane.target!r} are on different maps, so "
                "the lane is a ride; put both in the `nodes` of one zone with `device: lift`"
            )
