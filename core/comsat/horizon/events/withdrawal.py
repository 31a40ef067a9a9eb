"""Withdrawal: after a stop or a closure, takes back the held steps that cannot have been begun."""

from collections.abc import Mapping
from itertools import chain

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.plan import Wait
from comsat.plant.moves import arrival, departure, rank_of, waits_in
from comsat.plant.units import NEVER, up


def withdraw_held_steps(plant: PlantState, binding: list[int]) -> list[int]:
    """Uncommit each held step after the `binding` ones, and return the vehicles that lose steps."""
    withdrawn = _first_to_withdraw(plant, binding)
    for vehicle, seq in withdrawn.items():
        plant.withdraw_after(vehicle, seq - 1)
    return list(withdrawn)


def withdraw_or_propose(plant: PlantState, not_reached: dict[int, int]) -> list[int]:
    """Withdraw what is held and cannot have been begun, and return the vehicles that lose steps.

    `not_reached` has, for a vehicle that said where it stopped, the rank that it is sure to lack.
    Under `early_release` only the gateway knows what has been begun, so it is asked first.
    """
    binding = last_binding_steps(plant, not_reached)
    if not plant.site.early_release:
        return withdraw_held_steps(plant, binding)
    proposed = dict(plant.header.proposed)
    for vehicle, seq in _first_to_withdraw(plant, binding).items():
        proposed[plant.names[vehicle]] = min(seq, proposed.get(plant.names[vehicle], seq))
    if proposed != plant.header.proposed:
        plant.header.propose(proposed)
        plant.news.proposal = True
    return []


def last_binding_steps(plant: PlantState, not_reached: dict[int, int]) -> list[int]:
    """For each vehicle, the last step that cannot be withdrawn, or under `early_release` proposed.

    Such a step may have been begun, or one that may have been begun waits for it.
    """
    if plant.site.early_release:
        return _binding(plant, [plant.rank(vehicle) + 1 for vehicle in range(len(plant.fleet))])
    return _binding(plant, _out_of_reach(plant, not_reached))


def confirmed_binding_steps(plant: PlantState, released: Mapping[str, int]) -> list[int]:
    """For each vehicle, the last step that stands, given those that the gateway had `released`."""
    limits = [NEVER] * len(plant.fleet)
    for name, seq in plant.header.proposed.items():
        if name in released and (vehicle := plant.numbers.get(name)) is not None:
            held_back = departure(max(seq, released[name] + 1))
            limits[vehicle] = max(held_back, plant.rank(vehicle) + 1)
    return _binding(plant, limits)


def _first_to_withdraw(plant: PlantState, binding: list[int]) -> dict[int, int]:
    """The first step to take back, for each vehicle that loses any."""
    keep = list(plant.reservations.committed)
    for vehicle, track in enumerate(plant.reservations.tracks):
        while keep[vehicle] > binding[vehicle] and track.at(keep[vehicle]).held:
            keep[vehicle] -= 1
        # A step that was committed early for another's sake goes when that one does.
        for seq in plant.vehicles[vehicle].committed_early:
            if seq > binding[vehicle]:
                keep[vehicle] = min(keep[vehicle], seq - 1)
    _add_awaited_steps(plant, keep)
    return {vehicle: seq + 1 for vehicle, seq in enumerate(keep) if seq < plant.committed(vehicle)}


def _binding(plant: PlantState, out_of_reach: list[int]) -> list[int]:
    """Each vehicle's last step that stands, given the first rank that it cannot have come to."""
    binding = []
    for vehicle, rank in enumerate(out_of_reach):
        seq = max(min(plant.committed(vehicle), (rank - 1) // 2), plant.track(vehicle).first)
        # A job that the timetable wrongly took for done is not planned again, so its steps stand.
        for record, _, _, last in plant.task_starts(vehicle):
            if record.state and record.state.status == "done":
                seq = max(seq, last)
        binding.append(seq)
    _add_awaited_steps(plant, binding)
    return binding


def _add_awaited_steps(plant: PlantState, keep: list[int]) -> None:
    """Raise each vehicle's last step to keep, until no kept or skipped step waits for another."""
    unexamined = set(range(len(keep)))
    while unexamined:
        record = plant.vehicles[vehicle := unexamined.pop()]
        kept = (step for step in record.committed_steps if step.seq <= keep[vehicle])
        for wait in waits_in(chain(record.skipped_steps, kept)):
            other = plant.numbers.get(wait.vehicle)
            if other is not None and wait.seq > keep[other]:
                keep[other] = wait.seq
                unexamined.add(other)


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
