"""Seeing an order through: sending it again, closing it, or getting the vehicle to let go of it."""

import math

from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord, withdrawn_too_late

_MOST_TRIES = 8  # at a loss of one message in five, one order in 400,000 is given up wrongly
_AT_WORK = ("INITIALIZING", "RUNNING", "PAUSED")
_FAILED = ("FAILED", "RETRIABLE")
_ROUTE_ERRORS = ("noroute", "validation")
_FIXED_MAP = (
    "; the gateway adds nodes of its own on each lane, so it cannot drive a vehicle that takes "
    "only the nodes of a fixed map"
)


class Supervisor:
    """Watches over one vehicle's order, until it is driven or recalled.

    Whatever has gone wrong with an order, the remedy is to recall it. The vehicle cancels it if it
    still has it, is found by its position, and is given a new one.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._tries = 0
        self._cancelling_since = math.inf

    def forget(self) -> None:
        self._tries = 0

    def problem(self) -> str | None:
        deadline = self._cancelling_since + self._context.options.vehicle_timeout
        is_stuck = self._context.has_come(self._vehicle, deadline)
        return "it keeps an order after cancelOrder" if is_stuck else None

    def supervise(self, state: State) -> bool:
        """False while the vehicle has, or may have, an order that it should not."""
        order = self._record.order
        if order and not order.is_recalled:
            if order.is_accepted:
                self._watch(order, state)
            else:
                self._await_acceptance(order, state)
        order = self._record.order
        if order.is_recalled if order else state.has_road_ahead:
            return self._recall(order, state)
        self._cancelling_since = math.inf
        return True

    def _await_acceptance(self, order: Order, state: State) -> None:
        error = state.error_about("orderId", order.id)
        if error and error.reference("orderUpdateId") in (None, str(order.update)):
            words = str(error)
            if any(kind in error.error_type.lower().replace("_", "") for kind in _ROUTE_ERRORS):
                words += _FIXED_MAP
            self._context.note("order_refused", self._vehicle, words)
            self._count_try(state, f"it refuses its order: {words}")
            order.is_recalled = True
        elif self._link.is_overdue() and self._link.confirm():
            self._context.note("order_lost", self._vehicle, f"{order.id}, update {order.update}")
            self._count_try(
                state, f"it takes no order{''.join(f': {e}' for e in state.errors[-1:])}"
            )
            # A vehicle that has lost the order itself might take the update for a new one.
            if state.order_id == order.id and not (state.hindrance or self._record.fault):
                self._link.send_order(order)
            else:
                order.is_recalled = True

    def _count_try(self, state: State, reason: str) -> None:
        self._tries += not (state.hindrance or state.safety_state.field_violation)
        if self._tries >= _MOST_TRIES:
            self._record.fault = reason

    def _watch(self, order: Order, state: State) -> None:
        self._tries, record, action = 0, self._record, order.action_in(state)
        is_served = order.end.action is None or record.served >= order.rank // 2
        is_busy = state.has_road_ahead or (action is not None and not action.has_ended)
        if action and action.action_status in _FAILED:
            order.is_recalled = True
        elif state.order_id == order.id and is_busy:
            # A cancel may end a pause, which is for whoever began it to do.
            is_at_work = order.is_driven and not is_served
            must_halt = state.hindrance or record.fault or self._has_lost_its_task(order)
            if must_halt and not state.paused and not is_at_work:
                order.is_recalled = True
        elif order.is_driven and is_served and not state.has_road_ahead:
            record.order = None
        elif self._link.confirm():
            self._context.note("order_recalled", self._vehicle, f"it has dropped {order.id}")
            order.is_recalled = True

    def _has_lost_its_task(self, order: Order) -> bool:
        """Whether the order ends with the action of a job that has failed meanwhile."""
        step = self._record.step(order.end.rank // 2)
        return bool(order.end.action and step and not self._context.options.action_of(step))

    def _recall(self, order: Order | None, state: State) -> bool:
        if not self._link.confirm():
            return False
        action = order.action_in(state) if order else None
        if action and action.action_status in _AT_WORK:
            return False  # a task that is broken off could not be told from one that is done
        if state.has_road_ahead or (action and not action.has_ended):
            self._cancelling_since = min(self._cancelling_since, self._context.now)
            if not state.is_busy_with("cancelOrder"):
                self._link.command("cancelOrder")
            return False
        if state.is_busy_with("cancelOrder") or (state.driving and not state.hindrance):
            return False
        if order and order.end.action:
            self._record.fault = self._task_trouble(order, state) or self._record.fault
        self._record.order, self._cancelling_since = None, math.inf
        return True

    def _task_trouble(self, order: Order, state: State) -> str | None:
        """Why people must look at the task with which a recalled order ends."""
        record, action, seq = self._record, order.action_in(state), order.end.rank // 2
        if order.rank < order.end.rank:  # withdrawn, or skipped by people who knew better
            if order.rank and action and action.action_status == "FINISHED":
                return withdrawn_too_late(order.end.id)
            return None
        step = record.step(seq)
        if step is None or step.job is None or order.has_missed_update(state):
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
        has_moved = math.dist((here.x, here.y), (there.x, there.y)) > self._context.roads.tolerance
        return action is not None and not action.has_ended and not has_moved

    def _stands_short(self, order: Order, state: State) -> bool:
        """Whether the vehicle is on its way to the order's last node, and has never been there."""
        pose, roads = state.pose, self._context.roads
        if pose is None or order.is_driven or roads.is_at(order.end.id, (pose.x, pose.y)):
            return False
        return any(
            roads.distance_along(source, step.node, (pose.x, pose.y)) is not None
            for source, step in self._record.moves()
            if source != step.node and step.seq <= order.rank // 2
        )
