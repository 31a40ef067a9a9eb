"""Booking: puts routes into the reservation table, and brings the jobs in line with new tracks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.records import JobRecord
from comsat.plant.holds import is_held
from comsat.plant.moves import Track
from comsat.plant.units import NEVER
from comsat.routing.prioritized_planning import PrioritizedPlanner
from comsat.routing.routes import Route
from comsat.solver.capacity_verifier import time_exactly


class Attempt(NamedTuple):
    """How a booking went: the vehicle that could not be timed, and those asked to give way."""

    booked: bool
    failed: int
    in_the_way: list[int]


def book(current: CurrentRoutes, change: Mapping[int, Route], *, thorough: bool = False) -> Attempt:
    """Time new routes, moving others aside, and adopt them if that works."""
    plant, budgets = current.plant, current.effort.budgets.timing
    tours = (route.tour for route in change.values() if route.tour)
    metres = sum(trip.length for tour in tours for trip in tour.trips) / 1000
    work = budgets.work_per_vehicle * len(change) + budgets.work_per_metre * metres
    if thorough:
        work = 2 * work + budgets.thorough_work_per_node * len(plant.network.names)
    # One that is already into its reserve has no range to spare for others.
    obliging = {
        vehicle: route
        for vehicle, route in current.routes.items()
        if route.held
        or not (plant.vehicles[vehicle].short_of_range and plant.dips_into_reserve(vehicle))
    }
    planner = PrioritizedPlanner(plant.reservations, obliging, current.effort, thorough=thorough)
    replaced = planner.retime(change, work)
    if replaced and any(_runs_short(plant, vehicle) for vehicle in replaced):
        for vehicle, track in replaced.items():
            plant.reservations.book(vehicle, track)
        replaced = None
    if replaced is None and thorough:
        replaced = _time_together(current, change, planner.in_the_way)
    if replaced is not None:
        for vehicle in replaced:
            plant.vehicles[vehicle].take_new_plan()
        adopt(current, replaced)
    return Attempt(replaced is not None, planner.failed, planner.in_the_way)


def adopt(current: CurrentRoutes, replaced: Mapping[int, Track]) -> None:
    """Update the jobs for the tracks that replace these. Those left out join the backlog."""
    plant = current.plant
    stops = (move.stop for track in replaced.values() for move in track.moves)
    left_out = dict.fromkeys(stop.job for stop in stops if stop)
    for vehicle in replaced:
        current.forget(vehicle)
        if plant.vehicles[vehicle].short_of_range and not (
            plant.dips_into_reserve(vehicle) or plant.is_left_short(vehicle)
        ):
            plant.vehicles[vehicle].judge_range(short=False)
        for record, starts, first, _ in plant.task_starts(vehicle):
            left_out.pop(record.job.id, None)
            plant.backlog.pop(record.job.id, None)
            if _settle_terms(plant, record, starts) and first <= plant.committed(vehicle):
                plant.renew_vehicle(vehicle)
    for job in left_out:
        if job in plant.jobs and not plant.jobs[job].is_final:
            plant.return_to_backlog(job)


def _runs_short(plant: PlantState, vehicle: int) -> bool:
    """Whether new steps count on a vehicle's reserve, though no low reading has forced that."""
    is_excused = plant.vehicles[vehicle].short_of_range
    return not is_excused and any(move.charge < 0 for move in plant.tail(vehicle))


def _time_together(
    current: CurrentRoutes, change: Mapping[int, Route], in_the_way: Sequence[int]
) -> dict[int, Track] | None:
    """Have Z3 time a few vehicles at once, which finds what taking turns cannot."""
    table, effort = current.plant.reservations, current.effort
    budgets = effort.budgets.timing
    routes = {v: current.routes[v] for v in in_the_way if v in current.routes} | dict(change)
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
    if record.has_deadline and plant.slack(job, starts) >= 0:
        due_by = None
    elif is_held(eta):
        due_by = NEVER
    elif due_by is None or not eta <= due_by < NEVER:
        due_by = eta + plant.window
    if record.is_final or due_by == record.due_by:
        return False
    plant.set_terms(job, due_by)
    return True
