"""A binary heap of numbers. `heapq` would box a tuple for each entry of every search."""

from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64


@final
class Heap:
    """Items in order of cost, then of `tie`, and then the highest item first."""

    def __init__(self) -> None:
        self.size: i64 = 0
        self._costs = vec[float]()
        self._ties = vec[i64]()
        self._items = vec[i64]()

    def push(self, cost: float, tie: i64, item: i64) -> None:
        hole = self.size
        self.size += 1
        if hole == len(self._items):
            self._costs = append(self._costs, cost)
            self._ties = append(self._ties, tie)
            self._items = append(self._items, item)
        while hole and not self._comes_before((hole - 1) >> 1, cost, tie, item):
            hole = self._pull((hole - 1) >> 1, hole)
        self._costs[hole], self._ties[hole], self._items[hole] = cost, tie, item

    def pop(self) -> i64:
        costs, ties, items = self._costs, self._ties, self._items
        self.size -= 1
        first, last = items[0], self.size
        cost, tie, item = costs[last], ties[last], items[last]
        hole: i64 = 0
        while (child := 2 * hole + 1) < last:
            if self._comes_before(child + 1, costs[child], ties[child], items[child]):
                child += 1
            if not self._comes_before(child, cost, tie, item):
                break
            hole = self._pull(child, hole)
        costs[hole], ties[hole], items[hole] = cost, tie, item
        return first

    def _comes_before(self, index: i64, cost: float, tie: i64, item: i64) -> bool:
        if self._costs[index] != cost:
            return self._costs[index] < cost
        if self._ties[index] != tie:
            return self._ties[index] < tie
        return self._items[index] > item

    def _pull(self, index: i64, hole: i64) -> i64:
        """Move an entry into the hole, and return the hole that it leaves."""
        self._costs[hole] = self._costs[index]
        self._ties[hole] = self._ties[index]
        self._items[hole] = self._items[index]
        return index
