"""What people do to a vehicle by hand: take it off the floor, and put it somewhere.

Each handler takes an event that was made `at` some time, and returns False if it is old news.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from comsat.horizon.events.progress import confirm
from comsat.horizon.events.rejection import RejectedError, require_node, require_vehicle
from comsat.horizon.events.vehicles import halt
from comsat.horizon.state.assignment import release_jobs
from comsat.horizon.state.journal import Placed
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.vehicle_record import Placing
from comsat.model.events import Placement, Position, Rejection
from comsat.model.messages import Reset
from comsat.plant.homing import Homing
from comsat.traffic.occupancy import rivalling
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop


def remove(plant: PlantState, name: str, at: int) -> bool:
    """Take a vehicle off the floor. A job that it had begun fails, and its others change hands."""
    vehicle = require_vehicle(plant, name)
    record = plant.vehicles[vehicle]
    if at < record.fact_times.get("running", 0) or not record.take_fact("floor", at):
        return False
    with _keeping_newer_stops(plant, {vehicle: at}):
        if not record.removed:
            plant.news.resets.append(reset := _reset_of(plant, vehicle, None))
            release_jobs(plant, vehicle, reset.reached, keep_load=False)
            plant.take_off_floor(vehicle, reset.reached)
    return True


def place(plant: PlantState, placement: Placement, at: int, if_unplannable: Rejection) -> bool:
    """Stand a vehicle at a node, with a charge reading if there is one.

    Raises RejectedError, and stops the vehicle, if the node is taken or has no way out.
    """
    vehicle = require_vehicle(plant, placement.vehicle)
    node = plant.network.names[require_node(plant, placement.node)]
    record = plant.vehicles[vehicle]
    if not record.take_fact("floor", at):
        return False
    is_read = placement.charge is not None and record.take_fact("charge", at)
    placing = Placing(node, placement.charge if is_read else None, at, plant.rank(vehicle))
    group = _placed_together(plant, vehicle, placing)
    try:
        with _keeping_newer_stops(plant, {each: its.time for each, its in group.items()}):
            _require_room(plant, group)
            _stand(plant, group, if_unplannable)
    except RejectedError as error:
        record.remember_placing(placing if error.reason == "node_busy" else None)
        if not record.removed:
            reason = f"it could not be placed at {placement.node}: {error}"
            halt(plant, vehicle, Position(placement.vehicle, reason=reason), at)
        raise
    return True


@contextmanager
def _keeping_newer_stops(plant: PlantState, times: Mapping[int, int]) -> Iterator[None]:
    """A removal or placing ends a vehicle's stop, but not one that was made after its time."""
    stops = {}
    for vehicle, at in times.items():
        record, name = plant.vehicles[vehicle], plant.names[vehicle]
        if not record.take_fact("state", at) and record.stopped == "event":
            first_hand = record.stopped_first_hand
            stops[vehicle] = Position(name, reason=record.stop_reason, first_hand=first_hand)
    yield
    for vehicle, position in stops.items():
        halt(plant, vehicle, position, times[vehicle])


def _placed_together(plant: PlantState, vehicle: int, placing: Placing) -> dict[int, Placing]:
    """A placing, with the refused placings of those in its way if all of them fit together.

    So two vehicles that have changed places are taken with the second one's placing.
    """
    group, unexamined, wanted = {vehicle: placing}, [vehicle], set[int]()
    while unexamined:
        each = unexamined.pop()
        node = plant.network.index.get(group[each].node)
        if node is None or _lacks_way_out(plant, each, node):
            return {vehicle: placing}
        if not wanted.isdisjoint(resources := plant.rules.placed(each, node)):
            return {vehicle: placing}
        wanted.update(resources)
        for other, _ in _holders(plant, each, node):
            if other not in group:
                refused = plant.vehicles[other].refused_placing
                if refused is None or plant.rank(other) > refused.rank:
                    return {vehicle: placing}
                group[other] = refused
                unexamined.append(other)
    return group


