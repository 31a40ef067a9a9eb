"""Blockage: the ways that routes must go round, as they are closed or a held vehicle is there."""

from comsat.horizon.state.plant_state import PlantState
from comsat.traffic.times import is_held
from comsat.traffic.tracks import arrival


def survey(plant: PlantState) -> None:
    """Look again at what is blocked."""
    blocked, before = blocked_ways(plant), plant.blocked
    if blocked == before:
        return
    # With a way cleared, any vehicle can do more. With more blocked, one may have no detour home
    # left to keep range for, which matters only to its clauses.
    is_cleared = not before <= blocked
    for vehicle, record in enumerate(plant.vehicles) if before else ():
        if is_cleared or plant.clauses.mention(record.stamp):
            plant.renew_vehicle(vehicle)
    plant.block(blocked)


def blocked_ways(plant: PlantState) -> frozenset[int]:
    """Closed lanes, and the ways into all that held vehicles stand on or are committed to."""
    table, claimed = plant.reservations, set[int]()
    for vehicle in {*table.held_vehicles(), *plant.exceptional}:
        if is_held(plant.earliest_start(vehicle).time):
            last = arrival(table.committed(vehicle))
            claimed.update(
                claim.resource
                for claim in table.claims_by(vehicle)
                if claim.came <= last and (claim.left > last or is_held(claim.leave))
            )
    return plant.closed.union(*map(plant.rules.ways_barred_by, claimed))
