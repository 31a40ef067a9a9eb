"""Plant-scale sites: a grid of aisles, with stations, chargers and parking on dead-end spurs."""

import math
from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import Literal, NamedTuple

from msgspec.structs import replace

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Lane, Node, Site, Vehicle, Zone, ZoneLane

_PITCH = 6  # metres between the nodes of an aisle
_SPUR = 4
_BLOCK_WIDTH, _BLOCK_DEPTH = 4, 3  # in lanes
_CROSSINGS_PER_VEHICLE = 2
_STATIONS_PER_VEHICLE = 3
_LEAST_STATIONS = 8
_CROSSINGS_PER_CHARGE = 6  # times that a full battery takes a vehicle from corner to corner
_CHARGE_RATE = 6  # metres of range a second
_TUGGER, _LIFTER = "tugger", "lifter"
_LIFTER_SPEED = 0.6  # against the site's 1, so that a tugger catches up within an aisle
_LIFTER_STATIONS = 8  # one station in this many is for lifters only
_BARRED_SHARE = 0.7  # of the aisles that lifters can do without

_Point = tuple[int, int]


class _Aisle(NamedTuple):
    """A row of nodes from one crossing to the next. Spurs branch off towards `side`."""

    points: list[_Point]
    capacity: Literal[1, 2]
    side: _Point


def generate_site(
    vehicles: int,
    seed: int,
    *,
    progress: Literal["timetable", "reports"] = "timetable",
    chargers: int | None = None,
    parking: int | None = None,
    zones: int = 0,
    mixed: bool = False,
) -> Site:
    """A plant that grows with its fleet: about 14 nodes and 3 stations to a vehicle.

    The outer aisles and about a third of the others are wide enough to pass in. Each vehicle has a
    depot, unless the fleet shares `chargers` and `parking` places (by default one a vehicle). In a
    `mixed` fleet the lifters are slower, and some aisles and places are for one type only.
    """
    limits.require_between("vehicles", vehicles, 1, limits.MAX_VEHICLES)
    random = Random(seed)
    crossings = _CROSSINGS_PER_VEHICLE * vehicles
    rows = max(3, round(math.sqrt(crossings)))
    columns = max(3, math.ceil(crossings / rows))
    aisles = list(_aisles(columns, rows, random))
    points = sorted({point for aisle in aisles for point in aisle.points})
    nodes = [Node(_name(point), x=point[0] * _PITCH, y=point[1] * _PITCH) for point in points]

    count = max(_LEAST_STATIONS, _STATIONS_PER_VEHICLE * vehicles)
    stations = [Node(f"st{number}") for number in range(1, count + 1)]
    mouths = [(point, aisle.side) for aisle in aisles for point in aisle.points[1:-1]]
    bays = _bays(vehicles, chargers, parking, room=len(mouths) - len(stations))
    if mixed and vehicles > 1:
        stations[::_LIFTER_STATIONS] = map(_for_lifters, stations[::_LIFTER_STATIONS])
        if chargers and chargers > 1:
            bays[-1] = _for_lifters(bays[-1])
    ends = bays + stations
    spurs, mouths_for_lifters = [], set()
    for end, ((x, y), (dx, dy)) in zip(ends, random.sample(mouths, len(ends)), strict=True):
        nodes.append(replace(end, x=x * _PITCH + dx * _SPUR, y=y * _PITCH + dy * _SPUR))
        spurs.append(Lane(_name((x, y)), end.id, _SPUR))
        if end.eligible or len(spurs) <= len(bays):
            mouths_for_lifters.add((x, y))

    lanes = []
    for aisle in aisles:
        # Lifters keep the outer aisles and all that run east to west, so they stay connected.
        inner = aisle.side == (1, 0) and 0 < aisle.points[0][0] < points[-1][0]
        barred = mixed and inner and mouths_for_lifters.isdisjoint(aisle.points)
        eligible = (_TUGGER,) if barred and random.random() < _BARRED_SHARE else None
        lanes += [
            Lane(_name(a), _name(b), _PITCH, aisle.capacity, eligible=eligible)
            for a, b in pairwise(aisle.points)
        ]

    return Site(
        id=f"plant-{vehicles}-{seed}",
        clearance=2,
        progress=progress,
        nodes=tuple(nodes),
        lanes=(*lanes, *spurs),
        vehicles=_fleet(vehicles, bays, _CROSSINGS_PER_CHARGE * _PITCH * sum(points[-1]), mixed),
        zones=_zones(zones, aisles, random),
    )


