"""The routes to try for a vehicle that must be planned again, each asking less than the last."""

from collections.abc import Iterable

from comsat.horizon.planning.booking import time_routes
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.routes import errand_of, minimal_route
from comsat.routing.prioritized_planning import Failure, Tracks
from comsat.routing.routes import Route


def best_route(resolve: Resolve, vehicle: int) -> Route:
    """A vehicle's load, and as many of its other jobs as still fit, promised ones on time."""
    plant = resolve.plant
    route = resolve.route_from(minimal_route(plant, vehicle))
    if route.held:
        return route
    if route.errands:
        load = errand_of(plant, plant.load(vehicle), route.network, True, loaded=True)
        if load and (on_time := route.doing((load,))).tour:
            route = on_time
    planned = plant.planned_stops(vehicle)[len(route.errands) :]
    if plant.vehicles[vehicle].off_duty:
        return route
    place = {stops[0].job: index for index, stops in enumerate(planned)}
    for stops in sorted(planned, key=lambda stops: -plant.jobs[stops[0].job].job.priority):
        record = plant.jobs[stops[0].job]
        is_timely = record.has_deadline and (record.is_promised or record.due_by is None)
        if errand := errand_of(plant, stops, route.network, is_timely):
            ahead = sum(place.get(other.job, -1) < place[errand.job] for other in route.errands)
            if (longer := route.adding(errand, ahead)).tour:
                route = longer
    return route


def fallbacks(resolve: Resolve, vehicle: int) -> list[Route]:
    """The best route, then its load alone, and then that load at any time."""
    routes = [best := best_route(resolve, vehicle)]
    if best.movable:
        routes.append(best.without({errand.job for errand in best.movable}))
    if any(not errand.no_deadline for errand in routes[-1].errands):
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