def _require_room(plant: PlantState, group: Mapping[int, Placing]) -> None:
    for vehicle, placing in group.items():
        node = plant.network.index[placing.node]
        for other, how in _holders(plant, vehicle, node):
            if other not in group:
                raise RejectedError("node_busy", f"{plant.names[other]} {how}")
        if cause := _lacks_way_out(plant, vehicle, node):
            remedy = f"place {plant.names[vehicle]} elsewhere, or remove it"
            raise RejectedError("invalid", f"{cause}; {remedy}")


def _stand(plant: PlantState, group: Mapping[int, Placing], if_unplannable: Rejection) -> None:
    """Give each vehicle its new place. It claims nothing until the repair plans round it."""
    table = plant.reservations
    for vehicle, placing in group.items():
        record, node = plant.vehicles[vehicle], plant.network.index[placing.node]
        reset, load = _reset_of(plant, vehicle, placing.node), _load_of(plant, vehicle)
        if was_on_floor := not record.removed:
            release_jobs(plant, vehicle, _last_served(plant, vehicle), keep_load=True)
            plant.take_off_floor(vehicle, reset.reached)
        share, charge = placing.share, table.anchor(vehicle).charge
        charge = charge if share is None else plant.fleet[vehicle].charge_of(share)
        record.return_to_floor(plant.now)
        record.take_fact("position", placing.time)
        plant.stand(vehicle, node, plant.now, charge, load)
        plant.disturbances.placed[vehicle] = Placed(node, reset, was_on_floor, if_unplannable)
        plant.news.resets.append(reset)
    for vehicle, placing in group.items():  # the earlier users of its place must have left
        wanted = plant.rules.placed(vehicle, plant.network.index[placing.node])
        for claim in filter(table.is_committed, rivalling(table, wanted)):
            confirm(plant, claim.vehicle, claim.left)


def _holders(plant: PlantState, vehicle: int, node: int) -> Iterator[tuple[int, str]]:
    """Each vehicle that is in the way of a placing at a node, with the words to say so."""
    table, rules = plant.reservations, plant.rules
    wanted = rules.placed(vehicle, node)

    def words(resource: int) -> str:
        kind, name, *_ = rules.name_of(resource)
        if kind == "spot":
            return f"a place that {plant.names[vehicle]} would cover at {plant.network.names[node]}"
        return name if kind == "node" else f"{kind} {name}"

    for claim in filter(table.is_committed, rivalling(table, wanted)):
        rank = plant.rank(claim.vehicle)
        if not 0 < claim.left <= rank:
            verb = "is at" if claim.came <= rank else "is committed to"
            yield claim.vehicle, f"{verb} {words(claim.resource)}"
    for other, placed in plant.disturbances.placed.items():
        for resource in wanted:
            if resource in rules.placed(other, placed.node):
                yield other, f"is at {words(resource)}"


def _lacks_way_out(plant: PlantState, vehicle: int, node: int) -> str | None:
    """Why a vehicle could not finish its load from a node, and rest."""
    agv, load = plant.fleet[vehicle], _load_of(plant, vehicle)
    if Homing(agv, agv.roads, node).range_to_finish(node, load) < NEVER:
        return None
    goal = f"through job {load[0].job!r} to" if load else "to"
    return f"no way leads from {plant.network.names[node]} {goal} a place to rest"


def _reset_of(plant: PlantState, vehicle: int, node: str | None) -> Reset:
    return Reset(plant.names[vehicle], plant.reached(vehicle), plant.committed(vehicle), node)


def _last_served(plant: PlantState, vehicle: int) -> int:
    """The last step whose task counts as served when a vehicle is moved by hand.

    That is the last one reached, unless the vehicle says when its tasks are over and has not.
    """
    reached = plant.reached(vehicle)
    is_unfinished = plant.awaits_served(vehicle) and not plant.has_finished(vehicle, reached)
    return reached - 1 if is_unfinished else reached


def _load_of(plant: PlantState, vehicle: int) -> list[Stop]:
    """The tasks that are left of the jobs that a vehicle has begun."""
    track, served = plant.track(vehicle), _last_served(plant, vehicle)
    begun = {
        record.job.id
        for record, _, first, _ in plant.task_starts(vehicle)
        if (first <= served or record.served) and not record.is_final
    }
    stops = (move.stop for move in track.after(served) if move.stop)
    return [plant.as_ordered(stop) for stop in stops if stop.job in begun]
