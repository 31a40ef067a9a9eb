"""Intake: drops repeats, hands each event to the module that applies it, and lists rejections."""

from __future__ import annotations

from collections.abc import Iterable
from hashlib import blake2b
from typing import assert_never, cast

import msgspec

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.repair import replan_poor_tracks
from comsat.horizon.events.jobs import JobEvents
from comsat.horizon.events.lanes import close_lane, confirm_withdrawal, open_lane
from comsat.horizon.events.learning import Learning
from comsat.horizon.events.rejection import RejectedError, require_vehicle
from comsat.horizon.events.stops import Stops
from comsat.horizon.events.vehicles import VehicleEvents
from comsat.model import events
from comsat.model.events import Event, Input, Received, Rejection
from comsat.model.statistics import Trigger
from comsat.plant.moves import Track
from comsat.plant.units import down

# A placing that is rejected for one of these stops its vehicle, which calls for a re-solve.
_STOPPING = "node_busy", "invalid"


class Intake:
    """Applies one step's events in their order."""

    def __init__(self, current: CurrentRoutes, stops: Stops) -> None:
        self._current = current
        self._plant = current.plant
        self._jobs = JobEvents(current)
        self._learning = Learning(current.plant)
        self._vehicles = VehicleEvents(current, stops, self._learning)

    def take(self, inputs: Iterable[Input]) -> tuple[list[Trigger], list[Rejection]]:
        """The kinds of the events that call for a re-solve, and the events that were rejected."""
        triggers, rejections = list[Trigger](), list[Rejection]()
        for item in inputs:
            event = item.event if isinstance(item, Received) else item
            if self._is_repeat(event):
                continue
            if isinstance(event, Rejection):
                rejections.append(event)
                continue
            is_report = isinstance(event, events.VehicleReported)
            tracks = list(self._plant.reservations.tracks) if is_report else []
            try:
                is_news = self._apply(event, item.warnings if isinstance(item, Received) else ())
            except RejectedError as error:
                text = item.text if isinstance(item, Received) else _text_of(event)
                rejections.append(Rejection(error.reason, str(error), text, event.id, event.source))
                is_news = isinstance(event, events.VehiclePlaced) and error.reason in _STOPPING
            if is_news and (not is_report or self._times_moved(tracks)):
                triggers.append(cast("Trigger", event.__struct_config__.tag))
        if self._learning.apply():
            self._current.begin(self._current.effort)
            replan_poor_tracks(self._current)
            triggers.append("vehicle.reported")
        return triggers, rejections

    def _is_repeat(self, event: Event | Rejection) -> bool:
        """Whether an event's id was seen before. From now on it has been."""
        plant = self._plant
        name = event.event if isinstance(event, Rejection) else event.id
        if name is None:
            return False
        # A source can be long, so it goes by a hash. Format 1 kept bare ids, for any source.
        source = blake2b((event.source or "").encode(errors="replace"), digest_size=6).hexdigest()
        key = f"{source}:{name}"
        if key in plant.seen_events or key in plant.seen_reports or name in plant.seen_events:
            return True
        is_report = isinstance(event, events.VehicleReported)
        (plant.seen_reports if is_report else plant.seen_events).add(key, plant.now)
        return False

    def _apply(self, event: Event, warnings: tuple[str, ...]) -> bool:
        """Apply one event. False if it is old news."""
        at = self._time_of(event)
        match event:
            case events.JobSubmitted():
                self._jobs.submit(event.data, warnings)
            case events.JobUpdated():
                self._jobs.update(event.data, warnings)
            case events.JobCancelled():
                self._jobs.cancel(event.data.job)
            case events.VehicleReported():
                return self._vehicles.report(event.data, at)
            case events.VehicleStopped():
                return self._vehicles.stop(event.data, at)
            case events.VehicleResumed():
                return self._vehicles.resume(event.data, at)
            case events.VehicleOffDuty() | events.VehicleOnDuty():
                return self._vehicles.set_duty(
                    event.data.vehicle, at, on=isinstance(event, events.VehicleOnDuty)
                )
            case events.VehicleRemoved():
                return self._vehicles.remove(event.data.vehicle, at)
            case events.VehiclePlaced():
                return self._vehicles.place(event.data, at)
            case events.LaneClosed():
                return close_lane(self._current, event.data, at)
            case events.LaneOpened():
                return open_lane(self._current, event.data, at)
            case events.WithdrawalConfirmed():
                return confirm_withdrawal(self._current, event.data)
            case _:
                assert_never(event)
        return True

    def _time_of(self, event: Event) -> int:
        """When an event counts as made. One at first hand follows all before it, by any clock."""
        plant, data, at = self._plant, event.data, down(event.time)
        if isinstance(data, events.Position | events.Placement) and data.first_hand:
            facts = plant.vehicles[require_vehicle(plant, data.vehicle)].fact_times
            at = max([at, *(time for fact, time in facts.items() if fact != "duty")])
        return min(at, plant.now)

    def _times_moved(self, tracks: list[Track]) -> bool:
        return any(
            old is not new and _timing(old) != _timing(new)
            for old, new in zip(tracks, self._plant.reservations.tracks, strict=True)
        )


def _timing(track: Track) -> list[tuple[int, int, int]]:
    return [(move.node, move.depart, move.arrive) for move in track.moves]


def _text_of(event: Event) -> str:
    return msgspec.json.encode(event).decode()
