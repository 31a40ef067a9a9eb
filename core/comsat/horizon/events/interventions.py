"""What people do to a vehicle: take it off duty, take it off the floor, and put it somewhere."""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from comsat.horizon.dispatch.booking import book
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import lift_holds
from comsat.horizon.dispatch.repair import hand_back_jobs, replan_poor_tracks, replan_together
from comsat.horizon.events.progress import confirm
from comsat.horizon.events.readings import is_short
from comsat.horizon.events.rejection import RejectedError
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.vehicle_record import Placing
from comsat.model.messages import JobState, Reset
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move
from comsat.plant.units import NEVER
from comsat.traffic.rules import ENTER, LEAVE, RANK, VEHICLE, Resource


def set_duty(current: CurrentRoutes, vehicle: int, *, on: bool) -> None:
    """Off duty, a vehicle finishes the job that it has begun, takes no other, and rests."""
    plant = current.plant
    if plant.vehicles[vehicle].off_duty != on:
        return
    plant.vehicles[vehicle].set_duty(on=on)
    if not on:
        hand_back_jobs(current, vehicle)
        replan_poor_tracks(current)
    plant.retry_backlog()


def remove(current: CurrentRoutes, vehicle: int) -> None:
    """Take a vehicle off the floor. A job that it had begun fails, and its others change hands."""
    plant = current.plant
    if not plant.vehicles[vehicle].removed:
        reset = _reset_of(plant, vehicle)
        _release_jobs(plant, vehicle, reset.reached, keep_load=False)
        plant.take_off_floor(vehicle, reset.reached)
        plant.news.resets.append(reset)
        lift_holds(current)


def placed_together(plant: PlantState, vehicle: int, placing: Placing) -> dict[int, Placing]:
    """A placing, with the refused ones of all in its way if together they leave none in any's way.

    So two vehicles that have changed places are taken with the second one's placing.
    """
    group, unexamined, wanted = {vehicle: placing}, [vehicle], set[Resource]()
    while unexamined:
        each = unexamined.pop()
        node = plant.network.index.get(group[each].node)
        if node is None or _lacks_way_out(plant, each, node):
            return {vehicle: placing}
        if not wanted.isdisjoint(resources := plant.reservations.rules.standing(node)):
            return {vehicle: placing}
        wanted.update(resources)
        for other, _ in _holders(plant, node):
            if other not in group:
                refused = plant.vehicles[other].refused_placing
                if refused is None or plant.rank(other) > refused.rank:
                    return {vehicle: placing}
                group[other] = refused
                unexamined.append(other)
    return group


def place(current: CurrentRoutes, group: Mapping[int, Placing]) -> None:
    """Stand each vehicle at its node, with a charge reading if there is one, and have it go on.

    Raises RejectedError, with nothing changed, if a node is taken or has no way out. It is also
    raised if no plan leads the others round these vehicles, which then count as removed.
    """
    plant = current.plant
    nodes = {vehicle: plant.network.index[placing.node] for vehicle, placing in group.items()}
    for vehicle, node in nodes.items():
        for other, how in _holders(plant, node):
            if other not in group:
                raise RejectedError("node_busy", f"{plant.names[other]} {how}")
        if cause := _lacks_way_out(plant, vehicle, node):
            remedy = f"place {plant.names[vehicle]} elsewhere, or remove it"
            raise RejectedError("invalid", f"{cause}; {remedy}")

    resets = {vehicle: _reset_of(plant, vehicle) for vehicle in group}
    loads = {vehicle: _load_of(plant, vehicle) for vehicle in group}
    were_on_floor = [vehicle for vehicle in group if not plant.vehicles[vehicle].removed]
    for vehicle in were_on_floor:
        _release_jobs(plant, vehicle, _last_served(plant, vehicle), keep_load=True)
        plant.take_off_floor(vehicle, resets[vehicle].reached)
    if were_on_floor:
        lift_holds(current)
    free_from = {vehicle: _confirm_last_users(plant, node) for vehicle, node in nodes.items()}
    for vehicle, node in nodes.items():
        share, since, load = group[vehicle].share, free_from[vehicle], loads[vehicle]
        charge = plant.track(vehicle).moves[0].charge
        charge = charge if share is None else plant.fleet[vehicle].charge_of(share)
        plant.put_on_floor(vehicle, Move(node, node, since, since, None, charge, bool(load)), load)
    current.note_placing()
    for vehicle in group:
        plant.vehicles[vehicle].judge_range(short=is_short(current, vehicle))
    if _plan_round(current, nodes):
        plant.news.resets += [replace(resets[v], node=group[v].node) for v in group]
        plant.retry_backlog()
        return

    for vehicle, reset in resets.items():
        _release_jobs(plant, vehicle, reset.seq, keep_load=False)
        plant.take_off_floor(vehicle, reset.seq)
    plant.news.resets += [resets[vehicle] for vehicle in were_on_floor]
    current.note_placing()
    places = " and ".join(f"{plant.names[v]} at {placing.node}" for v, placing in group.items())
    raise RejectedError(
        "node_busy",
        f"no plan leads the other vehicles round {places}; "
        f"{'each' if len(group) > 1 else 'it'} counts as removed until it is placed elsewhere",
    )


