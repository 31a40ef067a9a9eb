"""Orders for a vehicle with a body, which takes only the nodes and edges of its own map."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from comsat.model._courses import EITHER_WAY, Course, turn_between
from comsat.model.plan import Step
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.incoming import Pose
from comsat_adapters.vda5050.outgoing import MapEdge
from comsat_daemon.gateway.control.fixed_roads import FixedRoads
from comsat_daemon.gateway.control.navigation import POSITION_NOISE, Navigation, Place, as_theta
from comsat_daemon.gateway.control.order import Waypoint
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.resources import Stand
from comsat_daemon.gateway.control.roads import project

_ASKEW = 10.0  # degrees; a body that is further from its heading is outside its planned area


class FixedNavigation(Navigation):
    """A move is one edge of the map, and the node at its end.

    A vehicle that has stopped between two nodes starts again from the one behind it, with a
    deviation that covers where it is.
    """

    stops_on_lanes = False
    accuracy = POSITION_NOISE  # others are let into its area as soon as it says that it is there

    def __init__(self, record: VehicleRecord, roads: FixedRoads) -> None:
        self._record = record
        self._roads = roads

    def start(self, pose: Pose, abilities: Abilities) -> Waypoint:
        record, fields = self._record, abilities.fields
        assert record.node is not None
        x, y = self._roads.points[record.node]
        reach = max(self._roads.tolerance, math.dist((x, y), pose.point) + POSITION_NOISE)
        deviation = None if fields.get("allowedDeviationXY") is False else round(reach, 3)
        theta = as_theta(pose.theta or 0.0) if fields.get("theta") else None
        return Waypoint(
            id=record.node, x=x, y=y, rank=record.done, deviation=deviation, theta=theta
        )

    def on_lane(self, source: str, step: Step, role: Literal["out", "hold"]) -> list[Waypoint]:
        return []

    def end(self, source: str, step: Step, abilities: Abilities) -> Waypoint:
        roads, theta, speed, edge = self._roads, None, None, None
        if abilities.fields.get("theta", roads.nodes[step.node].heading is not None):
            theta = as_theta(math.radians(self._record.heading_after(step.seq, roads)))
        if source != step.node:
            lane, course = roads.lanes[source, step.node], roads.headed_course(source, step.node)
            name, speed = lane.id if lane.source == source else lane.back_id, lane.max_speed
            edge = MapEdge(lane.length, name, course.in_reverse, course.points[1:-1])
        (x, y), rank = roads.points[step.node], arrival(step.seq)
        return Waypoint(id=step.node, x=x, y=y, rank=rank, theta=theta, max_speed=speed, edge=edge)

    def locate(self, stand: Stand) -> Place | None:
        """The nearest match counts, as lanes may be shorter than the tolerance.

        One that fits its heading comes first. Of equals the earliest does, since the vehicle still
        holds all that comes after it.
        """
        near = [match for match in self._matches(stand) if match[0] <= self._roads.tolerance]
        near = [match for match in near if match[1].must_point is None] or near
        least = min((offset for offset, _ in near), default=0.0)
        return next((place for offset, place in near if offset <= least + POSITION_NOISE), None)

    def place_at(self, rank: int, stand: Stand) -> Place:
        heading = self._record.heading_after(rank // 2, self._roads)
        return Place(rank, rank, must_point=None if _is_within(stand, heading, 0) else heading)

    def _matches(self, stand: Stand) -> Iterator[tuple[float, Place]]:
        """Each place that it may be at, after how far it is from there."""
        record, roads = self._record, self._roads
        if record.node is not None:
            own = self.place_at(arrival(record.reached), stand)
            yield roads.distance_to(record.node, stand), own
        for source, step in record.moves():
            if departure(step.seq) > record.released:
                return
            yield roads.distance_to(step.node, stand), self.place_at(arrival(step.seq), stand)
            if source != step.node and roads.nodes[source].map == stand.map:
                course = roads.headed_course(source, step.node)
                before = record.heading_after(step.seq - 1, roads)
                for offset, heading in self._on_course(course, before, stand):
                    yield (
                        offset,
                        Place(arrival(step.seq - 1), arrival(step.seq), stand.point, heading),
                    )

    def _on_course(
        self, course: Course, before: float, stand: Stand
    ) -> Iterator[tuple[float, float | None]]:
        """How far it is from each turn and piece of a course, and a heading that it lacks there."""
        for point, (start, end) in zip(course.points, course.turns(before), strict=True):
            if _is_within(stand, start, turn_between(start, end)):
                yield math.dist(point, stand.point), None
        for piece, heading in zip(pairwise(course.points), course.headings, strict=True):
            yield (
                project(*piece, stand.point)[1],
                None if _is_within(stand, heading, 0) else heading,
            )


def _is_within(stand: Stand, heading: float, turn: float) -> bool:
    """Whether it points some way that a turn from this heading passes. It may not have said."""
    if stand.heading is None or abs(turn) > EITHER_WAY:
        return True
    return abs(turn_between(heading + turn / 2, stand.heading)) <= abs(turn) / 2 + _ASKEW
