"""A layout's vehicles: those that it lists, those asked for, and a battery for each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, cycle, islice

import networkx as nx

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site, Vehicle, require_distinct
from comsat_adapters.layouts.bodies import StandingRoom, body_of
from comsat_adapters.layouts.layout import Layout, ListedVehicle, Options, millimetres
from comsat_adapters.layouts.places import Places, TypeRoads

_LARGEST_MADE_UP_FLEET = 20
_LEAST_NODES_PER_VEHICLE = 4
_ROUND_TRIPS_PER_CHARGE = 6  # a job has three legs, none longer than the longest round trip
_LEAST_RANGE = 100.0
_CHARGE_SPEEDUP = 4  # a second at the charger pays for so many seconds of driving


def build_fleet(layout: Layout, roads: Site, options: Options) -> tuple[Vehicle, ...]:
    """The vehicles for a site with none. A start that is no place to rest is marked as parking."""
    require_distinct("vehicles", (vehicle.id for vehicle in layout.vehicles))
    speed, room = roads.speed, None
    if layout.has_bodies:
        models = (*layout.vehicles, *_models(layout))
        room = StandingRoom(roads, [body_of(layout, model, options) for model in models])
    places = Places(layout, roads.lanes, roads.zones, room)
    starts = _find_starts(layout, places, options.vehicles)
    if not starts:
        return ()
    if (full := options.range) is None:
        usable = _usable_range(places, starts)
        full = _rounded_up(usable / (1 - max(vehicle.reserve for vehicle in starts)))
        layout.warn(f"`range` is assumed to be {full:g} m; set it with --range")
    if (rate := options.charge_rate) is None:
        rate = millimetres(_CHARGE_SPEEDUP * speed)
        layout.warn(f"`charge_rate` is assumed to be {rate:g} m/s; set it with --charge-rate")
    fleet = []
    all_start_at_chargers = set(starts.values()).issubset(layout.chargers)
    for vehicle, start in starts.items():
        has_charger = _has_charger(layout, places.roads_of(vehicle), start)
        shares_chargers = has_charger and not all_start_at_chargers
        if not has_charger:
            layout.warn("vehicles that can reach no marked charger are given a depot at", start)
        elif start not in layout.chargers and start not in layout.parking:
            layout.warn("vehicles start, and so are allowed to park, at", start)
            layout.parking.append(start)
        own_speed = _speed(layout, vehicle, speed, options)
        body = body_of(layout, vehicle, options) if layout.has_bodies else None
        if body and not body.turn_rate:
            layout.warn("turns are assumed to take no time; give each `body` a `turn_rate`")
        fleet.append(
            Vehicle(
                vehicle.id,
                depot=None if shares_chargers else start,
                start=start if shares_chargers else None,
                range=full,
                charge_rate=rate,
                type=vehicle.type,
                reserve=millimetres(vehicle.reserve * full),
                speed=None if own_speed == speed else own_speed,
                body=body,
            )
        )
    return tuple(fleet)


def _speed(layout: Layout, vehicle: ListedVehicle, usual: float, options: Options) -> float:
    wanted = options.speed or vehicle.speed or usual
    return min(wanted, layout.top_speeds.get(vehicle.type or "", wanted))


def _has_charger(layout: Layout, roads: TypeRoads, start: str) -> bool:
    """Whether a vehicle can get from its start to a charger, and back."""
    if start in layout.chargers:
        return True
    # A place that is kept for one vehicle is a dead end off its type's roads.
    near = {start} if start in roads.graph else {w.target for w in layout.ways if w.source == start}
    return any(near & part and not part.isdisjoint(layout.chargers) for part in roads.parts)


def _find_starts(layout: Layout, places: Places, extra: int | None) -> dict[ListedVehicle, str]:
    """The start of each listed vehicle and of `extra` more. With neither, a fleet is made up."""
    starts: dict[ListedVehicle, str] = {}
    in_the_way = []

    def park(vehicle: ListedVehicle, node: str) -> None:
        starts[vehicle] = node
        if not places.take(node):
            in_the_way.append(node)

    def are_rivals(one: ListedVehicle, other: ListedVehicle) -> bool:
        homes = places.roads_of(one).home, places.roads_of(other).home
        return one.type == other.type or (layout.has_bodies and not set.isdisjoint(*homes))

    for vehicle in layout.vehicles:
        if vehicle.place is not None and places.is_free(vehicle.place, vehicle):
            park(vehicle, vehicle.place)
        elif vehicle.place is not None:
            layout.warn("vehicles whose place is unknown or taken are parked elsewhere", vehicle.id)
    models = _models(layout)
    room = len(set[str]().union(*(places.roads_of(model).home for model in models)))
    is_made_up = extra is None and not layout.vehicles
    added = max(_usual_size(layout, room), len(models)) if is_made_up else extra or 0
    fleet = [*layout.vehicles, *islice(_new_vehicles(layout, models), added)]
    for vehicle in (vehicle for vehicle in fleet if vehicle not in starts):
        node = places.clear_place(vehicle)
        if node is None and is_made_up and any(are_rivals(vehicle, other) for other in starts):
            continue
        if node := node or places.any_place(vehicle):
            park(vehicle, node)
        elif not is_made_up:
            raise InvalidInputError(
                f"{len(fleet)} vehicles need a node each, but the largest connected part of the "
                f"layout has only {len(places.roads_of(vehicle).home)}, and none is left for "
                f"{vehicle.id!r}" + " with room for its body" * layout.has_bodies
            )
    if is_made_up:
        layout.warn(
            f"the file has no vehicles, so the site is given {len(starts)}; choose the number with "
            "--vehicles"
        )
    if in_the_way and len(starts) > 1:
        layout.warn("a parked vehicle must make way for others at", *in_the_way)
    return {vehicle: starts[vehicle] for vehicle in fleet if vehicle in starts}


def _models(layout: Layout) -> list[ListedVehicle]:
    """The patterns for added vehicles: the first listed of each type, or a plain one."""
    if not layout.types:
        return layout.vehicles[:1] or [ListedVehicle("")]
    listed = {vehicle.type: vehicle for vehicle in reversed(layout.vehicles)}
    # A type that has no vehicle yet gets one first.
    kinds = sorted(layout.types, key=listed.__contains__)
    return [listed.get(kind, ListedVehicle("", kind)) for kind in kinds]


def _new_vehicles(layout: Layout, models: Sequence[ListedVehicle]) -> Iterator[ListedVehicle]:
    taken = {vehicle.id for vehicle in layout.vehicles}
    names = (name for number in count(1) if (name := f"agv{number}") not in taken)
    return (model._replace(id=next(names), place=None) for model in cycle(models))


def _usual_size(layout: Layout, nodes: int) -> int:
    wanted = len(set(layout.chargers)) or round(math.sqrt(nodes) / 3)
    return max(1, min(wanted, nodes // _LEAST_NODES_PER_VEHICLE, _LARGEST_MADE_UP_FLEET))


def _usable_range(places: Places, starts: Mapping[ListedVehicle, str]) -> float:
    """Metres that last for any two jobs, from the longest round trip that a vehicle can make."""
    longest, nodes = 0.0, set(starts.values())
    for roads in {places.roads_of(vehicle) for vehicle in starts}:
        for part in roads.parts:
            if origins := part & nodes or (part if part is roads.home else ()):
                longest = max(longest, _longest_round_trip(roads.graph, part, min(origins)))
    return max(_ROUND_TRIPS_PER_CHARGE * longest, _LEAST_RANGE)


def _longest_round_trip(graph: nx.DiGraph[str], part: set[str], origin: str) -> float:
    metres = 0.0
    for direction in (graph, graph.reverse(copy=False)):
        lengths = nx.single_source_dijkstra_path_length(direction, origin, weight="length")
        metres += max(lengths[node] for node in part)
    return metres


def _rounded_up(metres: float) -> float:
    """Rounds up to two digits, so that it reads as the estimate that it is."""
    unit = 10.0 ** (math.floor(math.log10(metres)) - 1)
    return math.ceil(metres / unit) * unit
