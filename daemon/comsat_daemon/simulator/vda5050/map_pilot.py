"""A simulated vehicle with a body, which has the site as its fixed map."""

import math
from collections.abc import Callable, Container
from itertools import pairwise

from comsat.model._courses import Course, Courses, Point, turn_between
from comsat.model.site import Site
from comsat_daemon.simulator.body import Body, Way
from comsat_daemon.simulator.vda5050.dialect import MAP
from comsat_daemon.simulator.vda5050.orders import Action, Edge, Node, Order
from comsat_daemon.simulator.vda5050.pilot import Pilot

_EXACT = 0.01  # metres or degrees
_AT_NODE = 0.5  # metres from which it takes an order that begins at any node
_STILL_THERE = 0.1, 11.0  # metres and degrees by which it may have set off, and yet not left


class FixedMap:
    """The nodes and lanes that the site's vehicles know."""

    def __init__(self, site: Site) -> None:
        self.courses = Courses(site)
        self.nodes = {node.id: node for node in site.nodes}
        self.lanes = {(source, target): lane for source, target, lane in site.directions()}

    def map_id(self, node: str) -> str:
        return self.nodes[node].map or MAP

    def node_at(self, map_id: str, point: Point, reach: float) -> str | None:
        gaps = {n: math.dist(at, point) for n, at in self.courses.points.items()}
        near = (n for n, gap in gaps.items() if gap <= reach and self.map_id(n) == map_id)
        return min(near, key=gaps.__getitem__, default=None)


