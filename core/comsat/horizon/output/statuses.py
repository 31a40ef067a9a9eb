"""Job statuses: works each out from the plan, and announces it when it is news."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from comsat.horizon.state.blame import Cause
from comsat.horizon.state.hindrances import hold_on
from comsat.horizon.state.hold_ups import COMMON, RARE
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.lateness import BECAUSE, HELD_UP, planned_state
from comsat.horizon.state.plant_state import PlantState
from comsat.model.messages import JobState, Status
from comsat.model.statistics import Trigger
from comsat.plant.per_vehicle import earliest, not_after
from comsat.traffic.times import HOLD_ENDS, NEVER, is_held
from comsat.traffic.tracks import arrival

_DRIFT = 5.0  # seconds by which an ETA or a delay must move to be news

_LATE_THROUGH: dict[Trigger, Cause] = {
    "vehicle.stopped": Cause("vehicle_stopped", "a stopped vehicle was in the way"),
    "vehicle.resumed": Cause("vehicle_stopped", "a stopped vehicle was in the way"),
    "vehicle.placed": Cause("vehicle_stopped", "a vehicle was moved by hand"),
    "vehicle.removed": Cause("vehicle_removed", "a vehicle was in the way until it was removed"),
    "silence": Cause("vehicle_stopped", "a silent vehicle was in the way"),
    "lane.closed": Cause("lane_closed", "a lane on its way was closed"),
    "lane.opened": Cause("lane_closed", "a lane on its way was closed"),
    "outage": Cause("window", "the vehicles stood still while the scheduler was not running"),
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
        # A vehicle that is only overdue is a trigger too, but is not silent.
        real = (each for each in triggers if each != "silence" or plant.stopped_vehicles())
        causes = (_LATE_THROUGH[trigger] for trigger in real if trigger in _LATE_THROUGH)
        cause = next(causes, HELD_UP)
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
            is_ahead = rank // 2 <= seq <= plant.committed(vehicle)
            if is_ahead and not plant.has_finished(vehicle, seq):
                if rank >= arrival(seq):
                    return NEVER if plant.awaits_served(vehicle) else plant.free_at(vehicle, seq)
                return track.at(seq).arrive if plant.site.progress == "timetable" else NEVER
        return NEVER

    def _status(self, vehicle: int, record: JobRecord, first: int, last: int) -> Status:
        plant = self._plant
        if plant.has_finished(vehicle, last):
            return "done"
        return "started" if record.served or plant.rank(vehicle) >= arrival(first) else "scheduled"

    def _planned(
        self,
        vehicle: int,
        record: JobRecord,
        status: Status,
        starts: Mapping[str, int],
        cause: Cause,
    ) -> JobState:
        """The status of a job in a track. `cause` is blamed if it is late for no known reason."""
        plant, job, name = self._plant, record.job.id, self._plant.names[vehicle]
        if is_held(max(starts.values())):
            hold = hold_on(plant, vehicle)
            record.suspect(Cause(hold.reason, hold.because))
            # The forecast for a held job is the best case, so it does not overrule an earlier one.
            was_late = record.state is not None and record.state.late
            late = was_late or _late_from(plant, vehicle, job, starts) <= plant.now
            return JobState(job, status, late, name, reason=hold.reason, detail=hold.detail)
        state = planned_state(plant, vehicle, record, status, starts, cause)
        if state.reason:
            return state
        if plant.header.hold_ups and status != "done" and _is_at_risk(plant, record, starts):
            state = replace(state, at_risk=True)
        if status == "started" and plant.dips_into_reserve(vehicle):
            detail = f"{name} reported too little charge to finish above its reserve"
            return replace(state, reason="out_of_range", detail=detail)
        return state

    def _publish(self, record: JobRecord, state: JobState) -> None:
        old = record.state
        if not old or _gist(old) != _gist(state) or _drift(old, state) >= _DRIFT:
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


def _is_at_risk(plant: PlantState, record: JobRecord, starts: Mapping[str, int]) -> bool:
    """Whether a task ahead has less slack than vehicles commonly lose on the way to it."""
    job, was_at_risk = record.job.id, record.state is not None and record.state.at_risk
    # A warning stands until the job is clearly safe, so that it does not come and go.
    deviations = RARE if was_at_risk else COMMON
    return any(
        stop.latest - start < plant.delay_on_the_way(job, deviations, start - plant.now)
        for stop in plant.as_given(job).stops
        if stop.latest < NEVER and stop.task not in record.started
        for start in [starts[stop.task]]
    )


def _pending(record: JobRecord) -> JobState:
    return JobState(
        record.job.id, "pending", record.expected_late, reason=record.reason, detail=record.detail
    )


def _gist(state: JobState) -> tuple[object, ...]:
    """All that is news as soon as it changes. A late job's delay is left to `_drift`."""
    words = state.detail and state.detail.split(BECAUSE, 1)[-1]
    return state.status, state.late, state.at_risk, state.vehicle, state.reason, words


def _drift(old: JobState, new: JobState) -> float:
    delay = abs((old.slack or 0) - (new.slack or 0)) if new.late else 0
    return max(abs((old.eta or 0) - (new.eta or 0)), delay)
