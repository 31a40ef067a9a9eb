"""What a way's shape means for a body: the points that it drives through, and which end leads."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

import shapely

from comsat.model import limits
from comsat.model._courses import turn_between
from comsat_adapters.layouts.layout import Course, Layout, Way, millimetres

_STRAY = 0.01  # metres between a curve and the pieces that stand for it: the planner's own margin
_SHORTEST_END = 0.1  # metres; rounding would turn a shorter piece by over half a degree
_ALIGNED = 5.0  # degrees; half of what the gateway lets a standing vehicle be off
_TRUE_END = 2.0  # degrees between the first or last piece and the curve's tangent


def course_of(layout: Layout, way: Way) -> Course:
    """The way's course from node to node. A curve that ends beside its nodes is pulled to them."""
    start, end = layout.points[way.source][:2], layout.points[way.target][:2]
    driven = [0.0, *accumulate(math.dist(a, b) for a, b in pairwise(way.course))]
    if not driven[-1]:
        return start, end
    (x0, y0), (x1, y1) = way.course[0], way.course[-1]
    inner = (
        (
            x + (1 - share) * (start[0] - x0) + share * (end[0] - x1),
            y + (1 - share) * (start[1] - y0) + share * (end[1] - y1),
        )
        for (x, y), metres in zip(way.course, driven, strict=True)
        if _SHORTEST_END <= metres <= driven[-1] - _SHORTEST_END
        for share in (metres / driven[-1],)
    )
    return start, *inner, end


def via_points(layout: Layout, way: Way) -> Course:
    """Few points that stay close to the way's curve, and that leave and arrive as it does."""
    if way.source > way.target:  # so that a curve and its mirror image give the same points
        mirror = way._replace(source=way.target, target=way.source, course=way.course[::-1])
        return via_points(layout, mirror)[::-1]
    course = course_of(layout, way)
    if len(course) == 2:
        return ()
    few = [(x, y) for x, y in shapely.LineString(course).simplify(_STRAY).coords]
    for tip, fine in ((0, course), (-1, course[::-1])):
        coarse = few[::-1] if tip else few
        if len(few) > 2 and abs(turn_between(_bearing(coarse), _bearing(fine))) > _TRUE_END:
            few.insert(tip or 1, fine[1])
    limits.require_at_most("points of a curve", len(few) - 2, limits.MAX_VIA_POINTS)
    return tuple((millimetres(x), millimetres(y)) for x, y in few[1:-1])


def is_reversing(orientation: float) -> bool | None:
    """Whether a vehicle at so many degrees to its course reverses. None if it goes sideways."""
    angle = abs(turn_between(0, orientation))
    return None if _ALIGNED < angle < 180 - _ALIGNED else angle > 90


def orient(layout: Layout, way: Way, degrees: float, *, on_map: bool, name: str) -> Way:
    """The way as it is driven at an angle to its course, or with `on_map` to the x axis."""
    angles = [degrees]
    if on_map:
        angles = [degrees - _bearing(piece) for piece in pairwise(course_of(layout, way))]
    senses = set(map(is_reversing, angles))
    if None in senses or len(senses) > 1:
        layout.warn(
            "driving sideways is not kept, so vehicles are planned to point along the lane", name
        )
        return way._replace(in_reverse=False)
    return way._replace(in_reverse=senses.pop())


def with_implied_reversing(layout: Layout) -> Iterator[Way]:
    """The layout's ways. One that does not say which end leads follows the headings of its nodes.

    It is driven in reverse if that saves a half turn at both ends, or at a dead end.
    """
    neighbours: dict[str, set[str]] = defaultdict(set)
    for way in layout.ways:
        neighbours[way.source].add(way.target)
        neighbours[way.target].add(way.source)
    for way in layout.ways:
        if way.in_reverse is not None:
            yield way
            continue
        course = course_of(layout, way)
        bearings = {way.source: _bearing(course), way.target: _bearing(course[-2:])}
        against = [
            end
            for end, bearing in bearings.items()
            if end in layout.headings and is_reversing(layout.headings[end] - bearing)
        ]
        ends_there = any(len(neighbours[end]) == 1 for end in against)
        yield way._replace(in_reverse=course[0] != course[-1] and (len(against) == 2 or ends_there))


def _bearing(points: Course | list[tuple[float, float]]) -> float:
    """Of the first piece, in degrees."""
    (x1, y1), (x2, y2), *_ = points
    return math.degrees(math.atan2(y2 - y1, x2 - x1))
