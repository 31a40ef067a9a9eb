"""VDMA's Layout Interchange Format, versions 0.11 and 1: directed edges, in metres."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Layout, Options, Point, Way, choose_graph
from comsat_adapters.layouts.nurbs import Trajectory

_CURVE_TOLERANCE = 0.5  # metres between the end of a trajectory and its node


class _Action(Struct, rename="camel"):
    action_type: str = ""
    requirement_type: str = ""


class _LoadRestriction(Struct, rename="camel"):
    loaded: bool = True
    unloaded: bool = True
    load_set_names: tuple[str, ...] = ()


class _Properties(Struct, rename="camel"):
    """What holds for one vehicle type on a node or an edge."""

    vehicle_type_id: str = ""
    actions: tuple[_Action, ...] = ()
    load_restriction: _LoadRestriction | None = None
    theta: float | None = None
    vehicle_orientation: float | None = None
    rotation_at_start_node_allowed: str = "BOTH"
    rotation_at_end_node_allowed: str = "BOTH"
    max_speed: float | None = None
    min_height: float | None = None
    max_height: float | None = None
    trajectory: Trajectory | None = None


class _Position(Struct):
    x: float
    y: float


class _Node(Struct, rename="camel"):
    node_id: str
    node_position: _Position
    map_id: str = ""
    vehicle_type_node_properties: tuple[_Properties, ...] = ()


class _Edge(Struct, rename="camel"):
    edge_id: str
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[_Properties, ...] = ()


class _Station(Struct, rename="camel"):
    station_id: str
    interaction_node_ids: tuple[str, ...] = ()


class _Plane(Struct, rename="camel"):
    nodes: tuple[_Node, ...]
    edges: tuple[_Edge, ...]
    stations: tuple[_Station, ...] = ()
    layout_level_id: str = ""


class _Meta(Struct, rename="camel"):
    project_identification: str | None = None


class _File(Struct, rename="camel"):
    layouts: tuple[_Plane, ...]
    meta_information: _Meta | None = None


def read_lif(document: object, options: Options) -> Layout:
    if isinstance(document, dict) and "origins" in document:
        raise InvalidInputError("this is LIF 2, with `origins`; export the layout as LIF 1")
    file = convert(document, _File, "", unknown="ignore")
    layout = Layout(file.meta_information.project_identification if file.meta_information else None)
    edges = [edge for plane in file.layouts for edge in plane.edges]
    types = Counter(
        properties.vehicle_type_id
        for edge in edges
        for properties in edge.vehicle_type_edge_properties
        if properties.vehicle_type_id
    )
    layout.vehicle_type = choose_graph(layout, types, options.graph, "vehicle type")
    barred = {
        node.node_id
        for plane in file.layouts
        for node in plane.nodes
        if not _add_node(layout, node, plane.layout_level_id or node.map_id)
    }
    for edge in edges:
        with located(f"edge {quote(edge.edge_id)}"):
            _add_edge(layout, edge, barred)
    for station in (station for plane in file.layouts for station in plane.stations):
        layout.stations.update(station.interaction_node_ids)
        nodes = ", ".join(station.interaction_node_ids)
        layout.warn(
            "a site has no stations, so jobs name their nodes", f"{station.station_id} ({nodes})"
        )
    if options.graph is not None:
        layout.points = {name: at for name, at in layout.points.items() if name not in barred}
    return layout


def _applying(layout: Layout, listed: Sequence[_Properties]) -> list[_Properties]:
    """The properties for the chosen type. Where a file names no type, all types may pass."""
    return [
        properties
        for properties in listed or [_Properties()]
        if layout.vehicle_type is None or properties.vehicle_type_id in ("", layout.vehicle_type)
    ]


def _add_node(layout: Layout, node: _Node, level: str) -> bool:
    """Tells whether the chosen vehicle type may use the node."""
    name = node.node_id
    layout.add_point(name, Point(node.node_position.x, node.node_position.y, level))
    applying = _applying(layout, node.vehicle_type_node_properties)
    for properties in applying:
        _warn_of_losses(layout, properties, name)
        for action in properties.actions:
            if "charg" in action.action_type.lower():
                layout.chargers.append(name)
            elif "park" in action.action_type.lower():
                layout.parking.append(name)
            elif action.action_type in ("pick", "drop"):
                layout.stations.add(name)
    return bool(applying)


def _add_edge(layout: Layout, edge: _Edge, barred: set[str]) -> None:
    ends = edge.start_node_id, edge.end_node_id
    straight = layout.distance(*ends)
    if not edge.vehicle_type_edge_properties:
        layout.warn("edges that name no vehicle type are taken as open to all", edge.edge_id)
    applying = _applying(layout, edge.vehicle_type_edge_properties)
    if not applying:
        return
    if not barred.isdisjoint(ends):
        layout.warn(
            "edges to a node that their vehicle type may not use are left out", edge.edge_id
        )
        return
    if layout.points[ends[0]].level != layout.points[ends[1]].level:
        layout.warn(
            "edges between levels are plain lanes, with no time for a lift; set their `length` "
            "and `max_speed`",
            edge.edge_id,
        )
    for properties in applying:
        _warn_of_losses(layout, properties, edge.edge_id)
    length = max(straight, *(_curve_length(layout, edge, p.trajectory) for p in applying))
    speeds = [p.max_speed for p in applying if p.max_speed is not None]
    if not all(speeds):
        layout.warn("a `maxSpeed` of 0 is taken as no limit", edge.edge_id)
    layout.ways.append(Way(*ends, length, min(filter(None, speeds), default=None)))


def _curve_length(layout: Layout, edge: _Edge, trajectory: Trajectory | None) -> float:
    if trajectory is None or not trajectory.control_points:
        return 0.0
    course = trajectory.course()
    start, end = layout.points[edge.start_node_id][:2], layout.points[edge.end_node_id][:2]
    if course and max(math.dist(course[0], start), math.dist(course[-1], end)) <= _CURVE_TOLERANCE:
        return sum(math.dist(a, b) for a, b in pairwise(course))
    layout.warn(
        "trajectories that are malformed or do not join their nodes are taken as straight",
        edge.edge_id,
    )
    return 0.0


def _warn_of_losses(layout: Layout, properties: _Properties, name: str) -> None:
    load = properties.load_restriction
    turns = properties.rotation_at_start_node_allowed, properties.rotation_at_end_node_allowed
    headings = properties.theta, properties.vehicle_orientation
    losses = {
        "load restrictions": load is not None and load != _LoadRestriction(),
        "height limits": properties.min_height or properties.max_height,
        "orientations and limits on turning": headings != (None, None) or set(turns) != {"BOTH"},
        "required actions": any(a.requirement_type == "REQUIRED" for a in properties.actions),
    }
    for what, present in losses.items():
        if present:
            layout.warn(f"{what} are not kept", name)
