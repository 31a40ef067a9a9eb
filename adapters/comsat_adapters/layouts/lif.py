"""VDMA's Layout Interchange Format, versions 0.11 and 1: directed edges, in metres."""

import math
from collections import Counter
from collections.abc import Sequence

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
from comsat_adapters.layouts.lif_driving import Driving
from comsat_adapters.layouts.lif_file import (
    Edge,
    LoadRestriction,
    Node,
    Properties,
    Station,
    read_file,
)
from comsat_adapters.layouts.nurbs import Trajectory, length_of

_CURVE_TOLERANCE = 0.5  # metres between the end of a trajectory and its node


def read_lif(document: object, options: Options) -> Layout:
    file = read_file(document)
    name = file.meta_information.project_identification if file.meta_information else None
    layout = Layout(name, options.has_bodies)
    driving = Driving(layout, file) if layout.has_bodies else None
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
        if not _add_node(layout, node, plane.layout_level_id or node.map_id, scale, driving)
    }
    for edge in edges:
        with located(f"edge {quote(edge.edge_id)}"):
            _add_edge(layout, edge, barred, scale, driving)
    if options.graph is not None:
        layout.points = {name: at for name, at in layout.points.items() if name not in barred}
    for station in (station for plane in file.layouts for station in plane.stations):
        _add_station(layout, station)
    return layout


def _by_type(layout: Layout, listed: Sequence[Properties]) -> list[tuple[str, Properties]]:
    """Each imported type with its properties. Those that name no type hold for all."""
    return [
        (kind, properties)
        for properties in listed or [Properties()]
        for kind in layout.types or [""]
        if not kind or properties.vehicle_type_id in ("", kind)
    ]


def _top_speeds(layout: Layout, edges: Sequence[Edge]) -> dict[str, float]:
    highest = dict.fromkeys(layout.types, 0.0)
    for edge in edges:
        for kind, properties in _by_type(layout, edge.vehicle_type_edge_properties):
            highest[kind] = max(highest.get(kind, 0), properties.max_speed or math.inf)
    return {kind: speed for kind, speed in highest.items() if kind and speed < math.inf}


def _add_node(
    layout: Layout, node: Node, level: str, scale: float, driving: Driving | None
) -> bool:
    """Adds a node, and tells whether any of the types being imported may use it."""
    name, position = node.node_id, node.node_position
    layout.add_point(name, Point(position.x * scale, position.y * scale, level))
    layout.maps[name] = node.map_id
    applying = _by_type(layout, node.vehicle_type_node_properties)
    admitted = {kind for kind, _ in applying}
    if admitted and (eligible := layout.only(admitted)):
        layout.eligible[name] = eligible
    if driving:
        driving.note_node(name, applying)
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


def _add_station(layout: Layout, station: Station) -> None:
    # People are shown a node's first name.
    layout.add_station((station.station_name, station.station_id), station.interaction_node_ids)
    nodes = [node for node in station.interaction_node_ids if node in layout.points]
    if layout.has_bodies and station.station_height:
        height = f"{station.station_id} ({station.station_height})"
        layout.warn("heights of stations are not kept; give them in the tasks' actions", height)
    if means_charging(station.station_type):
        layout.chargers += nodes
    elif station.station_type.lower().startswith("park"):
        layout.parking += nodes


def _add_edge(
    layout: Layout, edge: Edge, barred: set[str], scale: float, driving: Driving | None
) -> None:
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
    courses = [_course(layout, edge, p.trajectory, scale) for _, p in applying]
    course = courses[0] if driving else max(courses, key=length_of)
    limit = _speed_limit(layout, edge, applying)
    eligible = layout.only(kind for kind, _ in applying)
    way = Way(*ends, max(straight, length_of(course)), limit, eligible, course)
    layout.ways.append(driving.along(way, edge.edge_id, applying) if driving else way)


def _speed_limit(
    layout: Layout, edge: Edge, applying: Sequence[tuple[str, Properties]]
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


def _course(layout: Layout, edge: Edge, trajectory: Trajectory | None, scale: float) -> Course:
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


def _warn_of_losses(layout: Layout, properties: Properties, name: str) -> None:
    load = properties.load_restriction
    turns = properties.rotation_at_start_node_allowed, properties.rotation_at_end_node_allowed
    headings = properties.theta, properties.vehicle_orientation
    losses = {
        "load restrictions": load is not None and load != LoadRestriction(),
        "height limits": properties.min_height or properties.max_height,
    }
    if layout.has_bodies:
        losses["limits on turning at nodes"] = set(turns) != {"BOTH"}
    else:
        losses["orientations and limits on turning"] = (
            headings != (None, None) or set(turns) != {"BOTH"} or not properties.rotation_allowed
        )
        losses["required actions"] = any(
            action.requirement_type == "REQUIRED" for action in properties.actions
        )
    for what, present in losses.items():
        if present:
            layout.warn(f"{what} are not kept", name)
