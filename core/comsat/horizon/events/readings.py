"""Battery readings."""

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.routes import READING_ERROR
from comsat.plant.battery import charge_at, with_charges
from comsat.traffic.tracks import arrival, departure


def read_charge(plant: PlantState, vehicle: int, rank: int, share: float, at: int) -> None:
    """Replace the estimate of a vehicle's charge by a reading, taken `at` that time.

    The vehicle is now at `rank`. What it has driven and charged since the reading is added.
    """
    record = plant.vehicles[vehicle]
    agv, track = plant.fleet[vehicle], plant.track(vehicle)
    basis = seq = max(min(rank // 2, plant.committed(vehicle)), plant.charge_basis(vehicle))
    if at < plant.now:
        if at < track.moves[0].depart:
            return  # the steps driven since are forgotten, so the estimate is the better guess
        while seq > max(track.first, record.read_seq) and track.at(seq).depart >= at:
            seq -= 1
        rank = min(rank, departure(seq) + (track.at(seq).arrive <= at))
    move, charge = track.at(seq), agv.charge_of(share)
    if move.origin != move.node and rank < arrival(seq):
        arc = agv.roads.arc(move.origin, move.node)
        charge -= arc.length * min(max(move.arrive - at, 0), arc.travel) // arc.travel
    expected = charge_at(agv, move, plant.standing_since(vehicle, move), at)
    if charge > expected:
        plant.renew_vehicle(vehicle)
    elif charge < expected - READING_ERROR * agv.capacity:
        record.allow_top_ups()
    record.read_charge(at, seq)
    move = move.with_charge(charge, move.min_charge)
    moves = with_charges(agv, move, plant.standing_since(vehicle, move), track.after(seq))
    plant.book({vehicle: track.continued(seq - 1, (move, *moves))})
    plant.disturbances.readings[vehicle] = basis
