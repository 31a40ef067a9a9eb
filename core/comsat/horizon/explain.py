"""Puts into words and numbers why a job is not on time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, REACTION
from comsat.horizon.routing import Routing
from comsat.solver.errands import Demand, Errand
from comsat.solver.problem import Agv, Start
from comsat.solver.screening import Refusal
from comsat.solver.wording import MOST_LISTED, figure, listed, moment


def starts_unhindered(plant: Plant, *, unloaded: bool) -> list[tuple[Agv, Start]]:
    """Where each vehicle could start from were none stopped, and if so asked, none loaded."""
    starts = []
    for agv in plant.fleet:
        start = plant.start(agv.number)
        if start.time >= HELD or (unloaded and _committed_jobs(plant, agv.number)):
            move = plant.timetable.tracks[agv.number].at(plant.rank(agv.number) // 2)
            time = max(plant.now + REACTION, move.arrive if move.arrive < HELD else 0)
            start = Start(move.node, time, move.charge, min(start.since, time))
        starts.append((agv, start))
    return starts


def blockage(routing: Routing, job: str, demand: Demand) -> Refusal | None:
    """The closure or stop that keeps the vehicles of `demand` from a job, if there is one."""
    plant, reach = routing.plant, routing.reach(job)
    if routing.network is plant.network and demand.vehicles & routing.working.keys():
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


def hold_up(plant: Plant, vehicle: int) -> Refusal:
    """Why a vehicle's plan does not go on."""
    name, record = plant.names[vehicle], plant.vehicles[vehicle]
    if record.stopped:
        how = "has been silent" if record.stopped == "silence" else "is stopped"
        return Refusal("vehicle_stopped", f"{name} {how}")
    if record.grounded or (record.short_of_range and not plant.timetable.opens):
        return Refusal("out_of_range", f"{name} has too little charge to go on, and is held")
    for move in plant.tail(vehicle):
        if (move.origin, move.node) in plant.timetable.opens:
            lane = f"{plant.network.names[move.origin]}-{plant.network.names[move.node]}"
            return Refusal("lane_closed", f"{name} waits for the lane {lane} to open")
    stopped = [name for name, own in zip(plant.names, plant.vehicles, strict=True) if own.stopped]
    if stopped:
        return Refusal("vehicle_stopped", f"{name} waits for these to resume: {listed(stopped)}")
    return Refusal("lane_closed", f"{name} waits behind a vehicle that a closed lane holds up")


def conflict(routing: Routing, demand: Demand, in_the_way: Sequence[str]) -> Refusal:
    """Names the jobs in the way: those given, or else those of the nearest vehicles."""
    plant, errand = routing.plant, demand.errands[0]
    way_there = plant.network.towards(errand.first).travel
    arrivals = sorted(
        (plant.timetable.tracks[v].moves[-1].done, way_there[plant.fleet[v].depot], v)
        for v in demand.vehicles
    )
    jobs = [*_served_at_its_nodes(plant, errand), *in_the_way]
    for _, _, vehicle in () if in_the_way else arrivals:
        jobs += _committed_jobs(plant, vehicle)
        jobs += [stops[0].job for stops in routing.planned_stops(vehicle)]
        if len(jobs) > MOST_LISTED:
            break
    jobs = [job for job in dict.fromkeys(jobs) if job != demand.job]
    needs = (
        f"it needs a vehicle at {plant.network.names[errand.first]} for {figure(errand.duration)} s"
    )
    if errand.latest < HELD:
        needs += f", from {moment(errand.latest)} at the latest"
    home, travel, vehicle = min(arrivals, key=lambda arrival: arrival[0] + arrival[1])
    if home < HELD:
        there = max(home, plant.now + REACTION) + travel
        needs += (
            f"; after its present work, {plant.names[vehicle]} could be there at {moment(there)}"
        )
    blockers = f"jobs in the way: {listed(jobs)}" if jobs else "other vehicles are in the way"
    return Refusal("conflict", f"{needs}; {blockers}")


def _served_at_its_nodes(plant: Plant, errand: Errand) -> Iterator[str]:
    """The jobs that keep a vehicle at one of the errand's nodes during its window there."""
    for stop in errand.stops:
        for arrive, depart, vehicle, came, _ in plant.timetable.stays[stop.node]:
            other = plant.timetable.tracks[vehicle].at(came).stop
            if other and arrive <= stop.latest < HELD and depart >= max(stop.earliest, plant.now):
                yield other.job


def _closure_is_on_its_way(plant: Plant, demand: Demand) -> bool:
    errand, between = demand.errands[0], plant.network.between
    nodes = [stop.node for stop in errand.stops]
    depots = {plant.fleet[vehicle].depot for vehicle in demand.vehicles}
    legs = [*pairwise(nodes), *((depot, errand.first) for depot in depots)]
    return any(
        between(a, u)[1] + between(u, v)[1] + between(v, b)[1] == between(a, b)[1]
        for u, v in plant.timetable.opens
        for a, b in legs
    )


def _committed_jobs(plant: Plant, vehicle: int) -> list[str]:
    committed = plant.timetable.committed[vehicle]
    return [
        record.job.id
        for record, _, first, _ in plant.task_starts(vehicle)
        if first <= committed and not record.is_final
    ]
