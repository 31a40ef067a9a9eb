"""Distance tables: the least time and length between one node and all others."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from functools import cached_property
from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

from comsat.plant.units import NEVER

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEW_NODES = 1_000  # up to here a table takes under a millisecond, and loading SciPy 300 of them
_TRAVEL, _LENGTH = range(2)


class Arc(NamedTuple):
    """A lane in one direction: its travel time and length, and whether it is `narrow`.

    A narrow arc has an opposite one that must not be in use at the same time.
    """

    travel: int
    length: int
    narrow: bool


class Distances(NamedTuple):
    """The least time and the least length between one node and each other, NEVER where no way is.

    With speed limits the two can belong to different paths, so together they are a lower bound.
    """

    travel: Sequence[int]
    length: Sequence[int]

    def at_pace(self, percent: int) -> Distances:
        """These distances for a vehicle that takes so many percent of their times."""
        if len(self.travel) <= _FEW_NODES:
            return Distances([slower(time, percent) for time in self.travel], self.length)
        import numpy as np

        times = np.asarray(self.travel)
        scaled = np.where(
            times < NEVER, times // 100 * percent + times % 100 * percent // 100, NEVER
        )
        return Distances(array("q", scaled.tobytes()), self.length)


def slower(time: int, percent: int) -> int:
    """So many percent of a least time, which is still a lower bound."""
    return time * percent // 100 if time < NEVER else NEVER


class ShortestPaths:
    """Works out the tables of one graph. A large one goes to SciPy, and its tables into arrays.

    `costs` are the different arcs that the graph may have.
    """

    def __init__(
        self, arcs: Sequence[dict[int, Arc]], costs: Iterable[Arc], *, is_symmetric: bool
    ) -> None:
        self._arcs = arcs
        self.costs = {arc._replace(narrow=False) for arc in costs}
        self.is_symmetric = is_symmetric
        self.is_large = len(arcs) > _FEW_NODES
        self._travel_is_length = all(arc.travel == arc.length for arc in self.costs)
        self._matrices: dict[tuple[int, bool], csr_array] = {}

    @cached_property
    def entries(self) -> Sequence[dict[int, Arc]]:
        """By node, the arcs that lead to it, by their origins."""
        if self.is_symmetric:
            return self._arcs
        entries: list[dict[int, Arc]] = [{} for _ in self._arcs]
        for u, out in enumerate(self._arcs):
            for v, arc in out.items():
                entries[v][u] = arc
        return entries

    @cached_property
    def components(self) -> list[int]:
        """By node, a number that it shares with all that it can both reach and be reached from."""
        from scipy.sparse.csgraph import connected_components

        _, labels = connected_components(self._matrix(_LENGTH, False), connection="strong")
        return list(map(int, labels))

    def tables(self, node: int, *, inward: bool) -> Distances:
        """The distances to a node if `inward`, or else from it."""
        inward &= not self.is_symmetric
        table = self._compiled_table if self.is_large else self._small_table
        length = table(node, _LENGTH, inward)
        return Distances(length if self._travel_is_length else table(node, _TRAVEL, inward), length)

    def has_way_as_short(self, origin: int, goal: int, least: Distances) -> bool:
        """Whether a way is found that keeps to the `least` distances, those of a fuller graph."""
        weights = (_LENGTH,) if self._travel_is_length else (_TRAVEL, _LENGTH)
        return all(self._descends(origin, goal, least[weight], weight) for weight in weights)

    def _descends(self, origin: int, goal: int, left: Sequence[int], weight: int) -> bool:
        arcs, ahead, seen = self._arcs, [origin], {origin}
        while ahead and len(seen) < _FEW_NODES:  # beyond that, a new table is quicker
            if (here := ahead.pop()) == goal:
                return True
            for other, arc in arcs[here].items():
                if left[other] + arc[weight] == left[here] and other not in seen:
                    seen.add(other)
                    ahead.append(other)
        return False

    def _small_table(self, node: int, weight: int, inward: bool) -> Sequence[int]:
        neighbours, cells = self.entries if inward else self._arcs, [NEVER] * len(self._arcs)
        cells[node] = 0
        if len(self.costs) == 1:  # as on a grid, where counting lanes is several times faster
            reached, unit = [node], next(iter(self.costs))[weight]
            for here in reached:
                further = cells[here] + unit
                for other in neighbours[here]:
                    if further < cells[other]:
                        cells[other] = further
                        reached.append(other)
            return cells
        heap = [(0, node)]
        while heap:
            far, here = heappop(heap)
            for other, arc in neighbours[here].items():
                if (further := far + arc[weight]) < cells[other]:
                    cells[other] = further
                    heappush(heap, (further, other))
        return cells

    def _compiled_table(self, node: int, weight: int, inward: bool) -> Sequence[int]:
        import numpy as np
        from scipy.sparse.csgraph import dijkstra

        cells = dijkstra(self._matrix(weight, inward), indices=node)
        return array("q", np.minimum(cells, NEVER).astype(np.int64).tobytes())

    def _matrix(self, weight: int, inward: bool) -> csr_array:
        import numpy as np
        from scipy.sparse import csr_array

        if (weight, inward) not in self._matrices:
            rows = self.entries if inward else self._arcs
            cells = np.array([arc[weight] for row in rows for arc in row.values()], np.float64)
            columns = np.array([other for row in rows for other in row], np.int32)
            starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
            shape = len(rows), len(rows)
            self._matrices[weight, inward] = csr_array((cells, columns, starts), shape=shape)
        return self._matrices[weight, inward]
