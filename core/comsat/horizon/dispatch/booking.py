"""Booking: puts routes into the reservation table, and brings the jobs in line with new tracks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from math import inf
from typing import NamedTuple

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.holds import is_held
from comsat.plant.moves import Track
from comsat.plant.units import NEVER
from comsat.routing.local_search import saving
from comsat.routing.prioritized_planning import PrioritizedPlanner
from comsat.routing.routes import Route
from comsat.solver.capacity_verifier import time_exactly


class Attempt(NamedTuple):
    """How a booking went: the vehicle that could not be timed, and those asked to give way."""

    booked: bool
    failed: int
    in_the_way: list[int]
    cause: tuple[int, str | None]
    """The changed vehicle that a failure came down to, and the job at which it was held up."""


def book(current: CurrentRoutes, change: Mapping[int, Route], *, thorough: bool = False) -> Attempt:
    """Time new routes, moving others aside, and adopt them if that works."""
    planner = _planner(current, thorough)
    replaced = _time(current, planner, change, thorough=thorough)
    if replaced is not None:
        _take(current, replaced)
    return Attempt(replaced is not None, planner.failed, planner.in_the_way, planner.cause)


def book_best(current: CurrentRoutes, changes: Sequence[Mapping[int, Route]], most: float) -> bool:
    """Book the change that adds least cost once it is timed in traffic, if that is at most `most`.

    The changes come cheapest first by their estimates. Traffic seldom makes one cheaper than that,
    so they are timed only until no estimate promises better. If traffic holds even the best one up
    for long, each is also tried with the right of way over all others.
    """
    table = current.plant.reservations
    routes = current.routes_of(vehicle for change in changes for vehicle in change)
    best: dict[int, Track] | None = None
    for ahead_of_all, change in product((False, True), changes):
        estimate, worth_trying = -saving(routes, dict(change)), _least_gain(current, change)
        if ahead_of_all:
            worth_trying *= current.effort.budgets.resolve.overtaking_gain
        if (best is not None or ahead_of_all) and not estimate + worth_trying < most < inf:
            continue
        replaced = _time(current, _planner(current, False), change, ahead_of_all=ahead_of_all)
        if replaced is None:
            continue
        cost = estimate + _cost_of_traffic(current, routes, change, replaced)
        if cost + (0 if best is None else _least_gain(current, change)) <= most:
            best, most = {vehicle: table.tracks[vehicle] for vehicle in replaced}, cost
        for vehicle, track in replaced.items():
            table.book(vehicle, track)
    if best is None:
        return False
    replaced = {vehicle: table.tracks[vehicle] for vehicle in best}
    for vehicle, track in best.items():
        table.book(vehicle, track)
    _take(current, replaced)
    return True


def _least_gain(current: CurrentRoutes, change: Mapping[int, Route]) -> float:
    """What timing one more change must promise: a clearance off its most urgent job."""
    errands = (errand for route in change.values() for errand in route.errands)
    weight = max((current.prices.urgency[errand.job].weight for errand in errands), default=0)
    return weight * current.plant.network.clearance


def _planner(current: CurrentRoutes, thorough: bool) -> PrioritizedPlanner:
    plant = current.plant

    def route_of(vehicle: int) -> Route | None:
        route = current.route(vehicle)
        # One that is already into its reserve has no range to spare for others.
        is_short = plant.vehicles[vehicle].short_of_range and plant.dips_into_reserve(vehicle)
        return None if route and is_short and not route.held else route

    return PrioritizedPlanner(plant.reservations, route_of, current.effort, thorough=thorough)


def _time(
    current: CurrentRoutes,
    planner: PrioritizedPlanner,
    change: Mapping[int, Route],
    *,
    thorough: bool = False,
    ahead_of_all: bool = False,
) -> dict[int, Track] | None:
    """Put the routes in the table and return the tracks that they replace, or change nothing."""
    plant, budgets = current.plant, current.effort.budgets.timing
    tours = (route.tour for route in change.values() if route.tour)
    metres = sum(trip.length for tour in tours for trip in tour.trips) / 1000
    work = budgets.work_per_vehicle * len(change) + budgets.work_per_metre * metres
    if thorough:
        work = 2 * work + budgets.thorough_work_per_node * len(plant.network.names)
    if not ahead_of_all:
        replaced = planner.retime(change, work, jobs_first=not thorough)
    elif len(change) == 1:
        ((vehicle, route),) = change.items()
        replaced = planner.retime_ahead_of_all(vehicle, route, work)
    else:
        return None
    if replaced and any(_uses_reserve_without_cause(plant, vehicle) for vehicle in replaced):
        for vehicle, track in replaced.items():
            plant.reservations.book(vehicle, track)
        replaced = None
    if replaced is None and thorough:
        return _time_together(current, change, planner.in_the_way)
    return replaced


def _take(current: CurrentRoutes, replaced: Mapping[int, Track]) -> None:
    for vehicle in replaced:
        current.plant.vehicles[vehicle].take_new_plan()
    adopt(current, replaced)


def _cost_of_traffic(
    current: CurrentRoutes,
    routes: Mapping[int, Route],
    change: Mapping[int, Route],
    replaced: Mapping[int, Track],
) -> float:
    """How much more the jobs wait with the new tracks than the estimates of the routes say."""
    plant, prices, cost = current.plant, current.prices, 0.0
    for vehicle, old in replaced.items():
        for sign, track in ((1, plant.track(vehicle)), (-1, old)):
            for move in track.after(plant.committed(vehicle)):
                if move.stop and not move.loaded and not move.held:
                    cost += sign * prices.urgency[move.stop.job].weight * (move.done - prices.now)
    for vehicle, route in change.items():
        if (new := route.tour) and (before := routes[vehicle].tour):
            cost -= new.response - before.response
    return cost


def adopt(current: CurrentRoutes, replaced: Mapping[int, Track]) -> None:
    """Update the jobs for the tracks that replace these. Those left out join the backlog."""
    plant = current.plant
    stops = (move.stop for track in replaced.values() for move in track.moves)
    left_out = dict.fromkeys(stop.job for stop in stops if stop)
    for vehicle in replaced:
        current.forget(vehicle)
        if plant.vehicles[vehicle].short_of_range and plant.has_recovered_range(vehicle):
            plant.vehicles[vehicle].judge_range(short=False)
        for record, starts, first, _ in plant.task_starts(vehicle):
            left_out.pop(record.job.id, None)
            plant.backlog.pop(record.job.id, None)
            if _settle_terms(plant, record, starts) and first <= plant.committed(vehicle):
                plant.renew_vehicle(vehicle)
    for job in left_out:
        if job in plant.jobs and not plant.jobs[job].is_final:
            plant.return_to_backlog(job)


def _uses_reserve_without_cause(plant: PlantState, vehicle: int) -> bool:
    """Whether new steps count on a vehicle's reserve, though no low reading has forced that."""
    is_excused = plant.vehicles[vehicle].short_of_range
    return not is_excused and any(move.charge < 0 for move in plant.tail(vehicle))


