"""The roads of vehicles that are points, and drive straight to any position that they are given."""

import math
from collections.abc import Iterator, Sequence

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.text import some_of
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.resources import Point, Resource, Stand, Sweep
from comsat_daemon.gateway.control.roads import Roads

_CURVED = 1.2  # a lane this much longer than the line between its ends is no measuring error


class FreeRoads(Roads):
    """One map, with straight lanes that are long enough to wait on. Nothing has an area."""

    def __init__(self, site: Site, options: Options, former: Sequence[Site] = ()) -> None:
        _require_one_floor(site)
        super().__init__(site, options, former)
        current = [(source, target) for source, target, _ in site.directions()]
        self._require_room_on(current)
        self.lanes = {e: lane for e, lane in self.lanes.items() if self.span(*e) >= self.radius}

    def stand_of(self, pose: Pose) -> Stand | None:
        return Stand(pose.point) if self._map_id in (None, pose.map_id) else None

    def stand_at(self, node: str, heading: float | None) -> Stand:
        return Stand(self.points[node])

    def course(self, source: str, target: str) -> Sequence[Point]:
        return self.points[source], self.points[target]

    def first_heading(self, node: str) -> float:
        return 0.0

    def swept(self, source: str, target: str, heading: float) -> list[Resource]:
        return []

    def area(self, vehicle: str, resource: Stand | Sweep) -> None:
        return None

    def blocked_by(self, stand: Stand, own: str | None) -> Iterator[Resource]:
        """At any node but its `own`, that includes the lanes there.

        One that had set off on them could not turn back, and would keep this one from being placed.
        """
        point = stand.point
        near = {n for n, place in self.points.items() if math.dist(place, point) < self.radius}
        for node in sorted(near):
            yield from self.held_at(node)
        taken = {node for node in near if node != own and not self.nodes[node].hub}
        for source, target in self.lanes:
            if target in taken:
                yield ("whole lane", source, target)
            elif not near and self.project(source, target, point)[1] < self.radius:
                yield from self.held_on(source, target)
                yield ("whole lane", source, target)

    def span(self, source: str, target: str) -> float:
        return math.dist(self.points[source], self.points[target])

    def curved_lanes(self) -> list[str]:
        lanes = (a for (source, _), a in self.lanes.items() if source == a.source)
        curved = (a for a in lanes if a.length > _CURVED * self.span(a.source, a.target))
        return [f"{lane.source}-{lane.target}" for lane in curved]

    def point_on(self, source: str, target: str, distance: float) -> Point:
        """The point of a lane that lies `distance` from its start."""
        (x, y), (end_x, end_y) = self.points[source], self.points[target]
        share = distance / self.span(source, target)
        return round(x + (end_x - x) * share, 3), round(y + (end_y - y) * share, 3)

    def _require_room_on(self, lanes: list[tuple[str, str]]) -> None:
        shortest = min(lanes, key=lambda ends: self.span(*ends), default=None)
        if shortest and (span := self.span(*shortest)) < 2 * self.radius - 1e-9:
            raise InvalidInputError(
                f"the nodes {shortest[0]!r} and {shortest[1]!r} are {span:g} m apart, but a "
                f"vehicle must be able to stand clear of both: `node_radius` is {self.radius:g}, "
                "and a lane needs twice that; lower it, lengthen the lane, or give the vehicles a "
                "`body`"
            )


def _require_one_floor(site: Site) -> None:
    if len(maps := dict.fromkeys(node.map or "(none)" for node in site.nodes)) > 1:
        raise InvalidInputError(
            f"site {site.id!r} has nodes on several maps ({some_of(maps)}), and only vehicles with "
            "a `body` can be driven from one to another; give them one, or make a site of each map"
        )
    if devices := [zone.id for zone in site.zones if zone.device]:
        raise InvalidInputError(
            f"site {site.id!r} has zones with a `device` ({some_of(devices)}), and doors and lifts "
            "are asked only for vehicles with a `body`; give them one, or remove `device`"
        )
