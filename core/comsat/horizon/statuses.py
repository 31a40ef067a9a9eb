"""Works out each job's status from the plan, and notices when it is worth publishing."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from comsat.horizon.explain import hold_up
from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, JobRecord, arrival
from comsat.model.messages import JobState, Reason, Status
from comsat.model.statistics import Trigger
from comsat.solver.units import NEVER, whole
from comsat.solver.wording import figure, moment

_ETA_DRIFT = 5.0  # seconds by which an ETA must move to be news

_LATE_THROUGH: dict[Trigger, tuple[Reason, str]] = {
    "vehicle.stopped": ("vehicle_stopped", "a stopped vehicle is in the way"),
    "vehicle.resumed": ("vehicle_stopped", "a stopped vehicle was in the way"),
    "silence": ("vehicle_stopped", "a silent vehicle is in the way"),
    "lane.closed": ("lane_closed", "a lane on its way is closed"),
    "lane.opened": ("lane_closed", "a lane on its way was closed"),
    "outage": ("window", "the vehicles stood still while the scheduler was not running"),
}
_LATE_THROUGH_DELAY: tuple[Reason, str] = "window", "its vehicle, or one ahead of it, was held up"


class Statuses:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.news: list[JobState] = []

    def take_news(self) -> list[JobState]:
        news, self.news = self.news, []
        return news

    def finish(self, job: str, status: Status) -> None:
        """Give a job that has no step in any track its last status."""
        record = self._plant.jobs[job]
        reason, detail = (record.reason, record.detail) if status == "rejected" else (None, None)
        late = status == "rejected" and record.expected_late
        self.news.append(JobState(job, status, late, reason=reason, detail=detail))
        self._plant.forget_job(job)

    def fail(self, job: str, vehicle: str) -> None:
        detail = f"cancelled while {vehicle} was stopped with its load; take the load off"
        state = JobState(job, "failed", False, vehicle, reason="vehicle_stopped", detail=detail)
        self._publish(self._plant.jobs[job], state)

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
        for job in list(plant.changed_jobs):
            if waiting := plant.backlog.get(job):
                self._publish(waiting, _pending(waiting))

    def next_change(self, vehicle: int) -> int:
        """When time alone will start or finish one of the vehicle's tasks."""
        plant = self._plant
        track, rank = plant.timetable.tracks[vehicle], plant.rank(vehicle)
        for seq in range(rank // 2, plant.timetable.committed[vehicle] + 1):
            if track.at(seq).stop and not plant.has_finished(vehicle, seq):
                if rank >= arrival(seq):
                    return plant.free_at(vehicle, seq)
                return track.at(seq).arrive if plant.site.progress == "timetable" else NEVER
        return NEVER

    def _status(self, vehicle: int, record: JobRecord, first: int, last: int) -> Status:
        plant = self._plant
        if plant.has_finished(vehicle, last):
            loaded = plant.timetable.tracks[vehicle].at(last).loaded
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
        plant, job, name = self._plant, record.job.id, self._plant.names[vehicle]
        eta, slack = max(starts.values()), plant.slack(job, starts)
        if eta >= HELD:
            reason, detail, _ = hold_up(plant, vehicle)
            plant.edit_job(job).reason, record.detail = reason, detail
            return JobState(job, status, slack < 0, name, reason=reason, detail=detail)
        state = JobState(
            job, status, slack < 0, name, whole(eta), whole(slack) if slack < HELD else None
        )
        if slack >= 0:
            record.reason = record.detail = None
            if status == "started" and plant.dips_into_reserve(vehicle):
                detail = f"{name} reported too little charge to finish above its reserve"
                return replace(state, reason="out_of_range", detail=detail)
            return state
        if record.reason is None:
            plant.edit_job(job).reason, record.detail = cause
        stop = min(plant.orders[job].stops, key=lambda stop: stop.latest - starts[stop.task])
        missed = f"task {stop.task!r} is due by {moment(stop.latest)} and {figure(-slack)} s late"
        return replace(state, reason=record.reason, detail=f"{missed}: {record.detail}")

    def _publish(self, record: JobRecord, state: JobState) -> None:
        old = record.state
        if (
            old
            and _gist(old) == _gist(state)
            and abs((old.eta or 0) - (state.eta or 0)) < _ETA_DRIFT
        ):
            return
        self._plant.edit_job(state.job).state = state
        self.news.append(state)
        if record.is_final:
            self._plant.served_jobs.add(state.job)


def _pending(record: JobRecord) -> JobState:
    return JobState(
        record.job.id, "pending", record.expected_late, reason=record.reason, detail=record.detail
    )


def _gist(state: JobState) -> tuple[object, ...]:
    return state.status, state.late, state.vehicle, state.reason
