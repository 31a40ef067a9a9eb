"""The routes to try for a vehicle that must be planned again, each asking less than the last."""

from collections.abc import Iterable

from comsat.horizon.planning.booking import time_routes
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.routes import errand_of, minimal_route
from comsat.plant.errands import weave
from comsat.routing.prioritized_planning import Failure, Tracks
from comsat.routing.routes import Route


def best_route(resolve: Resolve, vehicle: int) -> Route:
    """A vehicle's loads, and as many of its other jobs as still fit, promised ones on time."""
    plant = resolve.plant
    route = resolve.route_from(minimal_route(plant, vehicle))
    if route.held:
        return route
    turns, planned = [s.job for s in plant.planned_stops(vehicle)], plant.planned_jobs(vehicle)
    loads = {part.job for part in route.parts}
    wanted = loads if plant.vehicles[vehicle].off_duty else planned.keys()
    for job in sorted(planned, key=lambda job: (job not in loads, -plant.jobs[job].job.priority)):
        record, is_load = plant.jobs[job], job in loads
        is_timely = record.has_deadline and (record.is_promised or record.due_by is None)
        part = errand_of(plant, planned[job], route.network, is_timely or is_load, is_load)
        if part and job in wanted:
            parts = {own.job: own for own in route.parts} | {job: part}
            errands = tuple(weave(turns, parts))
            has_room = all(errand.slots <= route.agv.slots for errand in errands)
            if has_room and (better := route.doing(errands)).tour:
                route = better
    return route


def fallbacks(resolve: Resolve, vehicle: int) -> list[Route]:
    """The best route, then its loads alone, and then those at any time."""
    routes = [best := best_route(resolve, vehicle)]
    if best.movable:
        routes.append(best.without({errand.job for errand in best.movable}))
    if any(not part.no_deadline for part in routes[-1].parts):
        routes.append(resolve.route_from(minimal_route(resolve.plant, vehicle)))
    return routes


def time_anew(resolve: Resolve, vehicles: Iterable[int], work_limit: float) -> Tracks | None:
    """Tracks for all of these vehicles, timed in this order, asking less of each that fails."""
    left = {vehicle: fallbacks(resolve, vehicle) for vehicle in vehicles}
    while True:
        tracks = time_routes(resolve, {vehicle: routes[0] for vehicle, routes in left.items()})
        if not isinstance(tracks, Failure):
            return tracks
        if len(left.get(tracks.vehicle, ())) < 2 or not resolve.effort.within(work_limit):
            return None
        del left[tracks.vehicle][0]
