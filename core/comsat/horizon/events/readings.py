"""Battery readings, and what a low one does to the plan."""

from comsat.horizon.dispatch.booking import adopt
from comsat.horizon.dispatch.current_routes import CurrentRoutes, length_to_finish
from comsat.horizon.dispatch.disruption import delay
from comsat.horizon.dispatch.repair import lacks_charge, replan_poor_tracks
from comsat.horizon.dispatch.shift import Push
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.battery import charge_at
from comsat.plant.moves import arrival, departure


def read_charge(current: CurrentRoutes, vehicle: int, rank: int, share: float) -> None:
    """Replace the estimate of a vehicle's charge by a reading taken at `rank`."""
    plant, record = current.plant, current.plant.vehicles[vehicle]
    agv, track = plant.fleet[vehicle], plant.track(vehicle)
    seq = max(min(rank // 2, plant.committed(vehicle)), plant.charge_basis(vehicle))
    move, charge = track.at(seq), agv.charge_of(share)
    if move.origin != move.node and rank < arrival(seq):
        travel, length, _ = agv.roads.arcs[move.origin][move.node]
        charge -= length * min(max(move.arrive - plant.now, 0), travel) // travel
    if charge > charge_at(agv, move, plant.standing_since(vehicle, move), plant.now):
        plant.renew_vehicle(vehicle)
    record.read_charge(plant.now, seq)
    was_short = record.short_of_range or record.out_of_charge
    adopt(current, plant.book({vehicle: track.with_move(seq, move._replace(charge=charge))}))

    if _is_short(current, vehicle):
        delay(current, _waits_for_charge(plant, vehicle, seq))
    record.judge_range(short=_is_short(current, vehicle))
    if lacks_charge(plant, vehicle) or (was_short and plant.track(vehicle).held):
        record.request_replanning()
        replan_poor_tracks(current)


def _is_short(current: CurrentRoutes, vehicle: int) -> bool:
    """Whether its committed steps, its load and its way to a charger need more than it has."""
    plant = current.plant
    track = plant.track(vehicle).continued(plant.committed(vehicle))
    load = current.planned_stops(vehicle)[0] if track.moves[-1].loaded else []
    start, agv = plant.start(vehicle), plant.fleet[vehicle]
    needed = length_to_finish(start.node, load, agv.origin, agv.roads)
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
