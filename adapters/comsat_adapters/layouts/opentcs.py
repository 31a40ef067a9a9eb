"""openTCS plant models, schemas 0.0.2 to 7: directed paths, in millimetres."""

import re
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError, SubElement

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from msgspec import Struct

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import (
    Course,
    Layout,
    ListedVehicle,
    Options,
    Point,
    Way,
    means_charging,
)
from comsat_adapters.layouts.nurbs import bezier, length_of
from comsat_adapters.layouts.opentcs_doors import add_doors
from comsat_adapters.layouts.opentcs_properties import (
    LENGTHS,
    MAP_ID,
    RoutingGroups,
    as_driven,
    properties_of,
    vehicle_ids,
    warn_of_the_rest,
)

T = TypeVar("T")

_MILLI = 1000
_KNOWN_VERSIONS = ("0.0.2", "0.0.3", "0.0.4", "0.0.5", "6.", "7.")
_OLD_NAMES = {"xPosition": "positionX", "yPosition": "positionY"}
_DRAWN_NAMES = {"POSITION_X": "positionX", "POSITION_Y": "positionY"}
_UNSET = ("NaN",)  # an angle
_UNSET_LENGTH = 1  # what the editor gives a path until its length is calculated
_LEAST_SHARE_OF_STRAIGHT = 0.9
_LONGEST_DRAWN = 2  # times a path's length; beyond that, the drawing is not to scale
_ASSIGNED_PARKING = "tcs:assignedParkingPosition"
_PARKING = (_ASSIGNED_PARKING, "tcs:preferredParkingPosition")
_CHARGERS = ("tcs:assignedRechargeLocation", "tcs:preferredRechargeLocation")


class _Point(Struct, rename="camel"):
    name: str
    position_x: float = 0.0
    position_y: float = 0.0
    type: str = "HALT_POSITION"
    vehicle_orientation_angle: float | None = None


class _Path(Struct, rename="camel"):
    name: str
    source_point: str
    destination_point: str
    max_velocity: float
    max_reverse_velocity: float = 0.0
    length: float = _UNSET_LENGTH
    routing_cost: float = 1.0
    locked: bool = False


class _Vehicle(Struct, rename="camel"):
    name: str
    type: str | None = None
    length: float = 0.0
    energy_level_critical: float = 0.0
    max_velocity: float = _MILLI
    max_reverse_velocity: float = _MILLI

    def __post_init__(self) -> None:
        limits.require_between("energyLevelCritical", self.energy_level_critical, 0, 99)


class _Box(Struct, rename="camel"):
    """A bounding box. The offsets lead from its middle to the point that follows the paths."""

    length: float = 0.0
    width: float = 0.0
    height: float = 0.0
    reference_offset_x: float = 0.0
    reference_offset_y: float = 0.0


class _Location(Struct):
    name: str
    type: str = ""
    locked: bool = False


class _Drawing(Struct, rename="camel"):
    """Millimetres to a unit of the drawing, in which y points down."""

    scale_x: float = 50.0
    scale_y: float = 50.0


class _ControlPoint(Struct):
    x: float
    y: float


def read_opentcs(text: str, options: Options) -> Layout:
    model = _parse(text)
    layout = Layout(model.get("name"), options.has_bodies)
    if not (version := model.get("version", "")).startswith(_KNOWN_VERSIONS):
        layout.warn(f"schema version {quote(version)} is unknown, and is read as 7")
    _redraw_old_curves(model)
    _add_points(layout, model)
    groups = RoutingGroups(layout, model)
    reverse_speed = _add_vehicles(layout, model, groups)
    drawing = next((_attributes(e, _Drawing) for e in model.iterfind("visualLayout")), _Drawing())
    for element in model.iterfind("path"):
        for direction, way in _ways(layout, element, reverse_speed, drawing).items():
            with located(_place(element)):
                driven = as_driven(layout, way, element, direction) if layout.has_bodies else way
            if admitted := groups.restrict(driven, element, direction):
                layout.ways.append(admitted)
    add_doors(layout, model)
    _add_locations(layout, model)
    _add_blocks(layout, model)
    for element in model.iterfind("*[vehicleEnvelope]"):
        layout.warn("vehicle envelopes are not kept", element.get("name", ""))
    if layout.has_bodies:
        _add_maps(layout, model)
        warn_of_the_rest(layout, model)
    return layout