def _time_together(
    current: CurrentRoutes, change: Mapping[int, Route], in_the_way: Sequence[int]
) -> dict[int, Track] | None:
    """Have Z3 time a few vehicles at once, which finds what taking turns cannot."""
    table, effort = current.plant.reservations, current.effort
    budgets = effort.budgets.timing
    routes = current.routes_of(in_the_way) | dict(change)
    if len(routes) > budgets.exact_vehicles or any(
        route.held or route.homing.cut_off for route in routes.values()
    ):
        return None
    effort.work += budgets.exact_work
    scale = 1 if current.plant.is_moving() else budgets.exact_scale_at_rest
    found = time_exactly(
        table,
        routes,
        effort,
        rlimit=scale * budgets.exact_rlimit,
        max_size=scale * budgets.exact_assertions,
    )
    if not isinstance(found, dict) or any(m.charge < 0 for own in found.values() for m in own):
        return None
    ends = ((routes[vehicle].homing, own[-1]) for vehicle, own in found.items() if own)
    if any(end.charge < homing.margin(end.node) for homing, end in ends):
        return None
    replaced = {vehicle: table.tracks[vehicle] for vehicle in found}
    for vehicle, moves in found.items():
        table.book(vehicle, replaced[vehicle].continued(table.committed[vehicle], moves))
    return replaced


def _settle_terms(plant: PlantState, record: JobRecord, starts: Mapping[str, int]) -> bool:
    """Clear `due_by` for a job that is on time; for any other, set it to its ETA plus one window.

    True if that changes it.
    """
    job, eta, due_by = record.job.id, max(starts.values()), record.due_by
    slack = plant.slack(job, starts) if record.has_deadline else -1
    # What a delay has taken of its margin is gone, and no reason to give the job up.
    is_eased = not record.is_final and record.margin > max(slack, 0)
    if is_eased:
        plant.allow_for(job, record.allowances, max(slack, 0))
    if slack >= 0:
        due_by = None
    elif is_held(eta):
        due_by = NEVER
    elif due_by is None or not eta <= due_by < NEVER:
        due_by = eta + plant.window
    if record.is_final or due_by == record.due_by:
        return is_eased
    plant.set_terms(job, due_by)
    return True
