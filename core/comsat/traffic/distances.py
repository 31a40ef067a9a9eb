"""Distance tables: the least time and length between one state and all others."""

from __future__ import annotations

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from comsat.traffic.graph import Graph
from comsat.traffic.heap import Heap
from comsat.traffic.times import NEVER

_LONGEST_DESCENT: Final = 1_000  # states; beyond that, a new table is quicker


@final
@mypyc_attr(acyclic=True)
class Distances:
    """The least time and the least length between one state and each other, NEVER where no way is.

    With speed limits the two can belong to different paths, so together they are a lower bound.
    """

    def __init__(self, travel: vec[i64], length: vec[i64]) -> None:
        self.travel = travel
        self.length = length

    def at_pace(self, percent: int) -> Distances:
        """These distances for a vehicle that takes so many percent of their times."""
        return Distances(vec[i64]([slower(time, percent) for time in self.travel]), self.length)


def slower(time: int, percent: int) -> int:
    """So many percent of a least time, which is still a lower bound."""
    return time * percent // 100 if time < NEVER else NEVER


@final
class _Adjacency:
    """A graph's arcs in flat arrays, which a whole table walks several times faster than objects.

    Those of a state are from `starts[state]` up to the next start.
    """

    def __init__(self, graph: Graph, inward: bool) -> None:
        rows = graph.entries if inward else graph.exits
        arcs = [arc for row in rows for arc in row]
        self.starts = vec[i64]([0] * (len(rows) + 1))
        for state, row in enumerate(rows):
            self.starts[state + 1] = self.starts[state] + len(row)
        self.others = vec[i64]([arc.origin if inward else arc.target for arc in arcs])
        self.travels = vec[i64]([arc.travel for arc in arcs])
        self.lengths = vec[i64]([arc.length for arc in arcs])


@final
class ShortestPaths:
    """Dijkstra's algorithm on one graph."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._adjacencies: dict[bool, _Adjacency] = {}
        self._travel_is_length = self._has_one_length = self._has_one_travel = True
        self.is_symmetric = True
        for arc in graph.arcs:
            first, back = graph.arcs[0], graph.find(arc.target, arc.origin)
            if arc.travel != arc.length:
                self._travel_is_length = False
            if arc.travel != first.travel:
                self._has_one_travel = False
            if arc.length != first.length:
                self._has_one_length = False
            if back is None or back.travel != arc.travel or back.length != arc.length:
                self.is_symmetric = False

    def tables(self, state: int, *, inward: bool) -> Distances:
        """The distances to a state if `inward`, or else from it."""
        length = self._table(state, inward, False, NEVER)
        if self._travel_is_length:
            return Distances(length, length)
        return Distances(self._table(state, inward, True, NEVER), length)

    def within(self, origin: int, travel: int) -> dict[int, int]:
        """The nodes that can be reached from a state in a time, with the time that each takes."""
        cells = self._table(origin, False, True, travel + 1)
        return {node: cells[node] for node in range(self._graph.nodes) if cells[node] <= travel}

    def has_way_as_short(self, origin: int, goal: int, least: Distances) -> bool:
        """Whether a way is found that keeps to the `least` distances, those of a fuller graph."""
        return self._descends(origin, goal, least.length, False) and (
            self._travel_is_length or self._descends(origin, goal, least.travel, True)
        )

    def _descends(self, origin: int, goal: int, left: vec[i64], by_time: bool) -> bool:
        ahead = [pose for pose in self._graph.poses_of(origin) if left[pose] == left[origin]]
        seen = set(ahead)
        while ahead and len(seen) < _LONGEST_DESCENT:
            if self._graph.node_of(here := ahead.pop()) == goal:
                return True
            for arc in self._graph.exits[here]:
                cost = arc.travel if by_time else arc.length
                if left[arc.target] + cost == left[here] and arc.target not in seen:
                    seen.add(arc.target)
                    ahead.append(arc.target)
        return False

    def _table(self, start: i64, inward: bool, by_time: bool, beyond: i64) -> vec[i64]:
        """Each state's distance, or `beyond` if that is less.

        Turns add no length, so lengths are measured between nodes, and times between poses.
        """
        graph = self._graph
        sources = graph.poses_of(start) if by_time else [int(graph.node_of(start))]
        cells = self._search(sources, inward, by_time, beyond)
        for pose in range(graph.nodes, graph.states):
            node = graph.node_of(pose)
            if by_time:
                cells[node] = min(cells[node], cells[pose])
            else:
                cells[pose] = cells[node]
        return cells

    def _search(self, sources: list[int], inward: bool, by_time: bool, beyond: i64) -> vec[i64]:
        if inward not in self._adjacencies:
            self._adjacencies[inward] = _Adjacency(self._graph, inward)
        arcs, states = self._adjacencies[inward], len(self._graph.exits)
        starts, others, costs = arcs.starts, arcs.others, arcs.travels if by_time else arcs.lengths
        cells = vec[i64]([beyond] * states)
        # Where all arcs are alike, states are reached in order of distance, and need no heap.
        is_grid = self._has_one_travel if by_time else self._has_one_length
        heap, queue = Heap(), vec[i64]([0] * (states if is_grid else len(sources)))
        taken: i64 = 0
        queued: i64 = 0
        for source in sources:
            cells[source], queue[queued] = 0, source
            queued += 1
        while taken < queued or heap.size:
            here = queue[taken] if taken < queued else heap.pop()
            taken += 1
            for index in range(starts[here], starts[here + 1]):
                other, further = others[index], cells[here] + costs[index]
                if further >= cells[other]:
                    continue
                cells[other] = further
                if is_grid:
                    queue[queued] = other
                    queued += 1
                else:
                    heap.push(float(further), 0, other)
        return cells
