"""Events about a vehicle: tells news from old news, and hands the news on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.events.interventions import place, placed_together, remove, set_duty
from comsat.horizon.events.lanes import clear_lanes_ahead
from comsat.horizon.events.learning import Learning
from comsat.horizon.events.progress import require_position
from comsat.horizon.events.rejection import RejectedError, require_node, require_vehicle
from comsat.horizon.events.reports import Reports
from comsat.horizon.events.stops import Stops
from comsat.horizon.state.vehicle_record import Placing
from comsat.model.events import Placement, Position, Report


class VehicleEvents:
    """The handlers of events about vehicles.

    Each takes an event that was made `at` some time, and returns False if it is old news.
    """

    def __init__(self, current: CurrentRoutes, stops: Stops, learning: Learning) -> None:
        self._current = current
        self._plant = current.plant
        self._stops = stops
        self._learning = learning
        self._reports = Reports(current, stops, learning)

    def report(self, report: Report, at: int) -> bool:
        vehicle = require_position(self._plant, report)
        record = self._plant.vehicles[vehicle]
        if not record.removed:
            self._reports.report(vehicle, report, at)
        elif report.charge is not None and record.take_fact("charge", at):
            self._plant.read_charge_off_floor(vehicle, report.charge)
        return True

    def stop(self, position: Position, at: int) -> bool:
        vehicle = require_position(self._plant, position)
        if is_news := self._plant.vehicles[vehicle].take_fact("state", at):
            self._stop(vehicle, position, at)
        return is_news

    def resume(self, position: Position, at: int) -> bool:
        vehicle = require_position(self._plant, position)
        record = self._plant.vehicles[vehicle]
        is_hearsay = record.stopped_first_hand and not position.first_hand
        if is_hearsay or not record.take_fact("state", at):
            return False
        record.take_fact("running", at)
        if record.stopped:
            self._stops.resume(vehicle, position, at)
            clear_lanes_ahead(self._current, vehicle)
        elif not record.removed:
            self._reports.locate(vehicle, position, at, record.confirmed_rank)
        return True

    def set_duty(self, name: str, at: int, *, on: bool) -> bool:
        vehicle = require_vehicle(self._plant, name)
        if is_news := self._plant.vehicles[vehicle].take_fact("duty", at):
            set_duty(self._current, vehicle, on=on)
        return is_news

    def remove(self, name: str, at: int) -> bool:
        vehicle = require_vehicle(self._plant, name)
        record = self._plant.vehicles[vehicle]
        if at < record.fact_times.get("running", 0) or not record.take_fact("floor", at):
            return False
        with self._keeping_a_newer_stop(vehicle, at):
            remove(self._current, vehicle)
        return True

    def place(self, placement: Placement, at: int) -> bool:
        vehicle = require_vehicle(self._plant, placement.vehicle)
        plant, record = self._plant, self._plant.vehicles[vehicle]
        require_node(plant, placement.node)
        if not record.take_fact("floor", at):
            return False
        is_read = placement.charge is not None and record.take_fact("charge", at)
        share = placement.charge if is_read else None
        placing = Placing(placement.node, share, at, plant.rank(vehicle))
        group = placed_together(plant, vehicle, placing)
        try:
            with ExitStack() as stack:
                for each, its in group.items():
                    stack.enter_context(self._keeping_a_newer_stop(each, its.time))
                place(self._current, group)
        except RejectedError as error:
            record.remember_placing(placing if error.reason == "node_busy" else None)
            if not record.removed:
                reason = f"it could not be placed at {placement.node}: {error}"
                self._stop(vehicle, Position(placement.vehicle, reason=reason), at)
            raise
        for each, its in group.items():
            plant.vehicles[each].take_fact("position", its.time)
            self._learning.interrupt(each)
        return True

    def _stop(self, vehicle: int, position: Position, at: int) -> None:
        record = self._plant.vehicles[vehicle]
        self._learning.interrupt(vehicle)
        if record.removed:  # it counts only if an older placing is still on its way
            record.stop("event", record.confirmed_rank, 0)
            record.explain_stop(position.reason, first_hand=position.first_hand)
        else:
            self._stops.stop(vehicle, position, at)

    @contextmanager
    def _keeping_a_newer_stop(self, vehicle: int, at: int) -> Iterator[None]:
        """A removal or placing ends a stop, but not one that was made after it."""
        record = self._plant.vehicles[vehicle]
        is_newer = not record.take_fact("state", at) and record.stopped == "event"
        name, first_hand = self._plant.names[vehicle], record.stopped_first_hand
        stop = Position(name, reason=record.stop_reason, first_hand=first_hand)
        yield
        if is_newer:
            self._stop(vehicle, stop, at)
