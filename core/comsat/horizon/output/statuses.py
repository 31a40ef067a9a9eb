"""Job statuses: works each out from the plan, and announces it when it is news."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.model.messages import JobState, Reason, Status
from comsat.model.statistics import Trigger
from comsat.plant.per_vehicle import earliest, not_after
from comsat.plant.units import whole
from comsat.plant.wording import figure, listed, moment
from comsat.routing.screening import Refusal
from comsat.traffic.times import HOLD_ENDS, NEVER, is_held
from comsat.traffic.tracks import arrival

_ETA_DRIFT = 5.0  # seconds by which an ETA must move to be news

_LATE_THROUGH: dict[Trigger, tuple[Reason, str]] = {
    "vehicle.stopped": ("vehicle_stopped", "a stopped vehicle is in the way"),
    "vehicle.resumed": ("vehicle_stopped", "a stopped vehicle was in the way"),
    "vehicle.placed": ("vehicle_stopped", "a vehicle was moved by hand"),
    "vehicle.removed": ("vehicle_removed", "a vehicle was in the way until it was removed"),
    "silence": ("vehicle_stopped", "a silent vehicle is in the way"),
    "lane.closed": ("lane_closed", "a lane on its way is closed"),
    "lane.opened": ("lane_closed", "a lane on its way was closed"),
    "outage": ("window", "the vehicles stood still while the scheduler was not running"),
}
_LATE_THROUGH_DELAY: tuple[Reason, str] = "window", "its vehicle, or one ahead of it, was held up"

_AFTER_A_HOLD: dict[Reason, str] = {
    "vehicle_stopped": "its vehicle, or one ahead of it, was stopped",
    "lane_closed": "a lane on its way was closed",
    "out_of_range": "its vehicle was held with too little charge",
}


class Statuses:
    """Derives the status of each planned or waiting job."""

    def __init__(self, plant: PlantState) -> None:
        self._plant = plant
        self._changes = plant.per_vehicle(self._next_change, lambda _, due: due)
        self._due = [0] * len(plant.fleet)
        """For each vehicle, when time alone was next to change a status, as of the last step."""

    def next_due(self) -> int:
        self._due = self._changes.values()
        return earliest(self._changes)

    def follow_the_clock(self) -> None:
        """Restate the jobs that time alone has moved on since the last step."""
        self.update(not_after(self._due, self._plant.now), ())

    def update(self, vehicles: Iterable[int], triggers: Iterable[Trigger]) -> None:
        """Restate the jobs of these vehicles, and blame `triggers` for any that are newly late."""
        plant = self._plant
        causes = (_LATE_THROUGH[trigger] for trigger in triggers if trigger in _LATE_THROUGH)
        cause = next(causes, _LATE_THROUGH_DELAY)
        for vehicle in vehicles:
            for record, starts, first, last in plant.task_starts(vehicle):
                if not record.is_final:
                    status = self._status(vehicle, record, first, last)
                    self._publish(record, self._planned(vehicle, record, status, starts, cause))
        waiting = filter(None, map(plant.backlog.get, plant.unsaved.jobs))
        for record in sorted(waiting, key=lambda record: record.serial):
            self._publish(record, _pending(record))

    def _next_change(self, vehicle: int) -> int:
        """When time alone will start or finish one of a vehicle's tasks, or make a job late."""
        plant, due = self._plant, self._next_progress(vehicle)
        if not plant.track(vehicle).held:
            return due
        times = (
            _late_from(plant, vehicle, record.job.id, starts)
            for record, starts, _, _ in plant.task_starts(vehicle)
            if not record.is_final
        )
        return min([due, *(time for time in times if time > plant.now)])

    def _next_progress(self, vehicle: int) -> int:
        plant = self._plant
        track, rank = plant.track(vehicle), plant.rank(vehicle)
        for seq in track.tasks:
            if rank // 2 <= seq <= plant.committed(vehicle) and not plant.has_finished(
                vehicle, seq
            ):
                if rank >= arrival(seq):
                    return NEVER if plant.awaits_served(vehicle) else plant.free_at(vehicle, seq)
                return track.at(seq).arrive if plant.site.progress == "timetable" else NEVER
        return NEVER

    def _status(self, vehicle: int, record: JobRecord, first: int, last: int) -> Status:
        plant = self._plant
        if plant.has_finished(vehicle, last):
            loaded = plant.track(vehicle).at(last).loaded
            return "started" if loaded else "done"
        return "started" if record.served or plant.rank(vehicle) >= arrival(first) else "scheduled"

    def _planned(
        self,
        vehicle: int,
        record: JobRecord,
        status: Status,
        starts: Mapping[str, int],
        cause: tuple[Reason, str],
    ) -> JobState:
        """The status of a job in a track. `cause` is blamed if it is late for no known reason."""
        plant, job, name = self._plant, record.job.id, self._plant.names[vehicle]
        eta, slack = max(starts.values()), plant.slack(job, starts)
        if is_held(eta):
            reason, detail, *_ = _hold_up(plant, vehicle)
            record.explain(reason, detail)
            # The forecast for a held job is the best case, so it does not overrule an earlier one.
            was_late = record.state is not None and record.state.late
            late = was_late or _late_from(plant, vehicle, job, starts) <= plant.now
            return JobState(job, status, late, name, reason=reason, detail=detail)
        state = JobState(
            job, status, slack < 0, name, whole(eta), whole(slack) if record.has_deadline else None
        )
        if slack >= 0:
            record.explain(None, None)
            if status == "started" and plant.dips_into_reserve(vehicle):
                detail = f"{name} reported too little charge to finish above its reserve"
                return replace(state, reason="out_of_range", detail=detail)
            return state
        if record.reason is None:
            record.explain(*cause)
        elif record.is_held and record.reason in _AFTER_A_HOLD:
            record.explain(record.reason, _AFTER_A_HOLD[record.reason])
        stop = min(plant.as_given(job).stops, key=lambda stop: stop.latest - starts[stop.task])
        due = moment(stop.latest, plant.site.timezone, plant.now)
        missed = f"task {stop.task!r} is due by {due} and {figure(-slack)} s late"
        return replace(state, reason=record.reason, detail=f"{missed}: {record.detail}")

    def _publish(self, record: JobRecord, state: JobState) -> None:
        old = record.state
        if (
            old
            and _gist(old) == _gist(state)
            and abs((old.eta or 0) - (state.eta or 0)) < _ETA_DRIFT
        ):
            return
        self._plant.announce(state)


