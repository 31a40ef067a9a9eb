"""A layout's vehicles: those that it lists, those asked for, and a battery for each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import count, islice

import networkx as nx

from comsat.model.errors import InvalidInputError
from comsat.model.site import Lane, Vehicle, require_distinct
from comsat_adapters.formats.sites import connected_parts, lane_graph
from comsat_adapters.layouts.depots import Parking
from comsat_adapters.layouts.layout import Layout, ListedVehicle, Options
from comsat_adapters.layouts.roads import millimetres

_MOST_UNASKED = 20
_LEAST_NODES_PER_VEHICLE = 4
_ROUND_TRIPS_PER_CHARGE = 6  # a job has three legs, none longer than the longest round trip
_LEAST_RANGE = 100.0
_CHARGE_SPEEDUP = 4  # a second at the charger pays for so many seconds of driving


def build_fleet(
    layout: Layout, lanes: Sequence[Lane], speed: float, options: Options
) -> tuple[Vehicle, ...]:
    require_distinct("vehicles", (vehicle.id for vehicle in layout.vehicles))
    graph = lane_graph(layout.points, lanes)
    parts = connected_parts(graph)
    # Among parts that are alike in size, one with a charger is the better home.
    area = max(parts, key=lambda part: (len(part), not part.isdisjoint(layout.chargers)))
    depots = _find_depots(layout, Parking(layout, graph, area), len(area), options.vehicles)
    if not depots:
        return ()
    if (full := options.range) is None:
        usable = _usable_range(graph, parts, set(depots.values()))
        full = _rounded_up(usable / (1 - max(vehicle.reserve for vehicle in depots)))
        layout.warn(f"`range` is assumed to be {full:g} m; set it with --range")
    if (rate := options.charge_rate) is None:
        rate = millimetres(_CHARGE_SPEEDUP * speed)
        layout.warn(f"`charge_rate` is assumed to be {rate:g} m/s; set it with --charge-rate")
    chargers = set(layout.chargers)
    for depot in depots.values():
        if depot not in chargers:
            layout.warn("vehicles charge at their depots, but no charger is marked at", depot)
    return tuple(
        Vehicle(vehicle.id, depot, full, rate, vehicle.type, millimetres(vehicle.reserve * full))
        for vehicle, depot in depots.items()
    )


def _find_depots(
    layout: Layout, parking: Parking, area_size: int, extra: int | None
) -> dict[ListedVehicle, str]:
    depots: dict[ListedVehicle, str] = {}
    in_the_way = []

    def park(vehicle: ListedVehicle, node: str) -> None:
        depots[vehicle] = node
        if not parking.take(node):
            in_the_way.append(node)

    for vehicle in layout.vehicles:
        if vehicle.depot in layout.points and vehicle.depot not in depots.values():
            park(vehicle, vehicle.depot)
        elif vehicle.depot is not None:
            layout.warn("vehicles whose place is unknown or taken are parked elsewhere", vehicle.id)
    unasked = extra is None and not layout.vehicles
    added = _usual_size(layout, area_size) if unasked else extra or 0
    fleet = [*layout.vehicles, *islice(_new_vehicles(layout), added)]
    clear = parking.clear_places()
    for vehicle in (vehicle for vehicle in fleet if vehicle not in depots):
        node = next(clear, None)
        if node is None and unasked and depots:
            break
        if (node := node or next(iter(parking.open_places()), None)) is None:
            raise InvalidInputError(
                f"{len(fleet)} vehicles need a node each, but the largest connected part of the "
                f"layout has only {area_size}"
            )
        park(vehicle, node)
    if unasked:
        layout.warn(
            f"the file has no vehicles, so the site is given {len(depots)}; choose the number with "
            "--vehicles"
        )
    if in_the_way and len(depots) > 1:
        layout.warn("a parked vehicle must make way for others at", *in_the_way)
    return {vehicle: depots[vehicle] for vehicle in fleet if vehicle in depots}


def _new_vehicles(layout: Layout) -> Iterator[ListedVehicle]:
    """They are like the first one listed, if there is one."""
    taken = {vehicle.id for vehicle in layout.vehicles}
    like = layout.vehicles[0] if layout.vehicles else ListedVehicle("", layout.vehicle_type)
    names = (f"agv{number}" for number in count(1))
    return (like._replace(id=name, depot=None) for name in names if name not in taken)


def _usual_size(layout: Layout, area_size: int) -> int:
    wanted = len(set(layout.chargers)) or round(math.sqrt(area_size) / 3)
    return max(1, min(wanted, area_size // _LEAST_NODES_PER_VEHICLE, _MOST_UNASKED))


def _usable_range(graph: nx.DiGraph[str], parts: list[set[str]], depots: set[str]) -> float:
    longest = 0.0
    for part in parts:
        if homes := part & depots:
            round_trip = 0.0
            for direction in (graph, graph.reverse(copy=False)):
                lengths = nx.single_source_dijkstra_path_length(
                    direction, min(homes), weight="length"
                )
                round_trip += max(lengths[node] for node in part)
            longest = max(longest, round_trip)
    return max(_ROUND_TRIPS_PER_CHARGE * longest, _LEAST_RANGE)


def _rounded_up(metres: float) -> float:
    """To two digits, so that it reads as the estimate that it is."""
    unit = 10.0 ** (math.floor(math.log10(metres)) - 1)
    return math.ceil(metres / unit) * unit
