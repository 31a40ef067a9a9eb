"""The courses of a site's lanes, and which way a vehicle with a body points along them.

Headings are degrees anticlockwise from the x axis, from 0 up to 360.
"""

from __future__ import annotations

from itertools import groupby, pairwise
from math import atan2, degrees
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from comsat.model.site import Site

Point = tuple[float, float]

EITHER_WAY = 175
"""Degrees. A vehicle may make a wider turn in either direction, so both must be free."""

_DIGITS = 6  # of a heading, so that those of parallel lanes are equal


def turn_between(start: float, end: float) -> float:
    """The shorter turn from one heading to another, in degrees. Anticlockwise is positive."""
    return round((end - start + 180) % 360 - 180, _DIGITS)


class Course(NamedTuple):
    """A lane in one direction: its `points`, and the heading on each piece between two of them.

    A ride in a lift has no points. `arrival` is the heading with which a vehicle has arrived, or
    None if it keeps the one that it had.
    """

    points: tuple[Point, ...]
    headings: tuple[float, ...]
    arrival: float | None
    in_reverse: bool

    def heading_after(self, heading: float) -> float:
        """The heading on arrival of a vehicle that had this one before it set off."""
        return heading if self.arrival is None else self.arrival

    def turns(self, heading: float) -> list[tuple[float, float]]:
        """The headings before and after the turn at each point, for such a vehicle."""
        if not self.points:
            return []
        return list(pairwise((heading, *self.headings, self.heading_after(heading))))

    def turning(self, heading: float) -> float:
        """The degrees that take it time: those at the two nodes, and not those at bends."""
        angles = [abs(turn_between(*turn)) for turn in self.turns(heading)]
        return sum(angles) - sum(angles[1:-1])


class Courses:
    """The course of each way of a site whose nodes all have `x` and `y`."""

    def __init__(self, site: Site) -> None:
        self.points = {node.id: (node.x or 0.0, node.y or 0.0) for node in site.nodes}
        self.maps = {node.id: node.map for node in site.nodes}
        self._wanted = {n.id: _normal(n.heading) for n in site.nodes if n.heading is not None}
        self._lanes = {(u, v): lane for u, v, lane in site.directions()}
        self._sources: dict[str, list[str]] = {node.id: [] for node in site.nodes}
        for u, v in self._lanes:
            self._sources[v].append(u)
        self._courses: dict[tuple[str, str], Course] = {}

    def of(self, source: str, target: str) -> Course:
        """The course from one node to another, which a lane must join in that direction."""
        if (source, target) not in self._courses:
            self._courses[source, target] = self._trace(source, target)
        return self._courses[source, target]

    def first_heading(self, node: str) -> float:
        """The heading of a vehicle that starts, or is placed, at a node."""
        arrivals = (self.of(source, node).arrival for source in self._sources[node])
        return self._wanted.get(node, next((each for each in arrivals if each is not None), 0.0))

    def _trace(self, source: str, target: str) -> Course:
        if self.maps[source] != self.maps[target]:
            return Course((), (), None, False)
        lane = self._lanes[source, target]
        via = lane.via if lane.source == source else lane.via[::-1]
        points = tuple(p for p, _ in groupby((self.points[source], *via, self.points[target])))
        in_reverse = lane.facing == source
        headings = tuple(
            _normal(degrees(atan2(y2 - y1, x2 - x1)) + 180 * in_reverse)
            for (x1, y1), (x2, y2) in pairwise(points)
        )
        arrival = self._wanted.get(target, headings[-1] if headings else None)
        return Course(points, headings, arrival, in_reverse)


def _normal(heading: float) -> float:
    return float(round(heading % 360, _DIGITS) % 360)