def _bays(vehicles: int, chargers: int | None, parking: int | None, room: int) -> list[Node]:
    """The places to rest: depots, or parking places and then chargers. At most `room` fit."""
    if chargers is None:
        if parking is not None:
            raise InvalidInputError(
                "`parking` needs `chargers`: a vehicle with a depot rests there"
            )
        return [Node(f"bay{number}") for number in range(1, vehicles + 1)]
    parking = vehicles if parking is None else parking
    limits.require_between("chargers", chargers, 1, room)
    limits.require_between("parking", parking, max(vehicles - chargers, 0), room - chargers)
    return [
        *(Node(f"park{number}", parking=True) for number in range(1, parking + 1)),
        *(Node(f"charger{number}", charger=True) for number in range(1, chargers + 1)),
    ]


def _for_lifters(node: Node) -> Node:
    return replace(node, eligible=(_LIFTER,))


def _fleet(vehicles: int, bays: list[Node], full_range: int, mixed: bool) -> tuple[Vehicle, ...]:
    """Tuggers and lifters by turns, each in a bay of its own."""
    origins = bays[:vehicles]
    if origins[-1].eligible:  # the second vehicle is always a lifter
        origins[1], origins[-1] = origins[-1], origins[1]
    fleet = []
    for index, bay in enumerate(origins):
        kind = _LIFTER if index % 2 else _TUGGER
        vehicle = Vehicle(
            f"agv{index + 1}", bay.id, full_range, _CHARGE_RATE, kind, full_range // 10
        )
        if bay.charger or bay.parking:
            vehicle = replace(vehicle, depot=None, start=bay.id)
        fleet.append(replace(vehicle, speed=_LIFTER_SPEED) if mixed and index % 2 else vehicle)
    return tuple(fleet)


def _zones(count: int, aisles: list[_Aisle], random: Random) -> tuple[Zone, ...]:
    """Zones of three shapes by turns: an aisle, a crossing, and a door on one lane."""
    limits.require_between("zones", count, 0, len(aisles))
    zones = []
    for number, aisle in enumerate(random.sample(aisles, count), 1):
        names = [_name(point) for point in aisle.points]
        lanes = tuple(ZoneLane(*ends) for ends in pairwise(names))
        shapes = (
            Zone(f"door{number}", lanes=lanes[1:2]),
            Zone(f"aisle{number}", tuple(names[1:-1]), lanes),
            Zone(f"crossing{number}", (names[0],)),
        )
        zones.append(shapes[number % len(shapes)])
    return tuple(zones)


def _name(point: _Point) -> str:
    return f"n{point[0]}-{point[1]}"


def _aisles(columns: int, rows: int, random: Random) -> Iterator[_Aisle]:
    def capacity(line: int, lines: int) -> Literal[1, 2]:
        return 2 if line in (0, lines - 1) or random.random() < 1 / 3 else 1

    for row in range(rows):
        width, y = capacity(row, rows), row * _BLOCK_DEPTH
        for x in range(0, (columns - 1) * _BLOCK_WIDTH, _BLOCK_WIDTH):
            yield _Aisle([(x + step, y) for step in range(_BLOCK_WIDTH + 1)], width, (0, 1))
    for column in range(columns):
        width, x = capacity(column, columns), column * _BLOCK_WIDTH
        for y in range(0, (rows - 1) * _BLOCK_DEPTH, _BLOCK_DEPTH):
            yield _Aisle([(x, y + step) for step in range(_BLOCK_DEPTH + 1)], width, (1, 0))
