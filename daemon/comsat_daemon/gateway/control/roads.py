"""The site's geometry: where a move's waypoints lie, and what a vehicle is in the way of."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.text import some_of
from comsat_daemon.gateway.control.options import Options

Point = tuple[float, float]

Resource = tuple[Literal["node", "zone", "lane", "whole lane"], str, str]
"""A node that is no hub, a zone, or one direction of a lane. Only a lane has a second name.

A vehicle that is off its route holds the `whole lane`: no other may follow or pass it there.
"""

_CURVED = 1.2  # a lane this much longer than the line between its ends is no measuring error


class Roads:
    """The nodes' positions, the lanes between them, and the resources that each one stands for.

    Nodes and lanes of `former` versions of the site stay known, as the scheduler may still run one.

    Raises InvalidInputError for a site that vehicles cannot be given orders on.
    """

    def __init__(self, site: Site, options: Options, former: Sequence[Site] = ()) -> None:
        self.radius = options.node_radius
        self.tolerance = options.position_tolerance
        self.reach = 2 * self.radius
        """How far from its node an action, such as fine positioning, may leave a vehicle."""
        self.nodes = {node.id: node for node in site.nodes}
        self.lanes = {(source, target): lane for source, target, lane in site.directions()}
        self.points = _points(site)
        self._node_zones: dict[str, list[Resource]] = defaultdict(list)
        self._lane_zones: dict[frozenset[str], list[Resource]] = defaultdict(list)
        for zone in site.zones:
            for node in zone.nodes:
                self._node_zones[node].append(("zone", zone.id, ""))
            for lane in zone.lanes:
                self._lane_zones[frozenset((lane.source, lane.target))].append(
                    ("zone", zone.id, "")
                )
        self._require_room_on_lanes()
        self._current = list(self.nodes)
        for old in reversed(former):
            self.nodes = {node.id: node for node in old.nodes} | self.nodes
            self.points = _points(old) | self.points
            lanes = {
                (u, v): way for u, v, way in old.directions() if self.span(u, v) >= self.radius
            }
            self.lanes = lanes | self.lanes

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

    def is_at(self, node: str, point: Point) -> bool:
        return math.dist(self.points[node], point) <= self.tolerance

    def node_at(self, point: Point) -> str | None:
        nearest = min(self._current, key=lambda node: math.dist(self.points[node], point))
        return nearest if self.is_at(nearest, point) else None

    def distance_along(self, source: str, target: str, point: Point) -> float | None:
        """How far a point is from the start of a lane; None if it is not on the lane."""
        distance, offset = self.project(source, target, point)
        return distance if offset <= self.tolerance else None

    def held_at(self, node: str) -> list[Resource]:
        """What a vehicle holds from when it may enter a node until it has left."""
        is_hub = node in self.nodes and self.nodes[node].hub
        own: list[Resource] = [] if is_hub else [("node", node, "")]
        return own + self._node_zones.get(node, [])

    def held_on(self, source: str, target: str) -> list[Resource]:
        """What a vehicle holds from when it may set off on a move until it has arrived."""
        return [("lane", source, target), *self._zones_on(source, target)]

    def needed_on(self, source: str, target: str) -> list[Resource]:
        """What no other vehicle may hold when one sets off. It may follow another on the lane."""
        needed: list[Resource] = [("whole lane", source, target), *self._zones_on(source, target)]
        lane, back = self.lanes[source, target], self.lanes.get((target, source))
        if back is None or 1 in (lane.capacity, back.capacity):
            needed.append(("lane", target, source))
        return needed

    def blocked_by(self, point: Point, own: str | None) -> Iterator[Resource]:
        """What a vehicle that stands at a point, off its route, is in the way of.

        At any node but its `own`, that includes the lanes there: one that had set off on them could
        not turn back, and would keep this one from being placed.
        """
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

    def _zones_on(self, source: str, target: str) -> list[Resource]:
        return [
            *self._lane_zones.get(frozenset((source, target)), ()),
            *self._node_zones.get(source, ()),
            *self._node_zones.get(target, ()),
        ]

    def project(self, source: str, target: str, point: Point) -> tuple[float, float]:
        """How far along the lane its nearest point is, and how far `point` is from that."""
        (x, y), (end_x, end_y), span = (
            self.points[source],
            self.points[target],
            self.span(source, target),
        )
        along = ((point[0] - x) * (end_x - x) + (point[1] - y) * (end_y - y)) / span
        along = min(max(along, 0.0), span)
        return along, math.dist(point, self.point_on(source, target, along))

    def _require_room_on_lanes(self) -> None:
        shortest = min(self.lanes, key=lambda ends: self.span(*ends), default=None)
        if shortest and (span := self.span(*shortest)) < 2 * self.radius - 1e-9:
            raise InvalidInputError(
                f"the nodes {shortest[0]!r} and {shortest[1]!r} are {span:g} m apart, but a "
                f"vehicle must be able to stand clear of both: `node_radius` is {self.radius:g}, "
                "and a lane needs twice that; lower it, or lengthen the lane"
            )


def _points(site: Site) -> dict[str, Point]:
    if site.has_bodies or any(zone.device for zone in site.zones):
        raise InvalidInputError(
            f"site {site.id!r} has vehicles with a `body` or a zone with a `device`, and the "
            "gateway drives only points"
        )
    if len(maps := dict.fromkeys(node.map or "(none)" for node in site.nodes)) > 1:
        raise InvalidInputError(
            f"site {site.id!r} has nodes on several maps ({some_of(maps)}), and its vehicles "
            "cannot be driven from one to another; make a site of each map"
        )
    points = {n.id: (n.x, n.y) for n in site.nodes if n.x is not None and n.y is not None}
    if missing := [node.id for node in site.nodes if node.id not in points]:
        raise InvalidInputError(
            f"site {site.id!r} has no `x` and `y` for {some_of(missing)}; orders need every node's "
            "position on the vehicles' map"
        )
    return points