def _parse(text: str) -> Element:
    body = text.lstrip()
    try:
        model = fromstring(body, forbid_dtd=True)
    except DefusedXmlException:
        raise InvalidInputError(
            "a DOCTYPE and its entities are not read; a plant model needs none, so remove it"
        ) from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        raise InvalidInputError(f"line {line}: not valid XML: {str(error).split(':')[0]}") from None
    for element in model.iter():
        element.tag = element.tag.rpartition("}")[2]
    if model.tag != "model":
        raise InvalidInputError(
            f"the root element is {quote(model.tag)}, but that of an openTCS plant is 'model'"
        )
    return model


def _redraw_old_curves(model: Element) -> None:
    """Gives each path the `pathLayout` that older models keep in their drawing."""
    paths = {path.get("name"): path for path in model.iterfind("path")}
    for item in model.iterfind("visualLayout/modelLayoutElement"):
        drawn, path = properties_of(item), paths.get(item.get("visualizedObjectName"))
        if path is not None and drawn.get("CONTROL_POINTS"):
            shape = SubElement(path, "pathLayout", connectionType=drawn.get("CONN_TYPE", ""))
            for x, y in re.findall(r"(-?[\d.]+),(-?[\d.]+)", drawn["CONTROL_POINTS"]):
                SubElement(shape, "controlPoint", x=x, y=y)


def _attributes(element: Element, kind: type[T]) -> T:
    attributes = {_OLD_NAMES.get(key, key): value for key, value in element.items()}
    return convert(attributes, kind, _place(element), unknown="ignore", nulls=_UNSET)


def _place(element: Element) -> str:
    return f"{element.tag} {quote(element.get('name', ''))}"


def _add_points(layout: Layout, model: Element) -> None:
    elements = model.findall("point")
    points = [_attributes(element, _Point) for element in elements]
    if not any(point.position_x or point.position_y for point in points):
        points = _as_drawn(model, elements)
    vehicle_sizes = [_size(box) for box in model.iterfind("vehicle/boundingBox")]
    largest = [max(sizes) for sizes in zip(*vehicle_sizes, strict=True)]
    layout.width = largest[1] / _MILLI if largest and largest[1] > 0 else None
    priorities = {}
    for element, point in zip(elements, points, strict=True):
        layout.add_point(point.name, Point(point.position_x / _MILLI, point.position_y / _MILLI))
        if layout.has_bodies and point.vehicle_orientation_angle is not None:
            layout.headings[point.name] = point.vehicle_orientation_angle
        if point.type == "PARK_POSITION":
            priority = properties_of(element).get("tcs:parkingPositionPriority") or "1e9"
            priorities[point.name] = convert(priority, float, f"{_place(element)}: priority")
        elif point.type == "REPORT_POSITION":
            layout.warn("vehicles may be told to wait at report points", point.name)
        for box in element.iterfind("maxVehicleBoundingBox"):
            if any(size > room for size, room in zip(largest, _size(box), strict=False)):
                layout.warn("limits on a vehicle's size are not kept", point.name)
    layout.parking = sorted(priorities, key=priorities.__getitem__)


def _size(element: Element) -> tuple[float, float, float]:
    box = _attributes(element, _Box)
    return box.length, box.width, box.height