def _late_from(plant: PlantState, vehicle: int, job: str, starts: Mapping[str, int]) -> int:
    """From when a job is late even if the hold on it ends at once. 0 if it is late in any case."""
    record, late_from = plant.vehicles[vehicle], NEVER
    left_to_do = record.left_to_do if record.stopped else 0
    for stop in plant.as_given(job).stops:
        start = starts[stop.task]
        if not is_held(start):
            if start > stop.latest:
                return 0
        elif stop.latest < NEVER:
            late_from = min(late_from, stop.latest - (start - HOLD_ENDS + left_to_do) + 1)
    return late_from


def _hold_up(plant: PlantState, vehicle: int) -> Refusal:
    """Why a vehicle's plan does not go on."""
    name, record = plant.names[vehicle], plant.vehicles[vehicle]
    if record.stopped:
        how = "has been silent" if record.stopped == "silence" else "is stopped"
        why = f": {record.stop_reason}" if record.stop_reason else ""
        return Refusal("vehicle_stopped", f"{name} {how}{why}")
    if record.out_of_charge or (record.short_of_range and not plant.closed):
        return Refusal("out_of_range", f"{name} has too little charge to go on, and is held")
    for move in plant.tail(vehicle):
        if (arc := plant.network.graph.find(move.origin, move.node)) and arc.way in plant.closed:
            lane = f"{plant.network.names[move.origin]}-{plant.network.names[move.node]}"
            return Refusal("lane_closed", f"{name} waits for the lane {lane} to open")
    if stopped := plant.stopped_vehicles():
        return Refusal("vehicle_stopped", f"{name} waits for these to resume: {listed(stopped)}")
    if not plant.closed:
        return Refusal("vehicle_stopped", f"{name} waits behind a vehicle with too little charge")
    return Refusal("lane_closed", f"{name} waits behind a vehicle that a closed lane holds up")


def _pending(record: JobRecord) -> JobState:
    return JobState(
        record.job.id, "pending", record.expected_late, reason=record.reason, detail=record.detail
    )


def _gist(state: JobState) -> tuple[object, ...]:
    return state.status, state.late, state.vehicle, state.reason
