"""The base of every stored record.

Records are stored as they stand, so a new field needs a default. Times are milliseconds.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from msgspec import Struct
from msgspec.structs import force_setattr


class Record(Struct, frozen=True, eq=False, dict=True, omit_defaults=True):
    """A stored record. Only its own transitions can change it, and each reports the change."""

    def watch(self, on_change: Callable[[], object]) -> None:
        """Have `on_change` called whenever a transition changes a field."""
        vars(self)["on_change"] = on_change

    def _change(self, **fields: object) -> None:
        has_changed, undo = False, _undo.get()
        for name, value in fields.items():
            if getattr(self, name) != value:
                if undo is not None:
                    undo.append((self, name, getattr(self, name)))
                force_setattr(self, name, value)
                has_changed = True
        if has_changed and (on_change := vars(self).get("on_change")):
            on_change()


_undo = ContextVar[list[tuple[Record, str, object]] | None]("undo", default=None)


@contextmanager
def transitions_undone() -> Iterator[None]:
    """Set each record that the block changes back as it was. No watcher hears of that."""
    undo = list[tuple[Record, str, object]]()
    token = _undo.set(undo)
    try:
        yield
    finally:
        _undo.reset(token)
        for record, name, value in reversed(undo):
            force_setattr(record, name, value)
