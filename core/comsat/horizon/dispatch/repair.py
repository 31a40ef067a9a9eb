"""Repair: plans vehicles again after a delay, a cancel or a battery reading.

Those leave a valid plan, which may yet break promises, run a battery flat or drive for nothing.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping

from comsat.horizon.dispatch.booking import adopt, book
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.shift import Shift
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.battery import charge_at, with_min_charges
from comsat.plant.moves import Move, Track
from comsat.routing.routes import Route


def take_out(current: CurrentRoutes, vehicle: int, jobs: Collection[str]) -> None:
    """Remove uncommitted tasks and keep the path, which is valid whatever the traffic."""
    plant, unwanted = current.plant, set(jobs)
    committed, anchor = plant.committed(vehicle), plant.reservations.anchor(vehicle)
    rest_places = plant.fleet[vehicle].rest_places
    moves: list[Move] = []
    for move in plant.tail(vehicle):
        previous = moves[-1] if moves else anchor
        in_place = move.origin == move.node
        may_wait = previous.stop or plant.network.hub[move.node] or move.node in rest_places
        if move.stop and in_place and not may_wait:
            unwanted.add(move.stop.job)  # it could wait there only for the sake of the task before
        if move.stop and move.stop.job not in unwanted:
            moves.append(move._replace(min_charge=None))
        elif not in_place:
            moves.append(move._replace(stop=None, loaded=previous.loaded, min_charge=None))
    replaced = plant.book({vehicle: plant.track(vehicle).continued(committed, moves)})
    moves = with_min_charges(plant.fleet[vehicle], anchor, list(plant.tail(vehicle)))
    plant.book({vehicle: plant.track(vehicle).continued(committed, moves)})
    plant.vehicles[vehicle].request_replanning()
    adopt(current, replaced)


def hand_back_jobs(current: CurrentRoutes, vehicle: int) -> None:
    """Return to the backlog each of a vehicle's jobs that has no committed task."""
    loaded = current.plant.reservations.anchor(vehicle).loaded
    if movable := current.planned_stops(vehicle)[loaded:]:
        take_out(current, vehicle, [stops[0].job for stops in movable])


def absorb(current: CurrentRoutes, replaced: Mapping[int, Track], causes: Collection[int]) -> None:
    """Update the jobs after a delay has been propagated, and plan again where it does harm.

    `replaced` are the tracks from before the shift, and `causes` the vehicles that it began with.
    """
    plant = current.plant
    current.survey()
    adopt(current, replaced)
    for vehicle in replaced:
        if plant.vehicles[vehicle].off_duty:  # a withdrawal can leave it a job that is not begun
            hand_back_jobs(current, vehicle)
    harmed = [
        vehicle
        for vehicle, old in replaced.items()
        if old.held or plant.track(vehicle).held or _breaks_a_promise(plant, vehicle)
    ]
    for vehicle in harmed:
        plant.vehicles[vehicle].request_replanning()
    if harmed and not _spare_bystanders(current, replaced, causes):
        replan_poor_tracks(current)


def replan_poor_tracks(current: CurrentRoutes) -> None:
    """Plan each vehicle that needs it, in three passes, as one's new track makes room for others.

    The last pass may give up jobs and deadlines.
    """
    plant, limit = current.plant, current.effort.work + current.effort.budgets.resolve.repair_work
    poor = [vehicle for vehicle, record in enumerate(plant.vehicles) if record.needs_replanning]
    poor.sort(key=lambda vehicle: (plant.start(vehicle).time, vehicle))
    for last_resort in (False, False, True):
        for vehicle in poor:
            if plant.vehicles[vehicle].needs_replanning and current.effort.within(limit):
                _retime(current, vehicle, last_resort=last_resort)
    for vehicle in poor:
        if plant.vehicles[vehicle].needs_replanning:
            _make_safe(current, vehicle)


def replan_together(current: CurrentRoutes, vehicles: Iterable[int]) -> bool:
    """Plan these vehicles anew, in this order, asking less of each that fails. All or none."""
    options = {vehicle: _fallbacks(current, vehicle) for vehicle in vehicles}
    limit = current.effort.work + current.effort.budgets.resolve.repair_work
    while current.effort.within(limit):
        attempt = book(current, {vehicle: routes[0] for vehicle, routes in options.items()})
        if attempt.booked:
            return True
        if len(options.get(attempt.failed, ())) < 2:
            break
        del options[attempt.failed][0]
    return False


def lacks_charge(plant: PlantState, vehicle: int) -> bool:
    """Whether an uncommitted move counts on more charge than there will be."""
    agv, previous = plant.fleet[vehicle], plant.reservations.anchor(vehicle)
    for move in plant.tail(vehicle):
        charge = charge_at(agv, previous, plant.standing_since(vehicle, previous), move.depart)
        if move.charge < 0 or (move.min_charge or 0) > charge:
            return True
        previous = move
    return False


def best_route(current: CurrentRoutes, vehicle: int) -> Route:
    """The vehicle's duty, and as many of its other jobs as still fit, promised ones on time."""
    plant, route = current.plant, current.duty(vehicle, on_time=True)
    if route.held or plant.vehicles[vehicle].off_duty:
        return route
    planned = current.planned_stops(vehicle)[len(route.errands) :]
    place = {stops[0].job: index for index, stops in enumerate(planned)}
    for stops in sorted(planned, key=lambda stops: -plant.jobs[stops[0].job].job.priority):
        record = plant.jobs[stops[0].job]
        on_time = record.has_deadline and (record.is_promised or record.due_by is None)
        if errand := current.errand(stops, route.network, on_time=on_time):
            ahead = sum(place.get(other.job, -1) < place[errand.job] for other in route.errands)
            if (longer := route.adding(errand, ahead)).tour:
                route = longer
    return route


