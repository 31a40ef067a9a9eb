"""Sparing the bystanders of a delay: they keep their old times, and those hit go round them."""

from collections.abc import Iterator

from comsat.horizon.delays.phase import Shifted
from comsat.horizon.planning.booking import adopt
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.fallbacks import time_anew
from comsat.horizon.state.assignment import settle_jobs
from comsat.horizon.state.plant_state import PlantState
from comsat.traffic.occupancy import planned_before
from comsat.traffic.tracks import Track, arrival


def spare_bystanders(resolve: Resolve, shifted: Shifted, work_limit: float) -> None:
    """Settle the jobs of shifted tracks, with the bystanders' old tracks back if possible."""
    plant, table = resolve.plant, resolve.plant.reservations
    old = {
        vehicle: track
        for vehicle, track in shifted.before.items()
        if vehicle not in shifted.causes and _can_go_back(plant, vehicle, track)
    }
    hit = {vehicle: track for vehicle, track in shifted.before.items() if vehicle not in old}
    settle_jobs(plant, hit)
    table.begin()
    for vehicle, track in old.items():
        table.book(vehicle, track)
    vehicles = set(hit).union(*(_ahead_of_commitments(plant, vehicle) for vehicle in hit))
    in_order = sorted(vehicles, key=lambda vehicle: (plant.start(vehicle).time, vehicle))
    tracks = time_anew(resolve, in_order, work_limit)
    table.rollback()
    if tracks is not None:
        plant.book(old)
        adopt(plant, tracks)
        for vehicle in shifted.before:
            plant.vehicles[vehicle].keep_plan()
    settle_jobs(plant, old)


def _can_go_back(plant: PlantState, vehicle: int, old: Track) -> bool:
    """Whether a vehicle's track from before a shift is still possible."""
    record, committed = plant.vehicles[vehicle], plant.committed(vehicle)
    new = plant.track(vehicle).continued(committed)
    if not all(a.coincides(b) for a, b in zip(new.moves, old.moves, strict=False)):
        return False  # its committed steps have shifted
    if record.off_duty or record.skipped_steps or record.put_off_until > plant.now:
        return False  # it may have lost jobs, or wait for more than the table knows
    tail, graph = old.after(committed), plant.network.graph
    return not tail or not (
        tail[0].depart < max(plant.now, plant.free_at(vehicle, committed))
        or old.held
        or any((arc := graph.find(m.origin, m.node)) and arc.way in plant.closed for m in tail)
    )


def _ahead_of_commitments(plant: PlantState, vehicle: int) -> Iterator[int]:
    """Vehicles with an uncommitted claim on something before this one is through with it."""
    table, last = plant.reservations, arrival(plant.committed(vehicle))
    for claim in table.claims_by(vehicle):
        if claim.came <= last:
            leave = claim.leave if 0 < claim.left <= last else plant.start(vehicle).time
            yield from planned_before(table, [claim.resource], leave + 2 * plant.network.clearance)
