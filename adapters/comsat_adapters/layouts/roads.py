"""A layout's points and directed ways as a site's nodes and lanes."""

from collections import defaultdict
from collections.abc import Sequence

from comsat.model import limits
from comsat.model.site import Lane, Node
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.courses import via_points, with_implied_reversing
from comsat_adapters.layouts.layout import Eligible, Layout, Way, millimetres

_SHORTEST_LANE = 0.01
_FOR_BODIES = "course", "id", "in_reverse", "action"


def build_nodes(layout: Layout) -> tuple[Node, ...]:
    maps, names = maps_of(layout), _names(layout)
    chargers, parking = set(layout.chargers), set(layout.parking)
    nodes = []
    for node, (x, y, _) in layout.points.items():
        heading = layout.headings.get(node)
        with located(f"node {quote(node)}"):
            nodes.append(
                Node(
                    node,
                    x=millimetres(x),
                    y=millimetres(y),
                    names=names.get(node, ()),
                    charger=node in chargers,
                    parking=node in parking and node not in chargers,
                    eligible=_listed(layout.eligible.get(node)),
                    map=maps[node] or None,
                    heading=None if heading is None else round(heading, 3) % 360,
                )
            )
    return tuple(nodes)


def build_lanes(layout: Layout) -> tuple[Lane, ...]:
    """The site's lanes. Two ways that mirror each other make one two-way lane of capacity 1."""
    ways = _distinct_ways(layout)
    lanes: dict[tuple[str, str], Lane] = {}
    for (source, target), way in ways.items():
        back = ways.get((target, source))
        back = back if back and _are_mirrored(way, back) else None
        if back and (target, source) in lanes:
            continue
        with located(f"the lane from {quote(source)} to {quote(target)}"):
            lanes[source, target] = Lane(
                source,
                target,
                way.length,
                one_way=not back,
                max_speed=way.max_speed,
                eligible=_listed(way.eligible),
                via=way.course,
                facing=source if way.in_reverse else target if back and back.in_reverse else None,
                id=way.id,
                back_id=back.id if back else None,
                action=way.action,
            )
    return tuple(lanes.values())


def _are_mirrored(way: Way, back: Way) -> bool:
    """Whether one lane can stand for both. It cannot be driven in reverse both ways."""
    mirror = back._replace(source=back.target, target=back.source, course=back.course[::-1])
    alike = way == mirror._replace(id=way.id, in_reverse=way.in_reverse)
    return alike and not (way.in_reverse and back.in_reverse)


def reserve_places(layout: Layout, lanes: Sequence[Lane]) -> None:
    """Bars others from a place that is kept for some vehicles, unless they may need to enter."""
    neighbours: dict[str, set[str]] = {node: set() for node in layout.kept_for}
    for lane in lanes:
        for end, other in ((lane.source, lane.target), (lane.target, lane.source)):
            if end in neighbours:
                neighbours[end].add(other)
    for node, users in layout.kept_for.items():
        if len(neighbours[node]) == 1 and node not in layout.stations:
            layout.eligible[node] = users
        else:
            layout.warn(
                "places that are kept for some vehicles, but are stations or lie on a through "
                "lane, are shared by all",
                node,
            )


def _listed(eligible: Eligible) -> tuple[str, ...] | None:
    return None if eligible is None else tuple(sorted(eligible))


def _names(layout: Layout) -> dict[str, tuple[str, ...]]:
    """Each node's station names, but for those that would stand for two nodes."""
    meanings: dict[str, set[str]] = defaultdict(set)
    for name, node in layout.names:
        meanings[name].update((node, name) if name in layout.points else (node,))
    names: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for name, (node, *others) in meanings.items():
        if others or len(name) > limits.MAX_ID_LENGTH:
            layout.warn("station names that are too long, or name two nodes, are left out", name)
        elif name != node:
            names[node] += (name,)
    return names


def _distinct_ways(layout: Layout) -> dict[tuple[str, str], Way]:
    """One way for each pair of nodes, with only what the site will keep of it."""
    ways: dict[tuple[str, str], Way] = {}
    for given in with_implied_reversing(layout) if layout.has_bodies else layout.ways:
        source, target, length, max_speed, eligible, *_ = given
        if source == target:
            layout.warn("lanes from a node to itself are left out", source)
            continue
        if length < _SHORTEST_LANE:
            layout.warn(
                f"lanes of no length are given {_SHORTEST_LANE} m",
                " to ".join(sorted((source, target))),
            )
        way = Way(source, target, max(millimetres(length), _SHORTEST_LANE), max_speed, eligible)
        if layout.has_bodies:
            via = via_points(layout, given)
            way = given._replace(length=way.length, course=via, id=given.id or None)
        if (other := ways.setdefault((source, target), way)) != way:
            ways[source, target] = _merged(layout, other, way)
    return ways


def _merged(layout: Layout, first: Way, second: Way) -> Way:
    """One way in place of two parallel ones. If their types differ, it is as slow as either."""
    name = f"{first.source} to {first.target}"
    if first.eligible == second.eligible:
        layout.warn("of parallel lanes only the shortest is kept", name)
        return min(first, second, key=lambda way: (way.length, bool(way.in_reverse)))
    if any(getattr(first, key) != getattr(second, key) for key in _FOR_BODIES):
        layout.warn("parallel lanes of several types all get the id and course of the first", name)
    if (first.length, first.max_speed) != (second.length, second.max_speed):
        layout.warn("parallel lanes of several types get the longer length and lower limit", name)
    eligible = first.eligible and second.eligible and layout.only(first.eligible | second.eligible)
    return first._replace(
        length=max(first.length, second.length),
        max_speed=min(filter(None, (first.max_speed, second.max_speed)), default=None),
        eligible=eligible,
    )


def maps_of(layout: Layout) -> dict[str, str]:
    """Each node's map: the one that its vehicles know it by, if that tells the levels apart."""
    levels = {node: point.level for node, point in layout.points.items()}
    maps = {node: layout.maps.get(node, "") for node in levels}
    if layout.has_bodies:  # a node that names no map is on that of its level
        usual = {levels[node]: name for node, name in reversed(maps.items()) if name}
        maps = {node: maps[node] or usual.get(level, level) for node, level in levels.items()}
    pairs = {(maps[node], level) for node, level in levels.items()}
    named = {name for name, _ in pairs if name}
    if len(named) == len(pairs):
        return maps
    if layout.has_bodies and any(layout.maps.values()):
        layout.warn("maps that span levels are replaced by the levels' names", *sorted(named))
    return levels
