"""VDMA's Layout Interchange Format, versions 0.11 and 1: directed edges, in metres."""

import math
from collections import Counter
from collections.abc import Sequence

import networkx as nx
from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import (
    Course,
    Layout,
    Options,
    Point,
    Way,
    choose_graphs,
    means_charging,
)
from comsat_adapters.layouts.nurbs import Trajectory, length_of

_CURVE_TOLERANCE = 0.5  # metres between the end of a trajectory and its node
_NULLS = ("None", "none", "null", "NaN")  # what exporters write for a number that is not set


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
    rotation_allowed: bool = True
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
    station_name: str = ""
    station_type: str = ""  # not in the standard, but some editors write it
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
    file = convert(document, _File, "", unknown="ignore", nulls=_NULLS)
    layout = Layout(file.meta_information.project_identification if file.meta_information else None)
    edges = [edge for plane in file.layouts for edge in plane.edges]
    types = Counter(
        properties.vehicle_type_id
        for edge in edges
        for properties in edge.vehicle_type_edge_properties
        if properties.vehicle_type_id
    )
    layout.types = choose_graphs(layout, types, options.graph, "vehicle type")
    layout.top_speeds = _top_speeds(layout, edges)
    scale = options.scale or 1.0
    barred = {
        node.node_id
        for plane in file.layouts
        for node in plane.nodes
        if not _add_node(layout, node, plane.layout_level_id or node.map_id, scale)
    }
    for edge in edges:
        with located(f"edge {quote(edge.edge_id)}"):
            _add_edge(layout, edge, barred, scale)
    if options.graph is not None:
        layout.points = {name: at for name, at in layout.points.items() if name not in barred}
    for station in (station for plane in file.layouts for station in plane.stations):
        _add_station(layout, station)
    _add_lifts(layout)
    return layout


def _by_type(layout: Layout, listed: Sequence[_Properties]) -> list[tuple[str, _Properties]]:
    """Each imported type with its properties. Those that name no type hold for all."""
    return [
        (kind, properties)
        for properties in listed or [_Properties()]
        for kind in layout.types or [""]
        if not kind or properties.vehicle_type_id in ("", kind)
    ]


def _top_speeds(layout: Layout, edges: Sequence[_Edge]) -> dict[str, float]:
    highest = dict.fromkeys(layout.types, 0.0)
    for edge in edges:
        for kind, properties in _by_type(layout, edge.vehicle_type_edge_properties):
            highest[kind] = max(highest.get(kind, 0), properties.max_speed or math.inf)
    return {kind: speed for kind, speed in highest.items() if kind and speed < math.inf}


def _add_node(layout: Layout, node: _Node, level: str, scale: float) -> bool:
    """Adds a node, and tells whether any of the types being imported may use it."""
    name, position = node.node_id, node.node_position
    layout.add_point(name, Point(position.x * scale, position.y * scale, level))
    layout.maps[name] = node.map_id
    applying = _by_type(layout, node.vehicle_type_node_properties)
    admitted = {kind for kind, _ in applying}
    if admitted and (eligible := layout.only(admitted)):
        layout.eligible[name] = eligible
    charging, parking = set(), set()
    for kind, properties in applying:
        _warn_of_losses(layout, properties, name)
        for action in properties.actions:
            if means_charging(action.action_type):
                layout.chargers.append(name)
                charging.add(kind)
            elif "park" in action.action_type.lower():
                layout.parking.append(name)
                parking.add(kind)
            elif action.action_type in ("pick", "drop"):
                layout.stations.add(name)
    if (resting := charging or parking) and resting != admitted:
        layout.kept_for[name] = frozenset(resting)
    return bool(applying)


def _add_station(layout: Layout, station: _Station) -> None:
    # People are shown a node's first name.
    layout.add_station((station.station_name, station.station_id), station.interaction_node_ids)
    nodes = [node for node in station.interaction_node_ids if node in layout.points]
    if means_charging(station.station_type):
        layout.chargers += nodes
    elif station.station_type.lower().startswith("park"):
        layout.parking += nodes


