"""Booking: times routes in traffic, and makes the tracks that result the plan."""

from __future__ import annotations

from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from comsat.horizon.planning.queues import move_queue
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.assignment import settle_jobs
from comsat.horizon.state.plant_state import PlantState
from comsat.routing.local_search import Change
from comsat.routing.prioritized_planning import Draft, Failure, PrioritizedPlanner, Tracks
from comsat.routing.routes import Route
from comsat.solver.capacity_verifier import time_exactly


def book(resolve: Resolve, change: Change, *, thorough: bool = False) -> bool:
    """Time new routes, moving others aside, and adopt them if that works."""
    tracks = time_routes(resolve, change, thorough=thorough)
    if not isinstance(tracks, Failure):
        adopt(resolve.plant, tracks)
    return not isinstance(tracks, Failure)


def book_by_shunting(resolve: Resolve, change: Change) -> bool:
    """Time new routes only by moving a whole queue, and adopt them if that works."""
    if tracks := _shunted(resolve, change):
        adopt(resolve.plant, tracks)
    return bool(tracks)


def adopt(plant: PlantState, tracks: Tracks) -> None:
    """Make newly timed tracks the plan."""
    replaced = {vehicle: plant.track(vehicle) for vehicle in tracks}
    for vehicle, track in tracks.items():
        plant.set_track(vehicle, track)
        plant.vehicles[vehicle].take_new_plan()
    settle_jobs(plant, replaced)


def time_routes(resolve: Resolve, change: Change, *, thorough: bool = False) -> Tracks | Failure:
    """Tracks for new routes and for those that give way to them. Nothing is booked."""
    planner, work = _planner(resolve, thorough), _work_for(resolve, change, thorough)
    has_jobs = any(route.errands for route in change.values())
    draft = planner.draft(change, work) if has_jobs and not thorough else None
    tracks = (draft and planner.finish(draft, work)) or planner.retime(change, work)
    if not isinstance(tracks, Failure) and _uses_reserve_without_cause(resolve.plant, tracks):
        tracks = Failure(-1, (-1, None), [])
    if isinstance(tracks, Failure) and thorough:
        together = _time_together(resolve, change, tracks.in_the_way)
        return together or _shunted(resolve, change) or tracks
    return tracks


def book_best(resolve: Resolve, changes: list[Change], most: float = inf) -> bool:
    """Book the change that adds least cost once it is timed in traffic, if that is at most `most`.

    The changes come cheapest first by their estimates. Traffic seldom makes one cheaper than that,
    so the one that looks best is always worked on, until it is complete and still looks best. Only
    then have the vehicles that it displaces been given a way home. If traffic holds even that one
    up for long, each is also tried with the right of way.
    """
    planner, routes = _planner(resolve, False), resolve.routes()
    heap, may_overtake = list[_Candidate](), True
    for index, change in enumerate(changes):
        estimate = sum(new.cost - old.cost for v, new in change.items() if (old := routes[v]))
        estimate += _least_gain(resolve, change) if index else 0
        heappush(heap, _Candidate(estimate, index, estimate))
    while heap and (best := heappop(heap)).cost <= most:
        change = changes[best.number]
        work = _work_for(resolve, change, False)
        if best.draft and may_overtake:
            may_overtake = False
            heappush(heap, best)
            bar = best.cost - resolve.budgets.overtaking_gain * _least_gain(resolve, change)
            for each in [each for each in heap if each.estimate < bar]:
                own = changes[each.number]
                if len(own) == 1 and (ahead := planner.overtake(next(iter(own.values())), work)):
                    cost = each.estimate + _cost_of_traffic(resolve, routes, own, ahead)
                    heappush(heap, each._replace(cost=cost, overtakes=True, draft=Draft(ahead, {})))
            continue
        if best.draft:
            tracks = planner.finish(best.draft, work)
            if tracks and not _uses_reserve_without_cause(resolve.plant, tracks):
                adopt(resolve.plant, tracks)
                return True
            if not best.draft.displaced:
                continue
        if best.draft or not (draft := planner.draft(change, work)):  # so it gives way instead
            if isinstance(plain := planner.retime(change, work), Failure):
                continue
            draft = Draft(plain, {})
        cost = best.estimate + _cost_of_traffic(resolve, routes, change, draft.tracks)
        heappush(heap, best._replace(cost=cost, draft=draft))
    return False


