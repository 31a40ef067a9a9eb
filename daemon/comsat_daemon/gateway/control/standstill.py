"""Noticing a vehicle that is free to drive, and stands."""

import math

from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import Pose, State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure

# Longer than people take to step aside. A vehicle that says nothing by itself is asked where it is
# after this long, and again as much later, so it too is noticed within 30 s.
_STANDING_SECONDS = 12.0
_SETTING_OFF_SECONDS = 1.0
_LEAST_MOVE = 0.1  # metres or radians; less is noise
_SLOWEST_PACE = 0.3  # of its speed
_BLOCKED = "it is blocked: "


class Standstill:
    """Watches one vehicle's progress.

    A blocked vehicle keeps the move that it is on, so it goes on by itself, and that ends its stop.
    A base that reaches further would bar all that road to others, so it is recalled.
    """

    def __init__(self, spec: Vehicle, record: VehicleRecord, link: Link, context: Context) -> None:
        self.problem: str | None = None
        self._vehicle = spec.id
        self._speed = spec.speed or context.site.speed
        self._turning_seconds = spec.body.time_to_turn(360) if spec.body else 0.0  # at both ends
        self._record = record
        self._link = link
        self._context = context
        self._since = math.inf
        if record.told_stop and record.told_stop[0].startswith(_BLOCKED):  # by a former gateway
            self.problem, self._since = record.told_stop[0], -math.inf
        self._pose: Pose | None = None
        self._done = record.done
        self._signs = False, ""
        self._knows_its_place_on_edges = False

    def check(self, state: State, *, is_kept_back: bool) -> None:
        """With `is_kept_back`, its protective field keeps it from being given its way."""
        record, order, now = self._record, self._record.order, self._context.now
        if order is None or order.is_recalled or order.accepted < 0 or order.is_blank:
            order = None
        if order:
            should_drive = state.has_road_ahead and not order.is_driven
        else:
            should_drive = record.reached < (record.blocked_on or 0)
        # A stop takes its steps away, so only the end of its cause can end it.
        is_kept_back = is_kept_back or (state.has_field_stop and self.problem is not None)
        if state.hindrance or not (is_kept_back or should_drive):
            self._time_from(math.inf, state)
            return
        signs = state.driving, _cause(state)
        has_passed = order is not None and record.done != self._done
        if self._since == math.inf or has_passed or _has_moved(self._pose, state):
            self._time_from(now, state)
        elif self.problem and signs != self._signs:  # it may be setting off
            self._since = now + _SETTING_OFF_SECONDS - _STANDING_SECONDS
        self._signs, self._done, self._pose = signs, record.done, self._pose or state.pose
        leeway = self._leeway(order, state) if order and not self.problem else 0.0
        if not self._link.has_heard_since(self._since + _STANDING_SECONDS + leeway):
            return
        if self.problem or not self._is_in_a_queue():
            self.problem = _cause(state)
            self._keep_to_its_move(state.pose)
        else:
            self._since = now
            self._link.has_heard_since(now + _STANDING_SECONDS)  # sets the alarm

    def _time_from(self, since: float, state: State) -> None:
        self._since, self._pose = since, state.pose
        self.problem = self._record.blocked_on = None

    def _keep_to_its_move(self, pose: Pose | None) -> None:
        record, seq = self._record, self._record.reached + 1
        if record.order is None or record.order.is_recalled or record.released < departure(seq):
            return
        step = record.step(seq)
        is_there = step and pose and self._context.roads.is_at(step.node, pose.point)
        if is_there and record.released > arrival(seq):
            seq += 1  # once its order is cancelled, it counts as having arrived
        record.blocked_on = seq
        if record.released > arrival(seq):
            record.order.is_recalled = True
            self._context.look_again(self._vehicle)

    def _leeway(self, order: Order, state: State) -> float:
        """The time for its edge, if it says that it drives and may know its place only at nodes."""
        pose, tolerance = state.pose, self._context.roads.tolerance
        if pose and all(math.dist(pose.point, w.point) > tolerance for w in order.base):
            self._knows_its_place_on_edges = True
        last = next((w for w in order.base if w.sequence == max(order.passed, 0)), None)
        ahead = next((w for w in order.base if last and w.sequence > last.sequence), None)
        if last is None or ahead is None or not state.driving:
            return 0.0
        if pose and self._knows_its_place_on_edges:
            return 0.0
        speed = min(self._speed, ahead.max_speed or math.inf) * _SLOWEST_PACE
        metres = ahead.edge.length if ahead.edge else math.dist(last.point, ahead.point)
        return metres / speed + self._turning_seconds / _SLOWEST_PACE

    def _is_in_a_queue(self) -> bool:
        """Whether another vehicle is ahead on its lane, which its sensors keep it behind."""
        context, move = self._context, next(self._record.moves(), None)
        if move is None or (ends := (move[0], move[1].node)) not in context.roads.lanes:
            return False
        others = context.interlock.holders(("lane", *ends)) - {self._vehicle}
        return any(context.lead_of(other, self._vehicle, *ends) > 0 for other in others)


def _has_moved(before: Pose | None, state: State) -> bool:
    if before is None or (now := state.pose) is None:
        return False
    turn = math.remainder((now.theta or 0.0) - (before.theta or 0.0), math.tau)
    return max(math.dist(before.point, now.point), abs(turn)) > _LEAST_MOVE


def _cause(state: State) -> str:
    causes = ["something is in its protective field"] * state.has_field_stop
    causes += map(str, state.errors[-1:])
    return f"{_BLOCKED}{'; '.join(causes) or 'it stands though its way is released'}"
