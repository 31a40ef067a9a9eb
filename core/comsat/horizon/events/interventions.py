"""What people do to a vehicle: take it off duty, take it off the floor, and put it somewhere."""

from msgspec.structs import replace

from comsat.horizon.dispatch.booking import book
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import lift_holds
from comsat.horizon.dispatch.repair import hand_back_jobs, replan_poor_tracks, replan_together
from comsat.horizon.events.progress import confirm
from comsat.horizon.events.readings import is_short
from comsat.horizon.events.rejection import RejectedError
from comsat.horizon.state.plant_state import PlantState
from comsat.model.messages import JobState, Reset
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move
from comsat.plant.units import NEVER
from comsat.traffic.rules import ENTER, LEAVE, RANK, VEHICLE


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


def place(current: CurrentRoutes, vehicle: int, node: int, share: float | None) -> None:
    """Stand a vehicle at a node, with a charge reading if there is one, and have it go on.

    Raises RejectedError, with nothing changed, if the node is taken or has no way out. It is also
    raised if no plan leads the others round the vehicle, which then counts as removed.
    """
    plant, agv = current.plant, current.plant.fleet[vehicle]
    reset, load = _reset_of(plant, vehicle), _load_of(plant, vehicle)
    since = _require_free(plant, vehicle, node)
    if Homing(agv, agv.roads, node).range_to_finish(node, load) >= NEVER:
        goal = f"through job {load[0].job!r} to" if load else "to"
        detail = f"no way leads from {plant.network.names[node]} {goal} a place to rest"
        raise RejectedError("invalid", f"{detail}; place {reset.vehicle} elsewhere, or remove it")

    was_on_floor = not plant.vehicles[vehicle].removed
    if was_on_floor:
        _release_jobs(plant, vehicle, _last_served(plant, vehicle), keep_load=True)
        plant.take_off_floor(vehicle, reset.reached)
        lift_holds(current)
        since = _require_free(plant, vehicle, node)
    _confirm_last_users(plant, node)
    charge = plant.track(vehicle).moves[0].charge if share is None else agv.charge_of(share)
    plant.put_on_floor(vehicle, Move(node, node, since, since, None, charge, bool(load)), load)
    current.note_placing()
    plant.vehicles[vehicle].judge_range(short=is_short(current, vehicle))
    if _plan_round(current, vehicle, node):
        plant.news.resets.append(replace(reset, node=plant.network.names[node]))
        plant.retry_backlog()
        return
    _release_jobs(plant, vehicle, reset.seq, keep_load=False)
    plant.take_off_floor(vehicle, reset.seq)
    if was_on_floor:
        plant.news.resets.append(reset)
    current.note_placing()
    detail = (
        f"no plan leads the other vehicles round {reset.vehicle} at {plant.network.names[node]}"
    )
    raise RejectedError("node_busy", f"{detail}; it counts as removed until it is placed elsewhere")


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


def _require_free(plant: PlantState, vehicle: int, node: int) -> int:
    """The time from which a vehicle can stand at a node.

    Raises RejectedError if another is at the node or in its zone, or is committed to go there.
    """
    table, since = plant.reservations, plant.now
    for resource in table.rules.standing(node):
        for claim in table.claims.get(resource, ()):
            if (other := claim[VEHICLE]) == vehicle or not table.is_committed(claim):
                continue
            if not 0 < claim[RANK + LEAVE] <= plant.rank(other):
                place = (
                    f"zone {resource}" if isinstance(resource, str) else plant.network.names[node]
                )
                verb = "is at" if claim[RANK + ENTER] <= plant.rank(other) else "is committed to"
                raise RejectedError("node_busy", f"{plant.names[other]} {verb} {place}")
            since = max(since, claim[LEAVE] + table.rules.rule_of(resource).lag(0, 0))
    return since


def _confirm_last_users(plant: PlantState, node: int) -> None:
    """Note that the earlier users of a node have left, as a vehicle could be put there."""
    table = plant.reservations
    for resource in table.rules.standing(node):
        for claim in filter(table.is_committed, table.claims.get(resource, ())):
            confirm(plant, claim[VEHICLE], claim[RANK + LEAVE])


def _plan_round(current: CurrentRoutes, vehicle: int, node: int) -> bool:
    """Plan a vehicle that now stands at a node, and all that were to come there.

    Each try asks less, or moves more vehicles, than the one before. False if none succeeds.
    """
    table = current.plant.reservations
    others = {
        other
        for resource in table.rules.standing(node)
        for other in table.planned_before(resource, NEVER)
    }
    vehicles = [vehicle, *sorted(others - {vehicle})]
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
    for group in ([vehicle], *groups):
        standing = {v: current.standstill(v) for v in group}
        going = {v: current.duty(v, on_time=False) for v in vehicles if v not in standing}
        if book(current, standing | going, thorough=True).booked:
            for other in group:
                current.plant.vehicles[other].request_replanning()
            replan_poor_tracks(current)
            return True
    return False
