"""Vehicles that stop and resume, or go off and on duty.

Each handler takes an event that was made `at` some time, and returns False if it is old news.
"""

from comsat.horizon.events.progress import require_position, take_position
from comsat.horizon.events.rejection import require_vehicle
from comsat.horizon.events.reports import locate
from comsat.horizon.state.assignment import hand_back_jobs
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.events import Position
from comsat.traffic.times import NEVER


def stop(plant: PlantState, position: Position, at: int) -> bool:
    vehicle = require_position(plant, position)
    if is_news := plant.vehicles[vehicle].take_fact("state", at):
        halt(plant, vehicle, position, at)
    return is_news


def halt(plant: PlantState, vehicle: int, position: Position, at: int) -> None:
    """Stop a vehicle where it is."""
    record = plant.vehicles[vehicle]
    record.mark(None)  # a stop says nothing of its pace
    if record.stopped and position.reason not in (None, record.stop_reason):
        plant.restate_holds("vehicle_stopped")
    record.explain_stop(position.reason, first_hand=position.first_hand)
    if record.removed:  # it counts only if an older placing is still on its way
        record.stop("event", record.confirmed_rank, 0)
        return
    reported, not_reached = take_position(plant, vehicle, position, at), NEVER
    record.hear(plant.now)
    # After a stop that was long in coming, it may be on its way again.
    if reported is not None and at >= plant.now - REACTION:
        # With only `seq`, it may be on its way to the next node.
        not_reached = reported + (2 if None in (position.seq, position.begun) else 1)
    rank = plant.rank(vehicle) if reported is None else reported
    record.stop("event", rank, plant.left_to_do(vehicle, rank, plant.now))
    plant.delay(vehicle)
    plant.disturbances.stops[vehicle], plant.disturbances.holds_begun = not_reached, True


def resume(plant: PlantState, position: Position, at: int) -> bool:
    vehicle = require_position(plant, position)
    record = plant.vehicles[vehicle]
    is_hearsay = record.stopped_first_hand and not position.first_hand
    if is_hearsay or not record.take_fact("state", at):
        return False
    record.take_fact("running", at)
    if record.stopped:
        take_position(plant, vehicle, position, at)
        plant.end_stop(vehicle)
        # Its stop may have hindered keeping it off the lanes that are closed `at_once`.
        ahead = [(u, v) for u, v, name in plant.header.crossings if name == position.vehicle]
        plant.disturbances.lanes_to_clear += ahead
    elif not record.removed:
        locate(plant, vehicle, position, at)
    return True


def set_duty(plant: PlantState, name: str, at: int, *, on: bool) -> bool:
    """Off duty, a vehicle finishes the job that it has begun, takes no other, and rests."""
    vehicle = require_vehicle(plant, name)
    record = plant.vehicles[vehicle]
    if (is_news := record.take_fact("duty", at)) and record.off_duty == on:
        record.set_duty(on=on)
        if not on:
            hand_back_jobs(plant, vehicle)
        plant.retry_backlog()
    return is_news
