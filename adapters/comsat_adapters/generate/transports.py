"""Which transports a site's fleet can do, found with few shortest-path searches."""

from collections import defaultdict
from random import Random
from typing import NamedTuple

import networkx as nx

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site, Vehicle
from comsat.plant.network import Network

_SEARCHED_NODES = 200_000  # in all searches from pick-up stations together
_LEAST_PICKS = 8
_LEAST_SCOUTS, _MOST_SCOUTS = 4, 16
_ENOUGH_DEAD_ENDS = 6
_DROPS_PER_PICK = 64
_USABLE_CHARGE = 0.9  # leaves room for a detour
_MILLI = 1000  # the network counts milliseconds and millimetres


class Transport(NamedTuple):
    """A load that `vehicle` can fetch and deliver on one charge; times are seconds of driving."""

    vehicle: Vehicle
    pick: str
    drop: str
    approach: float
    haul: float
    length: float


def survey(site: Site, random: Random) -> list[tuple[int, list[Transport]]]:
    """Transports by kind of vehicle, each list with the number of vehicles of that kind.

    A few vehicles scout for their kind, since a search from every depot is slow on a large site.
    """
    network = Network(site)
    areas = [sorted(area) for area in nx.strongly_connected_components(network.graph)]
    area_of = {node: number for number, area in enumerate(areas) for node in area}
    kinds: dict[tuple[int, str | None], list[Vehicle]] = defaultdict(list)
    for vehicle in site.vehicles:
        kinds[area_of[network.index[vehicle.origin]], vehicle.type].append(vehicle)
    largest = sorted(kinds.items(), key=lambda kind: (len(areas[kind[0][0]]) < 2, -len(kind[1])))
    del largest[_MOST_SCOUTS:]

    found = []
    for (area, _), fleet in largest:
        scouts = random.sample(fleet, min(len(fleet), max(1, _LEAST_SCOUTS // len(largest))))
        searches = max(_LEAST_PICKS, _SEARCHED_NODES // len(site.nodes))
        picks = max(1, searches // (len(largest) * len(scouts)))
        for stations in _station_choices(network, areas[area]):
            transports = [
                transport
                for scout in scouts
                for transport in _transports(network, scout, stations, picks, random)
            ]
            if transports:
                found.append((len(fleet), transports))
                break
    if not found:
        raise InvalidInputError(
            f"site {site.id!r}: no jobs can be made up, since no vehicle can drive from its "
            "depot to another node and back on one charge"
        )
    return found


def _station_choices(network: Network, area: list[int]) -> list[list[int]]:
    """Sets of nodes to serve, the best first: those where a vehicle at work blocks nobody."""
    depots = {network.index[vehicle.origin] for vehicle in network.site.vehicles}
    free = [node for node in area if node not in depots]
    aside = [
        node
        for node in free
        if network.hub[node] or len({*network.arcs[node], *network.graph.pred[node]}) == 1
    ]
    plenty = len(aside) >= _ENOUGH_DEAD_ENDS
    return [aside, free, area] if plenty else [free, area]


def _transports(
    network: Network, vehicle: Vehicle, stations: list[int], picks: int, random: Random
) -> list[Transport]:
    depot = network.index[vehicle.origin]
    out, back = network.away_from(depot), network.towards(depot)
    usable = (vehicle.range - vehicle.reserve) * _USABLE_CHARGE * _MILLI
    near = [node for node in stations if out.length[node] + back.length[node] <= usable]
    transports = []
    for pick in random.sample(near, min(picks, len(near))):
        onward = network.away_from(pick)
        drops = [
            drop
            for drop in near
            if drop != pick and out.length[pick] + onward.length[drop] + back.length[drop] <= usable
        ]
        transports += [
            Transport(
                vehicle,
                network.names[pick],
                network.names[drop],
                out.travel[pick] / _MILLI,
                onward.travel[drop] / _MILLI,
                (out.length[pick] + onward.length[drop]) / _MILLI,
            )
            for drop in random.sample(drops, min(_DROPS_PER_PICK, len(drops)))
        ]
    return transports
