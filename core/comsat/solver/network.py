"""A site's lanes as a numbered graph, with shortest paths from networkx."""

from __future__ import annotations

from collections.abc import Set
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from comsat.model.site import Site
from comsat.solver.units import NEVER, up

Way = tuple[int, int]
"""A lane in one direction: (from, to)."""

_CACHED_CELLS = 6_000_000  # about 200 MB of distance tables at the very most


class Arc(NamedTuple):
    """`narrow` arcs have an opposite one that must not be in use at the same time."""

    travel: int
    length: int
    narrow: bool


class Distances(NamedTuple):
    """The least time and the least length between one node and each other, NEVER where no way is.

    With speed limits the two can belong to different paths, so together they are a lower bound.
    """

    travel: list[int]
    length: list[int]


class Network:
    """Nodes are numbered in the site's order. `without` leaves ways out."""

    def __init__(self, site: Site, without: Set[Way] = frozenset()) -> None:
        self.site = site
        self.names = [node.id for node in site.nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.hub = [node.hub for node in site.nodes]
        self.clearance = up(site.clearance)
        self.arcs: list[dict[int, Arc]] = [{} for _ in self.names]
        lanes = {(self.index[u], self.index[v]): lane for u, v, lane in site.directions()}
        self._symmetric = True
        for (u, v), lane in lanes.items():
            if (u, v) in without:
                continue
            back = lanes.get((v, u))
            narrow = back is not None and 1 in (lane.capacity, back.capacity)
            self.arcs[u][v] = Arc(
                max(up(site.travel_time(lane)), 1), max(up(lane.length), 1), narrow
            )
            if not back or (back.length, back.max_speed) != (lane.length, lane.max_speed):
                self._symmetric = False
        self._symmetric &= all((v, u) in without for u, v in without)
        self._travel_is_length = all(
            a.travel == a.length for out in self.arcs for a in out.values()
        )
        self._towards: dict[int, Distances] = {}
        self._away: dict[int, Distances] = self._towards if self._symmetric else {}

    @cached_property
    def graph(self) -> nx.DiGraph[int]:
        """Edges carry `travel` and `length`."""
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(self.names)))
        graph.add_edges_from(
            (u, v, {"travel": arc.travel, "length": arc.length})
            for u, out in enumerate(self.arcs)
            for v, arc in out.items()
        )
        return graph

    @cached_property
    def quiet(self) -> list[bool]:
        """Whether a vehicle can wait at a node without standing in the way of through traffic."""
        neighbours = [set(out) for out in self.arcs]
        for node, out in enumerate(self.arcs):
            for other in out:
                neighbours[other].add(node)
        return [hub or len(near) <= 1 for hub, near in zip(self.hub, neighbours, strict=True)]

    @cached_property
    def quiet_nodes(self) -> list[int]:
        return [node for node, quiet in enumerate(self.quiet) if quiet]

    @cached_property
    def _reversed(self) -> nx.DiGraph[int]:
        return self.graph if self._symmetric else self.graph.reverse()

    def towards(self, goal: int) -> Distances:
        return self._towards.get(goal) or self._measure(self._reversed, goal, self._towards)

    def away_from(self, origin: int) -> Distances:
        return self._away.get(origin) or self._measure(self.graph, origin, self._away)

    def between(self, origin: int, goal: int) -> tuple[int, int]:
        """The least (travel, length), from whichever table is at hand."""
        if table := self._towards.get(goal):
            return table[0][origin], table[1][origin]
        if table := self._away.get(origin):
            return table[0][goal], table[1][goal]
        table = self.towards(goal)
        return table[0][origin], table[1][origin]

    def _measure(self, graph: nx.DiGraph[int], node: int, cache: dict[int, Distances]) -> Distances:
        def table(weight: str) -> list[int]:
            cells = [NEVER] * len(self.names)
            for other, value in nx.single_source_dijkstra_path_length(
                graph, node, None, weight
            ).items():
                cells[other] = int(value)
            return cells

        if len(cache) * len(self.names) > _CACHED_CELLS:
            del cache[next(iter(cache))]
        length = table("length")
        cache[node] = Distances(length if self._travel_is_length else table("travel"), length)
        return cache[node]
