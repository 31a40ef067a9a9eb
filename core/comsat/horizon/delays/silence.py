"""Vehicles that should report and do not: those that are silent, and those that are overdue."""

from comsat.horizon.delays.shift import Push
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.per_vehicle import due_by
from comsat.plant.units import up
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import departure


def silent_at(plant: PlantState, vehicle: int) -> int:
    """When a vehicle that has work will count as stopped unless it reports."""
    record = plant.vehicles[vehicle]
    if plant.site.progress != "reports" or record.stopped:
        return NEVER
    seq = (plant.rank(vehicle) + 1) // 2
    if seq <= plant.committed(vehicle):
        move = plant.track(vehicle).at(seq)
        due = NEVER if move.held else move.depart
    elif plant.awaits_served(vehicle) and not plant.has_finished(vehicle, seq - 1):
        due = plant.track(vehicle).at(seq - 1).done
    else:
        return NEVER
    due = max(due, record.heard_at or 0, record.paused_until, plant.header.listening_since)
    return due + up(plant.site.silence_limit)


def put_off_overdue_vehicles(plant: PlantState) -> list[Push]:
    """Keep each overdue vehicle's tasks, planned or yet to be, from being committed now."""
    if plant.site.progress != "reports":
        return []
    pushes, horizon = [], plant.commitment_horizon
    for vehicle in due_by(plant.overdue_from, plant.now):
        record, track = plant.vehicles[vehicle], plant.track(vehicle)
        if record.put_off_until <= horizon:
            record.put_off(horizon + up(plant.site.commit_lead))
        seq = next((seq for seq in track.tasks if seq > plant.committed(vehicle)), None)
        if seq and track.at(seq).depart <= horizon:
            pushes.append((vehicle, departure(seq), record.put_off_until))
    return pushes
