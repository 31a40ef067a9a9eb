"""The site's geometry: where its lanes lead, and what a vehicle on them is in the way of."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from comsat.check.areas import Area
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.text import some_of
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.resources import Point, Resource, Road, Stand, Sweep


class Roads(ABC):
    """The nodes' positions, the lanes between them, and the resources that each one stands for.

    Nodes and lanes of `former` versions of the site stay known, as the scheduler may still run one.

    Raises InvalidInputError for a site that vehicles cannot be given orders on.
    """

    def __init__(self, site: Site, options: Options, former: Sequence[Site]) -> None:
        self.radius = options.node_radius
        self.tolerance = options.position_tolerance
        self.reach = 2 * self.radius
        """How far from its node an action, such as fine positioning, may leave a vehicle."""
        versions = [*former, site]
        self.nodes = {node.id: node for each in versions for node in each.nodes}
        self.points = {name: point for each in versions for name, point in _points(each).items()}
        self.lanes = {(u, v): lane for each in versions for u, v, lane in each.directions()}
        ends = ((lane.source, lane.target) for lane in site.lanes)
        self.cabins = {node for both in ends if self.is_ride(*both) for node in both}
        self._map_id = options.map_id
        self._current = [node.id for node in site.nodes]
        self._node_zones: dict[str, list[Road]] = defaultdict(list)
        self._lane_zones: dict[frozenset[str], list[Road]] = defaultdict(list)
        for zone in site.zones:
            for node in zone.nodes:
                self._node_zones[node].append(("zone", zone.id, ""))
            for lane in zone.lanes:
                self._lane_zones[frozenset((lane.source, lane.target))].append(
                    ("zone", zone.id, "")
                )

    @abstractmethod
    def stand_of(self, pose: Pose) -> Stand | None:
        """A vehicle's pose in the site's terms; None if it is on a map that the site lacks."""

    @abstractmethod
    def stand_at(self, node: str, heading: float | None) -> Stand: ...

    @abstractmethod
    def course(self, source: str, target: str) -> Sequence[Point]:
        """The points that a lane leads through, with both its ends."""

    @abstractmethod
    def first_heading(self, node: str) -> float:
        """Of a vehicle that starts, or is placed, there."""

    @abstractmethod
    def swept(self, source: str, target: str, heading: float) -> list[Resource]:
        """The areas of a move, or with one node of a stand."""

    @abstractmethod
    def blocked_by(self, stand: Stand, own: str | None) -> Iterator[Resource]:
        """What a vehicle is in the way of that stands off its route, whose last node is `own`."""

    @abstractmethod
    def area(self, vehicle: str, resource: Stand | Sweep) -> Area | None:
        """The floor that this takes up; None if the site gives no measure of it."""

    def map_id(self, node: str) -> str | None:
        """What vehicles call the map of a node; None if any name will do."""
        return self.stand_at(node, None).map or self._map_id

    def is_ride(self, source: str, target: str) -> bool:
        """Whether a move leads to another map, and so is made in a lift."""
        return self.stand_at(source, None).map != self.stand_at(target, None).map

    def is_at(self, node: str, point: Point) -> bool:
        return math.dist(self.points[node], point) <= self.tolerance

    def distance_to(self, node: str, stand: Stand) -> float:
        """Infinite on another map."""
        there = self.stand_at(node, None)
        return math.dist(there.point, stand.point) if there.map == stand.map else math.inf

    def node_at(self, stand: Stand) -> str | None:
        nearest = min(self._current, key=lambda node: self.distance_to(node, stand))
        return nearest if self.distance_to(nearest, stand) <= self.tolerance else None

    def distance_along(self, source: str, target: str, point: Point) -> float | None:
        """How far a point is from the start of a lane; None if it is not on the lane."""
        distance, offset = self.project(source, target, point)
        return distance if offset <= self.tolerance else None

    def project(self, source: str, target: str, point: Point) -> tuple[float, float]:
        """How far along the lane its nearest point is, and how far `point` is from that."""
        course, behind = self.course(source, target), 0.0
        nearest = math.dist(point, course[0]), 0.0
        for start, end in pairwise(course):
            along, offset = project(start, end, point)
            nearest, behind = min(nearest, (offset, behind + along)), behind + math.dist(start, end)
        return nearest[1], nearest[0]

    def held_at(self, node: str) -> list[Resource]:
        """What a vehicle holds from when it may enter a node until it has left, its area aside."""
        is_hub = node in self.nodes and self.nodes[node].hub
        own: list[Resource] = [] if is_hub else [("node", node, "")]
        return [*own, *self._node_zones.get(node, ())]

    def held_if_put_at(self, node: str) -> list[Resource]:
        """What a vehicle holds that people say is at a node, pointing any way."""
        return self.held_at(node)

    def held_on(self, source: str, target: str) -> list[Resource]:
        """What a vehicle holds from when it may set off until it has arrived, its area aside."""
        return [("lane", source, target), *self.zones_on(source, target)]

    def needed_on(self, source: str, target: str) -> list[Resource]:
        """What no other vehicle may hold when one sets off. It may follow another on the lane."""
        needed: list[Resource] = [("whole lane", source, target), *self.zones_on(source, target)]
        lane, back = self.lanes[source, target], self.lanes.get((target, source))
        if back is None or 1 in (lane.capacity, back.capacity):
            needed.append(("lane", target, source))
        return needed

    def zones_on(self, source: str, target: str) -> list[Road]:
        """Those that a move leads into, through or out of."""
        return [
            *self._lane_zones.get(frozenset((source, target)), ()),
            *self._node_zones.get(source, ()),
            *self._node_zones.get(target, ()),
        ]


def project(start: Point, end: Point, point: Point) -> tuple[float, float]:
    """How far along a straight line its nearest point is, and how far `point` is from that."""
    (x, y), span = start, math.dist(start, end)
    east, north = ((end[0] - x) / span, (end[1] - y) / span) if span else (0.0, 0.0)
    along = min(max((point[0] - x) * east + (point[1] - y) * north, 0.0), span)
    return along, math.dist(point, (x + along * east, y + along * north))


def _points(site: Site) -> dict[str, Point]:
    points = {n.id: (n.x, n.y) for n in site.nodes if n.x is not None and n.y is not None}
    if missing := [node.id for node in site.nodes if node.id not in points]:
        raise InvalidInputError(
            f"site {site.id!r} has no `x` and `y` for {some_of(missing)}; orders need every node's "
            "position on the vehicles' map"
        )
    return points
