"""The shape of a LIF file."""

from typing import Any

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.layouts.nurbs import Trajectory

_NULLS = ("None", "none", "null", "NaN")  # what exporters write for a number that is not set


class Parameter(Struct):
    key: str = ""
    value: Any = None


class Action(Struct, rename="camel"):
    action_type: str = ""
    requirement_type: str = ""
    action_parameters: tuple[Parameter, ...] = ()

    @property
    def parameters(self) -> dict[str, Any]:
        return {parameter.key: parameter.value for parameter in self.action_parameters}


class LoadRestriction(Struct, rename="camel"):
    loaded: bool = True
    unloaded: bool = True
    load_set_names: tuple[str, ...] = ()


class Properties(Struct, rename="camel"):
    """What holds for one vehicle type on a node or an edge."""

    vehicle_type_id: str = ""
    actions: tuple[Action, ...] = ()
    load_restriction: LoadRestriction | None = None
    theta: float | None = None
    vehicle_orientation: float | None = None
    orientation_type: str = "TANGENTIAL"
    rotation_allowed: bool = True
    rotation_at_start_node_allowed: str = "BOTH"
    rotation_at_end_node_allowed: str = "BOTH"
    max_speed: float | None = None
    max_rotation_speed: float | None = None
    min_height: float | None = None
    max_height: float | None = None
    reentry_allowed: bool = True
    trajectory: Trajectory | None = None


class Position(Struct):
    x: float
    y: float


class Node(Struct, rename="camel"):
    node_id: str
    node_position: Position
    map_id: str = ""
    vehicle_type_node_properties: tuple[Properties, ...] = ()


class Edge(Struct, rename="camel"):
    edge_id: str
    start_node_id: str
    end_node_id: str
    vehicle_type_edge_properties: tuple[Properties, ...] = ()


class Station(Struct, rename="camel"):
    station_id: str
    station_name: str = ""
    station_type: str = ""  # not in the standard, but some editors write it
    station_height: Any = None
    interaction_node_ids: tuple[str, ...] = ()


class Plane(Struct, rename="camel"):
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    stations: tuple[Station, ...] = ()
    layout_level_id: str = ""


class Meta(Struct, rename="camel"):
    project_identification: str | None = None


class File(Struct, rename="camel"):
    layouts: tuple[Plane, ...]
    meta_information: Meta | None = None


def read_file(document: object) -> File:
    if isinstance(document, dict) and "origins" in document:
        raise InvalidInputError("this is LIF 2, with `origins`; export the layout as LIF 1")
    return convert(document, File, "", unknown="ignore", nulls=_NULLS)
