"""The plant at a glance, for metrics and the live view."""

from functools import partial

from comsat.horizon.state.plant_state import PlantState
from comsat.model.outcome import Activity, FleetState, VehicleState
from comsat.plant.battery import charge_at, is_charging
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import arrival


class Overview:
    """Each vehicle's place, activity and charge, the closed lanes, and the count of open jobs."""

    def __init__(self, plant: PlantState) -> None:
        self._plant = plant
        self._vehicles = plant.per_vehicle(
            partial(_vehicle_state, plant), partial(_holds_until, plant)
        )

    def now(self) -> FleetState:
        plant = self._plant
        open_jobs = {status: count for status, count in plant.open_jobs.items() if count}
        overruns = {node: own.mean / 1000 for node, own in plant.stations.items() if node}
        vehicles = tuple(self._vehicles.values())
        closed, reasons = plant.header.closed_lanes, plant.header.closure_reasons
        ends_of, crossings = plant.network.places.ends_of, plant.header.crossings
        slow = tuple((*ends_of(way), percent / 100) for way, percent in plant.slow_ways.items())
        return FleetState(vehicles, closed, open_jobs, overruns, reasons, crossings, slow)


def _holds_until(plant: PlantState, vehicle: int, state: VehicleState) -> int:
    """From when time alone may change a vehicle's state."""
    agv, track, rank = plant.fleet[vehicle], plant.track(vehicle), plant.rank(vehicle)
    move, ends = track.at(rank // 2), [NEVER]
    if plant.site.progress == "timetable" and rank < arrival(plant.committed(vehicle)):
        ends.append(track.time_of(rank + 1))
    if state.activity == "serving":
        ends.append(plant.free_at(vehicle, state.reached))
    if is_charging(agv, move):
        since = plant.standing_since(vehicle, move)
        if charge_at(agv, move, since, plant.now) < agv.capacity:
            ends.append(since)
    return max(min(ends), plant.now + 1)


def _vehicle_state(plant: PlantState, vehicle: int) -> VehicleState:
    agv, track, rank = plant.fleet[vehicle], plant.track(vehicle), plant.rank(vehicle)
    reached, move = (rank - 1) // 2, track.at(rank // 2)
    record = plant.vehicles[vehicle]
    charge = move.charge if record.removed else plant.charge(vehicle)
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
        heading=plant.heading(track.at(reached)),
    )
