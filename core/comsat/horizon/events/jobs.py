"""Events about jobs. A handler that raises RejectedError has changed nothing."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter

from comsat.horizon.events.rejection import RejectedError
from comsat.horizon.state.assignment import take_out
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job
from comsat.model.messages import JobState
from comsat.plant.wording import listed


def submit(plant: PlantState, job: Job, warnings: tuple[str, ...]) -> None:
    """Put a new job in the backlog."""
    _require_nodes(plant, job)
    if job.id in plant.jobs or job.id in plant.served_jobs:
        hint = "use job.updated to change it, or another id for another job"
        raise RejectedError("duplicate_job", f"job {job.id!r} was submitted before; {hint}")
    if len(plant.jobs) >= limits.MAX_OPEN_JOBS:
        detail = f"the site has {len(plant.jobs):,} open jobs, which is its limit"
        raise RejectedError("too_many_jobs", detail)
    _require_earlier_jobs(plant, job)
    plant.add_job(job, plant.now, warnings)
    for record in plant.vehicles:
        if record.top_ups:
            record.allow_top_ups()
    stops = plant.as_given(job.id).stops
    if not job.after and all(stop.earliest <= plant.now for stop in stops):
        plant.demand.note(plant.now, plant.network.names[stops[0].node])


def update(plant: PlantState, job: Job, warnings: tuple[str, ...]) -> None:
    """Replace a job that has no committed task. It keeps its age."""
    _require_nodes(plant, job)
    vehicle, bound = _find(plant, job.id)
    if bound:
        raise RejectedError("already_committed", f"job {job.id!r} has a committed task")
    _require_earlier_jobs(plant, job)
    old = plant.jobs[job.id]
    if vehicle is not None:
        _give_up_place(plant, vehicle, job.id)
    plant.forget_job(job.id)
    plant.add_job(job, old.submitted_at, warnings)


def cancel(plant: PlantState, job: str) -> None:
    """Take a job back.

    One with a committed task is finished all the same, or fails if its vehicle is stopped.
    """
    vehicle, bound = _find(plant, job)
    if not bound:
        if vehicle is not None:
            _give_up_place(plant, vehicle, job)
        plant.end_job(job, "cancelled")
    elif vehicle is not None and plant.vehicles[vehicle].stopped:
        _unload(plant, vehicle, plant.jobs[job])
    elif vehicle is not None:
        plant.jobs[job].ask_to_cancel()


def _give_up_place(plant: PlantState, vehicle: int, job: str) -> None:
    take_out(plant, vehicle, [job])
    plant.header.count_opening()


def _require_nodes(plant: PlantState, job: Job) -> None:
    try:
        job.require_nodes(plant.network.index)
    except InvalidInputError as error:
        raise RejectedError("unknown_node", str(error)) from None


def _require_earlier_jobs(plant: PlantState, job: Job) -> None:
    """Each job in `after` must be known, and none may lead back to this one."""
    for name in job.after:
        if not (name in plant.jobs or name in plant.served_jobs or name in plant.undone_jobs):
            detail = f"job {job.id!r} comes after {name!r}, which is unknown; submit that first"
            raise RejectedError("unknown_job", detail)
    # Only a job that others already wait for can close a circle.
    if job.after and (job.id in plant.jobs or job.id in plant.undone_jobs):
        earlier = {record.job.id: record.job.after for record in plant.backlog.records()}
        try:
            TopologicalSorter(earlier | {job.id: job.after}).prepare()
        except CycleError as cycle:
            circle = listed([repr(name) for name in cycle.args[1]], " before ")
            raise RejectedError("invalid", f"jobs wait for each other: {circle}") from None


def _find(plant: PlantState, job: str) -> tuple[int | None, bool]:
    """The vehicle of an open job, and whether the job is finished or has a committed task."""
    if job in plant.backlog:
        return None, False
    if job in plant.served_jobs:
        return None, True
    if (vehicle := plant.owners.get(job)) is not None:
        for record, _, first, _ in plant.task_starts(vehicle):
            if record.job.id == job:
                return vehicle, first <= plant.committed(vehicle) or bool(record.served)
    raise RejectedError("unknown_job", f"there is no open job {job!r}")


def _unload(plant: PlantState, vehicle: int, record: JobRecord) -> None:
    """Fail a job that a stopped vehicle carries, and drop its uncommitted tasks."""
    job = record.job
    track, committed = plant.track(vehicle), plant.committed(vehicle)
    stops = (track.at(seq).stop for seq in track.tasks if seq <= committed)
    kept = {*record.served, *(stop.task for stop in stops if stop and stop.job == job.id)}
    name = plant.names[vehicle]
    detail = f"cancelled while {name} was stopped with its load; take the load off"
    plant.announce(JobState(job.id, "failed", False, name, reason="vehicle_stopped", detail=detail))
    if len(kept) == len(job.tasks):
        return
    record.cut_down_to(kept)
    plant.enter_job(record)
    take_out(plant, vehicle, [job.id])
    plant.renew_vehicle(vehicle)
