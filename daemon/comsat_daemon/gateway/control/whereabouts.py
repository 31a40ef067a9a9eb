"""Finding a vehicle that has no order, by its position alone."""

import math

from comsat.model.events import Placement, VehiclePlaced
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import SOURCE
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.roads import Point

NO_POSITION = "it does not know its position"

_PLACING_SECONDS = 15.0  # between tries at a node that the scheduler has called busy
_ROUNDING = 0.01  # metres


class Whereabouts:
    """Finds one vehicle on its route, or keeps others from where it has strayed to.

    `lastNodeId` is empty after a reboot or manual driving, so it is not asked.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, context: Context) -> None:
        self.problem: str | None = None
        """Why the vehicle cannot go on from where it is."""
        self._vehicle = vehicle
        self._record = record
        self._context = context
        self._roads = context.roads
        self._strayed_to: Point | None = None
        self._found_at: str | None = None
        self._placed_at = -math.inf

    def check(self, state: State) -> None:
        """If the vehicle is on the part of its route that is released, takes the rest back."""
        pose, record, wanted_map = state.pose, self._record, self._context.options.map_id
        if pose is None:
            self._set_problem(NO_POSITION)
        elif wanted_map not in (None, pose.map_id):
            self._set_problem(f"it is on the map {pose.map_id[:80]!r}, not {wanted_map!r}")
        elif record.is_displaced or not self._find_on_route((pose.x, pose.y)):
            self._stray_to((pose.x, pose.y))
        else:
            self._set_problem(None)
            record.obstructs = []

    def forget(self) -> None:
        self._set_problem(None)
        self._placed_at = -math.inf

    def ask_to_be_placed(self, state: State) -> None:
        """Tells the scheduler of a vehicle that stands ready at a node off its route."""
        record, context = self._record, self._context
        if self._found_at is None or record.placement or state.driving or state.has_road_ahead:
            return
        if context.has_come(self._vehicle, self._placed_at + _PLACING_SECONDS):
            record.placement, self._placed_at = context.new_id(), context.now
            placement = Placement(self._vehicle, self._found_at, round(state.charge, 4))
            context.send(VehiclePlaced(record.placement, context.now, placement, source=SOURCE))
            context.note("placed", self._vehicle, f"found at {self._found_at}")

    def _set_problem(self, problem: str | None) -> None:
        self.problem, self._strayed_to, self._found_at = problem, None, None

    def _stray_to(self, point: Point) -> None:
        record = self._record
        if self._strayed_to is None or math.dist(self._strayed_to, point) > _ROUNDING:
            self._strayed_to, self._found_at = point, self._roads.node_at(point)
            record.obstructs = sorted(set(self._roads.blocked_by(point)))
        if self._found_at is None:
            self.problem = "it is off its route, and at no node; move it to one"
        else:
            self.problem = f"it is off its route, at {self._found_at}"

    def _find_on_route(self, point: Point) -> bool:
        """The earliest match counts: the vehicle still holds all that comes after it."""
        record, roads = self._record, self._roads
        if (
            record.node
            and record.done == arrival(record.reached)
            and roads.is_at(record.node, point)
        ):
            return self._settle(record.done, record.done, None)
        for source, step in record.moves():
            if departure(step.seq) > record.released:
                break
            may_enter = arrival(step.seq) <= record.released
            if may_enter and roads.is_at(step.node, point):
                return self._settle(arrival(step.seq), arrival(step.seq), None)
            along = None if source == step.node else roads.distance_along(source, step.node, point)
            if along is None:
                continue
            past_out = along - roads.radius
            past_hold = along - (roads.span(source, step.node) - roads.radius)
            has_rolled_back = record.done >= departure(step.seq) and past_out < -roads.tolerance
            if has_rolled_back or (past_hold > roads.tolerance and not may_enter):
                continue
            done = departure(step.seq) if past_out > -_ROUNDING else arrival(step.seq - 1)
            has_entered = may_enter and past_hold > _ROUNDING
            return self._settle(
                done, arrival(step.seq) if has_entered else departure(step.seq), point
            )
        return False

    def _settle(self, done: int, needed: int, spot: Point | None) -> bool:
        """It has come to the rank `done`, and keeps what is released as far as `needed`."""
        record = self._record
        record.come_to(done, self._context.now)
        record.begun = max(record.begun, needed // 2)
        record.released, record.spot = max(needed, departure(record.begun)), spot
        return True
