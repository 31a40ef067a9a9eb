"""Orders for a vehicle that drives to any node which it learns from them."""

import math
from typing import Literal

from comsat.model.plan import Step
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.free_roads import FreeRoads
from comsat_daemon.gateway.control.navigation import POSITION_NOISE, Navigation, Place, as_theta
from comsat_daemon.gateway.control.order import Waypoint
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.resources import Stand

_ROUNDING = 0.01  # metres


class FreeNavigation(Navigation):
    """A move has up to three waypoints, of which two are made up.

    They are `out`, just clear of the node that it leaves; `hold`, just short of the next; and that
    node. Reaching `out` is the departure that others wait for. `hold` is where the base ends while
    the node may not be entered, and is left out otherwise.
    """

    stops_on_lanes = True

    def __init__(self, record: VehicleRecord, roads: FreeRoads) -> None:
        self.accuracy = roads.tolerance / 2
        self._record = record
        self._roads = roads

    def start(self, pose: Pose, abilities: Abilities) -> Waypoint:
        record, fields = self._record, abilities.fields
        assert record.node is not None
        name = f"{record.node}.restart" if record.spot else record.node
        x, y = record.spot or self._roads.points[record.node]
        # The vehicle takes an order only if it stands within the first node's deviation.
        reach = max(self._roads.tolerance, math.dist((x, y), pose.point) + POSITION_NOISE)
        deviation: float | None = round(reach, 3)
        if fields.get("allowedDeviationXY") is False:
            (x, y), deviation = pose.point, None
        theta = as_theta(pose.theta or 0.0) if fields.get("theta") else None
        return Waypoint(id=name, x=x, y=y, rank=record.done, deviation=deviation, theta=theta)

    def on_lane(self, source: str, step: Step, role: Literal["out", "hold"]) -> list[Waypoint]:
        """It has none if the vehicle restarts from beyond it."""
        roads, record = self._roads, self._record
        distance = roads.radius if role == "out" else roads.span(source, step.node) - roads.radius
        if record.spot and step.seq == record.reached + 1:
            behind = roads.distance_along(source, step.node, record.spot) or 0.0
            is_clear = record.done >= departure(step.seq)
            if is_clear and (role == "out" or behind > distance - roads.tolerance):
                return []
        x, y = roads.point_on(source, step.node, distance)
        name, speed = f"{source}.{step.node}.{role}", roads.lanes[source, step.node].max_speed
        return [Waypoint(id=name, x=x, y=y, rank=departure(step.seq), max_speed=speed)]

    def end(self, source: str, step: Step, abilities: Abilities) -> Waypoint:
        x, y = self._roads.points[step.node]
        speed = None if source == step.node else self._roads.lanes[source, step.node].max_speed
        return Waypoint(id=step.node, x=x, y=y, rank=arrival(step.seq), max_speed=speed)

    def locate(self, stand: Stand) -> Place | None:
        """The earliest match counts: the vehicle still holds all that comes after it."""
        record, roads, point = self._record, self._roads, stand.point
        is_at_node = record.done == arrival(record.reached)
        if record.node and is_at_node and roads.is_at(record.node, point):
            return Place(record.done, record.done)
        for source, step in record.moves():
            if departure(step.seq) > record.released:
                break
            may_enter = arrival(step.seq) <= record.released
            if may_enter and roads.is_at(step.node, point):
                return Place(arrival(step.seq), arrival(step.seq))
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
            return Place(done, arrival(step.seq) if has_entered else departure(step.seq), point)
        return None

    def place_at(self, rank: int, stand: Stand) -> Place:
        return Place(rank, rank)
