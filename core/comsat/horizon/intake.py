"""Checks each event against the site and its state, and applies the ones about jobs."""

from __future__ import annotations

from msgspec.structs import replace

from comsat.horizon.records import JobRecord
from comsat.horizon.repair import take_out
from comsat.horizon.routing import Routing
from comsat.horizon.statuses import Statuses
from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.events import LaneEnds, Position, RejectionReason
from comsat.model.job import Job
from comsat.solver.timetable import Track


class RefusedError(Exception):
    """An event does not fit, and has changed nothing."""

    def __init__(self, reason: RejectionReason, detail: str) -> None:
        super().__init__(detail)
        self.reason: RejectionReason = reason


class Intake:
    def __init__(self, routing: Routing, statuses: Statuses) -> None:
        self._routing, self._statuses = routing, statuses
        self._plant = routing.plant

    def submit(self, job: Job) -> None:
        plant = self._plant
        self._require_nodes(job)
        if job.id in plant.jobs or job.id in plant.served_jobs:
            hint = "use job.updated to change it, or another id for another job"
            raise RefusedError("duplicate_job", f"job {job.id!r} was submitted before; {hint}")
        if len(plant.jobs) >= limits.MAX_OPEN_JOBS:
            detail = f"the site has {len(plant.jobs):,} open jobs, which is its limit"
            raise RefusedError("too_many_jobs", detail)
        self._enter(job, plant.now)

    def update(self, job: Job) -> None:
        plant = self._plant
        self._require_nodes(job)
        vehicle, bound = self._find(job.id)
        if bound:
            raise RefusedError("already_committed", f"job {job.id!r} has a committed task")
        old = plant.jobs[job.id]
        if vehicle is not None:
            take_out(self._routing, vehicle, [job.id])
        plant.forget_job(job.id)
        self._enter(job, old.submitted_at)

    def cancel(self, job: str) -> None:
        plant = self._plant
        vehicle, bound = self._find(job)
        if not bound:
            if vehicle is not None:
                take_out(self._routing, vehicle, [job])
            self._statuses.finish(job, "cancelled")
        elif vehicle is not None and plant.vehicles[vehicle].stopped:
            self._unload(vehicle, plant.edit_job(job))
        elif vehicle is not None:
            plant.edit_job(job).cancel_asked = True

    def require_vehicle(self, position: Position) -> None:
        plant, name = self._plant, position.vehicle
        if name not in plant.numbers:
            raise RefusedError("unknown_vehicle", f"the site has no vehicle {name!r}")
        committed = plant.timetable.committed[plant.numbers[name]]
        if (seq := max(position.seq or 0, position.begun or 0)) > committed:
            detail = f"{name} reports step {seq}, but its last committed step is {committed}"
            raise RefusedError("invalid", detail)

    def require_lane(self, ends: LaneEnds) -> tuple[str, str]:
        network = self._plant.network
        for name in (ends.source, ends.target):
            if name not in network.index:
                raise RefusedError("unknown_node", f"the site has no node {name!r}")
        u, v = network.index[ends.source], network.index[ends.target]
        if v not in network.arcs[u] and u not in network.arcs[v]:
            raise RefusedError("unknown_lane", f"no lane joins {ends.source!r} and {ends.target!r}")
        return ends.source, ends.target

    def _require_nodes(self, job: Job) -> None:
        try:
            job.require_nodes(self._plant.network.index)
        except InvalidInputError as error:
            raise RefusedError("unknown_node", str(error)) from None

    def _enter(self, job: Job, submitted_at: int) -> None:
        plant = self._plant
        plant.enter_job(JobRecord(job, submitted_at, plant.new_stamp(), plant.new_stamp()))
        plant.backlog[job.id] = plant.edit_job(job.id)

    def _find(self, job: str) -> tuple[int | None, bool]:
        """The vehicle of an open job, and whether the job is finished or has a committed task."""
        plant = self._plant
        if job in plant.backlog:
            return None, False
        if job in plant.served_jobs:
            return None, True
        for vehicle, committed in enumerate(plant.timetable.committed) if job in plant.jobs else ():
            for record, _, first, _ in plant.task_starts(vehicle):
                if record.job.id == job:
                    return vehicle, first <= committed or bool(record.served)
        raise RefusedError("unknown_job", f"there is no open job {job!r}")

    def _unload(self, vehicle: int, record: JobRecord) -> None:
        """The job fails. Its committed tasks stay, as those never change."""
        plant, job = self._plant, record.job
        track, committed = plant.timetable.tracks[vehicle], plant.timetable.committed[vehicle]
        moves = list(track.continued(committed).moves)
        own = [index for index, move in enumerate(moves) if move.stop and move.stop.job == job.id]
        kept = {*record.served, *(stop.task for index in own if (stop := moves[index].stop))}
        self._statuses.fail(job.id, plant.names[vehicle])
        if len(kept) == len(job.tasks):
            return
        for index in range(max(own, default=0), len(moves)):
            moves[index] = moves[index]._replace(loaded=False)
        plant.timetable.book(vehicle, Track(track.first, (*moves, *track.after(committed))))
        before = job.predecessors()
        tasks = tuple(replace(task, after=before[task.id]) for task in job.tasks if task.id in kept)
        record.job = replace(job, tasks=tasks)
        plant.enter_job(record)
        take_out(self._routing, vehicle, [job.id])
        plant.renew_vehicle(vehicle)
        if not own:
            plant.forget_job(job.id)
