"""Open-RMF buildings and navigation graphs."""

from collections import Counter, defaultdict

from comsat_adapters.layouts.layout import Eligible, Layout, Options, Point, Way, choose_graphs
from comsat_adapters.layouts.rmf_coordinates import projection
from comsat_adapters.layouts.rmf_file import Building, Parameters, read_building
from comsat_adapters.layouts.rmf_fleets import Cabin, Fleets, Robot

_VertexKey = tuple[str, int]  # level and index

_DOORS = "doors are not kept, so plans allow no time for them"


def read_rmf(document: object, options: Options) -> Layout:
    building = read_building(document)
    layout = Layout(building.name)
    every = [(name, lane) for name, level in building.levels.items() for lane in level.lanes]
    sizes = Counter(lane.graph for _, lane in every)
    graphs = choose_graphs(layout, sizes, options.graph, "graph")
    lanes = [(level, lane) for level, lane in every if not graphs or lane.graph in graphs]
    graphs_at: dict[_VertexKey, frozenset[str]] = defaultdict(frozenset)
    for level, lane in lanes:
        for end in (lane.start, lane.end):
            graphs_at[level, end] |= {lane.graph}
    # The largest graph comes first, since a name need only be unique within a graph.
    largest = max(sizes, key=sizes.__getitem__, default="") if options.graph is None else ""
    keys = sorted(graphs_at, key=lambda key: (largest not in graphs_at[key], key))
    ids = _add_points(layout, building, keys, options.scale)

    robots, cabins = [], {lift: list[Cabin]() for lift in building.lifts}
    for level, floor in building.levels.items():
        for index, (*_, parameters) in enumerate(floor.vertices):
            robot, lift = parameters.spawn_robot_name, parameters.lift or parameters.lift_cabin
            if (node := ids.get((level, index))) is None:
                if robot:
                    layout.warn("robots that stand on none of the lanes taken are left out", robot)
                continue
            _note_vertex(layout, node, parameters)
            if robot:
                model = parameters.spawn_robot_type.rpartition("/")[2]
                robots.append(Robot(robot, model, node, graphs_at[level, index]))
            if lift:
                cabin = Cabin(floor.elevation, level, node, graphs_at[level, index])
                cabins.setdefault(lift, []).append(cabin)
        for door in floor.doors:
            layout.warn(_DOORS, door.parameters.name)

    fleets = Fleets(layout, graphs, robots)
    for level, lane in lanes:
        ends = ids[level, lane.start], ids[level, lane.end]
        _add_lane(layout, *ends, lane.parameters, fleets.eligible([lane.graph]))
    for lift, stops in cabins.items():
        fleets.add_lift(lift, stops)
    # Lanes keep each fleet on its own nodes, but places to rest are shared out by `eligible`.
    resting = {*layout.chargers, *layout.parking}
    for key, node in ids.items():
        if node in resting and (eligible := fleets.eligible(graphs_at[key])):
            layout.eligible[node] = eligible
    return layout


def _add_points(
    layout: Layout, building: Building, keys: list[_VertexKey], scale: float | None
) -> dict[_VertexKey, str]:
    """Adds the vertices, and gives each one's node id: its name, or else its level and index."""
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


def _add_lane(
    layout: Layout, source: str, target: str, parameters: Parameters, eligible: Eligible
) -> None:
    length = layout.distance(source, target)
    limit = parameters.speed_limit if parameters.speed_limit > 0 else None
    layout.ways.append(Way(source, target, length, limit, eligible))
    if parameters.bidirectional:
        layout.ways.append(Way(target, source, length, limit, eligible))
    if parameters.mutex:
        layout.sections["mutex group", parameters.mutex].lanes.append((source, target))
    if parameters.orientation or parameters.orientation_constraint:
        layout.warn("orientations on lanes are not kept", f"{source} to {target}")
    _warn_of_losses(layout, parameters)


def _note_vertex(layout: Layout, node: str, parameters: Parameters) -> None:
    if parameters.is_charger:
        layout.chargers.append(node)
    if parameters.pickup_dispenser or parameters.dropoff_ingestor:
        layout.add_station((parameters.pickup_dispenser, parameters.dropoff_ingestor), [node])
    elif parameters.is_parking_spot:
        layout.parking.append(node)
    if parameters.mutex:
        layout.sections["mutex group", parameters.mutex].nodes.append(node)
    if parameters.is_passthrough_point:
        layout.warn("vehicles may be told to wait at passthrough points", node)
    _warn_of_losses(layout, parameters)


def _warn_of_losses(layout: Layout, parameters: Parameters) -> None:
    if parameters.dock_name:
        layout.warn("docking manoeuvres are not kept", parameters.dock_name)
    if parameters.door_name:
        layout.warn(_DOORS, parameters.door_name)
