"""Makes the plan good again after a shift, a cancel or a low charge has only kept it valid."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from comsat.horizon.booking import adopt, book
from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD
from comsat.horizon.ripple import Ripple
from comsat.horizon.routing import Routing
from comsat.solver.battery import charge_at, with_min_charges
from comsat.solver.problem import Move
from comsat.solver.routes import Route
from comsat.solver.timetable import Track

_REPAIR_WORK = 30_000


def take_out(routing: Routing, vehicle: int, jobs: Collection[str]) -> None:
    """Remove uncommitted tasks and keep the path, which is valid whatever the traffic."""
    plant, unwanted = routing.plant, set(jobs)
    committed, anchor = plant.timetable.committed[vehicle], plant.timetable.anchor(vehicle)
    moves: list[Move] = []
    for move in plant.tail(vehicle):
        previous = moves[-1] if moves else anchor
        in_place = move.origin == move.node
        may_wait = previous.stop or plant.network.hub[move.node]
        if move.stop and in_place and not (may_wait or move.node == plant.fleet[vehicle].depot):
            unwanted.add(move.stop.job)  # it could wait there only for the sake of the task before
        if move.stop and move.stop.job not in unwanted:
            moves.append(move._replace(min_charge=None))
        elif not in_place:
            moves.append(move._replace(stop=None, loaded=previous.loaded, min_charge=None))
    replaced = plant.book({vehicle: plant.timetable.tracks[vehicle].continued(committed, moves)})
    moves = with_min_charges(plant.fleet[vehicle], anchor, list(plant.tail(vehicle)), plant.network)
    plant.book({vehicle: plant.timetable.tracks[vehicle].continued(committed, moves)})
    plant.edit(vehicle).untidy = True
    adopt(routing, replaced)


def absorb(routing: Routing, replaced: Mapping[int, Track], causes: Collection[int]) -> None:
    """Adopt a ripple that is in the timetable. If it does harm, re-time only those it concerns."""
    plant = routing.plant
    routing.survey()
    adopt(routing, replaced)
    harmed = [
        v for v, old in replaced.items() if _is_harmed(plant, v) or old.moves[-1].arrive >= HELD
    ]
    for vehicle in harmed:
        plant.edit(vehicle).untidy = True
    if harmed and not _contain(routing, replaced, causes):
        tidy_up(routing)


def tidy_up(routing: Routing) -> None:
    """Re-time each untidy vehicle in turn, and again while that makes room for others."""
    plant, limit = routing.plant, routing.effort.work + _REPAIR_WORK
    untidy = [vehicle for vehicle, record in enumerate(plant.vehicles) if record.untidy]
    untidy.sort(key=lambda vehicle: (plant.start(vehicle).time, vehicle))
    for last_resort in (False, False, True):
        for vehicle in untidy:
            if plant.vehicles[vehicle].untidy and routing.effort.within(limit):
                _retime(routing, vehicle, last_resort=last_resort)
    for vehicle in untidy:
        if plant.vehicles[vehicle].untidy:
            _make_safe(routing, vehicle)


def lacks_charge(plant: Plant, vehicle: int) -> bool:
    """Whether an uncommitted move counts on more charge than there will be."""
    agv, previous = plant.fleet[vehicle], plant.timetable.anchor(vehicle)
    for move in plant.tail(vehicle):
        charge = charge_at(agv, previous, plant.standing_since(vehicle, previous), move.depart)
        if move.charge < 0 or (move.min_charge or 0) > charge:
            return True
        previous = move
    return False


def best_route(routing: Routing, vehicle: int) -> Route:
    """The vehicle's duty, and as many of its other jobs as still fit, promised ones on time."""
    plant, route = routing.plant, routing.duty(vehicle, on_time=True)
    if routing.is_put_off(route):
        return route
    planned = routing.planned_stops(vehicle)[len(route.errands) :]
    place = {stops[0].job: index for index, stops in enumerate(planned)}
    for stops in sorted(planned, key=lambda stops: -plant.jobs[stops[0].job].job.priority):
        record = plant.jobs[stops[0].job]
        on_time = record.has_deadline and (record.is_promised or record.due_by is None)
        if errand := routing.errand(stops, on_time=on_time):
            ahead = sum(place.get(other.job, -1) < place[errand.job] for other in route.errands)
            if (longer := route.adding(errand, ahead)).tour:
                route = longer
    return route


def _fallbacks(routing: Routing, vehicle: int) -> list[Route]:
    """Routes to try, each asking less than the one before."""
    best = best_route(routing, vehicle)
    routes = [best, best.without({errand.job for errand in best.movable})][: 1 + bool(best.movable)]
    if any(not errand.hurry for errand in routes[-1].errands):
        routes.append(routing.duty(vehicle, on_time=False))
    return routes


