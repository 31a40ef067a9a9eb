"""Shifts of the plan in time. The order at every node, lane and zone stays as it is."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.battery import is_charging
from comsat.plant.steps import waits_in
from comsat.plant.units import up
from comsat.traffic.delay_propagation import DelayPropagation, Event, Needs
from comsat.traffic.precedence import ahead_of_held
from comsat.traffic.times import HOLD_ENDS, is_held
from comsat.traffic.tracks import Track, arrival, departure

Push = tuple[int, int, int]
"""(vehicle, rank, time): that departure or arrival comes no earlier."""


def shift(
    plant: PlantState, pushes: Iterable[Push] = (), *, hold: bool = False, lift: bool = False
) -> dict[int, Track]:
    """Put off these events and all that must follow them, and return the tracks from before.

    With `hold`, all is held that must now wait. With `lift`, all that is held is first brought back
    to the present.
    """
    waiting = _waiting_through_skipped_steps(plant)
    delays = DelayPropagation(plant.reservations, plant.now, partial(_needs, plant), waiting)
    if lift:
        _lift_holds(plant, delays, waiting)
    for vehicle, rank, time in chain(pushes, _holds(plant) if hold or lift else ()):
        delays.push(vehicle, rank, time)
    is_on_floor = plant.reservations.is_on_floor
    return plant.book({v: track for v, track in delays.settle().items() if is_on_floor(v)})


def _holds(plant: PlantState) -> Iterator[Push]:
    """Vehicles that are paused, stopped or out of charge, and new moves on closed lanes."""
    table = plant.reservations
    for vehicle, record in enumerate(plant.vehicles):
        if record.next_rank > record.confirmed_rank:
            yield vehicle, record.next_rank, record.goes_on_from
        if record.out_of_charge:
            yield vehicle, departure(table.committed(vehicle) + 1), HOLD_ENDS
    for way in sorted(plant.closed):
        for claim in table.claims_on(table.resources.driving[way][0]):
            if not table.is_committed(claim):
                yield claim.vehicle, claim.came, HOLD_ENDS


def _lift_holds(plant: PlantState, delays: DelayPropagation, waiting: Iterable[Event]) -> None:
    table = plant.reservations
    for vehicle in table.held_vehicles():
        track = table.track(vehicle)
        for rank in range(arrival(track.first), arrival(track.last) + 1):
            if is_held(track.time_of(rank)) and rank > arrival(track.first):
                delays.restart(vehicle, rank, _soonest(plant, vehicle, rank))
            else:
                delays.revisit(vehicle, rank)
    for claim in ahead_of_held(table):
        for rank in filter(None, (claim.came, claim.left)):
            delays.revisit(claim.vehicle, rank)
    for vehicle, rank in waiting:
        delays.revisit(vehicle, rank)


def _soonest(plant: PlantState, vehicle: int, rank: int) -> int:
    """The earliest time for a departure or arrival that is no longer held."""
    record, seq = plant.vehicles[vehicle], rank // 2
    if seq <= plant.committed(vehicle):
        as_sent = record.time_as_sent(rank)
        return as_sent if rank <= record.confirmed_rank else max(as_sent, plant.now)
    if rank % 2 and (stop := plant.track(vehicle).at(seq).stop):
        return plant.fleet[vehicle].opening(plant.as_ordered(stop))
    return plant.now + REACTION


def _needs(plant: PlantState, vehicle: int) -> Needs:
    """A vehicle's driving, and its service and planned charging, as its track has them."""
    agv, record, track = plant.fleet[vehicle], plant.vehicles[vehicle], plant.track(vehicle)
    # A delay may have made a committed move longer than it needs to be.
    travel = [0] + [up(step.arrive) - up(step.depart) for step in record.committed_steps]
    for move in plant.tail(vehicle):
        if is_held(move.depart) == move.held:
            travel.append(move.arrive - move.depart)
        else:
            arc = agv.roads.graph.find(move.origin_pose, move.pose)
            travel.append(arc.travel if arc else 0)
    stand, not_before = [move.done - move.arrive for move in track.moves], [0] * len(travel)
    for index in range(plant.charge_basis(vehicle) - track.first, len(travel) - 1):
        if is_charging(agv, move := track.moves[index]):
            planned = track.moves[index + 1].depart - plant.standing_since(vehicle, move)
            if (charging := min(planned, agv.time_to_gain(agv.capacity - move.charge))) > 0:
                stand[index] += charging
                not_before[index] = record.read_at + charging
    return Needs(travel, stand, not_before, record.confirmed_rank)


def _waiting_through_skipped_steps(plant: PlantState) -> dict[Event, list[Event]]:
    """For each event, what waits for it by way of steps that a reset has cut off.

    Those steps are not in the reservation table, but vehicles still obey their waits.
    """
    waiting: dict[Event, list[Event]] = {}
    reset = [v for v in sorted(plant.exceptional) if plant.vehicles[v].skipped_steps]
    for vehicle in reset:
        skipped = plant.vehicles[vehicle].skipped_steps
        for event in plant.awaited(waits_in(skipped)):
            waiting.setdefault(event, []).append((vehicle, departure(skipped[-1].seq + 1)))
    names = {plant.names[vehicle] for vehicle in reset}
    for vehicle, record in enumerate(plant.vehicles) if waiting else ():
        for step in record.committed_steps:
            for rank, waits in enumerate(
                (step.depart_after, step.arrive_after), departure(step.seq)
            ):
                for event in plant.awaited(wait for wait in waits if wait.vehicle in names):
                    if event[0] != vehicle:
                        waiting.setdefault(event, []).append((vehicle, rank))
    return waiting
