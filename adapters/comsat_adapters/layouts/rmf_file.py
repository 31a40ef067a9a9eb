"""The shape of Open-RMF's two YAML files: a building, and a navigation graph made from one."""

from typing import NamedTuple

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import quote


class Parameters(Struct):
    """Those of a vertex, lane, door or measurement."""

    name: str = ""
    is_charger: bool = False
    is_parking_spot: bool = False
    is_passthrough_point: bool = False
    pickup_dispenser: str = ""
    dropoff_ingestor: str = ""
    spawn_robot_name: str = ""
    spawn_robot_type: str = ""
    lift: str = ""
    lift_cabin: str = ""
    dock_name: str = ""
    door_name: str = ""
    mutex: str = ""
    graph_idx: int = 0
    bidirectional: bool = False
    speed_limit: float = 0.0
    orientation: str = ""
    orientation_constraint: str = ""
    distance: float = 0.0


class Vertex(NamedTuple):
    x: float
    y: float
    name: str
    parameters: Parameters


class Edge(NamedTuple):
    """Its ends are indices of vertices on its level."""

    start: int
    end: int
    parameters: Parameters

    @property
    def graph(self) -> str:
        return str(self.parameters.graph_idx)


class Level(NamedTuple):
    vertices: list[Vertex]
    lanes: list[Edge]
    doors: list[Edge]
    measurements: list[Edge]
    fiducials: dict[str, tuple[float, float]]
    elevation: float


class Building(NamedTuple):
    name: str | None
    coordinate_system: str
    reference_level: str
    levels: dict[str, Level]
    lifts: list[str]


class _Level(Struct):
    vertices: tuple[list[object], ...] = ()
    lanes: tuple[list[object], ...] = ()
    doors: tuple[list[object], ...] = ()
    measurements: tuple[list[object], ...] = ()
    fiducials: tuple[tuple[float, float, str], ...] = ()
    elevation: float = 0.0


class _File(Struct):
    levels: dict[str, _Level]
    name: str | None = None
    building_name: str | None = None
    coordinate_system: str = "reference_image"
    reference_level_name: str = ""
    lifts: dict[str, object] = {}


def read_building(document: object) -> Building:
    file = convert(document, _File, "", unknown="ignore")
    rows = [row for level in file.levels.values() for row in level.vertices]
    is_graph = not any(len(row) > 3 for row in rows)
    return Building(
        file.name or file.building_name,
        "cartesian_meters" if is_graph else file.coordinate_system,
        file.reference_level_name or next(iter(file.levels), ""),
        {name: _level(level, f"levels[{quote(name)}]") for name, level in file.levels.items()},
        list(file.lifts),
    )


def _level(level: _Level, place: str) -> Level:
    vertices = [_vertex(row, f"{place}.vertices[{n}]") for n, row in enumerate(level.vertices)]
    lanes, doors, measurements = (
        [
            _edge(row, len(vertices), f"{place}.{key}[{n}]")
            for n, row in enumerate(getattr(level, key))
        ]
        for key in ("lanes", "doors", "measurements")
    )
    fiducials = {name: (x, y) for x, y, name in level.fiducials}
    return Level(vertices, lanes, doors, measurements, fiducials, level.elevation)


def _vertex(row: list[object], place: str) -> Vertex:
    """A building has [x, y, z, name, parameters], and a graph [x, y, parameters]."""
    x, y = convert(row[:2], tuple[float, float], place)
    parameters = _parameters(row, place)
    name = convert(row[3], str, place) if len(row) > 3 and row[3] is not None else parameters.name
    return Vertex(x, y, name, parameters)


def _edge(row: list[object], vertices: int, place: str) -> Edge:
    start, end = convert(row[:2], tuple[int, int], place)
    for index in (start, end):
        if not 0 <= index < vertices:
            raise InvalidInputError(
                f"{place}: there is no vertex {index}; the level has {vertices}"
            )
    return Edge(start, end, _parameters(row, place))


def _parameters(row: list[object], place: str) -> Parameters:
    given = row[-1] if isinstance(row[-1], dict) else {}
    # A building writes each value as [type code, value].
    values = {key: v[-1] if isinstance(v, list) and v else v for key, v in given.items()}
    return convert(values, Parameters, place, unknown="ignore")
