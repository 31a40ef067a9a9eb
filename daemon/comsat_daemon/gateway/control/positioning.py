"""Telling a vehicle with a fixed map where it is: after a ride, or a reboot between two nodes."""

import math

from comsat_adapters.vda5050.incoming import Pose, State
from comsat_adapters.vda5050.versions import major_of
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.navigation import as_theta
from comsat_daemon.gateway.control.record import VehicleRecord

USUAL_MAP_ID = "default"
"""What a map with no name in the site is called, if neither the settings nor any vehicle say."""

_PATIENCE_SECONDS = 20.0  # to load another map, and to find itself on it
_RETRY_SECONDS = 5.0  # after a try that the vehicle has answered


class Positioning:
    """Sends one vehicle the standard's instant action that sets its position and its last node."""

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self.problem: str | None = None
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._since = math.inf

    def forget(self) -> None:
        self.problem, self._since = None, math.inf

    def end_ride(self, state: State, cabin: str) -> None:
        """For a vehicle in a lift that stands open at `cabin`. It is then found there."""
        record, roads = self._record, self._context.roads
        heading = math.radians(record.heading_after(record.reached, roads))
        theta = state.pose.theta if state.pose and state.pose.theta is not None else heading
        known = (each.unnamed_map_id for each in (record, *self._context.records.values()))
        map_id = roads.map_id(cabin) or next(filter(None, known), USUAL_MAP_ID)
        self._set(state, Pose(*roads.points[cabin], map_id, theta=theta), cabin)
        if self._has_come(self._since + _PATIENCE_SECONDS):
            last = self._link.commands.get(_action_type(state))
            action = state.action(last.id) if last else None
            cause = f": {state.outcome_of(action)}" if action else ""
            self.problem = self.problem or (
                f"its lift is at {cabin}, but {_action_type(state)} does not put it on the map "
                f"{map_id!r}{cause}"
            )

    def is_done(self, state: State) -> bool:
        """Whether a new order may be sent, which begins at its last node.

        Between two nodes, a vehicle that has forgotten that one would refuse the order. So it is
        reminded, with the pose that it has. If that does not help, it gets the order all the same.
        """
        record, pose = self._record, state.pose
        if self._link.is_busy_with(_action_type(state), _PATIENCE_SECONDS):
            return False
        if record.node is None or record.spot is None or pose is None:
            return True
        if state.last_node_id in (record.node, self._link.abilities.spell(record.node)):
            return True
        if self._has_come(min(self._since, self._context.now) + _RETRY_SECONDS):
            return True
        self._set(state, pose, record.node)
        return False

    def _set(self, state: State, pose: Pose, node: str) -> None:
        link, kind = self._link, _action_type(state)
        self._since, last = min(self._since, self._context.now), link.commands.get(kind)
        if last and last.status and last.sent_at >= self._since:
            is_busy = link.is_busy_with(kind, _PATIENCE_SECONDS)
            if is_busy or not self._has_come(last.sent_at + _RETRY_SECONDS):
                return
        position = {"x": pose.x, "y": pose.y, "theta": as_theta(pose.theta or 0.0)}
        link.command(
            kind, position | {"mapId": pose.map_id, "lastNodeId": link.abilities.spell(node)}
        )

    def _has_come(self, time: float) -> bool:
        return self._context.has_come(self._vehicle, time)


def _action_type(state: State) -> str:
    return "initializePosition" if major_of(state.version) == 3 else "initPosition"
