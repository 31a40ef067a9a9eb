"""Which obstacles cut a vehicle off from the places that it must reach."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from comsat.model.site import Site, Vehicle

Causes = frozenset[int]
"""Obstacles, by their number, that must all go."""
Choices = list[Causes]
"""Sets of obstacles, any one of which would have to go. With none, nothing helps."""

_MOST_CHOICES = 8  # a floor strewn with obstacles has countless ways through


class Obstacle(NamedTuple):
    """The nodes that cannot be entered, and the lanes that cannot be driven in either direction."""

    nodes: frozenset[str] = frozenset()
    lanes: frozenset[frozenset[str]] = frozenset()

    def bars(self, source: str, target: str) -> bool:
        return target in self.nodes or frozenset((source, target)) in self.lanes


def least(choices: Iterable[Causes]) -> Choices:
    """The smallest choices, without any that includes another."""
    kept: Choices = []
    for choice in sorted(set(choices), key=lambda causes: (len(causes), sorted(causes))):
        if len(kept) < _MOST_CHOICES and not any(other <= choice for other in kept):
            kept.append(choice)
    return kept


class Regions:
    """The roads of one kind of vehicle, as regions within which no obstacle is in the way.

    A large site has few regions, so that a search across them costs next to nothing.

    Attributes:
        region_of: The region of each node.
        shared_rests: The regions that have a charger or a parking place.
    """

    def __init__(self, site: Site, vehicle: Vehicle, obstacles: Sequence[Obstacle]) -> None:
        nodes = {node.id: node for node in site.nodes if vehicle.is_among(node.eligible)}
        self._arcs = [
            (*ends, lane.length)
            for lane in site.lanes
            if vehicle.is_among(lane.eligible) and lane.source in nodes and lane.target in nodes
            for ends in [(lane.source, lane.target), (lane.target, lane.source)][: 2 - lane.one_way]
        ]
        near: defaultdict[str, set[int]] = defaultdict(set)
        for number, obstacle in enumerate(obstacles):
            for node in obstacle.nodes.union(*obstacle.lanes):
                near[node].add(number)
        self._barred = {
            (u, v): causes
            for u, v, _ in self._arcs
            if v in near and (causes := frozenset(n for n in near[v] if obstacles[n].bars(u, v)))
        }
        free: nx.DiGraph[str] = nx.DiGraph()
        free.add_nodes_from(node.id for node in site.nodes)
        free.add_edges_from((u, v) for u, v, _ in self._arcs if (u, v) not in self._barred)
        regions = enumerate(nx.strongly_connected_components(free))
        self.region_of = {node: region for region, members in regions for node in members}
        self.shared_rests = {self.region_of[n.id] for n in nodes.values() if n.charger or n.parking}
        self._exits: defaultdict[int, set[tuple[int, Causes]]] = defaultdict(set)
        for u, v, _ in self._arcs:
            if (here := self.region_of[u]) != (there := self.region_of[v]):
                self._exits[here].add((there, self._barred.get((u, v), Causes())))
        self._reached: dict[int, dict[int, Choices]] = {}

    def ways(self, regions: Sequence[int], rests: Collection[int]) -> Choices:
        """What must go for a vehicle to visit these regions in turn, and then one of `rests`."""
        legs = [self._from(here).get(there, []) for here, there in pairwise(regions)]
        if home := least(way for rest in rests for way in self._from(regions[-1]).get(rest, [])):
            legs.append(home)
        choices = [Causes()]
        for leg in legs:
            choices = least(so_far | more for so_far in choices for more in leg)
        return choices

    def on_shortest_way(self, starts: Collection[str], nodes: Sequence[str]) -> Causes:
        """The obstacles on the way that would be taken without them, from the nearest start."""
        causes: set[int] = set()
        for sources, target in zip([starts, *([node] for node in nodes)], nodes, strict=False):
            with suppress(nx.NetworkXException):  # there is no way
                _, path = nx.multi_source_dijkstra(self._roads, set(sources), target)
                causes.update(*(self._barred.get(arc, ()) for arc in pairwise(path)))
        return Causes(causes)

    @cached_property
    def _roads(self) -> "nx.DiGraph[str]":
        roads: nx.DiGraph[str] = nx.DiGraph()
        roads.add_weighted_edges_from(self._arcs)
        return roads

    def _from(self, start: int) -> dict[int, Choices]:
        if start not in self._reached:
            reached = self._reached[start] = {start: [Causes()]}
            changed = [start]
            for here in changed:
                for there, causes in self._exits.get(here, ()):
                    known = reached.get(there, [])
                    if (found := least([*known, *(c | causes for c in reached[here])])) != known:
                        reached[there] = found
                        changed.append(there)
        return self._reached[start]


class Cuts:
    """A site's `Regions` for each kind of vehicle, kept for as long as the obstacles stay."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._obstacles: Sequence[Obstacle] = ()
        self._by_kind: dict[tuple[bool, ...], Regions] = {}
        self._kinds: dict[str, tuple[bool, ...]] = {}

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        if obstacles != self._obstacles:
            self._obstacles, self._by_kind = obstacles, {}

    def regions(self, vehicle: Vehicle) -> Regions:
        if vehicle.id not in self._kinds:
            self._kinds[vehicle.id] = tuple(map(vehicle.is_among, self._restrictions))
        if (kind := self._kinds[vehicle.id]) not in self._by_kind:
            self._by_kind[kind] = Regions(self._site, vehicle, self._obstacles)
        return self._by_kind[kind]

    @cached_property
    def _restrictions(self) -> list[tuple[str, ...] | None]:
        of_nodes = {node.eligible for node in self._site.nodes}
        return list(of_nodes.union(lane.eligible for lane in self._site.lanes))
