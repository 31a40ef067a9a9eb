"""Puts the solver's routes into the timetable, and brings the jobs in line with new tracks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, JobRecord
from comsat.horizon.routing import Routing
from comsat.solver.capacity_verifier import time_exactly
from comsat.solver.right_of_way import RightOfWay
from comsat.solver.routes import Route
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER

_WORK_PER_VEHICLE = 1_200
_WORK_PER_METRE = 4
_THOROUGH_WORK_PER_NODE = 12
_EXACT_VEHICLES = 4
_EXACT_RLIMIT = 600_000
_EXACT_SIZE = 2_500
_EXACT_WORK = 3_000
_EXACT_SCALE_AT_REST = 8  # nothing else is waiting, and nothing will turn up that helps


class Attempt(NamedTuple):
    """If not `booked`: the vehicle that could not be timed, and those asked to give way."""

    booked: bool
    failed: int
    in_the_way: list[int]


def book(routing: Routing, change: Mapping[int, Route], *, thorough: bool = False) -> Attempt:
    """Time new routes, moving others aside, and adopt them if that works."""
    plant = routing.plant
    tours = (route.tour for route in change.values() if route.tour)
    metres = sum(trip.length for tour in tours for trip in tour.trips) / 1000
    work = _WORK_PER_VEHICLE * len(change) + _WORK_PER_METRE * metres
    if thorough:
        work = 2 * work + _THOROUGH_WORK_PER_NODE * len(plant.network.names)
    # One that is already into its reserve has no range to spare for others.
    obliging = {
        vehicle: route
        for vehicle, route in routing.routes.items()
        if routing.is_put_off(route)
        or not (plant.vehicles[vehicle].short_of_range and plant.dips_into_reserve(vehicle))
    }
    turns = RightOfWay(plant.timetable, obliging, routing.effort, thorough=thorough)
    replaced = turns.retime(change, work)
    if replaced is None and thorough:
        replaced = _time_together(routing, change, turns.in_the_way)
    if replaced is not None:
        for vehicle in replaced:
            record = plant.edit(vehicle)
            record.untidy = record.grounded = False
        adopt(routing, replaced)
    return Attempt(replaced is not None, turns.failed, turns.in_the_way)


def adopt(routing: Routing, replaced: Mapping[int, Track]) -> None:
    """Take in the tracks that stand in place of these. Jobs left out go to the backlog."""
    plant = routing.plant
    stops = (move.stop for track in replaced.values() for move in track.moves)
    left_out = dict.fromkeys(stop.job for stop in stops if stop)
    for vehicle in replaced:
        routing.forget(vehicle)
        if plant.vehicles[vehicle].short_of_range and not plant.dips_into_reserve(vehicle):
            plant.edit(vehicle).short_of_range = False
        for record, starts, first, _ in plant.task_starts(vehicle):
            left_out.pop(record.job.id, None)
            plant.backlog.pop(record.job.id, None)
            if _settle_terms(plant, record, starts) and first <= plant.timetable.committed[vehicle]:
                plant.renew_vehicle(vehicle)
    for job in left_out:
        if job in plant.jobs and not plant.jobs[job].is_final:
            plant.renew_job(job)
            record = plant.backlog[job] = plant.jobs[job]
            record.retry_at, record.due_by = plant.now, None


def _time_together(
    routing: Routing, change: Mapping[int, Route], in_the_way: Sequence[int]
) -> dict[int, Track] | None:
    """Z3 times a few vehicles at once, which finds what taking turns cannot."""
    timetable, effort = routing.plant.timetable, routing.effort
    routes = {v: routing.routes[v] for v in in_the_way if v in routing.routes} | dict(change)
    if len(routes) > _EXACT_VEHICLES or any(map(routing.is_put_off, routes.values())):
        return None
    effort.work += _EXACT_WORK
    scale = 1 if routing.plant.is_moving() else _EXACT_SCALE_AT_REST
    found = time_exactly(
        timetable, routes, effort, rlimit=scale * _EXACT_RLIMIT, max_size=scale * _EXACT_SIZE
    )
    if not isinstance(found, dict) or any(m.charge < 0 for own in found.values() for m in own):
        return None
    replaced = {vehicle: timetable.tracks[vehicle] for vehicle in found}
    for vehicle, moves in found.items():
        timetable.book(vehicle, replaced[vehicle].continued(timetable.committed[vehicle], moves))
    return replaced


def _settle_terms(plant: Plant, record: JobRecord, starts: Mapping[str, int]) -> bool:
    """Hold a job that is planned on time to that, and any other to a limit. True on a change."""
    job, eta, due_by = record.job.id, max(starts.values()), record.due_by
    if record.has_deadline and plant.slack(job, starts) >= 0:
        due_by = None
    elif eta >= HELD:
        due_by = NEVER
    elif due_by is None or not eta <= due_by < NEVER:
        due_by = eta + plant.window
    if record.is_final or due_by == record.due_by:
        return False
    record.due_by = due_by
    plant.renew_job(job)
    return True
