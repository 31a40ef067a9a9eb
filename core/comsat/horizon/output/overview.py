"""The plant at a glance, for metrics and the live view."""

from collections import Counter

from comsat.horizon.state.plant_state import PlantState
from comsat.model.messages import Status
from comsat.model.outcome import Activity, FleetState, VehicleState
from comsat.plant.battery import charge_at, is_charging


def overview(plant: PlantState) -> FleetState:
    """Each vehicle's place, activity and charge, the closed lanes, and the count of open jobs."""
    open_jobs: Counter[Status] = Counter(
        record.state.status
        for record in plant.jobs.values()
        if record.state and not record.is_final
    )
    vehicles = tuple(_vehicle_state(plant, vehicle) for vehicle in range(len(plant.fleet)))
    overruns = {node: own.mean / 1000 for node, own in plant.stations.items() if node}
    return FleetState(vehicles, plant.header.closed_lanes, dict(open_jobs), overruns)


def _vehicle_state(plant: PlantState, vehicle: int) -> VehicleState:
    agv, track, rank = plant.fleet[vehicle], plant.track(vehicle), plant.rank(vehicle)
    reached, move = (rank - 1) // 2, track.at(rank // 2)
    record = plant.vehicles[vehicle]
    charge = (
        move.charge
        if record.removed
        else charge_at(agv, move, plant.standing_since(vehicle, move), plant.now)
    )
    activity: Activity = "waiting"
    if record.removed:
        activity = "removed"
    elif record.stopped:
        activity = "stopped"
    elif rank % 2 == 0:
        activity = "driving"
    elif not plant.has_finished(vehicle, reached):
        activity = "serving"
    elif is_charging(agv, move):
        activity = "charging" if charge < agv.capacity else "idle"
    elif reached == track.last:
        activity = "idle"
    node, share = plant.network.names[track.at(reached).node], round(max(agv.share(charge), 0), 4)
    return VehicleState(
        agv.vehicle.id,
        node,
        activity,
        share,
        reached,
        plant.committed(vehicle),
        record.off_duty,
        record.stop_reason,
        record.pace.mean if record.pace else None,
        None if record.heard_at is None else record.heard_at / 1000,
        record.stopped == "silence",
    )
