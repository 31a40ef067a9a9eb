"""The bodies of a layout's vehicles, and where there is room for one to stand."""

from collections import defaultdict
from collections.abc import Sequence

import shapely

from comsat.model._courses import Courses
from comsat.model.errors import InvalidInputError
from comsat.model.site import Body, Site
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Layout, ListedVehicle, Options, millimetres

_TOUCHING = 1e-6  # square metres; bodies that share less only touch


def body_of(layout: Layout, vehicle: ListedVehicle, options: Options) -> Body:
    """The vehicle's body: the sizes that the user gives, or else those of the file."""
    length, width = options.length or vehicle.length, options.width or vehicle.width
    whose = f"vehicle {quote(vehicle.id)}" if vehicle.id else "vehicles"
    if not (length and width):
        missing = [name for name, size in (("length", length), ("width", width)) if not size]
        raise InvalidInputError(
            f"the file has no {' or '.join(missing)} for {whose}; give --{' and --'.join(missing)}"
        )
    front = millimetres(length / 2 - vehicle.offset) if vehicle.offset else None
    with located(f"the body of {whose}"):
        return Body(length, width, front, layout.turn_rates.get(vehicle.type or ""))


class StandingRoom:
    """Where a body may stand, on a site that has no vehicles yet.

    It is judged by one rectangle that covers each of the `bodies`.
    """

    def __init__(self, roads: Site, bodies: Sequence[Body]) -> None:
        ahead = max(body.ahead for body in bodies)
        behind = max(body.length - body.ahead for body in bodies)
        self._body = Body(ahead + behind, max(b.width for b in bodies), ahead)
        self._courses = Courses(roads)
        self._parked: dict[str | None, list[shapely.Polygon]] = defaultdict(list)
        self._ways: dict[str | None, list[tuple[str, str]]] = defaultdict(list)
        for source, target, _ in roads.directions():
            if len(self._courses.of(source, target).points) > 1:
                self._ways[self._courses.maps[source]].append((source, target))
        self._lines = {
            name: shapely.STRtree([shapely.LineString(self._courses.of(*w).points) for w in ways])
            for name, ways in self._ways.items()
        }

    def fits(self, node: str) -> bool:
        """Whether a body there keeps off those that are parked."""
        shared = shapely.intersection(self._outline(node), self._parked[self._courses.maps[node]])
        return not (shapely.area(shared) > _TOUCHING).any()

    def is_off_the_road(self, node: str) -> bool:
        """Whether others can drive and turn on all lanes but those of the node."""
        if (lines := self._lines.get(name := self._courses.maps[node])) is None:
            return True
        near = lines.query(self._outline(node), "dwithin", distance=self._body.radius)
        return all(node in self._ways[name][index] for index in near.tolist())

    def take(self, node: str) -> None:
        self._parked[self._courses.maps[node]].append(self._outline(node))

    def _outline(self, node: str) -> shapely.Polygon:
        courses = self._courses
        return shapely.Polygon(
            self._body.corners(courses.points[node], courses.first_heading(node))
        )
