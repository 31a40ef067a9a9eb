"""The properties of an openTCS plant model: routing groups, and those of its VDA 5050 driver."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from xml.etree.ElementTree import Element

from comsat.model.job import Action
from comsat_adapters.formats.schema import convert
from comsat_adapters.layouts.courses import orient
from comsat_adapters.layouts.layout import Layout, Way

MAP_ID = "vda5050:mapId"
LENGTHS = "vda5050:vehicleLengthLoaded", "vda5050:vehicleLengthUnloaded"
_SERIAL_NUMBER = "vda5050:serialNumber"
_GROUP = "tcs:routingGroup"
_COST = "tcs:routingCost"
_NO_GROUP = "default"  # the type of the vehicles that name no routing group
_INFINITE = 9e18  # openTCS also takes the largest whole number that it has as infinite
_ACTION = re.compile(r"vda5050:action\.[^.]+")
_TYPES = {"float": float, "integer": int, "boolean": bool, "string": str}
_READ = re.compile(
    r"tcs:(routing|default\w*Symbol|parkingPositionPriority|(assigned|preferred)(Parking|Recharge))"
    r"|loopback:|vda5050:(mapId|serialNumber|vehicleLength|orientation|action\.[^.]+($|\.parameter))"
)


def properties_of(element: Element) -> dict[str, str]:
    items = element.iterfind("property")
    return {item.get("name", "").strip(): item.get("value", "") for item in items}


def vehicle_ids(layout: Layout, model: Element) -> dict[str, str]:
    """The id for each vehicle's name: with bodies its serial number, as the gateway expects."""
    serials = {
        element.get("name", ""): properties_of(element).get(_SERIAL_NUMBER, "").strip()
        for element in model.iterfind("vehicle")
    }
    uses = Counter(text for name, serial in serials.items() for text in {name, serial})
    ids = {}
    for name, serial in serials.items():
        ids[name] = serial if serial and layout.has_bodies and uses[serial] == 1 else name
        if serial not in ("", name):
            layout.warn(
                "vehicles are named by their serial numbers"
                if ids[name] == serial
                else "serial numbers are not kept; give them to the gateway as `serial_numbers`",
                f"{name} ({serial})",
            )
    return ids


class RoutingGroups:
    """The vehicles' routing groups. They become types if a path is barred to only some of them."""

    def __init__(self, layout: Layout, model: Element) -> None:
        self._layout = layout
        groups = (properties_of(vehicle).get(_GROUP, "") for vehicle in model.iterfind("vehicle"))
        self._groups = list(dict.fromkeys(groups)) or [""]
        admitted = (
            self._admitted(properties_of(path), direction)
            for path in model.iterfind("path")
            for direction in ("Forward", "Reverse")
        )
        if any(0 < len(groups) < len(self._groups) for groups in admitted):
            layout.types = [group or _NO_GROUP for group in self._groups]

    def type_of(self, properties: Mapping[str, str]) -> str | None:
        return properties.get(_GROUP) or _NO_GROUP if self._layout.types else None

    def restrict(self, way: Way, path: Element, direction: str) -> Way | None:
        """The way for those to whom its cost is finite, if there are any."""
        layout, name, properties = self._layout, path.get("name", ""), properties_of(path)
        costs = (cost for key, cost in properties.items() if key.startswith(_COST + direction))
        if not all(map(_is_infinite, costs)):
            layout.warn("routing costs are not kept", name)
        if groups := self._admitted(properties, direction):
            return way._replace(eligible=layout.only(group or _NO_GROUP for group in groups))
        layout.warn("ways with an infinite cost are left out", f"{name} ({direction.lower()})")
        return None

    def _admitted(self, properties: Mapping[str, str], direction: str) -> list[str]:
        key = _COST + direction
        return [
            group for group in self._groups if not _is_infinite(properties.get(key + group, ""))
        ]


def _is_infinite(cost: str) -> bool:
    with suppress(ValueError):
        return float(cost) >= _INFINITE
    return False


def as_driven(layout: Layout, way: Way, path: Element, direction: str) -> Way:
    """The way with its path's name and action, and the orientation that the driver would send."""
    name, properties = path.get("name", ""), properties_of(path)
    action = layout.first_action(name, actions_in(properties))
    way = way._replace(id=name, in_reverse=direction == "Reverse", action=action)
    key = f"vda5050:orientation.{direction.lower()}"
    if not properties.get(key):
        return way
    on_map = properties.get(f"vda5050:orientationType.{direction.lower()}") == "GLOBAL"
    return orient(layout, way, convert(properties[key], float, key), on_map=on_map, name=name)


def actions_in(properties: Mapping[str, str]) -> list[Action]:
    actions = []
    for key in sorted(key for key in properties if _ACTION.fullmatch(key) and properties[key]):
        prefix = f"{key}.parameter."
        parameters = {
            name.removeprefix(prefix): _parameter(name, text)
            for name, text in properties.items()
            if name.startswith(prefix)
        }
        actions.append(Action(properties[key], parameters))
    return actions


def _parameter(key: str, text: str) -> object:
    """A text, unless it begins with a type, as `float:0.4` does."""
    kind, colon, value = text.partition(":")
    return convert(value, _TYPES[kind], key) if colon and kind in _TYPES else text


def warn_of_the_rest(layout: Layout, model: Element) -> None:
    """Names the actions at points and locations, and each property that nothing has read."""
    for tag in ("point", "path", "vehicle", "location", "locationType", "block"):
        for element in model.iterfind(tag):
            properties = properties_of(element)
            for action in actions_in(properties) if tag in ("point", "location") else ():
                layout.warn_of_node_action(element.get("name", ""), action.type, action.parameters)
            if unread := [key for key in properties if not _READ.match(key)]:
                layout.warn(f"properties of {tag}s are not kept", *unread)
