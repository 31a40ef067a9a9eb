"""Scratch copies of the plant's containers, for a trial to change in place of the real ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from comsat.horizon.state.backlog import Backlog
from comsat.horizon.state.journal import Disturbances, News, Unsaved
from comsat.horizon.state.recent_ids import RecentIds
from comsat.model.statistics import ClauseCounts
from comsat.solver.clause_store import ClauseStore

_CONTAINERS = dict, list, set
_MADE_OF_CONTAINERS = Backlog, ClauseStore, Disturbances, News, Unsaved


@contextmanager
def on_scratch(holder: object) -> Iterator[None]:
    """Give an object scratch copies of its attributes until the block ends."""
    attributes = vars(holder)
    real = attributes.copy()
    attributes.update({name: _scratch(value) for name, value in real.items()})
    try:
        yield
    finally:
        attributes.clear()
        attributes.update(real)


def _scratch(value: Any) -> Any:
    """A copy of an attribute, unless it never changes, is a cache, or undoes its own changes."""
    # A dict's values are all of one type, and looking at each would cost more than the quote.
    if isinstance(value, dict) and isinstance(next(iter(value.values()), None), _CONTAINERS):
        nested = value.copy()
        nested.update({key: inner.copy() for key, inner in value.items()})
        return nested
    if isinstance(value, (*_CONTAINERS, ClauseCounts)):
        return copy(value)
    if isinstance(value, _MADE_OF_CONTAINERS):
        twin = copy(value)
        for name in getattr(value, "__slots__", None) or vars(value):
            setattr(twin, name, _scratch(getattr(value, name)))
        return twin
    return _ScratchIds(value) if isinstance(value, RecentIds) else value


class _ScratchIds:
    """Changes laid over some `RecentIds`, which are too many to copy."""

    def __init__(self, real: RecentIds) -> None:
        self._real = real
        self._is_in: dict[str, bool] = {}
        self.changed: dict[str, int | None] = {}

    def __contains__(self, name: str) -> bool:
        return self._is_in.get(name, name in self._real)

    def add(self, name: str, now: int) -> None:
        self._is_in[name] = True

    def discard(self, name: str) -> None:
        self._is_in[name] = False
