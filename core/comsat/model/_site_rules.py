"""The checks that the parts of a site fit together. Each refusal names the place and the cause."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import networkx as nx

from comsat.model.errors import InvalidInputError

if TYPE_CHECKING:
    from comsat.model.site import Node, Site

_MOST_NAMED = 5  # vehicles in one refusal


def check(site: Site) -> None:
    """Raise InvalidInputError for the first thing that does not fit."""
    nodes = {node.id: node for node in site.nodes}
    _check_names(site)
    ways = _check_lanes(site, nodes)
    _check_zones(site, nodes, ways)
    zones_at = defaultdict(list)
    for zone in site.zones:
        for node in dict.fromkeys(zone.nodes):
            zones_at[node].append(zone.id)
    _check_starts(site, nodes, zones_at)
    _check_room_to_rest(site, nodes, zones_at)


def _check_names(site: Site) -> None:
    named = [(index, node) for index, node in enumerate(site.nodes) if node.names]
    owners = {node.id: node.id for node in site.nodes} if named else {}
    for index, node in named:
        for name in node.names:
            if (owner := owners.setdefault(name, node.id)) != node.id:
                raise InvalidInputError(f"nodes[{index}].names: {name!r} also names node {owner!r}")


def _check_lanes(site: Site, nodes: Mapping[str, Node]) -> Mapping[tuple[str, str], int]:
    """Check the lanes, and return the index of each by every (from, to) that it can be driven."""
    first_listed: dict[tuple[str, str], int] = {}
    for index, lane in enumerate(site.lanes):
        ends = lane.source, lane.target
        for key, node in zip(("from", "to"), ends, strict=True):
            if node not in nodes:
                raise InvalidInputError(f"lanes[{index}].{key}: {node!r} is not in `nodes`")
        for way in (ends,) if lane.one_way else (ends, ends[::-1]):
            if (earlier := first_listed.setdefault(way, index)) != index:
                raise InvalidInputError(
                    f"lanes[{index}]: lanes[{earlier}] already leads from {way[0]!r} to "
                    f"{way[1]!r} (a lane is two-way unless it says `one_way: true`)"
                )
    return first_listed


def _check_zones(
    site: Site, nodes: Mapping[str, Node], lanes: Mapping[tuple[str, str], int]
) -> None:
    for index, zone in enumerate(site.zones):
        for node in zone.nodes:
            if node not in nodes:
                raise InvalidInputError(f"zones[{index}].nodes: {node!r} is not in `nodes`")
        for lane in zone.lanes:
            if (lane.source, lane.target) not in lanes and (lane.target, lane.source) not in lanes:
                raise InvalidInputError(
                    f"zones[{index}].lanes: no lane joins {lane.source!r} and {lane.target!r}"
                )


def _check_starts(site: Site, nodes: Mapping[str, Node], zones_at: Mapping[str, list[str]]) -> None:
    at_node: dict[str, tuple[str, str]] = {}
    in_zone: dict[str, str] = {}
    for index, vehicle in enumerate(site.vehicles):
        if vehicle.depot is not None and vehicle.start is not None:
            raise InvalidInputError(
                f"vehicles[{index}]: has both `depot` and `start`; keep `depot` for a vehicle with "
                "a charger of its own, and `start` for one that shares them"
            )
        name, key = vehicle.origin, "start" if vehicle.depot is None else "depot"
        place = f"vehicles[{index}].{key}: {name!r}"
        if name not in nodes:
            raise InvalidInputError(f"{place} is not in `nodes`")
        if not vehicle.is_among(nodes[name].eligible):
            raise InvalidInputError(f"{place} does not list {vehicle.id!r} as `eligible`")
        other, its_key = at_node.setdefault(name, (vehicle.id, key))
        if other != vehicle.id and not nodes[name].hub:
            raise InvalidInputError(
                f"{place} is also the {its_key} of {other!r}; only a node with `hub: true` holds "
                "several vehicles"
            )
        for zone in zones_at.get(name, ()):
            if (other := in_zone.setdefault(zone, vehicle.id)) != vehicle.id:
                raise InvalidInputError(
                    f"vehicles[{index}]: {vehicle.id!r} and {other!r} both start in zone "
                    f"{zone!r}, which holds one vehicle"
                )


def _check_room_to_rest(
    site: Site, nodes: Mapping[str, Node], zones_at: Mapping[str, list[str]]
) -> None:
    """All vehicles must be able to rest at once: a matching of vehicles to places."""
    if all(vehicle.may_rest_at(nodes[vehicle.origin]) for vehicle in site.vehicles):
        return
    shared = [node for node in site.nodes if node.charger or node.parking]
    fleet: dict[tuple[str, str], set[tuple[str, str]]] = {}
    for vehicle in site.vehicles:
        own = [nodes[vehicle.depot]] if vehicle.depot else []
        allowed = [node for node in (*own, *shared) if vehicle.may_rest_at(node)]
        if not any(node.hub and node.id not in zones_at for node in allowed):
            fleet["vehicle", vehicle.id] = {
                ("zone", zones_at[node.id][0]) if node.id in zones_at else ("node", node.id)
                for node in allowed
            }
    # One with as many places as there are vehicles finds room whatever the others take.
    fleet = {vehicle: places for vehicle, places in fleet.items() if len(places) < len(fleet)}
    graph: nx.Graph[tuple[str, str]] = nx.Graph()
    graph.add_nodes_from(fleet)
    graph.add_edges_from((vehicle, place) for vehicle in fleet for place in fleet[vehicle])
    matching = nx.bipartite.hopcroft_karp_matching(graph, fleet)
    if len(matching) == 2 * len(fleet):
        return
    # Those outside a least vertex cover have too few places between them (Hall's theorem).
    cover = nx.bipartite.to_vertex_cover(graph, matching, fleet)
    crowd = [vehicle for vehicle in fleet if vehicle not in cover]
    room = len({place for vehicle in crowd for place in fleet[vehicle]})
    names = ", ".join(name for _, name in crowd[:_MOST_NAMED])
    if len(crowd) > _MOST_NAMED:
        names += ", ..."
    raise InvalidInputError(
        f"too few places to rest: {len(crowd)} needed for {names}, and {room} available (depots, "
        f"chargers and parking that they may use); mark {len(crowd) - room} more with "
        "`parking: true`"
    )
