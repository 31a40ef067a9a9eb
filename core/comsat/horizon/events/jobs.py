"""Events about jobs: submit, update and cancel."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.repair import take_out
from comsat.horizon.events.rejection import RejectedError
from comsat.horizon.state.job_record import JobRecord
from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job
from comsat.model.messages import JobState
from comsat.plant.moves import Track
from comsat.plant.wording import listed


class JobEvents:
    """The handlers of events about jobs. One that raises RejectedError has changed nothing."""

    def __init__(self, current: CurrentRoutes) -> None:
        self._current = current
        self._plant = current.plant

    def submit(self, job: Job, warnings: tuple[str, ...]) -> None:
        """Put a new job in the backlog."""
        plant = self._plant
        self._require_nodes(job)
        if job.id in plant.jobs or job.id in plant.served_jobs:
            hint = "use job.updated to change it, or another id for another job"
            raise RejectedError("duplicate_job", f"job {job.id!r} was submitted before; {hint}")
        if len(plant.jobs) >= limits.MAX_OPEN_JOBS:
            detail = f"the site has {len(plant.jobs):,} open jobs, which is its limit"
            raise RejectedError("too_many_jobs", detail)
        self._require_earlier_jobs(job)
        plant.add_job(job, plant.now, warnings)
        for record in plant.vehicles:
            if record.top_ups:
                record.allow_top_ups()
        stops = plant.as_given(job.id).stops
        if not job.after and all(stop.earliest <= plant.now for stop in stops):
            plant.demand.note(plant.now, plant.network.names[stops[0].node])

    def update(self, job: Job, warnings: tuple[str, ...]) -> None:
        """Replace a job that has no committed task. It keeps its age."""
        plant = self._plant
        self._require_nodes(job)
        vehicle, bound = self._find(job.id)
        if bound:
            raise RejectedError("already_committed", f"job {job.id!r} has a committed task")
        self._require_earlier_jobs(job)
        old = plant.jobs[job.id]
        if vehicle is not None:
            self._give_up_place(vehicle, job.id)
        plant.forget_job(job.id)
        plant.add_job(job, old.submitted_at, warnings)

    def cancel(self, job: str) -> None:
        """Take a job back.

        One with a committed task is finished all the same, or fails if its vehicle is stopped.
        """
        plant = self._plant
        vehicle, bound = self._find(job)
        if not bound:
            if vehicle is not None:
                self._give_up_place(vehicle, job)
            plant.end_job(job, "cancelled")
        elif vehicle is not None and plant.vehicles[vehicle].stopped:
            self._unload(vehicle, plant.jobs[job])
        elif vehicle is not None:
            plant.jobs[job].ask_to_cancel()

    def _give_up_place(self, vehicle: int, job: str) -> None:
        take_out(self._current, vehicle, [job])
        self._plant.header.count_opening()

    def _require_nodes(self, job: Job) -> None:
        try:
            job.require_nodes(self._plant.network.index)
        except InvalidInputError as error:
            raise RejectedError("unknown_node", str(error)) from None

    def _require_earlier_jobs(self, job: Job) -> None:
        """Each job in `after` must be known, and none may lead back to this one."""
        plant = self._plant
        for name in job.after:
            if not (name in plant.jobs or name in plant.served_jobs or name in plant.undone_jobs):
                detail = f"job {job.id!r} comes after {name!r}, which is unknown; submit that first"
                raise RejectedError("unknown_job", detail)
        # Only a job that others already wait for can close a circle.
        if job.after and (job.id in plant.jobs or job.id in plant.undone_jobs):
            earlier = {name: record.job.after for name, record in plant.backlog.items()}
            try:
                TopologicalSorter(earlier | {job.id: job.after}).prepare()
            except CycleError as cycle:
                circle = listed([repr(name) for name in cycle.args[1]], " before ")
                raise RejectedError("invalid", f"jobs wait for each other: {circle}") from None

    def _find(self, job: str) -> tuple[int | None, bool]:
        """The vehicle of an open job, and whether the job is finished or has a committed task."""
        plant = self._plant
        if job in plant.backlog:
            return None, False
        if job in plant.served_jobs:
            return None, True
        if job in plant.jobs:
            for vehicle, committed in enumerate(plant.reservations.committed):
                for record, _, first, _ in plant.task_starts(vehicle):
                    if record.job.id == job:
                        return vehicle, first <= committed or bool(record.served)
        raise RejectedError("unknown_job", f"there is no open job {job!r}")

    def _unload(self, vehicle: int, record: JobRecord) -> None:
        """Fail the job that a stopped vehicle carries, and drop its uncommitted tasks."""
        plant, job = self._plant, record.job
        track, committed = plant.track(vehicle), plant.committed(vehicle)
        moves = list(track.continued(committed).moves)
        own = [index for index, move in enumerate(moves) if move.stop and move.stop.job == job.id]
        kept = {*record.served, *(stop.task for index in own if (stop := moves[index].stop))}
        name = plant.names[vehicle]
        detail = f"cancelled while {name} was stopped with its load; take the load off"
        plant.announce(
            JobState(job.id, "failed", False, name, reason="vehicle_stopped", detail=detail)
        )
        if len(kept) == len(job.tasks):
            return
        for index in range(max(own, default=0), len(moves)):
            moves[index] = moves[index]._replace(loaded=False)
        plant.reservations.book(vehicle, Track(track.first, (*moves, *track.after(committed))))
        record.cut_down_to(kept)
        plant.enter_job(record)
        take_out(self._current, vehicle, [job.id])
        plant.renew_vehicle(vehicle)
        if not own:
            plant.forget_job(job.id)
