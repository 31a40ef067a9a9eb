"""Withdrawal: after a stop, takes back the held steps that cannot have been begun."""

from comsat.horizon.state.plant_state import REACTION, PlantState
from comsat.model.plan import Wait
from comsat.plant.moves import arrival, departure, rank_of
from comsat.plant.units import NEVER, up


def withdraw_held_steps(plant: PlantState, not_reached: dict[int, int]) -> list[int]:
    """Uncommit what can be, and return the vehicles that lose steps.

    `not_reached` has, for a vehicle that said where it stopped, the rank that it is sure to lack.
    """
    table = plant.reservations
    out_of_reach = _out_of_reach(plant, not_reached)
    keep = list(table.committed)
    for vehicle, track in enumerate(table.tracks):
        while (
            keep[vehicle] > track.first
            and track.at(keep[vehicle]).held
            and departure(keep[vehicle]) >= out_of_reach[vehicle]
        ):
            keep[vehicle] -= 1
        # A step that was committed early for another's sake goes when that one does.
        for seq in plant.vehicles[vehicle].committed_early:
            if departure(seq) >= out_of_reach[vehicle]:
                keep[vehicle] = min(keep[vehicle], seq - 1)
        # A job that the timetable wrongly took for done is not planned again, so its steps stand.
        for record, _, _, last in plant.task_starts(vehicle):
            if record.state and record.state.status == "done":
                keep[vehicle] = max(keep[vehicle], last)

    unexamined = set(range(len(keep)))
    while unexamined:
        vehicle = unexamined.pop()
        for step in plant.vehicles[vehicle].committed_steps:
            for wait in (
                (*step.depart_after, *step.arrive_after) if step.seq <= keep[vehicle] else ()
            ):
                other = plant.numbers.get(wait.vehicle)
                if other is not None and wait.seq > keep[other]:
                    keep[other] = wait.seq
                    unexamined.add(other)

    withdrawn = [vehicle for vehicle, seq in enumerate(keep) if seq < table.committed[vehicle]]
    for vehicle in withdrawn:
        plant.withdraw_after(vehicle, keep[vehicle])
    return withdrawn


def _out_of_reach(plant: PlantState, not_reached: dict[int, int]) -> list[int]:
    """For each vehicle, the first rank that it cannot come to before a withdrawal reaches it."""
    limit = [not_reached.get(vehicle, NEVER) for vehicle in range(len(plant.fleet))]

    def is_blocked(waits: tuple[Wait, ...]) -> bool:
        others = ((plant.numbers.get(wait.vehicle), rank_of(wait)) for wait in waits)
        return any(other is not None and rank >= limit[other] for other, rank in others)

    changed = True
    while changed:
        changed = False
        for vehicle, record in enumerate(plant.vehicles):
            for step in record.committed_steps:
                if up(step.depart) > plant.now + REACTION or is_blocked(step.depart_after):
                    rank = departure(step.seq)
                elif is_blocked(step.arrive_after):
                    rank = arrival(step.seq)
                else:
                    continue
                if record.confirmed_rank < rank < limit[vehicle]:
                    limit[vehicle], changed = rank, True
    return limit