def _add_maps(layout: Layout, model: Element) -> None:
    """Puts each point on the map that it names, or else on the one that the vehicles name."""
    named = (properties_of(vehicle).get(MAP_ID) for vehicle in model.iterfind("vehicle"))
    usual, *others = dict.fromkeys(filter(None, named)) or [""]
    if others:
        layout.warn(f"all vehicles get the map {quote(usual)}, in place of", *others)
    for point in model.iterfind("point"):
        layout.maps[point.get("name", "")] = properties_of(point).get(MAP_ID) or usual


def _as_drawn(model: Element, elements: list[Element]) -> list[_Point]:
    """The points at their places in the drawing, for older models whose positions are all 0."""
    drawn = {
        item.get("visualizedObjectName"): {
            _DRAWN_NAMES[key]: value
            for key, value in properties_of(item).items()
            if key in _DRAWN_NAMES
        }
        for item in model.iterfind("visualLayout/modelLayoutElement")
    }
    points = []
    for element in elements:
        attributes = element.attrib | drawn.get(element.get("name"), {})
        for drawing in element.iterfind("pointLayout"):
            attributes |= {new: drawing.get(old, "0") for old, new in _OLD_NAMES.items()}
        points.append(convert(attributes, _Point, _place(element), unknown="ignore", nulls=_UNSET))
    return points


def _add_vehicles(layout: Layout, model: Element, groups: RoutingGroups) -> float | None:
    """Adds the vehicles, and gives their lowest reverse speed if it is below the top speed."""
    locations = {item.get("name"): _links(item) for item in model.iterfind("location[link]")}
    vehicles, ids = [], vehicle_ids(layout, model)
    for element in model.iterfind("vehicle"):
        vehicles.append(vehicle := _attributes(element, _Vehicle))
        properties = properties_of(element)
        parking = [properties[key] for key in _PARKING if properties.get(key)]
        chargers = [p for key in _CHARGERS for p in locations.get(properties.get(key, ""), ())]
        layout.parking += (point for point in parking if point in layout.points)
        if (own := properties.get(_ASSIGNED_PARKING, "")) in layout.points:
            layout.kept_for[own] = layout.kept_for.get(own, frozenset()) | {ids[vehicle.name]}
        if chargers:
            layout.warn("vehicles with a charger of their own may use any other too", vehicle.name)
        places = *parking, properties.get("loopback:initialPosition"), *chargers
        box = next((_attributes(e, _Box) for e in element.iterfind("boundingBox")), _Box())
        lengths = [convert(properties[key], float, key) for key in LENGTHS if properties.get(key)]
        layout.vehicles.append(
            ListedVehicle(
                ids[vehicle.name],
                groups.type_of(properties) or vehicle.type,
                place=next(filter(None, places), None),
                reserve=vehicle.energy_level_critical / 100,
                speed=vehicle.max_velocity / _MILLI or None,
                length=max(box.length, vehicle.length, *lengths) / _MILLI,
                # A body is as wide on both sides.
                width=(box.width + 2 * abs(box.reference_offset_y)) / _MILLI,
                offset=box.reference_offset_x / _MILLI,
            )
        )
    speeds = {vehicle.max_velocity for vehicle in vehicles if vehicle.max_velocity}
    if not speeds:
        return None
    layout.speed = min(speeds) / _MILLI
    reverse = min(vehicle.max_reverse_velocity for vehicle in vehicles)
    return reverse if reverse < max(speeds) else None


