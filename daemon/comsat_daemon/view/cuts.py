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
Starts = frozenset[tuple[int, Causes]]
"""The regions that vehicles are in, each with what holds the vehicle there."""

_MOST_CHOICES = 8  # a floor strewn with obstacles has countless ways through
# The searches share the daemon's event loop, so each look at the troubles gets only so much work,
# counted in nodes and regions. What they find is kept, and the next look goes on from there.
_WORK_PER_LOOK = 10_000
_MOST_NODES = 50_000  # one search of a larger site would hold the loop up for a second
_MOST_KEPT = 200_000  # results for a region, of some 400 bytes each


class OutOfWorkError(Exception):
    """The answer needs more work than this look has left."""


class Work:
    """What is left of one look's work. The last search may overdraw it."""

    def __init__(self) -> None:
        self.left = _WORK_PER_LOOK

    def spend(self, amount: int) -> None:
        if self.left <= 0 or amount > _MOST_NODES:
            raise OutOfWorkError
        self.left -= amount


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

    Even a large site has few regions as a rule, so a search across them costs little.

    Attributes:
        region_of: The region of each node.
        shared_rests: The regions that have a charger or a parking place.
    """

    def __init__(
        self, site: Site, vehicle: Vehicle, obstacles: Sequence[Obstacle], work: Work
    ) -> None:
        work.spend(len(site.nodes))
        self._work = work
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
        self._reached: dict[Starts, dict[int, Choices]] = {}
        self._passed: dict[tuple[str | None, str], Causes] = {}

    def ways(self, starts: Starts, regions: Sequence[int], rests: Collection[int]) -> Choices:
        """What must go for one of the vehicles to visit these regions in turn, and then rest."""
        choices, reached = [Causes()], self._from(starts)
        for region in regions:
            choices = _both(choices, reached.get(region, []))
            reached = self._from(frozenset({(region, Causes())}))
        home = least(way for rest in reached.keys() & rests for way in reached[rest])
        return _both(choices, home) if home else choices

    def on_shortest_way(self, starts: Collection[str], nodes: Sequence[str]) -> Causes:
        """The obstacles on the way that would be taken without them, from the nearest start."""
        # Vehicles move on, so the first leg is kept by its end alone.
        legs = list(zip([None, *nodes], nodes, strict=False))
        for source, target in legs:
            if (source, target) not in self._passed:
                self._work.spend(len(self.region_of))
                path: Iterable[str] = ()
                with suppress(nx.NetworkXException):  # there is no way
                    sources = set(starts) if source is None else {source}
                    _, path = nx.multi_source_dijkstra(self._roads, sources, target)
                met = (self._barred.get(arc, ()) for arc in pairwise(path))
                self._passed[source, target] = Causes().union(*met)
        return Causes().union(*(self._passed[leg] for leg in legs))

    @cached_property
    def _roads(self) -> "nx.DiGraph[str]":
        roads: nx.DiGraph[str] = nx.DiGraph()
        roads.add_weighted_edges_from(self._arcs)
        return roads

    def _from(self, starts: Starts) -> dict[int, Choices]:
        if starts not in self._reached:
            self._work.spend(len(self._exits))
            if len(self._reached) * len(self._exits) > _MOST_KEPT:
                self._reached.clear()
            reached: dict[int, Choices] = {}
            for region, holds in starts:
                reached[region] = least([*reached.get(region, []), holds])
            changed = list(reached)
            for here in changed:
                for there, causes in self._exits.get(here, ()):
                    known = reached.get(there, [])
                    news = [c | causes for c in reached[here]]
                    if all(any(old <= new for old in known) for new in news):
                        continue
                    if (found := least(known + news)) != known:
                        reached[there] = found
                        changed.append(there)
            self._reached[starts] = reached
        return self._reached[starts]


def _both(first: Choices, second: Choices) -> Choices:
    return least(one | other for one in first for other in second)


class Cuts:
    """A site's `Regions` for each kind of vehicle, kept for as long as the obstacles stay."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._work = Work()
        self._obstacles: Sequence[Obstacle] = ()
        self._by_kind: dict[tuple[bool, ...], Regions] = {}
        self._kinds: dict[str, tuple[bool, ...]] = {}

    def begin_look(self, obstacles: Sequence[Obstacle]) -> None:
        self._work.left = _WORK_PER_LOOK
        if obstacles != self._obstacles:
            self._obstacles, self._by_kind = obstacles, {}

    def regions(self, vehicle: Vehicle) -> Regions:
        if vehicle.id not in self._kinds:
            self._kinds[vehicle.id] = tuple(map(vehicle.is_among, self._restrictions))
        if (kind := self._kinds[vehicle.id]) not in self._by_kind:
            self._by_kind[kind] = Regions(self._site, vehicle, self._obstacles, self._work)
        return self._by_kind[kind]

    @cached_property
    def zones(self) -> list[Obstacle]:
        """What a vehicle in each zone keeps others from."""
        return [
            Obstacle(
                frozenset(zone.nodes),
                frozenset(frozenset((lane.source, lane.target)) for lane in zone.lanes),
            )
            for zone in self._site.zones
        ]

    @cached_property
    def _restrictions(self) -> list[tuple[str, ...] | None]:
        of_nodes = {node.eligible for node in self._site.nodes}
        return list(of_nodes.union(lane.eligible for lane in self._site.lanes))
