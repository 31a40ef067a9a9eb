"""The checks of a site whose vehicles have bodies. Each refusal names the place and the cause."""

from __future__ import annotations

from itertools import pairwise
from math import cos, dist, radians, sin
from typing import TYPE_CHECKING

from comsat.model._courses import Courses, Point
from comsat.model.errors import InvalidInputError

if TYPE_CHECKING:
    from comsat.model.site import Body, Site

_TOUCHING = 1e-6  # metres; bodies that overlap by less only touch
_LONGEST_STRAIGHT = 2_000  # metres; areas take memory by their extent, and no hall is as long


def check(site: Site) -> None:
    """Raise InvalidInputError for the first thing that does not fit vehicles with bodies."""
    model = next(vehicle for vehicle in site.vehicles if vehicle.body)
    for index, vehicle in enumerate(site.vehicles):
        if not vehicle.body:
            raise InvalidInputError(
                f"vehicles[{index}]: {vehicle.id!r} has no `body`, but {model.id!r} has; "
                "give one to all vehicles or to none"
            )
    for index, node in enumerate(site.nodes):
        if node.x is None or node.y is None:
            raise InvalidInputError(
                f"nodes[{index}]: {node.id!r} needs `x` and `y`, as the vehicles have bodies"
            )
        if node.hub:
            raise InvalidInputError(
                f"nodes[{index}].hub: vehicles with bodies cannot share {node.id!r}; "
                "give each a node of its own"
            )
    for index, lane in enumerate(site.lanes):
        if lane.capacity > 1:
            raise InvalidInputError(
                f"lanes[{index}].capacity: vehicles with bodies cannot pass each other on one "
                "lane; draw a wide aisle as two one-way lanes"
            )
    courses = Courses(site)
    _check_straights(site, courses)
    _check_starts(site, courses)


def _check_straights(site: Site, courses: Courses) -> None:
    for index, lane in enumerate(site.lanes):
        if courses.maps[lane.source] != courses.maps[lane.target]:
            continue
        for start, end in pairwise(
            [courses.points[lane.source], *lane.via, courses.points[lane.target]]
        ):
            if dist(start, end) > _LONGEST_STRAIGHT:
                raise InvalidInputError(
                    f"lanes[{index}]: it runs straight for {dist(start, end):,.0f} m, and with "
                    f"bodies the limit is {_LONGEST_STRAIGHT:,}; give `x` and `y` in metres, "
                    "or add nodes along it"
                )


def _check_starts(site: Site, courses: Courses) -> None:
    standing = [
        (vehicle, body, courses.points[vehicle.origin], courses.first_heading(vehicle.origin))
        for vehicle in site.vehicles
        if (body := vehicle.body)
    ]
    reach = 2 * max(body.radius for _, body, _, _ in standing)
    for index, (vehicle, body, point, heading) in enumerate(standing):
        for other, its_body, its_point, its_heading in standing[:index]:
            if (
                dist(point, its_point) < reach
                and courses.maps[vehicle.origin] == courses.maps[other.origin]
                and _overlap((body, point, heading), (its_body, its_point, its_heading))
            ):
                raise InvalidInputError(
                    f"vehicles[{index}]: the body of {vehicle.id!r} at {vehicle.origin!r} overlaps "
                    f"that of {other.id!r} at {other.origin!r}; start them further apart"
                )


def _overlap(*stands: tuple[Body, Point, float]) -> bool:
    """Whether two standing bodies overlap: no side of either keeps them apart."""
    outlines = [body.corners(point, heading) for body, point, heading in stands]
    for angle in (radians(heading + side) for _, _, heading in stands for side in (0, 90)):
        one, other = ([x * cos(angle) + y * sin(angle) for x, y in each] for each in outlines)
        if min(max(one), max(other)) - max(min(one), min(other)) < _TOUCHING:
            return False
    return True
