"""What a site file may leave out or say in other units, worked out as the `Site` needs it."""

import math
from collections.abc import Mapping
from itertools import pairwise, starmap
from unicodedata import normalize

from msgspec import Struct

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Node
from comsat_adapters.formats.scalars import as_number, as_text
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.formats.text import located, quote

_HOUR = 3600
_IN_HOURS = {"drive_hours": "range", "charge_hours": "charge_rate"}
_EMPTY = (None, "")

_Fields = dict[str, object]


class _Speed(Struct):
    """The `speed` of a site or a vehicle, read ahead of its other keys."""

    speed: float | None = None

    def __post_init__(self) -> None:
        if self.speed is not None:
            limits.require_between("speed", self.speed, limits.RESOLUTION)


class _Bends(Struct):
    """The `via` of a lane, read ahead of its other keys."""

    via: tuple[tuple[float, float], ...] = ()


class _Battery(_Speed):
    """A vehicle's battery, in metres or in hours."""

    range: float | None = None
    charge_rate: float | None = None
    drive_hours: float | None = None
    charge_hours: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for hours, metres in _IN_HOURS.items():
            if (value := getattr(self, hours)) is not None:
                limits.require_positive(hours, value)
                if getattr(self, metres) is not None:
                    raise InvalidInputError(f"give `{metres}` or `{hours}`, not both")


def spell_out(document: object) -> object:
    """A site's document with lengths for all lanes, and its batteries in metres.

    What is not of the right shape is left for `convert` to refuse.
    """
    if not isinstance(document, dict):
        return document
    whole = dict(document)
    if isinstance(listed := document.get("nodes"), list):
        whole["nodes"] = _with_one_spelling_of_maps(listed)
    if isinstance(lanes := document.get("lanes"), list) and any(map(_lacks_length, lanes)):
        nodes = _nodes(whole.get("nodes"))
        whole["lanes"] = [
            _with_length(lane, nodes, f"lanes[{index}]") if _lacks_length(lane) else lane
            for index, lane in enumerate(lanes)
        ]
    if isinstance(vehicles := document.get("vehicles"), list):
        speed = convert(document, _Speed, "", unknown="ignore").speed or 1.0
        whole["vehicles"] = [
            _in_metres(vehicle, speed, f"vehicles[{index}]")
            if isinstance(vehicle, dict)
            else vehicle
            for index, vehicle in enumerate(vehicles)
        ]
    return whole


def _with_one_spelling_of_maps(nodes: list[object]) -> list[object]:
    """An accent is one character or two, depending on the program that typed it."""
    first: dict[str, str] = {}
    return [
        node | {"map": first.setdefault(normalize("NFC", name), name)}
        if isinstance(node, dict) and isinstance(name := node.get("map"), str)
        else node
        for node in nodes
    ]


def _lacks_length(lane: object) -> bool:
    """Whether a lane leaves out `length`, rather than misspells it."""
    if not isinstance(lane, dict) or lane.get("length") not in _EMPTY:
        return False
    others = (key for key in lane if key not in ("from", "to", "length"))
    return "from" in lane and "to" in lane and not any(nearest(key, ["length"]) for key in others)


def _nodes(listed: object) -> dict[str, Node]:
    items = enumerate(listed if isinstance(listed, list) else ())
    nodes = (convert(item, Node, f"nodes[{index}]", unknown="ignore") for index, item in items)
    return {node.id: node for node in nodes}


def _with_length(lane: _Fields, nodes: Mapping[str, Node], place: str) -> _Fields:
    ends, maps = [], set()
    for key in ("from", "to"):
        with located(f"{place}.{key}"):
            if (node := nodes.get(as_text(lane[key]))) is None:
                raise InvalidInputError(f"{quote(lane[key])} is not in `nodes`")
        if node.x is None or node.y is None:
            raise InvalidInputError(
                f"{place}: `length` is missing, and node {quote(node.id)} has no `x` and `y` to "
                "take it from"
            )
        ends.append((node.x, node.y))
        maps.add(node.map)
    if len(maps) > 1:
        both = " and ".join(sorted(map(quote, maps)))
        raise InvalidInputError(
            f"{place}: `length` is missing, and its nodes are on two maps, {both}"
        )
    course = [ends[0], *convert(lane, _Bends, place, unknown="ignore").via, ends[1]]
    if not (length := round(sum(starmap(math.dist, pairwise(course))), 3)):
        raise InvalidInputError(f"{place}: `length` is missing, and its nodes are in one place")
    return lane | {"length": length}


def _in_metres(vehicle: _Fields, site_speed: float, place: str) -> _Fields:
    """A vehicle with its hours and per cents turned into metres and shares."""
    for key in vehicle:
        meant = nearest(key, _IN_HOURS) if "hour" in key.lower() and key not in _IN_HOURS else None
        if meant and meant not in vehicle and _IN_HOURS[meant] not in vehicle:
            raise InvalidInputError(f"{place}: unknown key {quote(key)}; did you mean {meant!r}?")
    battery = convert(vehicle, _Battery, place, unknown="ignore")
    fields = {key: value for key, value in vehicle.items() if key not in _IN_HOURS}
    full = battery.range
    if battery.drive_hours is not None:
        full = fields["range"] = battery.drive_hours * _HOUR * (battery.speed or site_speed)
    if full is None:
        return fields
    if battery.charge_hours is not None:
        fields["charge_rate"] = full / (battery.charge_hours * _HOUR)
    for key, whole in (("reserve", full), ("max_charge", 1)):
        if isinstance(share := vehicle.get(key), str) and share.rstrip().endswith("%"):
            with located(f"{place}.{key}"):
                fields[key] = whole * as_number(share.rstrip().removesuffix("%")) / 100
    return fields
