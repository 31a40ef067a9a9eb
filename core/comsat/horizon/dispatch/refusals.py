"""Why a job is not on time, in words and numbers."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.hindrances import closures, hindrance, stops
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.messages import Reason
from comsat.plant.errands import Errand, JobOptions
from comsat.plant.vehicles import Agv, Start
from comsat.plant.wording import MOST_LISTED, duration, figure, listed, moment, station
from comsat.routing.screening import Refusal
from comsat.traffic.occupancy import stays_at
from comsat.traffic.times import LAST_CLOCK_TIME, NEVER, is_held


def starts_unhindered(plant: PlantState, *, unloaded: bool) -> list[tuple[Agv, Start]]:
    """Where and when each vehicle could start if none were held or removed.

    With `unloaded`, their committed jobs are left out of account too.
    """
    starts = []
    for agv in plant.fleet:
        start = plant.start(agv.number)
        if plant.vehicles[agv.number].removed:
            start = Start(agv.origin, start.time, start.charge, start.since)
        elif is_held(start.time) or (unloaded and _committed_jobs(plant, agv.number)):
            move = plant.track(agv.number).at(plant.rank(agv.number) // 2)
            time = max(plant.now + REACTION, move.arrive if not is_held(move.arrive) else 0)
            start = Start(move.node, time, move.charge, min(start.since, time))
        starts.append((agv, start))
    return starts


def blockage(
    resolve: Resolve, options: JobOptions, at_present: JobOptions | Refusal
) -> Refusal | None:
    """The refusal for a job whose vehicles are removed, off duty, stopped or cut off.

    `at_present` says who can reach it as the plant stands.
    """
    plant = resolve.plant
    if not plant.blocked and any(resolve.working(options.vehicles)):
        return None
    able = {plant.names[vehicle]: plant.vehicles[vehicle] for vehicle in sorted(options.vehicles)}
    if all(own.removed or own.off_duty for own in able.values()):
        is_gone = all(own.removed for own in able.values())
        away = f"{'off duty or ' * (not is_gone)}off the floor: {listed(list(able))}"
        reason: Reason = "vehicle_removed" if is_gone else "no_vehicle"
        return hindrance(reason, lambda tense: f"every vehicle for it {tense} {away}")
    if all(own.stopped or own.removed or own.off_duty for own in able.values()):
        own_stops = [name for name, own in able.items() if own.stopped and not own.removed]
        because = stops(plant, own_stops, "was")
        detail = f"it has no vehicle while {stops(plant, own_stops, 'is')}"
        return Refusal("vehicle_stopped", detail, passing=True, because=because)
    stopped, closed = plant.stopped_vehicles(), plant.header.closed_lanes
    if closed and (not stopped or _closure_is_on_its_way(plant, options)):
        cause = hindrance("lane_closed", partial(closures, plant, closed))
    elif stopped:
        cause = hindrance("vehicle_stopped", partial(stops, plant, stopped))
    else:
        return None
    effect = "no vehicle can get to it in time"
    if isinstance(at_present, Refusal):
        is_cut_off = at_present.reason == "unreachable" and cause.reason == "vehicle_stopped"
        effect = "its way is blocked" if is_cut_off else at_present.detail
    return cause._replace(detail=f"{effect} while {cause.detail}")


def lack_of_chargers(resolve: Resolve, options: JobOptions) -> Refusal | None:
    """The refusal for a job whose vehicles have too little range left, and no way to get more."""
    routes = []
    for _, route in resolve.working(sorted(options.vehicles)):
        if route.homing.chargers and not route.homing.cut_off:
            return None
        routes.append(route)
    needs = [
        (route.homing.range_to_finish(route.start.node, errand.stops), route)
        for route in routes
        for errand in options.errands
    ]
    needed, best = min(needs, key=lambda need: need[0] - need[1].start.charge)
    if needed <= best.start.charge:
        return None
    if cause := blockage(resolve, options, options):
        return cause
    detail = (
        f"it needs {figure(needed)} m of range; {best.agv.vehicle.id}, the best placed vehicle, "
        f"has {figure(max(best.start.charge, 0))} m and no way to a charger"
    )
    return Refusal("out_of_range", detail, passing=True, because="no vehicle had the range for it")


def conflict(plant: PlantState, options: JobOptions, in_the_way: Sequence[str]) -> Refusal:
    """The refusal that names the jobs in the way: those given, or of the vehicles first free."""
    errand = options.errands[0]
    arrivals = sorted(
        (free, plant.fleet[v].roads.towards(errand.first).travel[last.node], v)
        for v in options.vehicles
        for last in [plant.track(v).moves[-1]]
        for free in [max(last.done, plant.vehicles[v].paused_until)]
    )
    jobs = [*_served_at_its_nodes(plant, errand), *in_the_way]
    if not in_the_way:
        for _, _, vehicle in arrivals:
            jobs += _committed_jobs(plant, vehicle)
            jobs += plant.planned_jobs(vehicle)
            if len(jobs) > MOST_LISTED:
                break
    jobs = [job for job in dict.fromkeys(jobs) if job != options.job]
    needs = (
        f"it needs a vehicle at {station(plant.site, errand.first)} for {duration(errand.duration)}"
    )
    if errand.latest < LAST_CLOCK_TIME:
        needs += f", from {moment(errand.latest, plant.site.timezone, plant.now)} at the latest"
    home, travel, vehicle = min(arrivals, key=lambda arrival: arrival[0] + arrival[1])
    if not is_held(home + travel):
        there = moment(max(home, plant.now + REACTION) + travel, plant.site.timezone, plant.now)
        needs += f"; after its present work, {plant.names[vehicle]} could be there at {there}"
    blockers = f"jobs in the way: {listed(jobs)}" if jobs else "other vehicles are in the way"
    because = f"other jobs were in the way: {listed(jobs)}" if jobs else "traffic was in the way"
    return Refusal("conflict", f"{needs}; {blockers}", because=because)


def _served_at_its_nodes(plant: PlantState, errand: Errand) -> Iterator[str]:
    """The jobs that keep a vehicle at one of the errand's nodes during its window there."""
    for stop in errand.stops:
        for claim in stays_at(plant.reservations, stop.node) if stop.latest < NEVER else ():
            other = plant.track(claim.vehicle).at(claim.came // 2).stop
            is_then = claim.enter <= stop.latest and claim.leave >= max(stop.earliest, plant.now)
            if other and other.node == stop.node and is_then:
                yield other.job


def _closure_is_on_its_way(plant: PlantState, options: JobOptions) -> bool:
    """Whether a closed lane lies on a shortest way to the job's first task, or between two."""
    errand, between = options.errands[0], plant.network.between
    nodes = [stop.node for stop in errand.stops]
    starts = {plant.track(vehicle).moves[-1].node for vehicle in options.vehicles}
    legs = [*pairwise(nodes), *((start, errand.first) for start in starts)]
    return any(
        between(a, u)[1] + between(u, v)[1] + between(v, b)[1] == between(a, b)[1]
        for u, v, _ in map(plant.network.places.ways.__getitem__, plant.closed)
        for a, b in legs
    )


def _committed_jobs(plant: PlantState, vehicle: int) -> list[str]:
    committed = plant.committed(vehicle)
    return [
        record.job.id
        for record, _, first, _ in plant.task_starts(vehicle)
        if first <= committed and not record.is_final
    ]
