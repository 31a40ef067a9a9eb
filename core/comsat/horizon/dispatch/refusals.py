"""Why a job is not on time, in words and numbers."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.state.plant_state import REACTION, PlantState
from comsat.plant.errands import Demand, Errand
from comsat.plant.holds import LAST_CLOCK_TIME, is_held
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv, Start
from comsat.plant.wording import MOST_LISTED, figure, listed, moment
from comsat.routing.screening import Refusal


def starts_unhindered(plant: PlantState, *, unloaded: bool) -> list[tuple[Agv, Start]]:
    """Where each vehicle could start from were none stopped, and if so asked, none loaded."""
    starts = []
    for agv in plant.fleet:
        start = plant.start(agv.number)
        if is_held(start.time) or (unloaded and _committed_jobs(plant, agv.number)):
            move = plant.reservations.tracks[agv.number].at(plant.rank(agv.number) // 2)
            time = max(plant.now + REACTION, move.arrive if not is_held(move.arrive) else 0)
            start = Start(move.node, time, move.charge, min(start.since, time))
        starts.append((agv, start))
    return starts


def blockage(current: CurrentRoutes, job: str, demand: Demand) -> Refusal | None:
    """The closure or stop that keeps the vehicles of `demand` from a job, if there is one."""
    plant, reach = current.plant, current.reach(job)
    if not current.blocked and demand.vehicles & current.working.keys():
        return None
    stopped = [name for name, own in zip(plant.names, plant.vehicles, strict=True) if own.stopped]
    closed = [f"{u}-{v}" for u, v in plant.header.closed_lanes]
    cause = reach.detail if isinstance(reach, Refusal) else "no vehicle can get to it in time"
    all_stopped = all(plant.vehicles[vehicle].stopped for vehicle in demand.vehicles)
    if closed and not all_stopped and (not stopped or _closure_is_on_its_way(plant, demand)):
        return Refusal("lane_closed", f"{cause} while these lanes are closed: {listed(closed)}")
    if stopped:
        return Refusal("vehicle_stopped", f"{cause} while these are stopped: {listed(stopped)}")
    return None


def conflict(current: CurrentRoutes, demand: Demand, in_the_way: Sequence[str]) -> Refusal:
    """The refusal that names the jobs in the way: those given, or those of the nearest vehicles."""
    plant, errand = current.plant, demand.errands[0]
    way_there = plant.network.towards(errand.first).travel
    arrivals = sorted(
        (plant.track(v).moves[-1].done, way_there[plant.fleet[v].origin], v)
        for v in demand.vehicles
    )
    jobs = [*_served_at_its_nodes(plant, errand), *in_the_way]
    for _, _, vehicle in () if in_the_way else arrivals:
        jobs += _committed_jobs(plant, vehicle)
        jobs += [stops[0].job for stops in current.planned_stops(vehicle)]
        if len(jobs) > MOST_LISTED:
            break
    jobs = [job for job in dict.fromkeys(jobs) if job != demand.job]
    needs = (
        f"it needs a vehicle at {plant.network.names[errand.first]} for {figure(errand.duration)} s"
    )
    if errand.latest < LAST_CLOCK_TIME:
        needs += f", from {moment(errand.latest)} at the latest"
    home, travel, vehicle = min(arrivals, key=lambda arrival: arrival[0] + arrival[1])
    if not is_held(home):
        there = max(home, plant.now + REACTION) + travel
        needs += (
            f"; after its present work, {plant.names[vehicle]} could be there at {moment(there)}"
        )
    blockers = f"jobs in the way: {listed(jobs)}" if jobs else "other vehicles are in the way"
    return Refusal("conflict", f"{needs}; {blockers}")


def _served_at_its_nodes(plant: PlantState, errand: Errand) -> Iterator[str]:
    """The jobs that keep a vehicle at one of the errand's nodes during its window there."""
    for stop in errand.stops:
        for arrive, depart, vehicle, came, _ in plant.reservations.claims.get(stop.node, ()):
            other = plant.track(vehicle).at(came // 2).stop
            if other and arrive <= stop.latest < NEVER and depart >= max(stop.earliest, plant.now):
                yield other.job


def _closure_is_on_its_way(plant: PlantState, demand: Demand) -> bool:
    errand, between = demand.errands[0], plant.network.between
    nodes = [stop.node for stop in errand.stops]
    depots = {plant.fleet[vehicle].origin for vehicle in demand.vehicles}
    legs = [*pairwise(nodes), *((depot, errand.first) for depot in depots)]
    return any(
        between(a, u)[1] + between(u, v)[1] + between(v, b)[1] == between(a, b)[1]
        for u, v in plant.reservations.closed
        for a, b in legs
    )


def _committed_jobs(plant: PlantState, vehicle: int) -> list[str]:
    committed = plant.committed(vehicle)
    return [
        record.job.id
        for record, _, first, _ in plant.task_starts(vehicle)
        if first <= committed and not record.is_final
    ]
