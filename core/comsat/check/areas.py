"""Areas as the checker sees them: a body's rectangle at many moments of a move."""

from __future__ import annotations

from math import ceil, cos, floor, radians, sin
from typing import Final, final

from mypy_extensions import mypyc_attr

from comsat.model._courses import EITHER_WAY, Courses, turn_between
from comsat.model.site import Body, Site

Cell = tuple[str, int, int]
"""A square of the floor: its map, column and row. Areas that overlap have one in common."""

_SHRINK: Final = 0.002  # metres off each side, for rounding
_STRIDE: Final = 0.05  # metres that a corner moves between two moments of a turn
_CELL: Final = 6.0  # metres; a few bodies' lengths, so that most moves are in one cell or two
_KEPT_AREAS: Final = 50_000  # all that a large plant drives often, in some tens of megabytes


@final
@mypyc_attr(acyclic=True)
class _Box:
    """A rectangle about `x` and `y`, which points along (`c`, `s`), with half of its two sizes."""

    def __init__(self, x: float, y: float, c: float, s: float, ahead: float, aside: float) -> None:
        self.x = x
        self.y = y
        self.c = c
        self.s = s
        self.ahead = ahead
        self.aside = aside

    def reach(self, c: float, s: float) -> float:
        """How far it extends from its centre in a direction."""
        return self.ahead * abs(self.c * c + self.s * s) + self.aside * abs(self.c * s - self.s * c)

    def meets(self, other: _Box, dx: float, dy: float) -> bool:
        """Whether it overlaps another that is moved by so much: no side of either parts them."""
        x, y = other.x + dx - self.x, other.y + dy - self.y
        return self._reaches(other, x, y) and other._reaches(self, x, y)

    def _reaches(self, other: _Box, x: float, y: float) -> bool:
        c, s = self.c, self.s
        is_level = abs(x * c + y * s) < self.ahead + other.reach(c, s)
        return is_level and abs(y * c - x * s) < self.aside + other.reach(-s, c)


@final
class _Sweep:
    """The `boxes` of one turn or drive that begins at the origin, and one that `bounds` them."""

    def __init__(self, boxes: list[_Box]) -> None:
        self.boxes = boxes
        west = min([box.x - box.reach(1.0, 0.0) for box in boxes])
        east = max([box.x + box.reach(1.0, 0.0) for box in boxes])
        south = min([box.y - box.reach(0.0, 1.0) for box in boxes])
        north = max([box.y + box.reach(0.0, 1.0) for box in boxes])
        x, y = (west + east) / 2, (south + north) / 2
        self.bounds = _Box(x, y, 1.0, 0.0, east - x, north - y)

    def meets(self, other: _Sweep, dx: float, dy: float) -> bool:
        if not self.bounds.meets(other.bounds, dx, dy):
            return False
        theirs = [box for box in other.boxes if self.bounds.meets(box, dx, dy)]
        for box in self.boxes:
            if box.meets(other.bounds, dx, dy):
                for its in theirs:
                    if box.meets(its, dx, dy):
                        return True
        return False


@final
@mypyc_attr(acyclic=True)
class _Part:
    """A sweep at a point of a map."""

    def __init__(self, sweep: _Sweep, on_map: str, x: float, y: float) -> None:
        self.sweep = sweep
        self.map = on_map
        self.x = x
        self.y = y

    def cells(self) -> list[Cell]:
        box = self.sweep.bounds
        columns, rows = _cells_of(self.x + box.x, box.ahead), _cells_of(self.y + box.y, box.aside)
        return [(self.map, column, row) for column in columns for row in rows]


@final
class Area:
    """What a body covers in a move or a stand, after which it has the `heading`.

    Its turns take `turning` seconds.
    """

    def __init__(self, parts: list[_Part], heading: float, turning: float) -> None:
        self._parts = parts
        self.heading = heading
        self.turning = turning
        self.cells = list(dict.fromkeys([cell for part in parts for cell in part.cells()]))

    def overlaps(self, other: Area) -> bool:
        for a in self._parts:
            for b in other._parts:
                if a.map == b.map and a.sweep.meets(b.sweep, b.x - a.x, b.y - a.y):
                    return True
        return False


