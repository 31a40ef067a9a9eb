"""After a stop, takes back the held steps that cannot have been begun."""

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, REACTION, arrival, departure, rank_of
from comsat.model.plan import Wait
from comsat.solver.units import NEVER, up


def withdraw_held_steps(plant: Plant, not_reached: dict[int, int]) -> dict[int, int]:
    """Uncommit what can be, and return each vehicle's first withdrawn step.

    `not_reached` has, for a vehicle that said where it stopped, the rank that it is sure to lack.
    """
    timetable = plant.timetable
    out_of_reach = _out_of_reach(plant, not_reached)
    keep = list(timetable.committed)
    for vehicle, track in enumerate(timetable.tracks):
        while (
            keep[vehicle] > track.first
            and track.at(keep[vehicle]).arrive >= HELD
            and departure(keep[vehicle]) >= out_of_reach[vehicle]
        ):
            keep[vehicle] -= 1
        # A step that was committed early for another's sake goes when that one does.
        for seq in plant.vehicles[vehicle].early:
            if departure(seq) >= out_of_reach[vehicle]:
                keep[vehicle] = min(keep[vehicle], seq - 1)
        # A job that the timetable wrongly took for done is not planned again, so its steps stand.
        for record, _, _, last in plant.task_starts(vehicle):
            if record.state and record.state.status == "done":
                keep[vehicle] = max(keep[vehicle], last)

    unexamined = set(range(len(keep)))
    while unexamined:
        vehicle = unexamined.pop()
        for step in plant.vehicles[vehicle].issued:
            for wait in (
                (*step.depart_after, *step.arrive_after) if step.seq <= keep[vehicle] else ()
            ):
                other = plant.numbers.get(wait.vehicle)
                if other is not None and wait.seq > keep[other]:
                    keep[other] = wait.seq
                    unexamined.add(other)

    withdrawn = {}
    for vehicle, seq in enumerate(keep):
        if seq < timetable.committed[vehicle]:
            own = plant.edit(vehicle)
            own.keep_issued(0, seq)
            own.read_seq = min(own.read_seq, seq)
            timetable.committed[vehicle], withdrawn[vehicle] = seq, seq + 1
            plant.renew_vehicle(vehicle)
    return withdrawn


def _out_of_reach(plant: Plant, not_reached: dict[int, int]) -> list[int]:
    """For each vehicle, the first rank that it cannot come to before a withdrawal reaches it."""
    limit = [not_reached.get(vehicle, NEVER) for vehicle in range(len(plant.fleet))]

    def is_blocked(waits: tuple[Wait, ...]) -> bool:
        others = ((plant.numbers.get(wait.vehicle), rank_of(wait)) for wait in waits)
        return any(other is not None and rank >= limit[other] for other, rank in others)

    changed = True
    while changed:
        changed = False
        for vehicle, record in enumerate(plant.vehicles):
            for step in record.issued:
                if up(step.depart) > plant.now + REACTION or is_blocked(step.depart_after):
                    rank = departure(step.seq)
                elif is_blocked(step.arrive_after):
                    rank = arrival(step.seq)
                else:
                    continue
                if record.confirmed < rank < limit[vehicle]:
                    limit[vehicle], changed = rank, True
    return limit
