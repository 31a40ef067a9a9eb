"""A layout's points and directed ways as a site's nodes and lanes."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from comsat.model.site import Lane, Node
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Layout, Point, Way

_SHORTEST_LANE = 0.01
_LEVEL_GAP = 5.0


class _Bounds(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def overlap(self, other: "_Bounds") -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.bottom <= other.top and other.bottom <= self.top


def millimetres(metres: float) -> float:
    return round(metres, 3) + 0.0  # adding 0 turns -0.0 into 0.0


def build_nodes(layout: Layout) -> tuple[Node, ...]:
    shifts = _level_shifts(layout)
    nodes = []
    for name, (x, y, level) in layout.points.items():
        with located(f"node {quote(name)}"):
            nodes.append(Node(name, x=millimetres(x + shifts[level]), y=millimetres(y)))
    return tuple(nodes)


def build_lanes(layout: Layout) -> tuple[Lane, ...]:
    """Two ways that mirror each other make one two-way lane, on which vehicles cannot pass."""
    ways = _distinct_ways(layout)
    lanes: dict[tuple[str, str], Lane] = {}
    for (source, target), way in ways.items():
        back = ways.get((target, source))
        mirrored = back is not None and back[2:] == way[2:]
        if not (mirrored and (target, source) in lanes):
            with located(f"the lane from {quote(source)} to {quote(target)}"):
                lanes[source, target] = Lane(
                    source, target, way.length, one_way=not mirrored, max_speed=way.max_speed
                )
    return tuple(lanes.values())


def _distinct_ways(layout: Layout) -> dict[tuple[str, str], Way]:
    ways: dict[tuple[str, str], Way] = {}
    for source, target, length, max_speed in layout.ways:
        if source == target:
            layout.warn("lanes from a node to itself are left out", source)
            continue
        if length < _SHORTEST_LANE:
            layout.warn(
                f"lanes of no length are given {_SHORTEST_LANE} m",
                " to ".join(sorted((source, target))),
            )
        way = Way(source, target, max(millimetres(length), _SHORTEST_LANE), max_speed)
        if (other := ways.setdefault((source, target), way)) != way:
            layout.warn("of parallel lanes only the shortest is kept", f"{source} to {target}")
            ways[source, target] = min(other, way, key=lambda parallel: parallel.length)
    return ways


def _level_shifts(layout: Layout) -> dict[str, float]:
    """A map has two dimensions, so levels that lie over each other are set side by side."""
    levels: dict[str, list[Point]] = defaultdict(list)
    for point in layout.points.values():
        levels[point.level].append(point)
    bounds = {level: _bounds(points) for level, points in levels.items()}
    shifts = dict.fromkeys(levels, 0.0)
    if any(a.overlap(b) for a, b in combinations(bounds.values(), 2)):
        layout.warn("levels are set side by side, which shifts `x` but no length", *levels)
        edge = next(iter(bounds.values())).left
        for level, box in bounds.items():
            shifts[level] = edge - box.left
            edge += box.right - box.left + _LEVEL_GAP
    return shifts


def _bounds(points: list[Point]) -> _Bounds:
    xs, ys = [point.x for point in points], [point.y for point in points]
    return _Bounds(min(xs), max(xs), min(ys), max(ys))
