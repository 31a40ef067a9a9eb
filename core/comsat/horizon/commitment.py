"""Turns the steps that are about to depart into orders, and lets go of those long finished."""

from msgspec.structs import replace

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, arrival
from comsat.horizon.waits import waits_of
from comsat.model.plan import Step
from comsat.solver.problem import step_of
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER, up

_RETIRED_TOGETHER = 24


def next_commitment(plant: Plant) -> int:
    """When the next step must be committed."""
    timetable = plant.timetable
    departures = (
        track.at(committed + 1).depart
        for track, committed in zip(timetable.tracks, timetable.committed, strict=True)
        if committed < track.last
    )
    first = min(departures, default=NEVER)
    return first - up(plant.site.commit_lead) if first < HELD else NEVER


def commit(plant: Plant) -> dict[int, list[Step]]:
    """Commit what is due, what is nearly due, and all that those steps wait for."""
    if next_commitment(plant) > plant.now:
        return {}
    timetable = plant.timetable
    until = plant.now + up(1.25 * plant.site.commit_lead)
    wanted = []
    for vehicle, track in enumerate(timetable.tracks):
        seq = timetable.committed[vehicle]
        while seq < track.last and track.at(seq + 1).depart <= until:
            seq += 1
        wanted.append((vehicle, seq))

    orders: dict[int, list[Step]] = {}
    while wanted:
        vehicle, last = wanted.pop()
        for seq in range(timetable.committed[vehicle] + 1, last + 1):
            step = _order(plant, vehicle, seq)
            orders.setdefault(vehicle, []).append(step)
            for wait in (*step.depart_after, *step.arrive_after):
                wanted.append((plant.numbers[wait.vehicle], wait.seq))
    return dict(sorted(orders.items()))


def next_retirement(plant: Plant, vehicle: int) -> int:
    """When a vehicle at rest has nothing left in its track to remember."""
    track = plant.timetable.tracks[vehicle]
    comes_to_rest = plant.site.progress == "timetable" or plant.rank(vehicle) == arrival(track.last)
    if len(track.moves) > 1 and comes_to_rest:
        return plant.free_at(vehicle, track.last) + plant.history
    return NEVER


def retire(plant: Plant, vehicle: int) -> None:
    """Drop a run of steps that are long finished, and the finished jobs among them."""
    track, long_ago = plant.timetable.tracks[vehicle], plant.now - plant.history
    seq = min(track.first + _RETIRED_TOGETHER, track.last)
    if seq == track.first or track.at(seq).done > long_ago or not plant.has_finished(vehicle, seq):
        return
    record = plant.edit(vehicle)
    for number, move in track.continued(seq).numbered_after(track.first):
        plant.last_users.retire(plant.names[vehicle], number, move)
    for move in track.continued(seq - 1).moves:
        if move.stop and move.stop.job in plant.jobs:
            plant.edit_job(move.stop.job).served[move.stop.task] = move.arrive
    for move in track.continued(seq).moves:
        if move.stop and not move.loaded and move.stop.job in plant.jobs:
            plant.forget_job(move.stop.job)
    record.keep_issued(seq + 1, track.last)
    plant.timetable.book(vehicle, Track(seq, track.after(seq - 1)))
    retire(plant, vehicle)


def _order(plant: Plant, vehicle: int, seq: int) -> Step:
    timetable = plant.timetable
    move = timetable.tracks[vehicle].at(seq)
    before_departing, before_arriving = waits_of(
        vehicle, seq, timetable, plant.last_users, plant.names
    )
    step = step_of(move, seq, plant.fleet[vehicle], plant.network)
    step = replace(step, depart_after=before_departing, arrive_after=before_arriving)
    record = plant.edit(vehicle)
    record.issued.append(step)
    if move.depart > plant.now + up(2 * plant.site.commit_lead):
        record.early.append(seq)
    timetable.committed[vehicle] = seq
    if move.stop:
        plant.clauses.retire(*plant.jobs[move.stop.job].stamps)
    return step
