"""Where to park vehicles so that they stand in nobody's way."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from random import Random

import networkx as nx

from comsat_adapters.layouts.layout import Layout

_NEARBY, _FAR = 24, 2_000
"""How many nodes are searched for a way round a parked vehicle."""


class Parking:
    """Hands out depots in the largest part of a plant in which a vehicle can go and return."""

    def __init__(self, layout: Layout, graph: nx.DiGraph[str], area: Collection[str]) -> None:
        self._layout = layout
        self._graph = graph
        self._open = set(area)
        self._depots: set[str] = set()

    def take(self, node: str) -> bool:
        """Makes a depot of a node, and tells whether traffic can still get round it."""
        clear = node not in self._open or self._can_be_passed(node, _FAR)
        self._open.discard(node)
        self._depots.add(node)
        return clear

    def clear_places(self) -> Iterator[str]:
        """Chargers, then parking places, then dead ends and corners, and stations last of all.

        Each is judged when it is asked for, with those taken so far.
        """
        layout = self._layout
        marked = layout.chargers + layout.parking
        others = self.open_places()
        plain = [node for node in others if node not in layout.stations]
        for nodes, reach in ((marked, _FAR), (plain, _NEARBY), (plain, _FAR), (others, _FAR)):
            yield from (n for n in nodes if n in self._open and self._can_be_passed(n, reach))

    def open_places(self) -> list[str]:
        """Nodes with few neighbours first, and those alike scattered over the plant."""
        nodes = [node for node in self._layout.points if node in self._open]
        Random(0).shuffle(nodes)
        marked = {*self._layout.chargers, *self._layout.parking}
        return sorted(nodes, key=lambda node: (node not in marked, len(self._neighbours(node))))

    def _neighbours(self, node: str) -> set[str]:
        return {*self._graph.succ[node], *self._graph.pred[node]}

    def _can_be_passed(self, node: str, reach: int) -> bool:
        """Whether the rest of the plant, depots included, stays connected without the node."""
        neighbours = self._neighbours(node)
        around = neighbours & self._open
        return bool(around) and all(
            self._reaches(around, node, onward, reach)
            and all(
                any(other != node and other in self._open for other in onward[depot])
                for depot in neighbours & self._depots
            )
            for onward in (self._graph.succ, self._graph.pred)
        )

    def _reaches(
        self, goals: set[str], without: str, onward: Mapping[str, Collection[str]], reach: int
    ) -> bool:
        """Whether one of the goals leads to all others, within a search of `reach` nodes."""
        start = min(goals)
        seen, queue = {without, start}, deque([start])
        for _ in range(reach):
            if goals <= seen or not queue:
                break
            fresh = [n for n in onward[queue.popleft()] if n in self._open and n not in seen]
            seen.update(fresh)
            queue += fresh
        return goals <= seen