@final
class Floor:
    """The areas of the vehicles of a site with bodies."""

    def __init__(self, site: Site) -> None:
        self.courses = Courses(site)
        bodies = {vehicle.id: vehicle.body for vehicle in site.vehicles if vehicle.body}
        self._bodies = list(dict.fromkeys(bodies.values()))
        self._body_of = {name: self._bodies.index(body) for name, body in bodies.items()}
        self._sweeps: dict[tuple[int, float, float, float], _Sweep] = {}
        self._areas: dict[tuple[int, float, str, str], Area] = {}

    def area(self, vehicle: str, heading: float, u: str, v: str) -> Area:
        """Of the move along a lane that begins with a heading, or if `u` is `v` of a stand."""
        key = self._body_of[vehicle], heading, u, v
        if (area := self._areas.get(key)) is None:
            if len(self._areas) >= _KEPT_AREAS:
                self._areas.clear()
                self._sweeps.clear()
            area = self._areas[key] = self._measure(key[0], heading, u, v)
        return area

    def stand(self, vehicle: str, heading: float | None, on_map: str, x: float, y: float) -> Area:
        """Of a body at any point. With no heading, all that it would sweep in a whole turn."""
        turn = 360.0 if heading is None else 0.0
        sweep = self._sweep(self._body_of[vehicle], heading or 0.0, 0.0, turn)
        return Area([_Part(sweep, on_map, x, y)], heading or 0.0, 0.0)

    def _measure(self, body: int, heading: float, u: str, v: str) -> Area:
        maps, points = self.courses.maps, self.courses.points
        if u == v or maps[u] != maps[v]:
            stand = self._sweep(body, heading, 0.0, 0.0)
            ends = [_Part(stand, maps[end] or "", *points[end]) for end in dict.fromkeys((u, v))]
            return Area(ends, heading, 0.0)
        course, parts = self.courses.of(u, v), []
        for index, (before, after) in enumerate(course.turns(heading)):
            x, y = course.points[index]
            ahead = 0.0
            if index < len(course.headings):
                x2, y2 = course.points[index + 1]
                ahead = round((x2 - x) * cos(radians(after)) + (y2 - y) * sin(radians(after)), 4)
            parts.append(_Part(self._sweep(body, after, ahead, 0.0), maps[u] or "", x, y))
            if angle := turn_between(before, after):
                parts.append(_Part(self._sweep(body, before, 0.0, angle), maps[u] or "", x, y))
        turning = self._bodies[body].time_to_turn(course.turning(heading))
        return Area(parts, course.heading_after(heading), turning)

    def _sweep(self, body: int, heading: float, ahead: float, turn: float) -> _Sweep:
        """A drive of so many metres `ahead`, or a turn by so many degrees."""
        if abs(turn) > EITHER_WAY:
            heading, turn = 0.0, 360.0
        key = body, heading, ahead, turn
        if key not in self._sweeps:
            own = self._bodies[body]
            count = ceil(abs(radians(turn)) * own.radius / _STRIDE)
            headings = [heading + turn * n / count for n in range(count)] + [heading + turn]
            self._sweeps[key] = _Sweep([_box(own, each, ahead) for each in headings])
        return self._sweeps[key]


def _box(body: Body, heading: float, ahead: float) -> _Box:
    c, s = cos(radians(heading)), sin(radians(heading))
    centre: float = body.ahead - body.length / 2 + ahead / 2
    half_length: float = (body.length + abs(ahead)) / 2
    return _Box(centre * c, centre * s, c, s, half_length - _SHRINK, body.width / 2 - _SHRINK)


def _cells_of(middle: float, half: float) -> range:
    return range(floor((middle - half) / _CELL), floor((middle + half) / _CELL) + 1)
