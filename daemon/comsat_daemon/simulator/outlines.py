"""The floor that simulated bodies take up, drawn apart from the planner's and the checker's."""

from functools import lru_cache
from itertools import pairwise
from math import ceil

import shapely

from comsat.model._courses import EITHER_WAY, Courses, Point, turn_between
from comsat.model.site import Body, Site

Outline = dict[str | None, shapely.Geometry]
"""By map."""

_MARGIN = 0.001  # metres off each side, so that bodies may touch
_DEGREES = 5  # between the points of an arc, whose chords are then within 0.1% of its radius
_KEPT = 20_000  # outlines: all the moves of a large plant


class Outlines:
    """Draws the areas of the bodies on one site."""

    def __init__(self, site: Site) -> None:
        self.courses = Courses(site)
        self.of = lru_cache(_KEPT)(self._draw)

    def _draw(self, body: Body, heading: float, source: str, target: str) -> Outline:
        """All that a body sweeps from one node to the next, or covers at one."""
        maps, points = self.courses.maps, self.courses.points
        if source == target or maps[source] != maps[target]:
            ends = source, target
            return {maps[end]: _hull(body.corners(points[end], heading)) for end in ends}
        course = self.courses.of(source, target)
        pieces = [
            _hull(body.corners(start, along) + body.corners(end, along))
            for (start, end), along in zip(pairwise(course.points), course.headings, strict=True)
        ]
        for point, (before, after) in zip(course.points, course.turns(heading), strict=True):
            pieces += _turn(body, point, before, turn_between(before, after))
        return {maps[source]: shapely.union_all(pieces)}


def overlap(one: Outline, other: Outline) -> bool:
    return any(on in other and shapely.intersects(its, other[on]) for on, its in one.items())


def _turn(body: Body, point: Point, heading: float, angle: float) -> list[shapely.Geometry]:
    """The body before and after a turn, and the fan that each corner draws."""
    angle = 360 if abs(angle) > EITHER_WAY else angle
    steps = ceil(abs(angle) / _DEGREES)
    stands = [body.corners(point, heading + angle * n / (steps or 1)) for n in range(steps + 1)]
    fans = [[point, *trace] for trace in zip(*stands, strict=True)] if steps else []
    return [_hull(points) for points in (stands[0], stands[-1], *fans)]


def _hull(points: list[Point]) -> shapely.Geometry:
    return shapely.MultiPoint(points).convex_hull.buffer(-_MARGIN)
