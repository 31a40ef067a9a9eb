"""Which transports a site's fleet can do, found with few shortest-path searches."""

from collections import defaultdict
from random import Random
from typing import NamedTuple

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site, Vehicle
from comsat_adapters.generate.roads import MILLI, Roads, roads_by_vehicle

_SEARCHED_NODES = 200_000  # in all searches from pick-up stations together
_LEAST_PICKS = 8
_LEAST_SAMPLED, _MOST_KINDS = 4, 16
_ENOUGH_DEAD_ENDS = 6
_DROPS_PER_PICK = 64
_USABLE_CHARGE = 0.9  # leaves room for a detour


class Transport(NamedTuple):
    """A load that `vehicle` can fetch and deliver on one charge.

    `approach` is the seconds from its charger to `pick`, `haul` those from there to `drop`, and
    `length` the metres of both.
    """

    vehicle: Vehicle
    pick: str
    drop: str
    approach: float
    haul: float
    length: float


class _Kind(NamedTuple):
    """Vehicles of one `type` that drive the same `roads` in the same connected `area`."""

    roads: Roads
    area: frozenset[str]
    type: str | None


def survey(site: Site, random: Random) -> list[tuple[int, list[Transport]]]:
    """Transports by kind of vehicle, each list with the number of vehicles of that kind.

    A few vehicles stand for their kind, since a search from each is slow on a large site.
    """
    roads = roads_by_vehicle(site)
    kinds: dict[_Kind, list[Vehicle]] = defaultdict(list)
    for vehicle in site.vehicles:
        own = roads[vehicle.id]
        area = own.area_of[vehicle.depot or vehicle.origin]
        kinds[_Kind(own, area, vehicle.type)].append(vehicle)
    # Kinds that cannot move at all come last.
    largest = sorted(kinds.items(), key=lambda kind: (len(kind[0].area) < 2, -len(kind[1])))
    del largest[_MOST_KINDS:]

    found = []
    for kind, fleet in largest:
        sampled = random.sample(fleet, min(len(fleet), max(1, _LEAST_SAMPLED // len(largest))))
        searches = max(_LEAST_PICKS, _SEARCHED_NODES // len(site.nodes))
        picks = max(1, searches // (len(largest) * len(sampled)))
        for stations in _station_choices(site, kind):
            transports = [
                transport
                for vehicle in sampled
                for transport in _transports(kind, vehicle, stations, picks, random)
            ]
            if transports:
                found.append((len(fleet), transports))
                break
    if not found:
        raise InvalidInputError(
            f"site {site.id!r}: no jobs can be made up, since no vehicle can drive from its "
            "depot or a charger to another node and back on one charge"
        )
    return found


def _station_choices(site: Site, kind: _Kind) -> list[list[str]]:
    """Sets of nodes to serve, the best first: those where a vehicle at work blocks nobody."""
    graph, depots = kind.roads.graph, {vehicle.depot for vehicle in site.vehicles}
    area = [node for node in site.nodes if node.id in kind.area]
    free = [node for node in area if not (node.id in depots or node.charger or node.parking)]
    aside = [node for node in free if node.hub or len({*graph[node.id], *graph.pred[node.id]}) == 1]
    choices = [aside, free, area] if len(aside) >= _ENOUGH_DEAD_ENDS else [free, area]
    return [[node.id for node in nodes] for nodes in choices]


def _charger_of(kind: _Kind, vehicle: Vehicle) -> str:
    """Its depot, or else the charger nearest to its start; with neither, the start itself."""
    if vehicle.depot is not None:
        return vehicle.depot
    chargers = [node for node in kind.roads.chargers if node in kind.area]
    lengths = kind.roads.away_from(vehicle.origin)
    return min(chargers, key=lengths.__getitem__, default=vehicle.origin)


def _transports(
    kind: _Kind, vehicle: Vehicle, stations: list[str], picks: int, random: Random
) -> list[Transport]:
    roads, charger = kind.roads, _charger_of(kind, vehicle)
    out, approach = roads.lengths_and_times(charger)
    back = roads.towards([charger])
    usable = (vehicle.full_range - vehicle.reserve) * _USABLE_CHARGE * MILLI
    near = [node for node in stations if out[node] + back[node] <= usable]
    transports = []
    for pick in random.sample(near, min(picks, len(near))):
        onward, haul = roads.lengths_and_times(pick)
        drops = [
            drop
            for drop in near
            if drop != pick and out[pick] + onward[drop] + back[drop] <= usable
        ]
        transports += [
            Transport(
                vehicle,
                pick,
                drop,
                approach[pick] / MILLI,
                haul[drop] / MILLI,
                (out[pick] + onward[drop]) / MILLI,
            )
            for drop in random.sample(drops, min(_DROPS_PER_PICK, len(drops)))
        ]
    return transports
