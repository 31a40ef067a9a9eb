"""Orders and instant actions as a vehicle reads them."""

from itertools import pairwise
from typing import Any

import msgspec
from msgspec import Struct, field


class _Part(Struct, frozen=True, rename="camel"):
    pass


class _Parameter(_Part, frozen=True):
    key: str
    value: Any


class Action(_Part, frozen=True):
    action_id: str
    action_type: str
    action_parameters: tuple[_Parameter, ...] = ()

    def parameter(self, key: str) -> Any:
        return next((each.value for each in self.action_parameters if each.key == key), None)


class _Ellipse(_Part, frozen=True):
    a: float
    b: float


class _Position(_Part, frozen=True):
    x: float
    y: float
    map_id: str
    deviation: float | _Ellipse = field(name="allowedDeviationXY", default=0.0)
    theta: float | None = None

    @property
    def radius(self) -> float:
        deviation = self.deviation
        return min(deviation.a, deviation.b) if isinstance(deviation, _Ellipse) else deviation


class Node(_Part, frozen=True):
    node_id: str
    sequence_id: int
    released: bool
    node_position: _Position
    actions: tuple[Action, ...]

    @property
    def point(self) -> tuple[float, float]:
        return self.node_position.x, self.node_position.y


class _ControlPoint(_Part, frozen=True):
    x: float
    y: float


class _Trajectory(_Part, frozen=True):
    control_points: tuple[_ControlPoint, ...]


class Edge(_Part, frozen=True):
    edge_id: str
    sequence_id: int
    released: bool
    max_speed: float | None = None
    maximum_speed: float | None = None
    orientation: float = 0.0
    trajectory: _Trajectory | None = None
    actions: tuple[Action, ...] = ()

    @property
    def bends(self) -> tuple[tuple[float, float], ...]:
        points = self.trajectory.control_points if self.trajectory else ()
        return tuple((point.x, point.y) for point in points[1:-1])


class Order(_Part, frozen=True):
    version: str
    order_id: str
    order_update_id: int
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]

    def __post_init__(self) -> None:
        if not self.nodes or not self.nodes[0].released or len(self.edges) != len(self.nodes) - 1:
            raise ValueError("an order is a released node, and then an edge before each other node")
        for (start, end), edge in zip(pairwise(self.nodes), self.edges, strict=True):
            if not start.sequence_id + 1 == edge.sequence_id == end.sequence_id - 1:
                raise ValueError(f"edge {edge.edge_id!r} is numbered out of turn")
            if edge.released != end.released or end.released > start.released:
                raise ValueError(f"edge {edge.edge_id!r} mixes base and horizon")


class InstantActions(_Part, frozen=True):
    version: str
    actions: tuple[Action, ...]


ORDER = msgspec.json.Decoder(Order)
INSTANT_ACTIONS = msgspec.json.Decoder(InstantActions)
