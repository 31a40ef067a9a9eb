"""An unreliable link to the scheduler, on which events come late, twice, or out of date."""

from collections import Counter
from random import Random

from msgspec.structs import replace

from comsat.model.events import (
    Event,
    LaneClosed,
    LaneOpened,
    VehiclePlaced,
    VehicleRemoved,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)

MOST_LATE = 0.5
"""The largest `share`: late events ride with punctual ones, so enough must be punctual."""

_LAG_SECONDS = (0.5, 15.0)  # well inside the usual `silence_limit`
_RARE_NEWS = 10  # stops, closures and delays are few, so they are hit this many times as often


class Radio:
    """Delays and copies events. Each kind of mishap befalls about `share`; `mishaps` counts them.

    - A late report arrives after newer events, with its own time.
    - A repeat is a second copy of any event, with the same id.
    - A stale report is a copy with an id of its own, sent once a newer event has overruled it.

    All of them arrive behind some punctual event, so a record of the run replays exactly.
    """

    def __init__(self, share: float, seed: int) -> None:
        self.mishaps: Counter[str] = Counter()
        self._share = share
        self._random = Random(f"radio {seed}")
        self._under_way: list[tuple[float, str, Event]] = []
        self._latest: dict[object, Event] = {}

    def transmit(self, events: list[Event], now: float) -> list[Event]:
        """What the scheduler gets at `now`, when the plant sends `events`."""
        arriving = []
        # A removal or placing does not say how far the vehicle got; the report before it does.
        may_lag = not any(isinstance(event, VehicleRemoved | VehiclePlaced) for event in events)
        for event in events:
            self._maybe_send_stale(event, now)
            if may_lag and _is_routine(event) and self._maybe_send("late report", event, now):
                continue
            self._maybe_send("repeat", event, now)
            arriving.append(event)
        if arriving:
            self._under_way.sort(key=lambda entry: entry[0])
            due = [(kind, event) for time, kind, event in self._under_way if time <= now]
            self._under_way = [entry for entry in self._under_way if entry[0] > now]
            self.mishaps.update(kind for kind, _ in due)
            arriving += [event for _, event in due]
        return arriving

    def _maybe_send(self, kind: str, event: Event, now: float) -> bool:
        if self._random.random() >= self._share * (1 if _is_routine(event) else _RARE_NEWS):
            return False
        self._under_way.append((now + self._random.uniform(*_LAG_SECONDS), kind, event))
        return True

    def _maybe_send_stale(self, event: Event, now: float) -> None:
        if (subject := _subject(event)) is not None:
            old, self._latest[subject] = self._latest.get(subject), event
            if old is not None and old.time < now:
                # A routine report may itself come late, and only then overrules the old one.
                overruled_at = now + _LAG_SECONDS[1] * _is_routine(event)
                self._maybe_send("stale report", replace(old, id=f"{old.id}-copy"), overruled_at)


def _is_routine(event: Event) -> bool:
    """A `delay` is no routine report: under `progress: timetable` it must come at once."""
    return isinstance(event, VehicleReported) and not event.data.delay


def _subject(event: Event) -> object:
    """Events with one subject overrule each other."""
    match event:
        case VehicleReported():
            return "position", event.data.vehicle
        case VehicleStopped() | VehicleResumed():
            return "stop", event.data.vehicle
        case LaneClosed() | LaneOpened():
            return frozenset((event.data.source, event.data.target))
    return None
