"""How far a vehicle has come: what a reported position proves, and what it has left to do."""

from comsat.horizon.events.rejection import RejectedError, require_vehicle
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Position, Report
from comsat.plant.steps import rank_of
from comsat.traffic.tracks import arrival, departure


def require_position(plant: PlantState, position: Position) -> int:
    """The number of the vehicle, whose position must be on its committed steps."""
    vehicle = require_vehicle(plant, position.vehicle)
    served = position.served if isinstance(position, Report) else None
    seq, last = max(position.seq or 0, position.begun or 0, served or 0), plant.committed(vehicle)
    if seq > last:
        detail = f"{position.vehicle} reports step {seq}, but its last committed step is {last}"
        raise RejectedError("invalid", detail)
    return vehicle


def take_position(plant: PlantState, vehicle: int, position: Position, at: int) -> int | None:
    """Take in a reported position, and return its rank unless it says nothing or is stale."""
    seq, begun, known = position.seq, position.begun, plant.vehicles[vehicle].confirmed_rank
    if (seq is None and begun is None) or not plant.vehicles[vehicle].take_fact("position", at):
        return None
    rank = max(arrival(seq or 0), departure(begun or 0))
    if None in (seq, begun) and known == rank + 1:
        rank += 1  # with only `seq` or `begun`, keep the progress already known
    if rank < known:
        return None
    if rank > known:
        plant.vehicles[vehicle].take_fact("floor", at)
    confirm(plant, vehicle, rank)
    if seq is None:
        rank = max(rank, min(plant.rank(vehicle), arrival(rank // 2)))
    # The plan is taken at its word for what lies further back than the track's history.
    rank, long_ago = max(rank, arrival(plant.track(vehicle).first)), plant.now - plant.history
    while rank < plant.rank(vehicle) and plant.time_of(vehicle, rank + 1) < long_ago:
        rank += 1
    return rank


def confirm(plant: PlantState, vehicle: int, rank: int) -> None:
    """Note that a vehicle has come this far, and so has each that it had to wait for."""
    news = [(vehicle, rank)]
    while news:
        vehicle, rank = news.pop()
        record = plant.vehicles[vehicle]
        if rank <= (known := record.confirmed_rank):
            continue
        record.confirm(rank)
        for step in record.committed_steps:
            passed = (
                (departure(step.seq), step.depart_after),
                (arrival(step.seq), step.arrive_after),
            )
            news += [
                (plant.numbers[wait.vehicle], rank_of(wait))
                for at, waits in passed
                if known < at <= rank
                for wait in waits
                if wait.vehicle in plant.numbers
            ]