def _fallbacks(current: CurrentRoutes, vehicle: int) -> list[Route]:
    """Routes to try, each asking less than the one before."""
    best = best_route(current, vehicle)
    routes = [best]
    if best.movable:
        routes.append(best.without({errand.job for errand in best.movable}))
    if any(not errand.hurry for errand in routes[-1].errands):
        routes.append(current.duty(vehicle, on_time=False))
    return routes


def _retime(current: CurrentRoutes, vehicle: int, *, last_resort: bool) -> None:
    """Try for a better track. As a `last_resort`, give up jobs and then deadlines for it."""
    plant = current.plant
    routes = _fallbacks(current, vehicle)
    needs_repair = _is_harmed(current, vehicle) or lacks_charge(plant, vehicle)
    if not needs_repair and len(routes[0].errands) < len(current.planned_stops(vehicle)):
        return  # a shorter track is not worth a job's place
    if not (last_resort and needs_repair):
        book(current, {vehicle: routes[0]})
    elif not any(book(current, {vehicle: route}).booked for route in routes[1:]):
        book(current, {vehicle: routes[-1]}, thorough=True)


def _make_safe(current: CurrentRoutes, vehicle: int) -> None:
    """Hand back the jobs that a track fails, and hold its vehicle if it would run flat."""
    plant = current.plant
    flat = lacks_charge(plant, vehicle)
    if flat or _is_harmed(current, vehicle):
        hand_back_jobs(current, vehicle)
    if flat and not plant.vehicles[vehicle].out_of_charge:
        plant.vehicles[vehicle].run_out_of_charge()
        shift = Shift(plant)
        shift.apply_holds()
        absorb(current, plant.book(shift.settle()), [vehicle])
    if plant.track(vehicle).held or plant.is_left_short(vehicle):
        plant.vehicles[vehicle].request_replanning()
    else:
        plant.vehicles[vehicle].keep_plan()


def _is_harmed(current: CurrentRoutes, vehicle: int) -> bool:
    """Whether a track breaks a promise, ends short of a charger, or is held with no need."""
    plant = current.plant
    if _breaks_a_promise(plant, vehicle) or plant.is_left_short(vehicle):
        return True
    if plant.vehicles[vehicle].was_slowed and not (
        (route := current.route(vehicle)) and route.tour
    ):
        return True  # at its real pace, it cannot do what its track says
    return plant.track(vehicle).held and (
        any(move.held and move.stop for move in plant.tail(vehicle))
        or not current.duty(vehicle, on_time=False).homing.cut_off
    )


def _breaks_a_promise(plant: PlantState, vehicle: int) -> bool:
    """Whether a promised job with a task that is not committed would be late."""
    committed = plant.committed(vehicle)
    return any(
        last > committed and record.is_promised and plant.slack(record.job.id, starts) < 0
        for record, starts, _, last in plant.task_starts(vehicle)
    )


def _spare_bystanders(
    current: CurrentRoutes, before: Mapping[int, Track], causes: Collection[int]
) -> bool:
    """Give bystanders their old tracks back, and plan those that were hit around them.

    False, with the shifted tracks in place again, if no such plan is found.
    """
    plant, table = current.plant, current.plant.reservations
    shifted = {vehicle: table.tracks[vehicle] for vehicle in before}
    hit = {
        vehicle
        for vehicle, old in before.items()
        if vehicle in causes or _cannot_go_back(plant, vehicle, old)
    }
    _swap(current, {vehicle: old for vehicle, old in before.items() if vehicle not in hit})
    for vehicle in sorted(hit):
        hit.update(_ahead_of_commitments(plant, vehicle))
    if replan_together(current, sorted(hit, key=lambda v: (plant.start(v).time, v))):
        for vehicle in before:
            plant.vehicles[vehicle].keep_plan()
        return True
    _swap(current, shifted)
    return False


def _swap(current: CurrentRoutes, tracks: Mapping[int, Track]) -> None:
    adopt(current, current.plant.book(tracks))


def _cannot_go_back(plant: PlantState, vehicle: int, old: Track) -> bool:
    """Whether a vehicle's track from before a shift is no longer possible."""
    table = plant.reservations
    committed = table.committed[vehicle]
    new = table.tracks[vehicle].continued(committed)
    pairs = zip(new.moves, old.moves, strict=False)
    if any(a.depart != b.depart or a.arrive != b.arrive for a, b in pairs):
        return True  # its committed steps have shifted
    if plant.vehicles[vehicle].off_duty or plant.vehicles[vehicle].skipped_steps:
        return True  # it may have lost jobs, or wait for more than the table knows
    tail = old.after(committed)
    return bool(tail) and (
        tail[0].depart < max(plant.now, plant.free_at(vehicle, committed))
        or tail[-1].held
        or any((move.origin, move.node) in table.closed for move in tail)
    )


def _ahead_of_commitments(plant: PlantState, vehicle: int) -> Iterator[int]:
    """Vehicles with an uncommitted claim on something before this one is through with it."""
    table, clearance = plant.reservations, plant.network.clearance
    committed, track = plant.committed(vehicle), plant.track(vehicle)
    for seq in range(plant.rank(vehicle) // 2, committed + 1):
        move = track.at(seq)
        gone = track.at(seq + 1).depart if seq < committed else plant.start(vehicle).time
        claimed = [(resource, gone + clearance) for resource in table.rules.standing(move.node)]
        if move.origin != move.node:
            driven = table.rules.driving((move.origin, move.node))
            claimed += [(resource, move.arrive) for resource in driven]
        for resource, until in claimed:
            yield from table.planned_before(resource, until + clearance)