def _retime(routing: Routing, vehicle: int, *, last_resort: bool) -> None:
    plant = routing.plant
    routes = _fallbacks(routing, vehicle)
    needs_repair = _is_harmed(plant, vehicle) or lacks_charge(plant, vehicle)
    if not needs_repair and len(routes[0].errands) < len(routing.planned_stops(vehicle)):
        return  # a tidier track is not worth a job's place
    if not (last_resort and needs_repair):
        book(routing, {vehicle: routes[0]})
    elif not any(book(routing, {vehicle: route}).booked for route in routes[1:]):
        book(routing, {vehicle: routes[-1]}, thorough=True)


def _make_safe(routing: Routing, vehicle: int) -> None:
    """No better track was found: hand back the jobs that this one fails, and hold it if flat."""
    plant = routing.plant
    flat = lacks_charge(plant, vehicle)
    movable = routing.planned_stops(vehicle)[plant.timetable.anchor(vehicle).loaded :]
    if movable and (flat or _is_harmed(plant, vehicle)):
        take_out(routing, vehicle, [stops[0].job for stops in movable])
    if flat and not plant.vehicles[vehicle].grounded:
        plant.edit(vehicle).grounded = True
        ripple = Ripple(plant)
        ripple.hold_what_must_wait()
        absorb(routing, plant.book(ripple.settle()), [vehicle])
    plant.edit(vehicle).untidy = plant.is_held(vehicle)


def _is_harmed(plant: Plant, vehicle: int) -> bool:
    """Whether the vehicle is held, or a promised task that is not committed would be late."""
    committed = plant.timetable.committed[vehicle]
    return plant.is_held(vehicle) or any(
        last > committed and record.is_promised and plant.slack(record.job.id, starts) < 0
        for record, starts, _, last in plant.task_starts(vehicle)
    )


def _contain(routing: Routing, before: Mapping[int, Track], causes: Collection[int]) -> bool:
    """Give bystanders their old tracks back, and plan those that were hit around them."""
    plant, timetable = routing.plant, routing.plant.timetable
    rippled = {vehicle: timetable.tracks[vehicle] for vehicle in before}
    hit = {
        vehicle
        for vehicle, old in before.items()
        if vehicle in causes or _cannot_go_back(plant, vehicle, old)
    }
    _swap(routing, {vehicle: old for vehicle, old in before.items() if vehicle not in hit})
    for vehicle in sorted(hit):
        hit.update(_ahead_of_commitments(plant, vehicle))
    options = {
        vehicle: _fallbacks(routing, vehicle)
        for vehicle in sorted(hit, key=lambda vehicle: (plant.start(vehicle).time, vehicle))
    }
    limit = routing.effort.work + _REPAIR_WORK
    while routing.effort.within(limit):
        attempt = book(routing, {vehicle: routes[0] for vehicle, routes in options.items()})
        if attempt.booked:
            for vehicle in before:
                plant.edit(vehicle).untidy = False
            return True
        if len(options.get(attempt.failed, ())) < 2:
            break
        del options[attempt.failed][0]
    _swap(routing, rippled)
    return False


def _swap(routing: Routing, tracks: Mapping[int, Track]) -> None:
    adopt(routing, routing.plant.book(tracks))


def _cannot_go_back(plant: Plant, vehicle: int, old: Track) -> bool:
    timetable = plant.timetable
    committed = timetable.committed[vehicle]
    new = timetable.tracks[vehicle].continued(committed)
    if any(a[2:4] != b[2:4] for a, b in zip(new.moves, old.moves, strict=False)):
        return True
    tail = old.after(committed)
    return bool(tail) and (
        tail[0].depart < max(plant.now, plant.free_at(vehicle, committed))
        or tail[-1].arrive >= HELD
        or any((move.origin, move.node) in timetable.opens for move in tail)
    )


def _ahead_of_commitments(plant: Plant, vehicle: int) -> Iterator[int]:
    """Vehicles with an uncommitted use of a node or lane before this one is through with it."""
    timetable, clearance = plant.timetable, plant.network.clearance
    committed, track = timetable.committed, timetable.tracks[vehicle]
    for seq in range(plant.rank(vehicle) // 2, committed[vehicle] + 1):
        move = track.at(seq)
        gone = track.at(seq + 1).depart if seq < committed[vehicle] else plant.start(vehicle).time
        for arrive, _, other, came, _ in timetable.stays[move.node]:
            if came > committed[other] and arrive < gone + 2 * clearance:
                yield other
        for way in ((move.origin, move.node), (move.node, move.origin)):
            for depart, _, other, step in timetable.passes.get(way, ()):
                if step > committed[other] and depart < move.arrive + clearance:
                    yield other
