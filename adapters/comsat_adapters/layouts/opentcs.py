"""openTCS plant models, schemas 0.0.2 to 7: directed paths, in millimetres."""

from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from msgspec import Struct

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Layout, ListedVehicle, Point, Way

T = TypeVar("T")

_MILLI = 1000
_KNOWN_VERSIONS = ("0.0.2", "0.0.3", "0.0.4", "0.0.5", "6.", "7.")
_OLD_NAMES = {"xPosition": "positionX", "yPosition": "positionY"}
_DRAWN_NAMES = {"POSITION_X": "positionX", "POSITION_Y": "positionY"}
_UNSET_LENGTH = 1  # what the editor gives a path until its length is calculated
_LEAST_SHARE_OF_STRAIGHT = 0.9
_HOMES = (
    "tcs:assignedParkingPosition",
    "tcs:preferredParkingPosition",
    "loopback:initialPosition",
)


class _Point(Struct, rename="camel"):
    name: str
    position_x: float = 0.0
    position_y: float = 0.0
    type: str = "HALT_POSITION"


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
    energy_level_critical: float = 0.0
    max_velocity: float = _MILLI
    max_reverse_velocity: float = _MILLI

    def __post_init__(self) -> None:
        limits.require_between("energyLevelCritical", self.energy_level_critical, 0, 99)


class _Location(Struct):
    name: str
    type: str = ""
    locked: bool = False


def read_opentcs(text: str) -> Layout:
    model = _parse(text)
    layout = Layout(model.get("name"))
    if not (version := model.get("version", "")).startswith(_KNOWN_VERSIONS):
        layout.warn(f"schema version {quote(version)} is unknown, and is read as 7")
    _add_points(layout, model)
    reverse_speed = _add_vehicles(layout, model)
    for element in model.iterfind("path"):
        _add_path(layout, element, reverse_speed)
    _add_locations(layout, model)
    for block in model.iterfind("block[member]"):
        layout.warn(
            "blocks are not kept, so vehicles are kept apart only node by node and lane by lane",
            block.get("name", ""),
        )
    for element in model.iterfind("*[vehicleEnvelope]"):
        layout.warn("vehicle envelopes are not kept", element.get("name", ""))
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


def _attributes(element: Element, kind: type[T]) -> T:
    attributes = {_OLD_NAMES.get(key, key): value for key, value in element.items()}
    return convert(attributes, kind, _place(element), unknown="ignore")


def _place(element: Element) -> str:
    return f"{element.tag} {quote(element.get('name', ''))}"


def _properties(element: Element) -> dict[str, str]:
    return {item.get("name", ""): item.get("value", "") for item in element.iterfind("property")}


def _add_points(layout: Layout, model: Element) -> None:
    elements = model.findall("point")
    points = [_attributes(element, _Point) for element in elements]
    if not any(point.position_x or point.position_y for point in points):
        points = _as_drawn(model, elements)
    vehicle_sizes = [_size(box) for box in model.iterfind("vehicle/boundingBox")]
    largest = [max(sizes) for sizes in zip(*vehicle_sizes, strict=True)]
    priorities = {}
    for element, point in zip(elements, points, strict=True):
        layout.add_point(point.name, Point(point.position_x / _MILLI, point.position_y / _MILLI))
        if point.type == "PARK_POSITION":
            priority = _properties(element).get("tcs:parkingPositionPriority") or "1e9"
            priorities[point.name] = convert(priority, float, f"{_place(element)}: priority")
        elif point.type == "REPORT_POSITION":
            layout.warn("vehicles may be told to wait at report points", point.name)
        for box in element.iterfind("maxVehicleBoundingBox"):
            if any(size > room for size, room in zip(largest, _size(box), strict=False)):
                layout.warn("limits on a vehicle's size are not kept", point.name)
    layout.parking = sorted(priorities, key=priorities.__getitem__)


def _size(box: Element) -> list[float]:
    return [convert(box.get(key, 0), float, box.tag) for key in ("length", "width", "height")]


def _as_drawn(model: Element, elements: list[Element]) -> list[_Point]:
    """Older models may leave every position at 0, and place points only in their drawing."""
    drawn = {
        item.get("visualizedObjectName"): {
            _DRAWN_NAMES[key]: value
            for key, value in _properties(item).items()
            if key in _DRAWN_NAMES
        }
        for item in model.iterfind("visualLayout/modelLayoutElement")
    }
    points = []
    for element in elements:
        attributes = element.attrib | drawn.get(element.get("name"), {})
        for drawing in element.iterfind("pointLayout"):
            attributes |= {new: drawing.get(old, "0") for old, new in _OLD_NAMES.items()}
        points.append(convert(attributes, _Point, _place(element), unknown="ignore"))
    return points


def _add_vehicles(layout: Layout, model: Element) -> float | None:
    """Gives the speed at which all vehicles can reverse, where that is below their speed."""
    vehicles = []
    for element in model.iterfind("vehicle"):
        vehicles.append(vehicle := _attributes(element, _Vehicle))
        properties = _properties(element)
        home = next((properties[key] for key in _HOMES if properties.get(key)), None)
        reserve = vehicle.energy_level_critical / 100
        layout.vehicles.append(ListedVehicle(vehicle.name, vehicle.type, home, reserve))
    speeds = {vehicle.max_velocity for vehicle in vehicles if vehicle.max_velocity}
    if not speeds:
        return None
    layout.speed = min(speeds) / _MILLI
    if len(speeds) > 1:
        layout.warn(f"a site has one speed, so all drive at the slowest's {layout.speed:g} m/s")
    reverse = min(vehicle.max_reverse_velocity for vehicle in vehicles)
    return reverse if reverse < min(speeds) else None


def _add_path(layout: Layout, element: Element, reverse_speed: float | None) -> None:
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
        return
    length = path.length / _MILLI
    if path.length <= _UNSET_LENGTH:
        length = straight
        layout.warn("paths with no length set are taken as straight", path.name)
    elif length < _LEAST_SHARE_OF_STRAIGHT * straight:
        layout.warn("paths shorter than the straight line are kept so; check them", path.name)
    if path.max_velocity:
        layout.ways.append(Way(*ends, length, path.max_velocity / _MILLI))
    if backward:
        layout.ways.append(Way(ends[1], ends[0], length, backward / _MILLI))
    if element.find("peripheralOperation") is not None:
        layout.warn("peripheral operations, as of doors and lifts, are not kept", path.name)
    if path.routing_cost != 1 or any(key.startswith("tcs:routing") for key in _properties(element)):
        layout.warn("routing costs are not kept", path.name)


def _add_locations(layout: Layout, model: Element) -> None:
    charging_types = {
        kind.get("name") for kind in model.iterfind("locationType") if _offers_charging(kind)
    }
    for element in model.iterfind("location[link]"):
        location = _attributes(element, _Location)
        points = [link.get("point", "") for link in element.iterfind("link")]
        if location.type not in charging_types:
            layout.stations.update(points)
            layout.warn(
                "a site has no locations, so jobs name their points",
                f"{location.name} ({', '.join(points)})",
            )
        elif not location.locked:
            layout.chargers += points
        if location.locked:
            layout.warn("locks on locations are not kept", location.name)


def _offers_charging(kind: Element) -> bool:
    """The operation's name is up to each vehicle driver, so the editor's symbol counts as well."""
    names = [operation.get("name", "").lower() for operation in kind.iterfind("allowedOperation")]
    symbol = _properties(kind).get("tcs:defaultLocationTypeSymbol", "")
    charges = any("charg" in name and "discharg" not in name for name in names)
    return charges or symbol.startswith("RECHARGE")
