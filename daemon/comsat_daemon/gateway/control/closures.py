"""Closing the lanes to a door or lift that is out of order, beside people who close lanes too."""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from comsat.model.events import LaneClosed, LaneEnds, LaneOpened
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import SOURCE

Ends = tuple[str, str]
"""A lane, by its nodes in alphabetical order."""

_UNREAD_SECONDS = 5.0  # an event of others that is older than this has been read by now


class Closure(Struct, omit_defaults=True):
    """Who has closed a lane. Stored as it stands, so only add to it."""

    ends: Ends
    by_others: bool = False
    others_spoke_at: float = 0.0
    own_since: float | None = None


def ends_of(source: str, target: str) -> Ends:
    return min(source, target), max(source, target)


class Closures:
    """Keeps the gateway's closures apart from others', as the scheduler knows of only one kind."""

    def __init__(self, stored: Iterable[Closure], context: Context) -> None:
        self._records = {closure.ends: closure for closure in stored}
        self._own = {ends for ends, each in self._records.items() if each.own_since is not None}
        self._changed: set[Ends] = set()
        self._context = context
        self._ids = context.site.node_ids()

    def take(self, event: LaneClosed | LaneOpened) -> None:
        """Notes what someone else has told the scheduler."""
        context, data = self._context, event.data
        ends = ends_of(self._ids.get(data.source, ""), self._ids.get(data.target, ""))
        if ends not in context.roads.lanes and ends[::-1] not in context.roads.lanes:
            return
        closure, time = self._records.setdefault(ends, Closure(ends)), min(event.time, context.now)
        if time >= closure.others_spoke_at:
            closure.by_others, closure.others_spoke_at = isinstance(event, LaneClosed), time
            self._changed.add(ends)
            if not closure.by_others and time >= (closure.own_since or 0.0):
                self._set_own(closure, None)

    def keep_closed(self, reasons: Mapping[Ends, str]) -> None:
        """Closes these lanes, and opens those that it had closed, unless others have too."""
        context = self._context
        for ends in sorted(reasons.keys() - self._own):
            self._set_own(closure := self._records.setdefault(ends, Closure(ends)), context.now)
            lane = LaneEnds(
                *ends, at_once=True, reason=None if closure.by_others else reasons[ends]
            )
            context.send(LaneClosed(context.new_id(), context.now, lane, source=SOURCE))
        for ends in sorted(self._own - reasons.keys()):
            if not (closure := self._records[ends]).by_others:
                # Dated back, it is old news beside another's closure that has yet to be read here.
                time = max(
                    closure.own_since or 0.0, closure.others_spoke_at, context.now - _UNREAD_SECONDS
                )
                self._set_own(closure, None)
                context.send(LaneOpened(context.new_id(), time, LaneEnds(*ends), source=SOURCE))

    def take_changes(self) -> list[Closure]:
        """The records that have changed since the last call."""
        changed, self._changed = self._changed, set()
        return [self._records[ends] for ends in sorted(changed)]

    def _set_own(self, closure: Closure, since: float | None) -> None:
        closure.own_since = since
        (self._own.discard if since is None else self._own.add)(closure.ends)
        self._changed.add(closure.ends)
