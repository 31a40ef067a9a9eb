"""What a simulated vehicle's factsheet says of orders, and whether an order keeps to that."""

from comsat_daemon.simulator.vda5050.dialect import Json
from comsat_daemon.simulator.vda5050.orders import Order
from comsat_daemon.simulator.vda5050.quirks import Quirks

_OPTIONAL = {
    "theta": "order.nodes.nodePosition.theta",
    "allowedDeviationXY": "order.nodes.nodePosition.allowedDeviationXY",
    "maxSpeed": "order.edges.maxSpeed",
    "orientation": "order.edges.orientation",
    "trajectory": "order.edges.trajectory",
}


def factsheet(quirks: Quirks, *, is_version_3: bool) -> Json:
    """Only the parts that bear on orders."""
    strings, id_length, arrays = (
        ("maximumStringLengths", "maximumIdLength", "maximumArrayLengths")
        if is_version_3
        else ("maxStringLens", "idLen", "maxArrayLens")
    )
    supported = [
        {"parameter": path.replace("max", "maximum") if is_version_3 else path}
        | {"support": "SUPPORTED"}
        for name, path in _OPTIONAL.items()
        if name not in quirks.unsupported
    ]
    return {
        "protocolLimits": {
            strings: {id_length: quirks.id_length, "idNumericalOnly": quirks.numeric_ids},
            arrays: {"order.nodes": quirks.most_nodes},
        },
        "protocolFeatures": {"optionalParameters": supported},
    }


def breach(order: Order, quirks: Quirks) -> str | None:
    if 0 < quirks.most_nodes < len(order.nodes):
        return f"it takes at most {quirks.most_nodes} nodes"
    ids = [order.order_id, *(edge.edge_id for edge in order.edges)]
    for node in order.nodes:
        ids += [node.node_id, *(action.action_id for action in node.actions)]
    for name in ids:
        if 0 < quirks.id_length < len(name) or (quirks.numeric_ids and not name.isdigit()):
            return f"it takes no id such as {name!r}"
    given = {
        "theta": any(node.node_position.theta is not None for node in order.nodes),
        "allowedDeviationXY": any(node.node_position.radius for node in order.nodes),
        "maxSpeed": any(edge.max_speed or edge.maximum_speed for edge in order.edges),
        "orientation": any(edge.orientation for edge in order.edges),
        "trajectory": any(edge.trajectory for edge in order.edges),
    }
    return next((f"it takes no {name}" for name in quirks.unsupported if given[name]), None)
