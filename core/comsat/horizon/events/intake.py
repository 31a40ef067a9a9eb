"""The phase that applies events: it drops repeats, and hands each event to its handler."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from hashlib import blake2b
from typing import assert_never, cast

import msgspec

from comsat.horizon.events import interventions, jobs, lanes, vehicles
from comsat.horizon.events.learning import follow_samples
from comsat.horizon.events.rejection import RejectedError, require_vehicle
from comsat.horizon.events.reports import take_report
from comsat.horizon.state.plant_state import PlantState
from comsat.model import events
from comsat.model.events import Event, Input, Received, Rejection
from comsat.model.statistics import Trigger
from comsat.plant.units import down

# A placing that is rejected for one of these stops its vehicle, which calls for a re-solve.
_STOPPING = "node_busy", "invalid"

_DEPENDING_ON_COMMITMENTS = events.JobCancelled, events.JobUpdated, events.VehiclePlaced


Quote = Callable[[events.QuoteRequested, Received | None, list[Trigger]], None]
"""Answers a request, given the triggers of the events before it."""


def apply_events(
    plant: PlantState, inputs: Iterable[Input], withdraw: Callable[[], None], quote: Quote
) -> list[Trigger]:
    """Record what the events say, in their order, and return the kinds of those that are news.

    `withdraw` is called before each event whose answer depends on which steps are committed.
    """
    triggers = list[Trigger]()
    for item in inputs:
        event = item.event if isinstance(item, Received) else item
        if _is_repeat(plant, event):
            continue
        if isinstance(event, Rejection):
            plant.news.rejections.append(event)
            continue
        received = item if isinstance(item, Received) else None
        if isinstance(event, events.QuoteRequested):
            quote(event, received, triggers)
            continue
        if isinstance(event, _DEPENDING_ON_COMMITMENTS):
            withdraw()
        try:
            is_news = _apply(plant, event, received)
        except RejectedError as error:
            plant.news.rejections.append(rejection_of(event, received, error))
            is_news = isinstance(event, events.VehiclePlaced) and error.reason in _STOPPING
        if is_news:
            triggers.append(cast("Trigger", event.__struct_config__.tag))
    return [*triggers, *conclude(plant)]


def conclude(plant: PlantState) -> list[Trigger]:
    """Take in what a batch's reports show together."""
    has_learned = plant.disturbances.has_samples and follow_samples(plant)
    return ["vehicle.reported"] if has_learned else []


def are_all_quotes(inputs: Sequence[Input]) -> bool:
    """Whether a batch has requests for quotes, and nothing else."""
    sent = (item.event if isinstance(item, Received) else item for item in inputs)
    return bool(inputs) and all(isinstance(event, events.QuoteRequested) for event in sent)


def _is_repeat(plant: PlantState, event: Event | Rejection) -> bool:
    """Whether an event's id was seen before. From now on it has been."""
    name = event.event if isinstance(event, Rejection) else event.id
    if name is None:
        return False
    # A source can be long, so it goes by a hash. Format 1 kept bare ids, for any source.
    source = blake2b((event.source or "").encode(errors="replace"), digest_size=6).hexdigest()
    key = f"{source}:{name}"
    if key in plant.seen_events or key in plant.seen_reports or name in plant.seen_events:
        return True
    is_short_lived = isinstance(event, events.VehicleReported | events.QuoteRequested)
    (plant.seen_reports if is_short_lived else plant.seen_events).add(key, plant.now)
    return False


def _apply(plant: PlantState, event: Event, received: Received | None) -> bool:
    """Apply one event. False if it is old news, or a report: those count by what they change."""
    at, warnings = _time_of(plant, event), received.warnings if received else ()
    match event:
        case events.JobSubmitted():
            jobs.submit(plant, event.data, warnings)
        case events.JobUpdated():
            jobs.update(plant, event.data, warnings)
        case events.JobCancelled():
            jobs.cancel(plant, event.data.job)
        case events.VehicleReported():
            take_report(plant, event.data, at)
            return False
        case events.VehicleStopped():
            return vehicles.stop(plant, event.data, at)
        case events.VehicleResumed():
            return vehicles.resume(plant, event.data, at)
        case events.VehicleOffDuty() | events.VehicleOnDuty():
            on = isinstance(event, events.VehicleOnDuty)
            return vehicles.set_duty(plant, event.data.vehicle, at, on=on)
        case events.VehicleRemoved():
            return interventions.remove(plant, event.data.vehicle, at)
        case events.VehiclePlaced():
            if_unplannable = rejection_of(event, received, RejectedError("node_busy", ""))
            return interventions.place(plant, event.data, at, if_unplannable)
        case events.LaneClosed():
            return lanes.close_lane(plant, event.data, at)
        case events.LaneOpened():
            return lanes.open_lane(plant, event.data, at)
        case events.WithdrawalConfirmed():
            return lanes.confirm_withdrawal(plant, event.data)
        case events.QuoteRequested():
            return False
        case _:
            assert_never(event)
    return True


def _time_of(plant: PlantState, event: Event) -> int:
    """When an event counts as made. One at first hand is never older than those before it."""
    data, at = event.data, down(event.time)
    if isinstance(data, events.Position | events.Placement) and data.first_hand:
        facts = plant.vehicles[require_vehicle(plant, data.vehicle)].fact_times
        at = max([at, *(time for fact, time in facts.items() if fact != "duty")])
    return min(at, plant.now)


def rejection_of(event: Event, received: Received | None, error: RejectedError) -> Rejection:
    text = received.text if received else msgspec.json.encode(event).decode()
    return Rejection(error.reason, str(error), text, event.id, event.source)
