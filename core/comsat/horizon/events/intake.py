"""Intake: drops repeats, hands each event to the module that applies it, and words refusals."""

from __future__ import annotations

from collections.abc import Iterable
from typing import cast

import msgspec

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.events.jobs import JobEvents
from comsat.horizon.events.lanes import close_lane, open_lane
from comsat.horizon.events.progress import require_position
from comsat.horizon.events.refusal import RefusedError
from comsat.horizon.events.reports import Reports
from comsat.horizon.events.stops import Stops
from comsat.model import events
from comsat.model.events import Event, Input, Position, Received, Rejection
from comsat.model.statistics import Trigger
from comsat.plant.moves import Track
from comsat.plant.units import down


class Intake:
    """Applies one step's events in their order."""

    def __init__(self, current: CurrentRoutes, stops: Stops) -> None:
        self._current = current
        self._plant = current.plant
        self._stops = stops
        self._jobs = JobEvents(current)
        self._reports = Reports(current)

    def take(self, inputs: Iterable[Input]) -> tuple[list[Trigger], list[Rejection]]:
        """The kinds of the events that call for a re-solve, and the events that were refused."""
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
                self._apply(event)
            except RefusedError as refusal:
                text = item.text if isinstance(item, Received) else _text_of(event)
                rejections.append(Rejection(refusal.reason, str(refusal), text, event.id))
                continue
            if not is_report or self._times_moved(tracks):
                triggers.append(cast("Trigger", event.__struct_config__.tag))
        return triggers, rejections

    def _is_repeat(self, event: Event | Rejection) -> bool:
        seen = self._plant.seen_events
        name = event.event if isinstance(event, Rejection) else event.id
        if name is None:
            return False
        is_repeat = name in seen
        seen.add(name)
        return is_repeat

    def _apply(self, event: Event) -> None:
        match event:
            case events.JobSubmitted():
                self._jobs.submit(event.data)
            case events.JobUpdated():
                self._jobs.update(event.data)
            case events.JobCancelled():
                self._jobs.cancel(event.data.job)
            case events.VehicleReported():
                self._report(event.data, min(down(event.time), self._plant.now))
            case events.VehicleStopped():
                vehicle = require_position(self._plant, event.data)
                self._stops.stop(vehicle, event.data, down(event.time))
            case events.VehicleResumed():
                self._resume(event.data)
            case events.LaneClosed():
                close_lane(self._current, event.data)
            case events.LaneOpened():
                open_lane(self._current, event.data)
            case _:
                raise RefusedError("invalid", "this release does not take that kind of event")

    def _report(self, report: events.Report, at: int) -> None:
        vehicle = require_position(self._plant, report)
        record = self._plant.vehicles[vehicle]
        known = record.confirmed_rank
        if record.stopped == "silence":
            self._stops.resume(vehicle, report)
        self._reports.report(vehicle, report, at, known)

    def _resume(self, position: Position) -> None:
        vehicle = require_position(self._plant, position)
        record = self._plant.vehicles[vehicle]
        if record.stopped:
            self._stops.resume(vehicle, position)
        else:
            self._reports.locate(vehicle, position, self._plant.now, record.confirmed_rank)

    def _times_moved(self, tracks: list[Track]) -> bool:
        return any(
            old is not new and [m[:5] for m in old.moves] != [m[:5] for m in new.moves]
            for old, new in zip(tracks, self._plant.reservations.tracks, strict=True)
        )


def _text_of(event: Event) -> str:
    return msgspec.json.encode(event).decode()
