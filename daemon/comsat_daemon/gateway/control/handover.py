"""Getting a vehicle to take its orders, however slow, deaf or unwilling it is for a while."""

import math
import re

from comsat_adapters.vda5050.incoming import Error, State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import ANSWER_SECONDS, Link
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord

_SLOWEST_REPEAT_SECONDS = 3.0
_CHECKING_SECONDS = 5.0  # the longest that a vehicle is taken to hold an order before it shows it
_PATIENCE_SECONDS = 20.0  # longer than undocking takes, and soon enough to tell within 30 s
_BLANK_SECONDS = 5.0  # before the first blank order; twice as long before each further one
_MOST_ACTION_STATES = 256  # some 25 kB of each state
_UNKNOWN_NODE = re.compile(r"no_?route|unknown.{0,3}(node|edge)|(node|edge).{0,40}not found", re.I)
_FIXED_MAP = "; if it takes only the nodes of a fixed map, give the site's vehicles a `body`"


def is_cluttered(state: State) -> bool:
    """Whether old instant actions have piled up, as they do in 2.x until the next order."""
    return len(state.action_states) > _MOST_ACTION_STATES


class Handover:
    """Sends one vehicle's orders, and sees that they are accepted.

    An order that does not show is sent again unchanged, which a vehicle that has it ignores. One
    that is refused is recalled, and made anew.

    A stopped vehicle gets no steps, and so no order, yet some troubles end only with one. It is
    then sent a blank order. If it takes that, and the trouble is back before it has got anywhere,
    it gets no other until people resume it.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._repeat_after = ANSWER_SECONDS
        self._copies = 2  # of the last order or update; a former gateway's are unknown
        self._first_sent_at = context.now
        self._failing_since, self._cause = math.inf, ""
        self._blank_at, self._blank_pause = math.inf, _BLANK_SECONDS
        self._took_blank_at_rank: int | None = None

    def forget(self) -> None:
        self._failing_since, self._took_blank_at_rank = math.inf, None
        self._blank_at, self._blank_pause = self._context.now, _BLANK_SECONDS

    def excuse(self) -> None:
        """Something else keeps the vehicle from an order, so this time does not count."""
        if not self.problem():
            self._failing_since = math.inf

    def problem(self) -> str | None:
        return self._cause if self._has_come(self._failing_since + _PATIENCE_SECONDS) else None

    def may_send(self) -> bool:
        """Whether enough time has passed since the last order."""
        link, pause = self._link, 0.0
        if self._failing_since < math.inf:
            waited = link.ordered_at - self._failing_since
            pause = min(max(waited / 2, ANSWER_SECONDS), _SLOWEST_REPEAT_SECONDS)
        return self._has_come(link.ordered_at + max(pause, link.abilities.order_interval))

    def send(self, order: Order) -> None:
        self._link.send_order(order)
        self._copies, self._first_sent_at = 1, self._context.now
        if order.is_blank:
            self._blank_at, self._blank_pause = math.inf, 2 * self._blank_pause
        self._is_overdue()  # sets the alarm for when it will be

    def wants_blank(self, state: State) -> bool:
        """For a vehicle with no order: whether to send it one, though it has nowhere to go."""
        if not (state.hindrance or self.problem() or is_cluttered(state)):
            self._blank_at, self._blank_pause = math.inf, _BLANK_SECONDS
            return False
        if self._took_blank_at_rank == self._record.done and not is_cluttered(state):
            return False
        self._blank_at = min(self._blank_at, self._context.now + self._blank_pause)
        return self._has_come(self._blank_at)

    def note_acceptance(self, order: Order) -> None:
        if self._copies == 1:  # with more, it is unknown which of them took how long
            took = self._context.now - self._link.ordered_at
            self._repeat_after = min(max(2 * took, ANSWER_SECONDS), _SLOWEST_REPEAT_SECONDS)
        self._failing_since = math.inf
        if order.is_blank:
            self._took_blank_at_rank = self._record.done

    def await_acceptance(self, order: Order, state: State) -> None:
        if error := self._refusal(order, state):
            is_made_up = not self._context.site.has_bodies and _UNKNOWN_NODE.search(str(error))
            words = f"{error}{_FIXED_MAP if is_made_up else ''}"
            self._context.note("order_refused", self._vehicle, words)
            self._fail(order, state, f"it refuses its order: {words}")
            order.is_recalled, order.is_refused = True, self._copies == 1
        elif self._record.halt_cause:
            order.is_recalled = True
        elif state.paused or (state.has_field_stop and not state.hindrance):
            self._first_sent_at = self._context.now
        elif self._is_overdue() and self._link.confirm():
            last_error = "".join(f": {error}" for error in state.errors[-1:])
            self._fail(order, state, f"it takes no order{last_error}")
            if self._may_repeat(order, state):
                self._repeat(order)
            elif self.is_settled(order):
                order.is_recalled = True

    def is_settled(self, order: Order) -> bool:
        """Whether the vehicle has taken all of an order that it ever will."""
        if order.is_accepted or order.is_refused:
            return True
        return self._link.has_heard_since(self._link.ordered_at + _CHECKING_SECONDS)

    def _refusal(self, order: Order, state: State) -> Error | None:
        error = state.error_about("orderId", order.id)
        update = error.reference("orderUpdateId") if error else None
        if error and update is None:  # it may as well be about the part that is under way
            return error if order.update == 0 or self._copies > 1 else None
        return error if update == str(order.update) else None

    def _fail(self, order: Order, state: State, cause: str) -> None:
        if not (order.is_blank or state.hindrance or state.has_field_stop):
            self._failing_since, self._cause = min(self._failing_since, self._first_sent_at), cause

    def _may_repeat(self, order: Order, state: State) -> bool:
        """Not for a vehicle that may have done it and forgotten, or take an update for an order."""
        if order.is_blank or state.hindrance or self.problem():
            return False
        if order.has_missed_update(state, all_heard=self._link.all_heard):
            return True
        pose, start = state.pose, order.base[0]
        if order.update or pose is None:
            return False
        tolerance = start.deviation or self._context.roads.tolerance
        return (
            math.dist(pose.point, start.point) <= tolerance < math.dist(pose.point, order.end.point)
        )

    def _repeat(self, order: Order) -> None:
        self._context.note("order_lost", self._vehicle, f"{order.id}, update {order.update}")
        self._link.send_order(order, again=True)
        self._copies += 1
        self._repeat_after = min(2 * self._repeat_after, _SLOWEST_REPEAT_SECONDS)
        self._is_overdue()  # sets the alarm

    def _is_overdue(self) -> bool:
        """Whether the last order should have shown in a state by now."""
        pause = max(self._repeat_after, self._link.abilities.order_interval)
        return self._has_come(self._link.ordered_at + pause)

    def _has_come(self, time: float) -> bool:
        return self._context.has_come(self._vehicle, time)
