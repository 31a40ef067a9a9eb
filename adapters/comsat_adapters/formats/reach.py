"""Where on a site vehicles can get to, whatever their charge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import networkx as nx

from comsat.model.site import Lane, Site, Vehicle

_Gate = tuple[tuple[str, ...] | None, ...]
"""The `eligible` lists of a lane and its two nodes. To pass, a vehicle must be among all three."""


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
        eligible = {node.id: node.eligible for node in site.nodes}
        open_to_all = (
            lane
            for lane in site.lanes
            if not (lane.eligible or eligible[lane.source] or eligible[lane.target])
        )
        self.parts = connected_parts(lane_graph(eligible, open_to_all))
        self.part_of = {node: index for index, part in enumerate(self.parts) for node in part}
        self._gates: dict[tuple[int, int], set[_Gate]] = defaultdict(set)
        self._named_at_gates: set[str] = set()
        for source, target, lane in site.directions():
            if self.part_of[source] != self.part_of[target]:
                gate = lane.eligible, eligible[source], eligible[target]
                self._gates[self.part_of[source], self.part_of[target]].add(gate)
                self._named_at_gates.update(name for names in gate for name in names or ())
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        self._graph.add_nodes_from(range(len(self.parts)))
        self._graph.add_edges_from(self._gates)
        self._searches: dict[object, list[tuple[set[int], set[int]]]] = defaultdict(list)

    def search(self, vehicle: Vehicle) -> tuple[set[int], set[int]]:
        """The parts that the vehicle can get to, and those of them that it can return from."""
        origin = self.part_of[vehicle.origin]
        # Vehicles of one type pass the same gates, unless a gate names one by its id.
        known = self._searches[vehicle.type, vehicle.id in self._named_at_gates and vehicle.id]
        for onward, both_ways in known:
            if origin in both_ways:
                return onward, both_ways

        def may_pass(source: int, target: int) -> bool:
            return any(all(map(vehicle.is_among, gate)) for gate in self._gates[source, target])

        roads = nx.subgraph_view(self._graph, filter_edge=may_pass)
        onward = nx.descendants(roads, origin) | {origin}
        known.append((onward, (onward & nx.ancestors(roads, origin)) | {origin}))
        return known[-1]
