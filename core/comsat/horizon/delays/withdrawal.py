"""Withdrawal: after a stop or a closure, takes back the held steps that cannot have been begun."""

from collections.abc import Iterable, Mapping
from itertools import chain

from comsat.horizon.delays.shift import Push, shift
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.plan import Wait
from comsat.plant.steps import rank_of, waits_in
from comsat.plant.units import up
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import Track, arrival, departure


def withdraw(plant: PlantState) -> tuple[dict[int, Track], list[int]]:
    """Act on a confirmation, on stops and on closures `at_once`.

    Returns the tracks from before any shift that this takes, and the vehicles that lose steps.
    """
    facts, header = plant.disturbances, plant.header
    before, withdrawn, any_cleared = dict[int, Track](), list[int](), False
    if facts.released is not None:
        binding = _confirmed_binding_steps(plant, facts.released)
        before, any_cleared = shift(plant, _moves_on(plant, header.to_clear, binding)), True
        header.close_proposal()
        plant.news.proposal = True
        withdrawn += _take_back(plant, _first_to_withdraw(plant, binding))
    binding = _last_binding_steps(plant, facts.stops)
    lanes = [lane for lane in facts.lanes_to_clear if _moves_on(plant, [lane], binding)]
    if lanes:
        before, any_cleared = shift(plant, _moves_on(plant, lanes, binding)) | before, True
    if (lanes or facts.stops) and plant.site.early_release:
        _propose(plant, _first_to_withdraw(plant, binding), lanes)
    elif lanes or facts.stops:
        withdrawn += _take_back(plant, _first_to_withdraw(plant, binding))
    # A step that had to stand after all is held by nothing, as a closure holds only new moves.
    return (shift(plant, lift=True) | before if any_cleared else before), withdrawn


def _take_back(plant: PlantState, first_steps: dict[int, int]) -> list[int]:
    for vehicle, seq in first_steps.items():
        plant.withdraw_after(vehicle, seq - 1)
    return list(first_steps)


def _propose(plant: PlantState, first_steps: dict[int, int], lanes: list[tuple[str, str]]) -> None:
    """Ask the gateway first, as under `early_release` only it knows what has been begun."""
    header, proposed = plant.header, dict(plant.header.proposed)
    for vehicle, seq in first_steps.items():
        proposed[plant.names[vehicle]] = min(seq, proposed.get(plant.names[vehicle], seq))
    if proposed and (lanes or proposed != header.proposed):
        header.propose(proposed, lanes)
        plant.news.proposal = True


def _moves_on(
    plant: PlantState, lanes: Iterable[tuple[str, str]], binding: list[int]
) -> list[Push]:
    """A hold for each committed move after the `binding` steps on a lane that is still closed."""
    table = plant.reservations
    return [
        (claim.vehicle, claim.came, HOLD_ENDS)
        for lane in lanes
        for way in plant.closed.intersection(plant.rules.ways_between(*lane))
        for claim in table.claims_on(table.resources.driving[way][0])
        if table.is_committed(claim) and claim.came // 2 > binding[claim.vehicle]
    ]


def _last_binding_steps(plant: PlantState, not_reached: dict[int, int]) -> list[int]:
    """For each vehicle, the last step that cannot be withdrawn, or under `early_release` proposed.

    Such a step may have been begun, or one that may have been begun waits for it. `not_reached`
    has, for a vehicle that said where it stopped, the rank that it is sure to lack.
    """
    if plant.site.early_release:
        return _binding(plant, [plant.rank(vehicle) + 1 for vehicle in range(len(plant.fleet))])
    return _binding(plant, _out_of_reach(plant, not_reached))


def _confirmed_binding_steps(plant: PlantState, released: Mapping[str, int]) -> list[int]:
    """For each vehicle, the last step that stands, given those that the gateway had `released`."""
    limits = [NEVER] * len(plant.fleet)
    for name, seq in plant.header.proposed.items():
        if name in released and (vehicle := plant.numbers.get(name)) is not None:
            held_back = departure(max(seq, released[name] + 1))
            limits[vehicle] = max(held_back, plant.rank(vehicle) + 1)
    return _binding(plant, limits)


def _first_to_withdraw(plant: PlantState, binding: list[int]) -> dict[int, int]:
    """The first step to take back, for each vehicle that loses any."""
    keep = list(map(plant.committed, range(len(binding))))
    for vehicle in range(len(keep)):
        while keep[vehicle] > binding[vehicle] and plant.track(vehicle).at(keep[vehicle]).held:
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
