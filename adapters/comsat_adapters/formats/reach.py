"""Where on a site vehicles can get to, whatever their charge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import networkx as nx

from comsat.model.site import Lane, Site, Vehicle

_Eligible = tuple[str, ...] | None


def lane_graph(nodes: Iterable[str], lanes: Iterable[Lane]) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(nodes)
    for lane in lanes:
        graph.add_edge(lane.source, lane.target, length=lane.length)
        if not lane.one_way:
            graph.add_edge(lane.target, lane.source, length=lane.length)
    return graph


def connected_parts(graph: nx.DiGraph[str]) -> list[set[str]]:
    """The sets of nodes within which a vehicle can go anywhere and return, largest first."""
    return sorted(nx.strongly_connected_components(graph), key=len, reverse=True)


class Reach:
    """What each vehicle can reach from its start, on the lanes and nodes that are open to it.

    The site is shrunk to its `parts`, within which every vehicle can go anywhere and return, so
    that the search for one vehicle crosses only the lanes between them.
    """

    def __init__(self, site: Site) -> None:
        nodes = {node.id: node.eligible for node in site.nodes}
        open_to_all = (
            lane
            for lane in site.lanes
            if not (lane.eligible or nodes[lane.source] or nodes[lane.target])
        )
        self.parts = connected_parts(lane_graph(nodes, open_to_all))
        self.part_of = {node: index for index, part in enumerate(self.parts) for node in part}
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        self._graph.add_nodes_from(range(len(self.parts)))
        self._gates: dict[tuple[int, int], set[tuple[_Eligible, ...]]] = defaultdict(set)
        self._named: set[str] = set()
        for source, target, lane in site.directions():
            if (ends := (self.part_of[source], self.part_of[target]))[0] != ends[1]:
                self._graph.add_edge(*ends)
                self._gates[ends].add(gate := (lane.eligible, nodes[source], nodes[target]))
                self._named.update(name for names in gate for name in names or ())
        self._found: dict[tuple[str | None, str | None], list[tuple[set[int], set[int]]]] = {}

    def search(self, vehicle: Vehicle) -> tuple[set[int], set[int]]:
        """The parts that the vehicle can get to, and those of them that it can return from."""
        origin = self.part_of[vehicle.origin]
        kind = vehicle.type, vehicle.id if vehicle.id in self._named else None
        known = self._found.setdefault(kind, [])
        for onward, both_ways in known:
            if origin in both_ways:
                return onward, both_ways
        roads = nx.subgraph_view(
            self._graph,
            filter_edge=lambda *ends: any(all(map(vehicle.is_among, g)) for g in self._gates[ends]),
        )
        onward = nx.descendants(roads, origin) | {origin}
        known.append((onward, onward & nx.ancestors(roads, origin) | {origin}))
        return known[-1]