class MapPilot(Pilot):
    """Takes only its map's nodes and edges, follows their courses, and turns on the spot.

    It keeps its body's `node`, `way` and `heading` for the floor to judge. It does not use the
    fields that are `unsupported`. `may_ride` is asked before it believes itself at another node.
    """

    def __init__(self, body: Body, chart: FixedMap, unsupported: Container[str]) -> None:
        super().__init__(body)
        self.may_ride: Callable[[str], bool] = lambda _: True
        self._chart = chart
        self._unsupported = unsupported
        self._heading = self._turn = self._turn_seconds = self._turn_began = 0.0
        self.put(body.spec.origin)

    @property
    def theta(self) -> float:
        return math.remainder(math.radians(self._heading), math.tau)

    @property
    def is_driving(self) -> bool:
        return self.body.target is not None

    def put(self, node: str, heading: float | None = None) -> None:
        """People set it down at a node, by default pointing as it would start there."""
        body, courses = self.body, self._chart.courses
        self.map_id, self._turn = self._chart.map_id(node), 0.0
        body.position, body.node, body.way = courses.points[node], node, None
        body.heading = self._heading = courses.first_heading(node) if heading is None else heading

    def take_stock(self) -> None:
        if self._turn:
            is_over = self.body.now >= self._turn_began + self._turn_seconds
            share = 1.0 if is_over else (self.body.now - self._turn_began) / self._turn_seconds
            self._heading, self._turn = self._heading + share * self._turn, 0.0

    def has_reached(self, node: Node) -> bool:
        body = self.body
        if body.target != node.point or body.position != node.point or self._turn_to(node):
            return False
        self._stand_at(node.node_id)
        return True

    def drive(self, start: Node, end: Node, speed: float) -> None:
        body, way = self.body, (start.node_id, end.node_id)
        goal, turn = end.point, 0.0
        if way[0] != way[1]:
            body.node, body.way = None, way
            if body.position != end.point:
                goal, heading = _next_piece(self._chart.courses.of(*way), body.position, end.point)
                turn = (
                    0.0 if heading is None else _unless_tiny(turn_between(self._heading, heading))
                )
        if turn := turn or (self._turn_to(end) if body.position == end.point else 0.0):
            assert body.spec.body is not None
            self._turn, self._turn_began = turn, body.now
            self._turn_seconds = body.spec.body.time_to_turn(abs(turn))
            body.drive(body.position, 0.0, self._turn_seconds)
        else:
            body.drive(goal, metres := math.dist(body.position, goal), metres / speed)

    def halt(self) -> None:
        super().halt()
        body, courses = self.body, self._chart.courses
        if (way := body.way) is None:
            return
        for node, heading in zip(way, (body.heading, self._heading_after(way)), strict=True):
            gaps = (
                math.dist(courses.points[node], body.position),
                turn_between(self._heading, heading),
            )
            if all(abs(gap) <= most for gap, most in zip(gaps, _STILL_THERE, strict=True)):
                self._stand_at(node)
                return

    def objection(self, order: Order, last_node: str | None) -> str | None:
        first = order.nodes[0]
        for index, node in enumerate(order.nodes):
            if cause := self._unknown_node(node, is_first=index == 0):
                return cause
        for (start, end), edge in zip(pairwise(order.nodes), order.edges, strict=True):
            if start.node_id != end.node_id and (cause := self._unknown_edge(start, edge, end)):
                return cause
        is_near = math.dist(first.point, self.body.position) <= _AT_NODE
        if last_node not in (None, first.node_id) and not is_near:
            return f"it is not at {first.node_id}, and has not come from there"
        return None

    def set_position(self, action: Action) -> bool:
        x, y, theta, map_id, node = map(
            action.parameter, ("x", "y", "theta", "mapId", "lastNodeId")
        )
        if not all(isinstance(each, int | float) for each in (x, y, theta)):
            return False
        if abs(turn_between(self._heading, math.degrees(theta))) > _EXACT:
            return False
        if map_id == self.map_id:
            return math.dist((x, y), self.body.position) <= _EXACT
        if self._chart.node_at(map_id, (x, y), _EXACT) != node or not self.may_ride(node):
            return False
        self.map_id, self.body.position, self.body.node = map_id, (x, y), node
        return True

    def _stand_at(self, node: str) -> None:
        body = self.body
        if body.way and body.way[1] == node:
            body.heading = self._heading_after(body.way)
        body.node, body.way = node, None

    def _heading_after(self, way: Way) -> float:
        return self._chart.courses.of(*way).heading_after(self.body.heading)

    def _turn_to(self, node: Node) -> float:
        """The turn that is left to make at a node."""
        wanted = self._chart.nodes[node.node_id].heading
        is_arriving = wanted is not None and self.body.way is not None
        return _unless_tiny(turn_between(self._heading, wanted or 0.0)) if is_arriving else 0.0

    def _unknown_node(self, node: Node, *, is_first: bool) -> str | None:
        name, position = node.node_id, node.node_position
        if (known := self._chart.nodes.get(name)) is None:
            return f"unknown node {name!r}"
        gap = math.dist(self._chart.courses.points[name], node.point)
        if gap or position.map_id != self._chart.map_id(name):
            return f"node {name!r} has a wrong position or map"
        if known.heading is None or is_first or "theta" in self._unsupported:
            return None
        off = (
            math.inf
            if position.theta is None
            else turn_between(known.heading, math.degrees(position.theta))
        )
        return f"node {name!r} lacks its theta" if abs(off) > _EXACT else None

    def _unknown_edge(self, start: Node, edge: Edge, end: Node) -> str | None:
        way = start.node_id, end.node_id
        lane = self._chart.lanes.get(way)
        if lane is None or start.node_position.map_id != end.node_position.map_id:
            return f"unknown edge from {way[0]!r} to {way[1]!r}"
        name = lane.id if lane.source == way[0] else lane.back_id
        if name not in (None, edge.edge_id):
            return f"unknown edge {edge.edge_id!r}; that from {way[0]!r} to {way[1]!r} is {name!r}"
        wanted = 180 * (lane.facing == way[0])
        is_askew = abs(turn_between(wanted, math.degrees(edge.orientation))) > _EXACT
        if is_askew and "orientation" not in self._unsupported:
            return f"edge {edge.edge_id!r} needs an orientation of {wanted} degrees"
        bends = self._chart.courses.of(*way).points[1:-1]
        if edge.bends != bends and "trajectory" not in self._unsupported:
            return f"edge {edge.edge_id!r} lacks its trajectory"
        return None


def _unless_tiny(degrees: float) -> float:
    return degrees if abs(degrees) > _EXACT / 10 else 0.0


def _next_piece(course: Course, point: Point, end: Point) -> tuple[Point, float | None]:
    """The end and heading of the piece that a vehicle is on. At a bend that is the later one."""
    pieces = zip(pairwise(course.points), course.headings, strict=True)
    detours = [
        (round(math.dist(a, point) + math.dist(point, b) - math.dist(a, b), 6), b, heading)
        for (a, b), heading in pieces
        if b != point
    ]
    return min(detours, key=lambda each: each[0])[1:] if detours else (end, None)
