"""The part of a site that one kind of vehicle may drive, with shortest distances on it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import networkx as nx

from comsat.model.site import Site, Vehicle

MILLI = 1000
"""Lengths and times are whole millimetres and milliseconds, so a sum is alike on any path."""


class Roads:
    """The nodes and lanes that `vehicle` is eligible for, at its speed.

    The edges of `graph` carry `length` and `travel`. `chargers` are the shared ones on it.
    """

    def __init__(self, site: Site, vehicle: Vehicle) -> None:
        nodes = [node for node in site.nodes if vehicle.is_among(node.eligible)]
        self.chargers = [node.id for node in nodes if node.charger]
        self.graph: nx.DiGraph[str] = nx.DiGraph()
        self.graph.add_nodes_from(node.id for node in nodes)
        self._travel_is_length = True
        for source, target, lane in site.directions():
            if vehicle.is_among(lane.eligible) and source in self.graph and target in self.graph:
                length, travel = _milli(lane.length), _milli(site.travel_time(lane, vehicle))
                self.graph.add_edge(source, target, length=length, travel=travel)
                self._travel_is_length &= travel == length

    @cached_property
    def area_of(self) -> dict[str, frozenset[str]]:
        """For each node, the nodes to which a vehicle can drive from it and return."""
        areas = map(frozenset, nx.strongly_connected_components(self.graph))
        return {node: area for area in areas for node in area}

    def away_from(self, node: str) -> dict[str, float]:
        """The length to each node that there is a way to."""
        return nx.single_source_dijkstra_path_length(self.graph, node, None, "length")

    def lengths_and_times(self, node: str) -> tuple[dict[str, float], dict[str, float]]:
        """The least length from `node` to each other, and the least travel time."""
        lengths = self.away_from(node)
        if self._travel_is_length:
            return lengths, lengths
        return lengths, nx.single_source_dijkstra_path_length(self.graph, node, None, "travel")

    def towards(self, nodes: Iterable[str]) -> dict[str, float]:
        """The length from each node to the nearest of `nodes`, where there is a way."""
        inward, goals = self.graph.reverse(copy=False), set(nodes)
        return nx.multi_source_dijkstra_path_length(inward, goals, None, "length") if goals else {}


def roads_by_vehicle(site: Site) -> dict[str, Roads]:
    """Each vehicle's roads. Those that drive the same lanes at the same speed share one object."""
    restrictions = {node.eligible for node in site.nodes} | {lane.eligible for lane in site.lanes}
    kinds: dict[object, Roads] = {}
    found = {}
    for vehicle in site.vehicles:
        kind = vehicle.speed, frozenset(filter(vehicle.is_among, restrictions))
        if kind not in kinds:
            kinds[kind] = Roads(site, vehicle)
        found[vehicle.id] = kinds[kind]
    return found


def _milli(value: float) -> int:
    return max(math.ceil(value * MILLI - 1e-3), 1)  # rounded up, but not for a float's noise
