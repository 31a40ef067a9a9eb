"""The phase that propagates delays: it moves the plan's times to fit all that has been heard."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from comsat.horizon.delays.shift import Push, shift
from comsat.horizon.delays.silence import put_off_overdue_vehicles, silent_at
from comsat.horizon.delays.withdrawal import withdraw
from comsat.horizon.state.blockage import survey
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.horizon.state.routes import is_short
from comsat.model.statistics import Trigger
from comsat.plant.per_vehicle import PerVehicle, due_by
from comsat.traffic.times import HOLD_ENDS, NEVER, is_held
from comsat.traffic.tracks import Track, departure


@dataclass(slots=True)
class Shifted:
    """What the phase has done. The plan is valid, but its jobs have yet to be settled."""

    before: dict[int, Track] = field(default_factory=dict)
    """The tracks as they were, of the vehicles that were shifted or have lost steps."""
    causes: set[int] = field(default_factory=set)
    """The vehicles that it began with, where the others only had to follow."""
    triggers: list[Trigger] = field(default_factory=list)
    """What it has found that no event said."""

    def add(self, before: dict[int, Track], causes: Iterable[int] = ()) -> None:
        self.before = before | self.before
        self.causes.update(causes)


def propagate_delays(plant: PlantState, shifted: Shifted, silences: PerVehicle[int]) -> None:
    """Shift and hold the plan, and withdraw the held steps that cannot have been begun."""
    facts = plant.disturbances
    for vehicle in [v for v in shifted.before if not plant.reservations.is_on_floor(v)]:
        del shifted.before[vehicle]  # it was taken off the floor after an earlier withdrawal
    _follow_events(plant, shifted)
    _stop_silent_vehicles(plant, shifted, silences)
    if pushes := put_off_overdue_vehicles(plant):
        shifted.add(shift(plant, pushes), (vehicle for vehicle, _, _ in pushes))
        shifted.triggers.append("silence")
    _withdraw(plant, shifted)
    for vehicle in facts.readings:
        _judge_range(plant, vehicle)
    if shifted.before or facts.holds_begun or facts.holds_ended:
        survey(plant)


def withdraw_ahead(plant: PlantState, shifted: Shifted) -> None:
    """Make the withdrawals that a batch has called for so far, for its next event to see."""
    if plant.disturbances.call_for_withdrawal:
        _follow_events(plant, shifted)
        _withdraw(plant, shifted)


def _withdraw(plant: PlantState, shifted: Shifted) -> None:
    if (facts := plant.disturbances).call_for_withdrawal:
        before, withdrawn = withdraw(plant)
        shifted.add({vehicle: plant.track(vehicle) for vehicle in withdrawn} | before, withdrawn)
        facts.stops, facts.lanes_to_clear, facts.released = {}, [], None


def _follow_events(plant: PlantState, shifted: Shifted) -> None:
    facts = plant.disturbances
    pushes = [(v, rank, time) for v in facts.delays for rank, time in plant.pending_delays(v)]
    facts.delays = {}
    for vehicle, seq in facts.readings.items():
        # A stop that must fill the battery would count for nothing if it ended as planned.
        if plant.fleet[vehicle].must_fill or is_short(plant, vehicle):
            pushes += _waits_for_charge(plant, vehicle, seq)
    # What should have been committed by now was not, so each goes on from its last committed step.
    if missed := due_by(plant.departures, plant.now - 1):
        pushes += [(v, departure(plant.committed(v) + 1), plant.now + REACTION) for v in missed]
        shifted.triggers.append("outage")
    facts.holds_ended |= _has_passed_a_hold(plant)
    if pushes or facts.holds_begun or facts.holds_ended:
        before = shift(plant, pushes, hold=facts.holds_begun, lift=facts.holds_ended)
        shifted.add(before, (vehicle for vehicle, _, _ in pushes))
    if facts.holds_ended:
        plant.retry_backlog()


def _has_passed_a_hold(plant: PlantState) -> bool:
    """Whether reports show some vehicle beyond the point where the plan holds it."""
    held = plant.reservations.held_vehicles()
    return any(is_held(plant.track(vehicle).time_of(plant.rank(vehicle))) for vehicle in held)


def _stop_silent_vehicles(plant: PlantState, shifted: Shifted, silences: PerVehicle[int]) -> None:
    # The longest silent first: those behind it are then held, which is not their silence.
    for vehicle in sorted(due_by(silences, plant.now), key=partial(silent_at, plant)):
        if silent_at(plant, vehicle) <= plant.now:
            record = plant.vehicles[vehicle]
            rank = plant.rank(vehicle)
            record.stop("silence", rank, plant.left_to_do(vehicle, rank, plant.now))
            plant.disturbances.stops[vehicle], plant.disturbances.holds_begun = NEVER, True
            shifted.add(shift(plant, [(vehicle, record.next_rank, HOLD_ENDS)]), [vehicle])
            shifted.triggers.append("silence")


def _waits_for_charge(plant: PlantState, vehicle: int, basis: int) -> list[Push]:
    """The committed departures to put off, as no vehicle sets off below its `min_charge`."""
    agv, track = plant.fleet[vehicle], plant.track(vehicle).continued(plant.committed(vehicle))
    return [
        (vehicle, departure(seq), plant.standing_since(vehicle, before) + charging)
        for seq, move in track.numbered_after(basis)
        for before in [track.at(seq - 1)]
        for wanted in [min(move.min_charge or before.charge, agv.capacity)]
        if (charging := agv.time_to_reach(before.charge, wanted))
    ]


def _judge_range(plant: PlantState, vehicle: int) -> None:
    """Note whether a reading leaves a vehicle short, or its plan without the range."""
    record = plant.vehicles[vehicle]
    was_short = record.short_of_range or record.out_of_charge
    record.judge_range(short=is_short(plant, vehicle))
    is_poor = plant.lacks_charge(vehicle) or plant.is_left_short(vehicle)
    if is_poor or plant.breaks_off_charge(vehicle) or (was_short and plant.track(vehicle).held):
        plant.request_replanning(vehicle)
    if was_short and not record.short_of_range:
        plant.retry_backlog()
