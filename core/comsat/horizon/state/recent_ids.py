"""The ids seen lately, so that a repeat can be told from news."""

from collections import deque


class RecentIds:
    """A set that keeps the newest `capacity` ids.

    `changed` has each id that is not as it was stored: its serial number, or None if it was
    dropped.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._numbers: dict[str, int] = {}
        self._order: deque[str] = deque()
        self._next = 0
        self.changed: dict[str, int | None] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def add(self, name: str) -> None:
        if name in self._numbers:
            return
        self._numbers[name] = self.changed[name] = self._next
        self._order.append(name)
        self._next += 1
        while len(self._order) > self._capacity:
            oldest = self._order.popleft()
            del self._numbers[oldest]
            self.changed[oldest] = None

    def discard(self, name: str) -> None:
        if self._numbers.pop(name, None) is not None:
            self._order.remove(name)
            self.changed[name] = None

    def restore(self, numbers: dict[str, int]) -> None:
        """Take back the stored ids, with their serial numbers."""
        self._numbers = numbers
        self._order = deque(sorted(numbers, key=numbers.__getitem__))
        self._next = max(numbers.values(), default=-1) + 1