class _Candidate(NamedTuple):
    """A change by its `number`, with its `cost` as far as is known, and once timed a `draft`.

    `overtakes` tells a change's two candidates apart, so that the heap never compares drafts.
    """

    cost: float
    number: int
    estimate: float
    overtakes: bool = False
    draft: Draft | None = None


def _least_gain(resolve: Resolve, change: Change) -> float:
    """The least saving that is worth timing a change: one clearance for its most urgent job."""
    errands = (errand for route in change.values() for errand in route.parts)
    weight = max((resolve.prices.weight(errand.job) for errand in errands), default=0)
    return weight * resolve.plant.network.clearance


def _planner(resolve: Resolve, thorough: bool) -> PrioritizedPlanner:
    table, clearance = resolve.plant.reservations, resolve.plant.network.clearance
    return PrioritizedPlanner(
        table, clearance, _movable(resolve), resolve.effort, thorough=thorough
    )


def _shunted(resolve: Resolve, change: Change) -> Tracks | None:
    tracks = move_queue(resolve, change, _movable(resolve))
    return None if not tracks or _uses_reserve_without_cause(resolve.plant, tracks) else tracks


def _movable(resolve: Resolve) -> list[Route | None]:
    """The route of each vehicle that may be asked to give way."""
    plant, routes = resolve.plant, resolve.routes()
    for vehicle in plant.exceptional:
        # One that is already into its reserve has no range to spare for others.
        is_short = plant.vehicles[vehicle].short_of_range and plant.dips_into_reserve(vehicle)
        if is_short and (route := routes[vehicle]) and not route.held:
            routes[vehicle] = None
    return routes


def _work_for(resolve: Resolve, change: Change, thorough: bool) -> float:
    budgets = resolve.effort.budgets.timing
    tours = (route.tour for route in change.values() if route.tour)
    metres = sum(trip.length for tour in tours for trip in tour.trips) / 1000
    work = budgets.work_per_vehicle * len(change) + budgets.work_per_metre * metres
    if thorough:
        return 2 * work + budgets.thorough_work_per_node * len(resolve.plant.network.names)
    return work


def _cost_of_traffic(
    resolve: Resolve, routes: list[Route | None], change: Change, tracks: Tracks
) -> float:
    """How much more the jobs wait with new tracks than the estimates of the routes say."""
    plant, prices, cost = resolve.plant, resolve.prices, 0.0
    for vehicle, track in tracks.items():
        committed = plant.committed(vehicle)
        cost += prices.response_of(track, committed)
        cost -= prices.response_of(plant.track(vehicle), committed)
    for vehicle, route in change.items():
        if (new := route.tour) and (old := routes[vehicle]) and old.tour:
            cost -= new.response - old.tour.response
    return cost


def _uses_reserve_without_cause(plant: PlantState, tracks: Tracks) -> bool:
    """Whether new steps count on a vehicle's reserve, though no low reading has forced that."""
    return any(
        track.least_charge_after(plant.committed(vehicle)) < 0
        for vehicle, track in tracks.items()
        if not plant.vehicles[vehicle].short_of_range
    )


def _time_together(resolve: Resolve, change: Change, in_the_way: list[int]) -> Tracks | None:
    """Have Z3 time a few vehicles at once, which finds what taking turns cannot."""
    plant, effort, present = resolve.plant, resolve.effort, resolve.routes()
    budgets = effort.budgets.timing
    routes = {vehicle: route for vehicle in in_the_way if (route := present[vehicle])} | change
    if len(routes) > budgets.exact_vehicles or any(
        route.held or route.homing.cut_off for route in routes.values()
    ):
        return None
    effort.work += budgets.exact_work
    scale = 1 if plant.is_moving() else budgets.scale_at_rest
    rlimit, size = scale * budgets.exact_rlimit, scale * budgets.exact_assertions
    found = time_exactly(
        plant.reservations, plant.rules, routes, effort, rlimit=rlimit, max_size=size
    )
    if not isinstance(found, dict) or any(m.charge < 0 for own in found.values() for m in own):
        return None
    ends = ((routes[vehicle].homing, own[-1]) for vehicle, own in found.items() if own)
    if any(end.charge < homing.margin(end.node) for homing, end in ends):
        return None
    return {v: plant.track(v).continued(plant.committed(v), moves) for v, moves in found.items()}
