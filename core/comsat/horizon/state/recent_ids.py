"""The ids seen lately, so that a repeat can be told from news."""

from collections import deque
from collections.abc import Iterable

_LEAST = 20_000  # as many as there can be open jobs, and a megabyte or so of state
_MOST = 500_000  # about 100 MB, so that a producer gone wild cannot exhaust the memory
_DROPPED_AT_ONCE = 2  # more than is added, and so few that no step has a flood of deletions
_SERIALS_PER_MILLISECOND = 1000


class RecentIds:
    """A set that keeps each id for `lifetime` milliseconds, and the newest 20,000 however old.

    An id's serial number is the time when it was added, in microseconds, or the next that is free.
    `changed` has each id that is not as it was stored: its serial number, or None if dropped.
    """

    def __init__(self, lifetime: int) -> None:
        self._lifetime = lifetime * _SERIALS_PER_MILLISECOND
        self._numbers: dict[str, int] = {}
        self._order: deque[str] = deque()
        self._next = 0
        self.changed: dict[str, int | None] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def add(self, name: str, now: int) -> None:
        if name in self._numbers:
            return
        numbers, order = self._numbers, self._order
        serial = max(self._next, now * _SERIALS_PER_MILLISECOND)
        numbers[name] = self.changed[name] = serial
        order.append(name)
        self._next = serial + 1
        for _ in range(min(_DROPPED_AT_ONCE, len(order) - _LEAST)):
            if len(order) > _MOST or numbers[order[0]] < serial - self._lifetime:
                self.changed[order[0]] = None
                del numbers[order.popleft()]

    def discard(self, name: str) -> None:
        if self._numbers.pop(name, None) is not None:
            self._order.remove(name)
            self.changed[name] = None

    def numbered(self) -> Iterable[tuple[str, int]]:
        return self._numbers.items()

    def restore(self, numbers: dict[str, int]) -> None:
        """Take back the stored ids, with their serial numbers."""
        self._numbers = numbers
        self._order = deque(sorted(numbers, key=numbers.__getitem__))
        self._next = max(numbers.values(), default=-1) + 1
