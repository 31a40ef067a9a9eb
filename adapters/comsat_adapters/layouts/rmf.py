"""Open-RMF buildings and navigation graphs."""

from collections import Counter, defaultdict

from comsat_adapters.layouts.layout import Eligible, Layout, Options, Point, Way, choose_graphs
from comsat_adapters.layouts.rmf_coordinates import Projection, is_on_the_globe, projection
from comsat_adapters.layouts.rmf_doors import add_door, add_drawn_doors
from comsat_adapters.layouts.rmf_file import Building, Parameters, read_building
from comsat_adapters.layouts.rmf_fleets import Cabin, Fleets, Robot

_VertexKey = tuple[str, int]  # level and index
_IN_REVERSE = {"forward": False, "backward": True}


def read_rmf(document: object, options: Options) -> Layout:
    building = read_building(document)
    layout = Layout(building.name, options.has_bodies)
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
    projections = {
        level: projection(building, level, options.scale, aligned=layout.has_bodies)
        for level in dict.fromkeys(level for level, _ in keys)
    }
    if layout.has_bodies and is_on_the_globe(building):
        layout.warn("x and y are measured from the first vertex; check that the vehicles' map is")
    ids = _add_points(layout, building, keys, projections)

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

    fleets = Fleets(layout, graphs, robots)
    for level, lane in lanes:
        ends = ids[level, lane.start], ids[level, lane.end]
        _add_lane(layout, *ends, lane.parameters, fleets.eligible([lane.graph]))
    for level, floor in building.levels.items():
        add_drawn_doors(layout, level, floor, projections.get(level), (options.length or 0) / 2)
    for lift, stops in cabins.items():
        fleets.add_lift(lift, stops)
    # Lanes keep each fleet on its own nodes, but places to rest are shared out by `eligible`.
    resting = {*layout.chargers, *layout.parking}
    for key, node in ids.items():
        if node in resting and (eligible := fleets.eligible(graphs_at[key])):
            layout.eligible[node] = eligible
    return layout


def _add_points(
    layout: Layout, building: Building, keys: list[_VertexKey], projections: dict[str, Projection]
) -> dict[_VertexKey, str]:
    """Adds the vertices, and gives each one's node id: its name, or else its level and index."""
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
    orientation = parameters.orientation or parameters.orientation_constraint
    ahead = _IN_REVERSE.get(orientation)
    layout.ways.append(Way(source, target, length, limit, eligible, in_reverse=ahead))
    if parameters.bidirectional:  # a vehicle points the same way in both directions
        back = None if ahead is None else not ahead
        layout.ways.append(Way(target, source, length, limit, eligible, in_reverse=back))
    if parameters.door_name:
        add_door(layout, parameters.door_name, [(source, target)])
    if parameters.mutex:
        layout.sections["mutex group", parameters.mutex].lanes.append((source, target))
    if orientation and (ahead is None or not layout.has_bodies):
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