def _add_edge(layout: Layout, edge: _Edge, barred: set[str], scale: float) -> None:
    ends = edge.start_node_id, edge.end_node_id
    straight = layout.distance(*ends)
    if not edge.vehicle_type_edge_properties:
        layout.warn("edges that name no vehicle type are taken as open to all", edge.edge_id)
    listed = _by_type(layout, edge.vehicle_type_edge_properties)
    applying = [
        (kind, properties)
        for kind, properties in listed
        if all(end not in barred and kind in layout.eligible.get(end, (kind,)) for end in ends)
    ]
    if edge.vehicle_type_edge_properties and len(applying) < len(listed):
        layout.warn("edges are closed to a type that may not use their nodes", edge.edge_id)
    if not applying:
        return
    for _, properties in applying:
        _warn_of_losses(layout, properties, edge.edge_id)
    course = max((_course(layout, edge, p.trajectory, scale) for _, p in applying), key=length_of)
    limit = _speed_limit(layout, edge, applying)
    eligible = layout.only(kind for kind, _ in applying)
    layout.ways.append(Way(*ends, max(straight, length_of(course)), limit, eligible, course))


def _speed_limit(
    layout: Layout, edge: _Edge, applying: Sequence[tuple[str, _Properties]]
) -> float | None:
    """An edge's one limit: the lowest of its types', other than a type's own top speed."""
    if any(properties.max_speed == 0 for _, properties in applying):
        layout.warn("a `maxSpeed` of 0 is taken as no limit", edge.edge_id)
    allowed = [(kind, properties.max_speed or math.inf) for kind, properties in applying]
    highest = max(speed for _, speed in allowed)
    binding = (speed for kind, speed in allowed if speed < layout.top_speeds.get(kind, math.inf))
    limit = min(binding, default=highest)
    if layout.types and limit < highest:
        layout.warn("edges whose limit differs by vehicle type get the lower one", edge.edge_id)
    return limit if limit < math.inf else None


def _course(layout: Layout, edge: _Edge, trajectory: Trajectory | None, scale: float) -> Course:
    if trajectory is None or not trajectory.control_points:
        return ()
    course = tuple((x * scale, y * scale) for x, y in trajectory.course())
    start, end = layout.points[edge.start_node_id][:2], layout.points[edge.end_node_id][:2]
    if course and max(math.dist(course[0], start), math.dist(course[-1], end)) <= _CURVE_TOLERANCE:
        return course
    layout.warn(
        "trajectories that are malformed or do not join their nodes are taken as straight",
        edge.edge_id,
    )
    return ()


def _add_lifts(layout: Layout) -> None:
    """Makes a lift of each connected set of edges between levels, as LIF itself has no lifts."""
    shafts: nx.Graph[str] = nx.Graph()
    for source, target, *_ in layout.ways:
        if layout.points[source].level != layout.points[target].level:
            shafts.add_edge(source, target)
    for number, cabins in enumerate(nx.connected_components(shafts), 1):
        layout.sections["lift", f"lift-{number}"].nodes += sorted(cabins)
        layout.warn(
            "edges between levels are made zones, but allow no time for a lift; set the `length` "
            "and `max_speed` of the lanes in",
            f"lift-{number}",
        )


def _warn_of_losses(layout: Layout, properties: _Properties, name: str) -> None:
    load = properties.load_restriction
    turns = properties.rotation_at_start_node_allowed, properties.rotation_at_end_node_allowed
    headings = properties.theta, properties.vehicle_orientation
    losses = {
        "load restrictions": load is not None and load != _LoadRestriction(),
        "height limits": properties.min_height or properties.max_height,
        "orientations and limits on turning": (
            headings != (None, None) or set(turns) != {"BOTH"} or not properties.rotation_allowed
        ),
        "required actions": any(a.requirement_type == "REQUIRED" for a in properties.actions),
    }
    for what, present in losses.items():
        if present:
            layout.warn(f"{what} are not kept", name)
