"""Assignment: keeps the jobs in line with the tracks that have them, and takes jobs off tracks."""

from collections.abc import Iterable, Mapping

from comsat.horizon.state.allowances import allowances_for
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.lateness import planned_state
from comsat.horizon.state.plant_state import PlantState
from comsat.model.messages import JobState
from comsat.plant.battery import with_min_charges
from comsat.traffic.times import NEVER, is_held
from comsat.traffic.tracks import Move, Track, jobs_in

_NOTABLE_MARGIN = 3_000  # a smaller change is not worth retiring the clauses about the job


def settle_jobs(plant: PlantState, replaced: Mapping[int, Track]) -> None:
    """Update the jobs for the tracks that replace these. Open ones left out join the backlog."""
    for vehicle in replaced:
        if plant.vehicles[vehicle].short_of_range and plant.has_recovered_range(vehicle):
            plant.vehicles[vehicle].judge_range(short=False)
        for record, starts, first, _ in plant.task_starts(vehicle):
            plant.backlog.discard(record.job.id)
            if _settle_terms(plant, record, starts) and first <= plant.committed(vehicle):
                plant.renew_vehicle(vehicle)
    for job in dict.fromkeys(job for track in replaced.values() for job in jobs_in(track)):
        if job in plant.jobs and job not in plant.owners:
            (plant.forget_job if plant.jobs[job].is_final else plant.return_to_backlog)(job)


def take_out(plant: PlantState, vehicle: int, jobs: Iterable[str]) -> None:
    """Remove uncommitted tasks and keep the path, which is valid whatever the traffic."""
    agv, committed, unwanted = plant.fleet[vehicle], plant.committed(vehicle), set(jobs)
    anchor, moves = plant.reservations.anchor(vehicle), list[Move]()
    track = plant.track(vehicle)
    begun = {job for job in jobs_in(track) if job in plant.jobs and plant.jobs[job].served}
    under_way = begun.union(jobs_in(track.continued(committed)))
    for move in plant.tail(vehicle):
        previous = moves[-1] if moves else anchor
        in_place = move.origin == move.node
        stop = move.stop if move.stop and move.stop.job not in unwanted else None
        if stop and in_place and not agv.may_wait_after(previous) and previous is not anchor:
            # It could wait there only for the sake of the task before.
            if stop.job not in under_way:
                unwanted.add(stop.job)
            elif plant.as_ordered(stop).earliest <= previous.arrive:
                move = moves.pop().with_task(stop, move.loaded)
        if stop and stop.job not in unwanted:
            moves.append(move)
            under_way.add(stop.job)
        elif not in_place:
            moves.append(move.with_task(None, False))
    replaced = plant.book({vehicle: track.continued(committed, moves).with_loads(begun)})
    moves = with_min_charges(agv, anchor, list(plant.tail(vehicle)))
    plant.set_track(vehicle, plant.track(vehicle).continued(committed, moves))
    plant.request_replanning(vehicle)
    settle_jobs(plant, replaced)


def hand_back_jobs(plant: PlantState, vehicle: int) -> None:
    """Return to the backlog each of a vehicle's jobs that has no committed task."""
    planned = plant.planned_jobs(vehicle)
    if movable := [job for job, stops in planned.items() if not plant.is_begun(stops)]:
        take_out(plant, vehicle, movable)


def release_jobs(plant: PlantState, vehicle: int, reached: int, *, keep_load: bool) -> None:
    """Deal with the jobs of a track that is cut off after step `reached`.

    One that is not begun goes back to the backlog, and one whose tasks are over is done. One
    under way fails, or with `keep_load` stays with its vehicle.
    """
    track, name = plant.track(vehicle), plant.names[vehicle]
    for record, starts, first, last in plant.task_starts(vehicle):
        job = record.job.id
        if record.is_final:
            plant.forget_job(job)
        elif first > reached and not record.served:
            record.forget_starts()
            plant.return_to_backlog(job)
        elif last > reached and keep_load:
            for move in track.continued(reached).moves:
                if move.stop and move.stop.job == job:
                    record.retire_task(move.stop.task, move.arrive)
            record.forget_starts()
        else:
            if keep_load or plant.has_finished(vehicle, last):
                state = planned_state(plant, vehicle, record, "done", starts)
            else:
                detail = f"{name} was taken off the floor during the job; see to its load"
                state = JobState(
                    job, "failed", False, name, reason="vehicle_removed", detail=detail
                )
            plant.announce(state)
            plant.forget_job(job)


def _settle_terms(plant: PlantState, record: JobRecord, starts: Mapping[str, int]) -> bool:
    """Clear `due_by` for a job that is on time; for any other, set it to its ETA plus one window.

    True if that changes it.
    """
    job, eta, due_by = record.job.id, max(starts.values()), record.due_by
    slack = plant.slack(job, starts) if record.has_deadline else -1
    has_new_margin = _settle_margin(plant, record, max(slack, 0))
    if slack >= 0:
        due_by = None
    elif is_held(eta):
        due_by = NEVER
    elif due_by is None or not eta <= due_by < NEVER:
        due_by = eta + plant.window
    if record.is_final or due_by == record.due_by:
        return has_new_margin
    plant.set_terms(job, due_by)
    return True


def _settle_margin(plant: PlantState, record: JobRecord, slack: int) -> bool:
    """Give a job the margin that today's delays call for, as far as its slack goes.

    A delay that eats into a margin is thus no reason to give the job up. True if it has changed.
    """
    if record.is_final or not record.has_deadline:
        return False
    margin = min(allowances_for(plant, record.job.id)[1], slack)
    if record.margin <= slack and abs(margin - record.margin) < _NOTABLE_MARGIN:
        return False
    plant.allow_for(record.job.id, record.allowances, margin)
    return True
