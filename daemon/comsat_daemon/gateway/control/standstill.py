"""Noticing a vehicle that is free to drive, and stands."""

import math

from comsat_adapters.vda5050.incoming import Pose, State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord

# Longer than people take to step aside. A vehicle that says nothing by itself is asked where it is
# after this long, and again as much later, so it too is noticed within 30 s.
_STANDING_SECONDS = 12.0
_SETTING_OFF_SECONDS = 1.0
_LEAST_MOVE = 0.1  # metres or radians; less is noise
_SLOWEST_PACE = 0.3  # of its speed
_BLOCKED = "it is blocked: "


class Standstill:
    """Watches one vehicle's progress. Its order is left alone, so it goes on by itself."""

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self.problem: str | None = None
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._since = math.inf
        if record.told_stop and record.told_stop[0].startswith(_BLOCKED):  # by a former gateway
            self.problem, self._since = record.told_stop[0], -math.inf
        self._pose: Pose | None = None
        self._passed: int | None = None
        self._signs = False, ""

    def check(self, state: State, *, is_kept_back: bool) -> None:
        """With `is_kept_back`, its protective field keeps it from being given its way."""
        order, now = self._record.order, self._context.now
        if order is None or order.is_recalled or order.accepted < 0 or order.is_driven:
            order = None
        # A stop takes its steps away, so only the end of its cause can end it.
        is_kept_back = is_kept_back or (state.has_field_stop and self.problem is not None)
        if state.hindrance or not (is_kept_back or (order and state.has_road_ahead)):
            self._since, self.problem = math.inf, None
            return
        passed, signs = order.passed if order else None, (state.driving, _cause(state))
        has_passed = None not in (passed, self._passed) and passed != self._passed
        if self._since == math.inf or has_passed or _has_moved(self._pose, state.pose):
            self._since, self._pose, self.problem = now, state.pose, None
        elif self.problem and signs != self._signs:  # it may be setting off
            self._since = now + _SETTING_OFF_SECONDS - _STANDING_SECONDS
        self._passed, self._signs, self._pose = passed, signs, self._pose or state.pose
        leeway = 0.0 if self.problem else self._leeway(order, state)
        if self._link.has_heard_since(self._since + _STANDING_SECONDS + leeway):
            if self.problem or not self._is_in_a_queue(state):
                self.problem = _cause(state)
            else:
                self._since = now
                self._link.has_heard_since(now + _STANDING_SECONDS)  # sets the alarm

    def _leeway(self, order: Order | None, state: State) -> float:
        """The time for its edge, if it says that it drives and may know its place only at nodes."""
        if order is None or not state.driving:
            return 0.0
        last = next((w for w in order.base if w.sequence == max(order.passed, 0)), None)
        ahead = next((w for w in order.base if last and w.sequence > last.sequence), None)
        pose, context = state.pose, self._context
        if last is None or ahead is None:
            return 0.0
        if pose and math.dist(pose.point, last.point) > context.roads.tolerance:
            return 0.0
        speed = min(context.site.speed, ahead.max_speed or math.inf) * _SLOWEST_PACE
        return math.dist(last.point, ahead.point) / speed

    def _is_in_a_queue(self, state: State) -> bool:
        """Whether another vehicle is ahead on its lane, which its sensors keep it behind."""
        context, move, pose = self._context, next(self._record.moves(), None), state.pose
        if move is None or pose is None or (move[0], move[1].node) not in context.roads.lanes:
            return False
        ends = move[0], move[1].node
        own = context.roads.distance_along(*ends, pose.point) or 0.0
        others = context.interlock.holders(("lane", *ends)) - {self._vehicle}
        points = (context.points[other] for other in others if other in context.points)
        return any((context.roads.distance_along(*ends, point) or 0.0) > own for point in points)


def _has_moved(before: Pose | None, now: Pose | None) -> bool:
    if before is None or now is None:
        return False
    turn = math.remainder((now.theta or 0.0) - (before.theta or 0.0), math.tau)
    return max(math.dist(before.point, now.point), abs(turn)) > _LEAST_MOVE


def _cause(state: State) -> str:
    causes = ["something is in its protective field"] * state.has_field_stop
    causes += map(str, state.errors[-1:])
    return f"{_BLOCKED}{'; '.join(causes) or 'it stands though its way is released'}"
