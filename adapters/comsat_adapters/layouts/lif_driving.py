"""What a LIF file says of how a body drives: headings, reversing, turning speeds and actions."""

import math
from collections.abc import Sequence
from typing import TypeVar

from comsat.model.job import Action
from comsat_adapters.layouts.courses import orient
from comsat_adapters.layouts.layout import Layout, Way, describe_action, means_charging
from comsat_adapters.layouts.lif_file import File, Properties

T = TypeVar("T")
Applying = Sequence[tuple[str, Properties]]
"""Each vehicle type that may use a node or an edge, with its properties there."""

_WIDEST_RADIANS = 6.3  # a whole turn, rounded up
_OPTIONAL = ("CONDITIONAL", "OPTIONAL")


class Driving:
    """Adds these to a layout with bodies. Where vehicle types differ, the first one's hold."""

    def __init__(self, layout: Layout, file: File) -> None:
        self._layout = layout
        listed = [n.vehicle_type_node_properties for plane in file.layouts for n in plane.nodes]
        listed += [e.vehicle_type_edge_properties for plane in file.layouts for e in plane.edges]
        angles = (a for each in listed for p in each for a in (p.theta, p.vehicle_orientation))
        self._in_degrees = any(abs(angle or 0) > _WIDEST_RADIANS for angle in angles)
        if self._in_degrees:
            layout.warn("some angles are too wide to be radians, so all are taken as degrees")

    def note_node(self, name: str, applying: Applying) -> None:
        thetas = [self._degrees(p.theta) for _, p in applying if p.theta is not None]
        if thetas:
            self._layout.headings[name] = self._first(thetas, "headings", name)
        for action in (action for _, properties in applying for action in properties.actions):
            kind = action.action_type
            if action.parameters or not (means_charging(kind) or "park" in kind.lower()):
                self._layout.warn_of_node_action(name, kind, action.parameters)

    def along(self, way: Way, name: str, applying: Applying) -> Way:
        """The way of an edge, with its id, the end that leads, and its action."""
        layout = self._layout
        self._first([p.trajectory for _, p in applying], "trajectories", name)
        ways = [self._oriented(way, name, properties) for _, properties in applying]
        actions = [self._action(name, properties) for _, properties in applying]
        for kind, properties in applying:
            if (speed := properties.max_rotation_speed or 0) > 0:
                rate = max(round(math.degrees(speed), 1), 0.1)
                layout.turn_rates[kind] = min(rate, layout.turn_rates.get(kind, rate))
            if not properties.reentry_allowed:
                layout.warn("bans on going on from the middle of an edge are not kept", name)
        way = self._first(ways, "orientations", name)
        return way._replace(id=name, action=self._first(actions, "actions", name))

    def _oriented(self, way: Way, name: str, properties: Properties) -> Way:
        if properties.vehicle_orientation is None:
            return way
        degrees = self._degrees(properties.vehicle_orientation)
        on_map = properties.orientation_type == "GLOBAL"
        return orient(self._layout, way, degrees, on_map=on_map, name=name)

    def _action(self, name: str, properties: Properties) -> Action | None:
        required = []
        for action in (action for action in properties.actions if action.action_type):
            if action.requirement_type in _OPTIONAL:
                self._layout.warn(
                    "actions that an edge does not require are not kept",
                    describe_action(name, action.action_type, action.parameters),
                )
            else:
                required.append(Action(action.action_type, action.parameters))
        return self._layout.first_action(name, required)

    def _first(self, values: Sequence[T], what: str, name: str) -> T:
        if any(value != values[0] for value in values):
            self._layout.warn(f"where {what} differ by vehicle type, the first is kept", name)
        return values[0]

    def _degrees(self, angle: float) -> float:
        return angle if self._in_degrees else math.degrees(angle)