def _ways(
    layout: Layout, element: Element, reverse_speed: float | None, drawing: _Drawing
) -> dict[str, Way]:
    """The directions in which a path can be driven, by openTCS's words for them."""
    path = _attributes(element, _Path)
    ends = path.source_point, path.destination_point
    with located(_place(element)):
        straight = layout.distance(*ends)
        limits.require_between("length", path.length, 0)
    backward = path.max_reverse_velocity
    if backward and reverse_speed is not None:
        backward = min(backward, reverse_speed)
        if not backward:
            layout.warn("a vehicle cannot reverse, so these paths are not driven back", path.name)
    if path.locked or not (path.max_velocity or backward):
        layout.warn("paths that are locked or allow no speed are left out", path.name)
        return {}
    length = path.length / _MILLI
    if path.length <= _UNSET_LENGTH:
        length = straight
        layout.warn("paths with no length set are taken as straight", path.name)
    elif length < _LEAST_SHARE_OF_STRAIGHT * straight:
        layout.warn("paths shorter than the straight line are kept so; check them", path.name)
    course = _drawn_course(layout, element, ends, drawing)
    if length_of(course) > _LONGEST_DRAWN * max(length, straight):
        course = ()
        if layout.has_bodies:
            layout.warn("curves that are not drawn to scale are taken as straight", path.name)
    if not layout.has_bodies:
        # The drawing is only a sketch, so zones are made along the straight line too.
        course += course[:1]
    if path.routing_cost != 1:
        layout.warn("routing costs are not kept", path.name)
    ways = {
        "Forward": Way(*ends, length, path.max_velocity / _MILLI, course=course),
        "Reverse": Way(ends[1], ends[0], length, backward / _MILLI, course=course[::-1]),
    }
    return {direction: way for direction, way in ways.items() if way.max_speed}


def _drawn_course(
    layout: Layout, path: Element, ends: tuple[str, str], drawing: _Drawing
) -> Course:
    shape = path.find("pathLayout[controlPoint]")
    if shape is None:
        return ()
    controls = (_attributes(item, _ControlPoint) for item in shape.iterfind("controlPoint"))
    between = [(p.x * drawing.scale_x / _MILLI, -p.y * drawing.scale_y / _MILLI) for p in controls]
    points = [layout.points[ends[0]][:2], *between, layout.points[ends[1]][:2]]
    if not shape.get("connectionType", "").startswith("BEZIER"):
        return tuple(points)
    # Cubic curves, each of which begins where the last has ended.
    return tuple(at for n in range(0, len(points) - 1, 3) for at in bezier(points[n : n + 4]))


def _links(location: Element) -> list[str]:
    return [link.get("point", "") for link in location.iterfind("link")]


def _add_blocks(layout: Layout, model: Element) -> None:
    paths = {
        path.get("name"): (path.get("sourcePoint", ""), path.get("destinationPoint", ""))
        for path in model.iterfind("path")
    }
    locations = {location.get("name"): _links(location) for location in model.iterfind("location")}
    for block in model.iterfind("block[member]"):
        name = block.get("name", "")
        section = layout.sections["block", name]
        for member in (member.get("name", "") for member in block.iterfind("member")):
            if member in paths:
                section.lanes.append(paths[member])
            elif member in layout.points or member in locations:
                section.nodes += [member] if member in layout.points else locations[member]
            else:
                layout.warn("members of blocks that the model lacks are left out", member)
        if block.get("type") == "SAME_DIRECTION_ONLY":
            layout.warn("blocks for one direction at a time hold only one vehicle", name)


def _add_locations(layout: Layout, model: Element) -> None:
    charging_types = {
        kind.get("name") for kind in model.iterfind("locationType") if _offers_charging(kind)
    }
    for element in model.iterfind("location[link]"):
        location = _attributes(element, _Location)
        points = [point for point in _links(element) if point in layout.points]
        if location.type not in charging_types:
            layout.add_station([location.name], points)
        elif not location.locked:
            layout.chargers += points
            layout.names += ((location.name, point) for point in points[:1] if location.name)
        if location.locked:
            layout.warn("locks on locations are not kept", location.name)


def _offers_charging(kind: Element) -> bool:
    """Whether a location type charges, by its symbol or its operations, whose names vary."""
    names = [operation.get("name", "") for operation in kind.iterfind("allowedOperation")]
    symbol = properties_of(kind).get("tcs:defaultLocationTypeSymbol", "")
    return any(map(means_charging, names)) or symbol.startswith("RECHARGE")
