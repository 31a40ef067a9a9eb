"""A layout's points and directed ways as a site's nodes and lanes."""

from collections import defaultdict
from collections.abc import Sequence

from comsat.model import limits
from comsat.model.site import Lane, Node
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Eligible, Layout, Way

_SHORTEST_LANE = 0.01


def millimetres(metres: float) -> float:
    return round(metres, 3) + 0.0  # adding 0 turns -0.0 into 0.0


def build_nodes(layout: Layout) -> tuple[Node, ...]:
    maps, names = _maps(layout), _names(layout)
    chargers, parking = set(layout.chargers), set(layout.parking)
    nodes = []
    for node, (x, y, _) in layout.points.items():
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
                )
            )
    return tuple(nodes)


def build_lanes(layout: Layout) -> tuple[Lane, ...]:
    """The site's lanes. Two ways that mirror each other make one two-way lane of capacity 1."""
    ways = _distinct_ways(layout)
    lanes: dict[tuple[str, str], Lane] = {}
    for (source, target), way in ways.items():
        mirrored = ways.get((target, source)) == way._replace(source=target, target=source)
        if not (mirrored and (target, source) in lanes):
            with located(f"the lane from {quote(source)} to {quote(target)}"):
                lanes[source, target] = Lane(
                    source,
                    target,
                    way.length,
                    one_way=not mirrored,
                    max_speed=way.max_speed,
                    eligible=_listed(way.eligible),
                )
    return tuple(lanes.values())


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
    ways: dict[tuple[str, str], Way] = {}
    for source, target, length, max_speed, eligible, _ in layout.ways:
        if source == target:
            layout.warn("lanes from a node to itself are left out", source)
            continue
        if length < _SHORTEST_LANE:
            layout.warn(
                f"lanes of no length are given {_SHORTEST_LANE} m",
                " to ".join(sorted((source, target))),
            )
        way = Way(source, target, max(millimetres(length), _SHORTEST_LANE), max_speed, eligible)
        if (other := ways.setdefault((source, target), way)) != way:
            ways[source, target] = _merged(layout, other, way)
    return ways


def _merged(layout: Layout, first: Way, second: Way) -> Way:
    """One way in place of two parallel ones. If their types differ, it is as slow as either."""
    name = f"{first.source} to {first.target}"
    if first.eligible == second.eligible:
        layout.warn("of parallel lanes only the shortest is kept", name)
        return min(first, second, key=lambda way: way.length)
    if (first.length, first.max_speed) != (second.length, second.max_speed):
        layout.warn("parallel lanes of several types get the longer length and lower limit", name)
    eligible = first.eligible and second.eligible and layout.only(first.eligible | second.eligible)
    return first._replace(
        length=max(first.length, second.length),
        max_speed=min(filter(None, (first.max_speed, second.max_speed)), default=None),
        eligible=eligible,
    )


def _maps(layout: Layout) -> dict[str, str]:
    """Each node's map: the one that its vehicles know it by, if that tells the levels apart."""
    levels = {node: point.level for node, point in layout.points.items()}
    pairs = {(layout.maps.get(node), level) for node, level in levels.items()}
    named = {name for name, _ in pairs if name}
    return layout.maps if len(named) == len(pairs) else levels
