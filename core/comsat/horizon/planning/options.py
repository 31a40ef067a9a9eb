"""Job options: in which orders a job's tasks can be done, and by which vehicles."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.routes import errand_of
from comsat.plant.errands import JobOptions, errands_of, without_deadlines
from comsat.plant.homing import Homing
from comsat.plant.network import Network
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal, screen_reach, screen_windows, task_orders
from comsat.routing.shortlist import ranked


def reach(plant: PlantState, job: str, blocked: frozenset[int]) -> JobOptions | Refusal:
    """Who could do a job with these ways blocked, deadlines and other work aside."""
    starts = plant.unhindered.values()
    if blocked:
        starts = [
            (Homing.at(homing.agv, homing.network.without(blocked), start.node), start)
            for homing, start in starts
        ]
    return screen_reach(plant.orders[job], starts)


def without_deadline(plant: PlantState, options: JobOptions) -> JobOptions | None:
    """The same options for a job that is wanted as soon as can be, and by its `due_by`."""
    eased = (errand_of(plant, errand.stops, errand.network, False) for errand in options.errands)
    errands = tuple(filter(None, eased))
    return options._replace(errands=errands) if errands else None


def timely(resolve: Resolve, within_reach: JobOptions) -> JobOptions | None:
    """A job with its deadlines, if some vehicle could meet them by dropping all else."""
    plant = resolve.plant
    order, errand = plant.orders[within_reach.job], within_reach.errands[0]
    # Ranked with its deadlines, or a busy vehicle that alone is near enough may be left out.
    ranked_by = next(iter(errands_of(order, errand.network)[0]), errand)
    routes = candidates(resolve, within_reach._replace(errands=(ranked_by,)))
    able = [route for vehicle, route in routes.items() if vehicle in within_reach.vehicles]
    heard = [route for route in able if not plant.is_unheard(route.agv.number)]
    starts = [(route.agv, route.start) for route in heard or able]
    found = starts and screen_windows(order, within_reach, starts, plant.blocked)
    return found if isinstance(found, JobOptions) else None


def candidates(resolve: Resolve, options: JobOptions) -> dict[int, Route]:
    """The routes to search for a job's place: all that can take a job, or a shortlist of them.

    That has the job's present vehicle and the most promising. If few may do the job, the nearest
    others fill the list, as they can take work off those.
    """
    fleet, most = range(len(resolve.plant.fleet)), resolve.budgets.shortlist
    if len(fleet) <= most:
        return dict(resolve.working(fleet))
    return dict(sorted(islice(resolve.working(_best_first(resolve, options)), most)))


def _best_first(resolve: Resolve, options: JobOptions) -> Iterator[int]:
    """The job's present vehicle, those that may do it, and then the rest, each by rank."""
    plant, distrusted = resolve.plant, resolve.prices.distrusted
    yield from (owners := {plant.owners[options.job]} if options.job in plant.owners else set())
    for may_do_it in (True, False):
        group = options.vehicles if may_do_it else set(range(len(plant.fleet))) - options.vehicles
        order = ranked(
            plant.reservations, plant.fleet, group - owners, options.errands[0], plant.now
        )
        yield from (vehicle for vehicle in order if vehicle not in distrusted)
        yield from (vehicle for vehicle in order if vehicle in distrusted)


class PlannedOptions(dict[str, JobOptions]):
    """The options of the jobs in some routes, on the terms on which they are planned.

    Each is worked out when first asked for. It admits every eligible vehicle whose roads allow the
    job, since a search verifies range and time for itself.
    """

    def __init__(self, plant: PlantState, routes: dict[int, Route]) -> None:
        self._plant, self._routes = plant, routes
        self._kinds: dict[object, dict[Network, frozenset[int]]] = {}

    def __missing__(self, job: str) -> JobOptions:
        plant = self._plant
        vehicle, record = plant.owners[job], plant.jobs[job]
        if (needs := (record.job.eligible, record.job.slots)) not in self._kinds:
            self._kinds[needs] = self._eligible_by_roads(record)
        kinds, order = self._kinds[needs], plant.orders[job]
        if record.due_by is not None:
            order = without_deadlines(order)
        errands, exhaustive = task_orders(order, kinds)
        found = JobOptions(tuple(errands), frozenset(), exhaustive) if errands else None
        if found and record.due_by is not None:
            found = without_deadline(plant, found)
        if found:
            able = [own for roads, own in kinds.items() if found.errands_on(roads)]
            found = found._replace(vehicles=able[0] if len(able) == 1 else frozenset().union(*able))
        if not found or vehicle not in found.vehicles:  # it can only stay as it is
            errands = [errand for errand in self._routes[vehicle].parts if errand.job == job]
            found = JobOptions(tuple(errands), frozenset({vehicle}), exhaustive=False)
        self[job] = found
        return found

    def _eligible_by_roads(self, record: JobRecord) -> dict[Network, frozenset[int]]:
        kinds: dict[Network, list[int]] = {}
        for vehicle, route in self._routes.items():
            if record.job.admits_all or record.job.admits(route.agv.vehicle):
                kinds.setdefault(self._plant.roads(vehicle), []).append(vehicle)
        return {roads: frozenset(vehicles) for roads, vehicles in kinds.items()}
