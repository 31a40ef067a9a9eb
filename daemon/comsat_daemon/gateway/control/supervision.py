"""Seeing an order through: closing it, or getting the vehicle to let go of it."""

import math

from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.handover import Handover, is_cluttered
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord, withdrawn_too_late
from comsat_daemon.gateway.control.store import misfit

_CANCEL = "cancelOrder"
_AT_WORK = ("INITIALIZING", "RUNNING", "PAUSED")
_FAILED = ("FAILED", "RETRIABLE")
_CANCEL_SECONDS = 30.0  # for a vehicle that rolls on to its next node
_WINDING_UP_SECONDS = 3.0  # for one that stands with no order; its cancel may never end
_OVERRUN_SECONDS = 300.0  # beyond twice a task's `service`, as a task may wait for people


class Supervisor:
    """Watches over one vehicle's order, until it is driven or recalled.

    Whatever has gone wrong with an order, the remedy is to recall it. The vehicle cancels it if it
    still has it, is found by its position, and is given a new one.
    """

    def __init__(
        self, vehicle: str, record: VehicleRecord, link: Link, handover: Handover, context: Context
    ) -> None:
        self.problem: str | None = None
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._handover = handover
        self._context = context
        self._cancelling_since = self._working_since = math.inf

    def supervise(self, state: State) -> bool:
        """False while the vehicle has, or may have, an order that it should not."""
        order = self._record.order
        self.problem = self._overrun(order, state)
        if order and not order.is_recalled:
            if order.is_accepted:
                self._watch(order, state)
            else:
                self._handover.await_acceptance(order, state)
        order = self._record.order
        if order.is_recalled if order else state.has_road_ahead:
            return self._recall(order, state)
        self._cancelling_since = math.inf
        return True

    def _overrun(self, order: Order | None, state: State) -> str | None:
        """The trouble of a task that does not end."""
        action = order.action_in(state) if order and not state.has_road_ahead else None
        if order is None or action is None or action.has_ended or state.hindrance:
            self._working_since = math.inf
            return None
        self._working_since = min(self._working_since, self._context.now)
        step = self._record.step(order.end.rank // 2)
        limit = _OVERRUN_SECONDS + 2 * ((step and step.service) or 0)
        if not self._context.has_come(self._vehicle, self._working_since + limit):
            return None
        return f"its action at {order.end.id} does not end: it is {action.action_status[:20]}"

    def _watch(self, order: Order, state: State) -> None:
        record, action = self._record, order.action_in(state)
        is_served = order.end.action is None or record.served >= order.rank // 2
        is_busy = state.has_road_ahead or (action is not None and not action.has_ended)
        if action and action.action_status in _FAILED:
            order.is_recalled = True
        elif state.order_id == order.id and is_busy:
            is_at_work = order.is_driven and not is_served and not self.problem
            must_halt = (
                state.hindrance
                or record.halt_cause
                or self._has_lost_its_task(order)
                or (order.is_driven and is_cluttered(state))
            )
            if must_halt and not state.paused and not is_at_work:
                order.is_recalled = True
        elif order.is_driven and is_served and not state.has_road_ahead:
            record.order = None
        elif self._link.confirm():
            if not order.is_blank:
                self._context.note("order_recalled", self._vehicle, f"it has dropped {order.id}")
            order.is_recalled = True

    def _has_lost_its_task(self, order: Order) -> bool:
        """Whether the order ends with the action of a job that has failed meanwhile."""
        step = self._record.step(order.end.rank // 2)
        return bool(order.end.action and step and not self._context.options.action_of(step))

    def _recall(self, order: Order | None, state: State) -> bool:
        link, action = self._link, order.action_in(state) if order else None
        if not link.confirm():
            return False
        if action and action.action_status in _AT_WORK and not self.problem:
            return False  # a task that is broken off could not be told from one that is done
        if state.has_road_ahead or (action and not action.has_ended):
            if state.paused and order and order.rank == order.end.rank:
                self._cancelling_since = math.inf
                return False  # a cancel may end a pause, which is for whoever began it to do
            if not link.is_busy_with(_CANCEL, _CANCEL_SECONDS):
                link.command(_CANCEL)
            self._await_halt(state, f"it keeps an order after {_CANCEL}")
            return False
        if state.driving and not state.hindrance:
            self._await_halt(state, "it drives with no order")
            return False
        if link.is_busy_with(_CANCEL, _WINDING_UP_SECONDS):
            return False
        if order and not self._handover.is_settled(order):
            return False
        if order and order.end.action:
            self._record.fault = self._task_trouble(order, state) or self._record.fault
        self._record.order, self._cancelling_since = None, math.inf
        return True

    def _await_halt(self, state: State, trouble: str) -> None:
        context = self._context
        since = min(self._cancelling_since, context.now) if state.takes(_CANCEL) else math.inf
        self._cancelling_since = since
        if self._link.has_heard_since(since + context.options.vehicle_timeout):
            self.problem = trouble

    def _task_trouble(self, order: Order, state: State) -> str | None:
        """Why people must look at the task with which a recalled order ends."""
        record, action, seq = self._record, order.action_in(state), order.end.rank // 2
        if order.rank < order.end.rank:  # withdrawn, or skipped by people who knew better
            if order.rank and action and action.action_status == "FINISHED":
                return withdrawn_too_late(order.end.id)
            return None
        step = record.step(seq)
        has_missed_it = order.has_missed_update(state, all_heard=self._link.all_heard)
        if step is None or step.job is None or has_missed_it:
            return None
        task = f"task {step.task!r} of job {step.job!r} (step {seq})"
        if action:
            return f"{task} failed: {state.outcome_of(action)}" if order.is_driven else None
        if self._was_shut_down(order, state) or self._stands_short(order, state):
            return None
        return f"it has forgotten its order, so it is unknown whether {task} is done"

    def _was_shut_down(self, order: Order, state: State) -> bool:
        """Whether the vehicle signed off with its task unfinished, and has not moved on since."""
        farewell, here = self._link.farewell, state.pose
        if farewell is None or here is None or (there := farewell.pose) is None:
            return False
        action = order.action_in(farewell)
        has_moved = math.dist(here.point, there.point) > self._context.roads.tolerance
        return action is not None and not action.has_ended and not has_moved

    def _stands_short(self, order: Order, state: State) -> bool:
        """Whether the vehicle is on its way to the order's last node, and has never been there."""
        pose, roads = state.pose, self._context.roads
        if pose is None or order.is_driven or misfit(self._record, roads):
            return False
        if math.dist(pose.point, order.end.point) <= roads.tolerance:
            return False
        return any(
            roads.distance_along(source, step.node, pose.point) is not None
            for source, step in self._record.moves()
            if source != step.node and step.seq <= order.rank // 2
        )
