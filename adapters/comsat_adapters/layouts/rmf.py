"""Open-RMF buildings and navigation graphs."""

from collections import Counter

from comsat_adapters.layouts.layout import Layout, ListedVehicle, Options, Point, Way, choose_graph
from comsat_adapters.layouts.rmf_coordinates import projection
from comsat_adapters.layouts.rmf_file import Building, Edge, Parameters, read_building

_VertexKey = tuple[str, int]  # level and index

_LIFTS = "lifts are not kept, so no lane leads from one level to another"
_DOORS = "doors are not kept, so plans allow no time for them"


def read_rmf(document: object, options: Options) -> Layout:
    building = read_building(document)
    layout = Layout(building.name)
    every = [(name, lane) for name, level in building.levels.items() for lane in level.lanes]
    graphs = Counter(str(lane.parameters.graph_idx) for _, lane in every)
    graph = choose_graph(layout, graphs, options.graph, "graph")
    lanes = [
        (name, lane) for name, lane in every if graph in (None, str(lane.parameters.graph_idx))
    ]
    used = _ends(lanes)
    # The chosen graph comes first, since a name need only be unique within a graph.
    keys = used if options.graph is not None else used | _ends(every)
    ids = _add_points(layout, building, list(keys), options.scale)
    for level, lane in lanes:
        _add_lane(layout, ids[level, lane.start], ids[level, lane.end], lane.parameters)
    for name, floor in building.levels.items():
        for index, vertex in enumerate(floor.vertices):
            if (name, index) in used:
                _note_vertex(layout, ids[name, index], vertex.parameters)
            elif robot := vertex.parameters.spawn_robot_name:
                layout.warn("robots that stand on none of the lanes taken are left out", robot)
        for door in floor.doors:
            layout.warn(_DOORS, door.parameters.name)
    for lift in building.lifts:
        layout.warn(_LIFTS, lift)
    return layout


def _ends(lanes: list[tuple[str, Edge]]) -> dict[_VertexKey, None]:
    return dict.fromkeys(sorted((level, end) for level, lane in lanes for end in lane[:2]))


def _add_points(
    layout: Layout, building: Building, keys: list[_VertexKey], scale: float | None
) -> dict[_VertexKey, str]:
    """A node takes its vertex's name, or else its level and index."""
    levels = dict.fromkeys(level for level, _ in keys)
    projections = {level: projection(building, level, scale) for level in levels}
    names = {building.levels[level].vertices[index].name for level, index in keys}
    ids = {}
    for level, index in keys:
        x, y, name, _ = building.levels[level].vertices[index]
        if not name or name in layout.points:
            numbered = f"{level}-{index}"
            while numbered in names:
                numbered += "_"
            if name:
                layout.warn("repeated names are replaced", f"{name} ({numbered})")
            name = numbered
        layout.add_point(name, Point(*projections[level](x, y), level))
        ids[level, index] = name
    return ids


def _add_lane(layout: Layout, source: str, target: str, parameters: Parameters) -> None:
    length = layout.distance(source, target)
    limit = parameters.speed_limit if parameters.speed_limit > 0 else None
    layout.ways.append(Way(source, target, length, limit))
    if parameters.bidirectional:
        layout.ways.append(Way(target, source, length, limit))
    if parameters.orientation or parameters.orientation_constraint:
        layout.warn("orientations on lanes are not kept", f"{source} to {target}")
    _warn_of_losses(layout, parameters)


def _note_vertex(layout: Layout, node: str, parameters: Parameters) -> None:
    if parameters.is_charger:
        layout.chargers.append(node)
    if parameters.pickup_dispenser or parameters.dropoff_ingestor:
        layout.stations.add(node)
    elif parameters.is_parking_spot:
        layout.parking.append(node)
    if parameters.spawn_robot_name:
        model = parameters.spawn_robot_type.rpartition("/")[2]
        layout.vehicles.append(ListedVehicle(parameters.spawn_robot_name, model or None, node))
    if parameters.is_passthrough_point:
        layout.warn("vehicles may be told to wait at passthrough points", node)
    if parameters.lift or parameters.lift_cabin:
        layout.stations.add(node)
    _warn_of_losses(layout, parameters)


def _warn_of_losses(layout: Layout, parameters: Parameters) -> None:
    losses = {
        "mutex groups are not kept, so vehicles are kept apart only node by node and lane by "
        "lane": parameters.mutex,
        "docking manoeuvres are not kept": parameters.dock_name,
        _DOORS: parameters.door_name,
        _LIFTS: parameters.lift or parameters.lift_cabin,
    }
    for text, name in losses.items():
        if name:
            layout.warn(text, name)
