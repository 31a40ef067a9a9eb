"""What a master control publishes: `order` and `instantActions`, in the vehicle's own version."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import msgspec
from msgspec import Struct

from comsat.model.job import Action
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.topics import Address
from comsat_adapters.vda5050.versions import major_of

Json = dict[str, Any]

_HALF_TURN = 3.14159  # radians; the schemas refuse a pi that is rounded up
_NEAR_HEADING = 0.087  # radians: 5 degrees, half of what a body may be off by


class Header(Struct, frozen=True):
    """Whom a message is for, and what it begins with. `number` is counted for each topic."""

    address: Address
    version: str
    number: int
    time: float
    abilities: Abilities

    @property
    def is_version_3(self) -> bool:
        return major_of(self.version) == 3

    def fields(self) -> Json:
        moment = datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds")
        return {
            "headerId": self.number,
            "timestamp": moment.replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": self.address.manufacturer,
            "serialNumber": self.address.serial,
        }


class MapEdge(Struct, frozen=True, omit_defaults=True):
    """An edge of a vehicle's fixed map, which leads through the points `via`.

    Its `action` is done while driving, and is known by `action_id`.
    """

    length: float
    id: str | None = None
    in_reverse: bool = False
    via: tuple[tuple[float, float], ...] = ()
    action: Action | None = None
    action_id: str | None = None


class OrderNode(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A node of an order, with the edge that leads to it.

    `deviation` is how far from it the vehicle may be and still be at it; absent, the vehicle's own
    accuracy. `max_speed` holds on the edge. `action` blocks all else, and is known by `action_id`.
    With no `edge`, the vehicle finds its own straight way.
    """

    id: str
    x: float
    y: float
    sequence: int = 0
    deviation: float | None = None
    max_speed: float | None = None
    action: Action | None = None
    action_id: str | None = None
    theta: float | None = None
    edge: MapEdge | None = None


def order(
    header: Header,
    order_id: str,
    update: int,
    map_id: str,
    base: Sequence[OrderNode],
    horizon: Sequence[OrderNode],
) -> bytes:
    """An order or an update of one; `base` begins with the first or the stitching node."""
    nodes, decision_point = [*base, *horizon], base[-1].sequence
    return msgspec.json.encode(
        header.fields()
        | {
            "orderId": order_id,
            "orderUpdateId": update,
            "nodes": [_node(header, n, map_id, n.sequence <= decision_point) for n in nodes],
            "edges": [
                _edge(header, start, end, end.sequence <= decision_point)
                for start, end in pairwise(nodes)
            ],
        }
    )


def instant_action(header: Header, action: Action, action_id: str) -> bytes:
    """One action to a message, as vehicles differ on how several block each other."""
    return msgspec.json.encode(header.fields() | {"actions": [_action(action, action_id, "NONE")]})


def _node(header: Header, node: OrderNode, map_id: str, released: bool) -> Json:
    position: Json = {"x": node.x, "y": node.y, "mapId": map_id}
    fields = header.abilities.fields
    if node.theta is not None:
        position["theta"] = node.theta
    if fields.get("allowedDeviationTheta"):
        position["allowedDeviationTheta"] = _NEAR_HEADING if node.edge else _HALF_TURN
    if (radius := node.deviation) is not None:
        ellipse = {"a": radius, "b": radius, "theta": 0}
        position["allowedDeviationXY"] = ellipse if header.is_version_3 else radius
    actions = []
    if node.action and node.action_id:
        actions.append(_action(node.action, node.action_id, "HARD"))
    return {
        "nodeId": header.abilities.spell(node.id),
        "sequenceId": node.sequence,
        "released": released,
        "nodePosition": position,
        "actions": actions,
    }


def _edge(header: Header, start: OrderNode, end: OrderNode, released: bool) -> Json:
    spell = header.abilities.spell
    edge: Json = {
        "edgeId": spell(f"{start.id}-{end.id}"),
        "sequenceId": end.sequence - 1,
        "released": released,
        "actions": [],
    }
    if not header.is_version_3:
        edge |= {"startNodeId": spell(start.id), "endNodeId": spell(end.id)}
    if end.max_speed is not None:
        edge["maximumSpeed" if header.is_version_3 else "maxSpeed"] = end.max_speed
    if header.abilities.fields.get("length"):
        length = end.edge.length if end.edge else math.dist((start.x, start.y), (end.x, end.y))
        edge["length"] = round(length, 3)
    return edge | _of_map(header, start, end, end.edge) if end.edge else edge


def _of_map(header: Header, start: OrderNode, end: OrderNode, edge: MapEdge) -> Json:
    """The fields of an edge that say how a body is to drive it."""
    fields, wanted = Json(), header.abilities.fields
    if edge.id is not None:
        fields["edgeId"] = edge.id
    if edge.action and edge.action_id:
        fields["actions"] = [_action(edge.action, edge.action_id, "NONE")]
    if wanted.get("orientation", True):  # which is tangential by default
        fields["orientation"] = _HALF_TURN if edge.in_reverse else 0.0
    if wanted.get("rotationAllowed", not edge.via):  # it is to turn before it sets off
        if header.is_version_3:
            fields["reachOrientationBeforeEntering"] = True
        else:
            fields["rotationAllowed"] = bool(edge.via)
    if wanted.get("trajectory", bool(edge.via)):
        fields["trajectory"] = _polyline([(start.x, start.y), *edge.via, (end.x, end.y)])
    return fields


def _polyline(points: Sequence[tuple[float, float]]) -> Json:
    """Straight pieces, as a NURBS of degree 1."""
    knots = [round(index / (len(points) - 1), 6) for index in range(len(points))]
    return {
        "degree": 1,
        "knotVector": [0.0, *knots, 1.0],
        "controlPoints": [{"x": x, "y": y, "weight": 1.0} for x, y in points],
    }


def _action(action: Action, action_id: str, blocking: str) -> Json:
    fields: Json = {"actionType": action.type, "actionId": action_id, "blockingType": blocking}
    # The standard has no null.
    given = [
        {"key": k, "value": value} for k, value in action.parameters.items() if value is not None
    ]
    return fields | {"actionParameters": given} if given else fields
