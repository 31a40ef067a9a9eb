"""openTCS's peripheral operations as doors."""

from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

from comsat_adapters.layouts.layout import Layout

_AFTERWARDS = "AFTER_MOVEMENT"


class _Operation(NamedTuple):
    """What a path asks of a device: before a vehicle drives it, or `afterwards`."""

    path: str
    ends: tuple[str, str]
    afterwards: bool
    is_awaited: bool


def add_doors(layout: Layout, model: Element) -> None:
    """With bodies, makes a door of each location that a vehicle waits for before it drives."""
    devices: dict[str, list[_Operation]] = defaultdict(list)
    for path in model.iterfind("path"):
        ends = path.get("sourcePoint", ""), path.get("destinationPoint", "")
        for element in path.iterfind("peripheralOperation"):
            afterwards = element.get("executionTrigger") == _AFTERWARDS
            is_awaited = element.get("completionRequired") in ("true", "1")
            operation = _Operation(path.get("name", ""), ends, afterwards, is_awaited)
            devices[element.get("locationName", "")].append(operation)
    for location, operations in devices.items():
        if layout.has_bodies and any(o.is_awaited and not o.afterwards for o in operations):
            _add_door(layout, location, operations)
        else:
            paths = (operation.path for operation in operations)
            layout.warn("peripheral operations, as of doors and lifts, are not kept", *paths)


def _add_door(layout: Layout, location: str, operations: list[_Operation]) -> None:
    door = layout.sections["door", location]
    door.lanes += (operation.ends for operation in operations)
    # Where one path opens it and the next closes it, a vehicle between them is in the doorway.
    closing = {operation.ends for operation in operations if operation.afterwards}
    left_open = {operation.ends[1] for operation in operations if operation.ends not in closing}
    door.nodes += sorted(left_open & {source for source, _ in closing})
    layout.warn(
        "peripherals that a vehicle waits for become doors, which are asked over MQTT; their "
        "operations are not kept",
        location,
    )
