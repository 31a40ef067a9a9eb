"""Plant-scale sites: a grid of aisles, with stations and charging bays on dead-end spurs."""

import math
from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import Literal, NamedTuple

from comsat.model import limits
from comsat.model.site import Lane, Node, Site, Vehicle

_PITCH = 6  # metres between the nodes of an aisle
_SPUR = 4
_BLOCK_WIDTH, _BLOCK_DEPTH = 4, 3  # in lanes
_CROSSINGS_PER_VEHICLE = 2
_STATIONS_PER_VEHICLE = 3
_LEAST_STATIONS = 8
_CROSSINGS_PER_CHARGE = 6  # times that a full battery takes a vehicle from corner to corner
_TYPES = ("tugger", "lifter")

_Point = tuple[int, int]


class _Aisle(NamedTuple):
    """From one crossing to the next; spurs branch off towards `side`."""

    points: list[_Point]
    capacity: Literal[1, 2]
    side: _Point


def generate_site(
    vehicles: int, seed: int, *, progress: Literal["timetable", "reports"] = "timetable"
) -> Site:
    """A plant that grows with its fleet: about 14 nodes and 3 stations to a vehicle.

    The outer aisles and about a third of the others are wide enough to pass in.
    """
    limits.require_between("vehicles", vehicles, 1, limits.MAX_VEHICLES)
    random = Random(seed)
    crossings = _CROSSINGS_PER_VEHICLE * vehicles
    rows = max(3, round(math.sqrt(crossings)))
    columns = max(3, math.ceil(crossings / rows))
    aisles = list(_aisles(columns, rows, random))
    points = sorted({point for aisle in aisles for point in aisle.points})
    nodes = [Node(_name(point), x=point[0] * _PITCH, y=point[1] * _PITCH) for point in points]
    lanes = [
        Lane(_name(a), _name(b), _PITCH, aisle.capacity)
        for aisle in aisles
        for a, b in pairwise(aisle.points)
    ]

    bays = [f"bay{number}" for number in range(1, vehicles + 1)]
    stations = max(_LEAST_STATIONS, _STATIONS_PER_VEHICLE * vehicles)
    ends = bays + [f"st{number}" for number in range(1, stations + 1)]
    mouths = [(point, aisle.side) for aisle in aisles for point in aisle.points[1:-1]]
    for end, ((x, y), (dx, dy)) in zip(ends, random.sample(mouths, len(ends)), strict=True):
        nodes.append(Node(end, x=x * _PITCH + dx * _SPUR, y=y * _PITCH + dy * _SPUR))
        lanes.append(Lane(_name((x, y)), end, _SPUR))

    reach = _CROSSINGS_PER_CHARGE * _PITCH * sum(points[-1])
    fleet = tuple(
        Vehicle(f"agv{index + 1}", bay, reach, 6, _TYPES[index % len(_TYPES)], reach // 10)
        for index, bay in enumerate(bays)
    )
    return Site(
        id=f"plant-{vehicles}-{seed}",
        clearance=2,
        progress=progress,
        nodes=tuple(nodes),
        lanes=tuple(lanes),
        vehicles=fleet,
    )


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