def _lacks_way_out(plant: PlantState, vehicle: int, node: int) -> str | None:
    """Why a vehicle could not finish its load from a node, and rest."""
    agv, load = plant.fleet[vehicle], _load_of(plant, vehicle)
    if Homing(agv, agv.roads, node).range_to_finish(node, load) < NEVER:
        return None
    goal = f"through job {load[0].job!r} to" if load else "to"
    return f"no way leads from {plant.network.names[node]} {goal} a place to rest"


def _reset_of(plant: PlantState, vehicle: int) -> Reset:
    return Reset(plant.names[vehicle], (plant.rank(vehicle) - 1) // 2, plant.committed(vehicle))


def _last_served(plant: PlantState, vehicle: int) -> int:
    """The last step whose task counts as served when a vehicle is moved by hand.

    That is the last one reached, unless the vehicle says when its tasks are over and has not.
    """
    reached = (plant.rank(vehicle) - 1) // 2
    is_unfinished = plant.awaits_served(vehicle) and not plant.has_finished(vehicle, reached)
    return reached - 1 if is_unfinished else reached


def _load_of(plant: PlantState, vehicle: int) -> list[Stop]:
    """The tasks that are left of the job that a vehicle has begun."""
    track, served = plant.track(vehicle), _last_served(plant, vehicle)
    for record, _, first, _ in plant.task_starts(vehicle):
        if (first <= served or record.served) and not record.is_final:
            stops = (move.stop for move in track.after(served) if move.stop)
            if load := [plant.as_ordered(stop) for stop in stops if stop.job == record.job.id]:
                return load
    return []


def _release_jobs(plant: PlantState, vehicle: int, reached: int, *, keep_load: bool) -> None:
    """Deal with the jobs of a track that is cut off after step `reached`.

    One that is not begun goes back to the backlog, and one whose tasks are over is done. The one
    under way fails, or with `keep_load` stays with its vehicle.
    """
    track, name = plant.track(vehicle), plant.names[vehicle]
    for record, starts, first, last in list(plant.task_starts(vehicle)):
        job = record.job.id
        if record.is_final:
            plant.forget_job(job)
        elif first > reached and not record.served:
            plant.return_to_backlog(job)
        elif last > reached and keep_load:
            for move in track.continued(reached).moves:
                if move.stop and move.stop.job == job:
                    record.retire_task(move.stop.task, move.arrive)
        else:
            state = JobState(job, "done", plant.slack(job, starts) < 0, name)
            if not (keep_load or plant.has_finished(vehicle, last)):
                detail = f"{name} was taken off the floor during the job; see to its load"
                state = JobState(
                    job, "failed", False, name, reason="vehicle_removed", detail=detail
                )
            elif record.state:
                state = replace(record.state, status="done", late=state.late)
            plant.announce(state)
            plant.forget_job(job)


def _holders(plant: PlantState, node: int) -> Iterator[tuple[int, str]]:
    """Each vehicle that is at a node or in its zone, or is committed to go there, and in words."""
    table = plant.reservations
    for resource in table.rules.standing(node):
        place = f"zone {resource}" if isinstance(resource, str) else plant.network.names[node]
        for claim in filter(table.is_committed, table.claims.get(resource, ())):
            rank = plant.rank(claim[VEHICLE])
            if not 0 < claim[RANK + LEAVE] <= rank:
                verb = "is at" if claim[RANK + ENTER] <= rank else "is committed to"
                yield claim[VEHICLE], f"{verb} {place}"


def _confirm_last_users(plant: PlantState, node: int) -> int:
    """Note that the earlier users of a node have left, and return from when one can stand there."""
    table, since = plant.reservations, plant.now
    for resource in table.rules.standing(node):
        for claim in filter(table.is_committed, table.claims.get(resource, ())):
            confirm(plant, claim[VEHICLE], claim[RANK + LEAVE])
            since = max(since, claim[LEAVE] + table.rules.rule_of(resource).lag(0, 0))
    return since


def _plan_round(current: CurrentRoutes, placed: Mapping[int, int]) -> bool:
    """Plan the vehicles that now stand at these nodes, and all that were to come there.

    Each try asks less, or moves more vehicles, than the one before. False if none succeeds.
    """
    table = current.plant.reservations
    others = {
        other
        for node in placed.values()
        for resource in table.rules.standing(node)
        for other in table.planned_before(resource, NEVER)
    }
    vehicles = [*placed, *sorted(others - placed.keys())]
    if replan_together(current, vehicles):
        return True
    everyone = [v for v in range(len(table.fleet)) if v not in table.off_floor]
    groups = vehicles, vehicles[::-1], everyone
    if any(
        book(current, {v: current.duty(v, on_time=False) for v in group}, thorough=True).booked
        for group in groups
    ):
        return True
    # Closures can leave too few places to rest, or too little range. Then the vehicles stand
    # still, and each that can is sent on.
    for group in (list(placed), *groups):
        standing = {v: current.standstill(v) for v in group}
        going = {v: current.duty(v, on_time=False) for v in vehicles if v not in standing}
        if book(current, standing | going, thorough=True).booked:
            for other in group:
                current.plant.vehicles[other].request_replanning()
            replan_poor_tracks(current)
            return True
    return False
