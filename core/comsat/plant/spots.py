"""Spots: the areas that bodies cover as they stand and move, as resources for the kernel.

A spot is a point on the floor, which holds one vehicle. There is one at each node, and one
wherever two areas overlap with none in common. So two areas overlap exactly if they share a spot,
and the kernel needs no geometry.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from math import acos, atan2, ceil, cos, degrees, dist, hypot, radians, sin
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import rotate

from comsat.model._courses import EITHER_WAY, Course, Point, turn_between
from comsat.model.site import Body
from comsat.plant.places import Places
from comsat.plant.poses import Poses

ARC_MARGIN = 0.01
"""Metres. The polygon for a turn reaches at most this far beyond the true arc."""

_POINTS_TRIED = 8  # for one spot; a box has four edges, and an arc many that are much alike
_INWARDS = 1e-3  # of the way from an edge to the middle, to be clear of rounding
_TOUCHING = 1e-4  # metres taken off each side, so that bodies which only touch do not overlap


class Footprint(NamedTuple):
    """The spots of one body: by pose as it stands, and by manoeuvre as it drives."""

    standing: list[set[int]]
    driving: list[set[int]]


class _Shape(NamedTuple):
    """What a body covers from a `heading`, as it drives `ahead` metres or turns anticlockwise."""

    body: Body
    heading: float
    ahead: float = 0
    turn: float = 0


class _Piece(NamedTuple):
    """A shape at a `point`. Whoever has it also has the spots of the two nodes."""

    shape: _Shape
    point: Point
    one_node: int
    other_node: int


class Spots:
    """The spots of a site, and the footprint of each body. The first are at its nodes."""

    def __init__(self, places: Places, poses: Poses, bodies: Iterable[Body]) -> None:
        self._places, self._poses = places, poses
        self.points = [(node.map, node.x or 0.0, node.y or 0.0) for node in places.site.nodes]
        """The map and the coordinates of each."""
        self._claims: dict[_Piece, set[int]] = {}
        parts = {body: self._cut_into_pieces(body) for body in bodies}
        by_map = defaultdict(list)
        for piece in self._claims:
            by_map[self.points[piece.one_node][0]].append(piece)
        for pieces in by_map.values():
            self._choose_spots(pieces)
        self.footprints = {
            body: Footprint(standing, [set[int]().union(*each) for each in driving])
            for body, (standing, driving) in parts.items()
        }

    def _cut_into_pieces(self, body: Body) -> tuple[list[set[int]], list[list[set[int]]]]:
        """The spots of the piece of each pose, and of the pieces of each manoeuvre, yet to fill."""
        poses, ways, first_pose = self._poses, self._places.ways, len(self._places.names)
        standing = [self._at(node, _Shape(body, heading)) for node, heading in poses.all]
        along = [
            self._along(body, course, u, v)
            for course, (u, v, _) in zip(poses.course_of, ways, strict=True)
        ]
        driving = []
        for way, origin, target, _ in poses.manoeuvres:
            pieces = [standing[origin - first_pose], standing[target - first_pose], *along[way]]
            if (course := poses.course_of[way]).headings:
                setting_off = _turn(body, poses.heading(origin), course.headings[0])
            else:  # a ride, or a turn between two nodes in one place
                setting_off = _turn(body, poses.heading(origin), poses.heading(target))
            driving.append([*pieces, self._at(ways[way][0], setting_off)])
        return standing, driving

    def _along(self, body: Body, course: Course, u: int, v: int) -> list[set[int]]:
        """The pieces of a course that follow the turn with which a vehicle sets off."""
        pieces = []
        turns = course.turns(course.headings[0])[1:] if course.headings else []
        for (start, end), (heading, onward) in zip(pairwise(course.points), turns, strict=True):
            ahead = round(dist(start, end), 6) * (-1 if course.in_reverse else 1)
            pieces.append(self._spots_of(_Piece(_Shape(body, heading, ahead), start, u, v)))
            if onward != heading:
                pieces.append(self._spots_of(_Piece(_turn(body, heading, onward), end, u, v)))
        return pieces

    def _at(self, node: int, shape: _Shape) -> set[int]:
        return self._spots_of(_Piece(shape, self.points[node][1:], node, node))

    def _spots_of(self, piece: _Piece) -> set[int]:
        return self._claims.setdefault(piece, {piece.one_node, piece.other_node})

    def _choose_spots(self, pieces: list[_Piece]) -> None:
        """Give each two pieces of one map that overlap a spot in common."""
        on_map = self.points[pieces[0].one_node][0]
        polygons, claims = _polygons(pieces), [self._claims[piece] for piece in pieces]
        tree = shapely.STRtree(polygons)
        nodes = [node for node, each in enumerate(self._places.site.nodes) if each.map == on_map]
        points = shapely.points([self.points[node][1:] for node in nodes])
        for index, piece in tree.query(points, predicate="intersects").T.tolist():
            claims[piece].add(nodes[index])
        offsets: dict[object, Point] = {}  # most overlaps are like one before, and only shifted
        for one, other in _overlapping(tree, pieces, claims):
            if claims[one].isdisjoint(claims[other]):
                (shape, (x, y), *_), (its_shape, (its_x, its_y), *_) = pieces[one], pieces[other]
                kind = shape, its_shape, round(its_x - x, 6), round(its_y - y, 6)
                if kind not in offsets:
                    best_x, best_y = _busiest_point(tree, one, other)
                    offsets[kind] = best_x - x, best_y - y
                x, y = x + offsets[kind][0], y + offsets[kind][1]
                covering = tree.query(shapely.points(x, y), predicate="intersects").tolist()
                for piece in (one, other, *covering):
                    claims[piece].add(len(self.points))
                self.points.append((on_map, x, y))
        _drop_needless_spots(claims)


def _busiest_point(tree: shapely.STRtree, one: int, other: int) -> Point:
    """A point of two pieces that is in many others too.

    The middle of each edge of the overlap is tried, as that is where further pieces reach in.
    """
    overlap = shapely.intersection(tree.geometries[one], tree.geometries[other])
    if overlap.is_empty:  # they meet within a rounding error
        overlap = shapely.shortest_line(tree.geometries[one], tree.geometries[other])
    corners = shapely.get_coordinates(overlap)
    middle = shapely.get_coordinates(shapely.point_on_surface(overlap))
    edges = (corners[1:] + corners[:-1])[:: len(corners) // _POINTS_TRIED + 1] / 2
    points = np.concatenate((middle, edges + (middle - edges) * _INWARDS))
    tried, covering = tree.query(shapely.points(points), predicate="intersects")
    weights = np.where((covering == one) | (covering == other), len(covering), 1)
    x, y = points[np.bincount(tried, weights, len(points)).argmax()].tolist()
    return x, y


def _drop_needless_spots(claims: list[set[int]]) -> None:
    """Take out each spot whose pieces all have one other spot too."""
    pieces_of = defaultdict(list)
    for spots in claims:
        for spot in spots:
            pieces_of[spot].append(spots)
    for spot, pieces in pieces_of.items():
        if len(set.intersection(*pieces)) > 1:
            for spots in pieces:
                spots.remove(spot)


def _overlapping(
    tree: shapely.STRtree, pieces: list[_Piece], claims: list[set[int]]
) -> list[list[int]]:
    """The pairs of pieces that overlap with no spot in common.

    Small ones come first, as a spot within those is likely to serve larger ones too.
    """
    polygons = tree.geometries
    ends = np.array([(piece.one_node, piece.other_node) for piece in pieces]).T
    pairs = tree.query(polygons)
    pairs = pairs[:, pairs[0] < pairs[1]]
    for own in ends:
        pairs = pairs[:, (own[pairs[0]] != ends[:, pairs[1]]).all(axis=0)]
    pairs = pairs[
        :, [claims[i].isdisjoint(claims[j]) for i, j in zip(*pairs.tolist(), strict=True)]
    ]
    shapely.prepare(polygons)
    pairs = pairs[:, shapely.intersects(polygons[pairs[0]], polygons[pairs[1]])]
    sizes = shapely.area(polygons).round(6)[pairs].sum(axis=0)
    found: list[list[int]] = pairs[:, sizes.argsort(kind="stable")].T.tolist()
    return found


def _turn(body: Body, start: float, end: float) -> _Shape:
    """The shape of a turn, which is the same in both directions."""
    angle = turn_between(start, end)
    if abs(angle) > EITHER_WAY:
        return _Shape(body, 0, turn=360)
    return _Shape(body, start if angle >= 0 else end, turn=abs(angle))


def _polygons(pieces: list[_Piece]) -> np.ndarray:
    """The polygon of each piece. A plant has few shapes, and those of one are made together."""
    alike, polygons = defaultdict(list), np.empty(len(pieces), dtype=object)
    for index, piece in enumerate(pieces):
        alike[piece.shape].append(index)
    outline = cache(_outline)
    for (body, heading, ahead, turn), indexes in alike.items():
        c, s = cos(radians(heading)), sin(radians(heading))
        turned = outline(body, ahead, turn) @ np.array([[c, s], [-s, c]])
        points = np.array([pieces[index].point for index in indexes])
        polygons[indexes] = shapely.polygons(turned + points[:, np.newaxis])
    return polygons


def _outline(body: Body, ahead: float, turn: float) -> np.ndarray:
    """The corners of a shape that begins at the origin, along the x axis."""
    front, back = body.ahead - _TOUCHING, body.ahead - body.length + _TOUCHING
    side = body.width / 2 - _TOUCHING
    box = shapely.box(back + min(ahead, 0), -side, front + max(ahead, 0), side)
    if turn == 360:
        return np.array(_arc(body.radius, 0, 360))
    if not turn:
        return shapely.get_coordinates(box)
    sectors = [
        shapely.Polygon([(0, 0), *_arc(hypot(x, y), degrees(atan2(y, x)), turn)])
        for x, y in box.exterior.coords[1:]
    ]
    swept = shapely.union_all([box, rotate(box, turn, origin=(0, 0)), *sectors])
    return shapely.get_coordinates(shapely.get_exterior_ring(swept.buffer(_TOUCHING / 10, 1)))


def _arc(radius: float, start: float, angle: float) -> list[Point]:
    """A line from one end of an arc to the other that keeps outside it, along its tangents."""
    count = ceil(angle / (2 * degrees(acos(radius / (radius + ARC_MARGIN)))))
    half = angle / count / 2
    corners = [(radius / cos(radians(half)), start + (2 * n + 1) * half) for n in range(count)]
    ends = [(radius, start), (radius, start + angle)] if angle < 360 else []
    return [(r * cos(radians(a)), r * sin(radians(a))) for r, a in (*ends[:1], *corners, *ends[1:])]
