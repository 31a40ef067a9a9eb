"""Battery readings, and what a low one does to the plan."""

from comsat.horizon.dispatch.booking import adopt
from comsat.horizon.dispatch.current_routes import READING_ERROR, CurrentRoutes
from comsat.horizon.dispatch.disruption import delay
from comsat.horizon.dispatch.repair import lacks_charge, replan_poor_tracks
from comsat.horizon.dispatch.shift import Push
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.battery import charge_at, with_charges
from comsat.plant.homing import Homing
from comsat.plant.moves import arrival, departure


def read_charge(current: CurrentRoutes, vehicle: int, rank: int, share: float, at: int) -> None:
    """Replace the estimate of a vehicle's charge by a reading, taken `at` that time.

    The vehicle is now at `rank`. What it has driven and charged since the reading is added.
    """
    plant, record = current.plant, current.plant.vehicles[vehicle]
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
        travel, length, _ = agv.roads.arcs[move.origin][move.node]
        charge -= length * min(max(move.arrive - at, 0), travel) // travel
    expected = charge_at(agv, move, plant.standing_since(vehicle, move), at)
    if charge > expected:
        plant.renew_vehicle(vehicle)
    elif charge < expected - READING_ERROR * agv.capacity:
        record.allow_top_ups()
    record.read_charge(at, seq)
    was_short = record.short_of_range or record.out_of_charge
    move = move._replace(charge=charge)
    moves = with_charges(agv, move, plant.standing_since(vehicle, move), track.after(seq))
    adopt(current, plant.book({vehicle: track.continued(seq - 1, (move, *moves))}))

    if is_short(current, vehicle):
        delay(current, _waits_for_charge(plant, vehicle, basis))
    record.judge_range(short=is_short(current, vehicle))
    is_poor = lacks_charge(plant, vehicle) or plant.is_left_short(vehicle)
    if is_poor or (was_short and plant.track(vehicle).held):
        record.request_replanning()
        replan_poor_tracks(current)
    if was_short and not record.short_of_range:
        plant.retry_backlog()


def is_short(current: CurrentRoutes, vehicle: int) -> bool:
    """Whether its committed steps, its load and its way to a charger need more than it has."""
    plant = current.plant
    track = plant.track(vehicle).continued(plant.committed(vehicle))
    start, agv = plant.start(vehicle), plant.fleet[vehicle]
    needed = Homing(agv, agv.roads, start.node).range_to_finish(start.node, current.load(vehicle))
    ahead = track.after(plant.charge_basis(vehicle))
    return (needed > 0 and needed > start.charge) or any(move.charge < 0 for move in ahead)


def _waits_for_charge(plant: PlantState, vehicle: int, basis: int) -> list[Push]:
    """The committed departures to put off, as no vehicle sets off below its `min_charge`."""
    agv, track = plant.fleet[vehicle], plant.track(vehicle).continued(plant.committed(vehicle))
    return [
        (vehicle, departure(seq), plant.standing_since(vehicle, before) + charging)
        for seq, move in track.numbered_after(basis)
        for before in [track.at(seq - 1)]
        if (charging := agv.time_to_reach(before.charge, move.min_charge or before.charge))
    ]
