"""The road network: a site's lanes as a numbered graph, with shortest paths from networkx."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence, Set
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

import networkx as nx

from comsat.model.site import Site, Vehicle
from comsat.plant.units import NEVER, up

Way = tuple[int, int]
"""A lane in one direction: (from, to)."""

_CACHED_CELLS = 6_000_000  # about 200 MB of distance tables at the very most
_FEW_GOALS = 64  # for so many, a table each is fewer than one for every node that vehicles pass


class Arc(NamedTuple):
    """A lane in one direction: its travel time and length, and whether it is `narrow`.

    A narrow arc has an opposite one that must not be in use at the same time.
    """

    travel: int
    length: int
    narrow: bool


class Distances(NamedTuple):
    """The least time and the least length between one node and each other, NEVER where no way is.

    With speed limits the two can belong to different paths, so together they are a lower bound.
    """

    travel: list[int]
    length: list[int]


class Approach(NamedTuple):
    """The least length and travel time to one `goal`."""

    length: int
    travel: int
    goal: int


class Network:
    """The lanes open to one kind of vehicle, at its speed. Nodes are numbered in the site's order.

    With no `vehicle` it has every lane, at the site's speed. `without` leaves further ways out.
    """

    def __init__(
        self, site: Site, without: Set[Way] = frozenset(), vehicle: Vehicle | None = None
    ) -> None:
        self.site = site
        self.speed = (vehicle.speed if vehicle else None) or site.speed
        self.names = [node.id for node in site.nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        """The number of the node that each id or name stands for."""
        self.index |= {name: self.index[node.id] for node in site.nodes for name in node.names}
        self.hub = [node.hub for node in site.nodes]
        self.clearance = up(site.clearance)
        self.arcs: list[dict[int, Arc]] = [{} for _ in self.names]
        """By origin and goal."""
        self._vehicle = vehicle
        self._symmetric = True
        costs = self._add_lanes()
        barred = set(self._barred_ways())
        self.is_restricted = bool(barred)
        """Whether `eligible` keeps this kind of vehicle from some lane."""
        left_out = barred.union(without)
        self._symmetric &= all((v, u) in left_out for u, v in left_out)
        for u, v in left_out:
            self.arcs[u].pop(v, None)
        self._travel_is_length = all(arc.travel == arc.length for arc in costs)
        self._only_cost = costs[0] if len({arc[:2] for arc in costs}) == 1 else None
        self._towards: dict[int, Distances] = {}
        self._away: dict[int, Distances] = self._towards if self._symmetric else {}
        self._nearest: dict[tuple[int, frozenset[int]], list[Approach]] = {}
        self._open_floor: dict[int, bool] = {}
        self._paced: dict[int, Network] = {100: self}
        self._reduced: tuple[Set[Way], Network] = frozenset(), self

    def without(self, blocked: Set[Way]) -> Network:
        """These roads with some ways blocked. The last result is kept, with its distances."""
        if not blocked:
            return self
        if self._reduced[0] is not blocked:
            self._reduced = blocked, Network(self.site, blocked, self._vehicle)
        return self._reduced[1]

    @cached_property
    def graph(self) -> nx.DiGraph[int]:
        """The same roads for networkx. Edges carry `travel` and `length`."""
        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_nodes_from(range(len(self.names)))
        graph.add_edges_from(
            (u, v, {"travel": arc.travel, "length": arc.length})
            for u, out in enumerate(self.arcs)
            for v, arc in out.items()
        )
        return graph

    @cached_property
    def quiet(self) -> list[bool]:
        """By node, whether a vehicle can wait there out of the way of through traffic."""
        neighbours = [set(out) for out in self.arcs]
        for node, out in enumerate(self.arcs):
            for other in out:
                neighbours[other].add(node)
        quiet = [hub or len(near) <= 1 for hub, near in zip(self.hub, neighbours, strict=True)]
        for zone in self.site.zones:
            for name in zone.nodes:
                quiet[self.index[name]] = False
        return quiet

    def is_open_floor(self, node: int) -> bool:
        """Whether traffic can pass a vehicle that stands at a node, by two more lanes at most."""
        if node not in self._open_floor:
            neighbours = self.arcs[node].keys()
            reached = set(islice(neighbours, 1))
            for _ in range(4):  # the two lanes through the node, and two more
                reached |= {v for u in reached for v in self.arcs[u] if v != node}
            in_zone = any(self.names[node] in zone.nodes for zone in self.site.zones)
            self._open_floor[node] = len(neighbours) > 1 and neighbours <= reached and not in_zone
        return self._open_floor[node]

    def lengthening(self, node: int) -> int:
        """By how much a move to a node can take longer here than the site file says."""
        return 0

    def at_pace(self, percent: int) -> Network:
        """These roads for a vehicle that takes so many percent of the site's times."""
        if percent not in self._paced:
            self._paced[percent] = _PacedNetwork(self, percent)
        return self._paced[percent]

    def towards(self, goal: int) -> Distances:
        """The distances from every node to `goal`."""
        return self._towards.get(goal) or self._measure(goal, inward=True)

    def away_from(self, origin: int) -> Distances:
        """The distances from `origin` to every node."""
        return self._away.get(origin) or self._measure(origin, inward=False)

    def between(self, origin: int, goal: int) -> tuple[int, int]:
        """The least (travel, length), from whichever table is at hand."""
        if table := self._towards.get(goal):
            return table[0][origin], table[1][origin]
        if table := self._away.get(origin):
            return table[0][goal], table[1][goal]
        if origin == goal:
            return 0, 0
        table = self.towards(goal)
        return table[0][origin], table[1][origin]

    def nearest(self, origin: int, goals: frozenset[int]) -> list[Approach]:
        """The goals that can be reached from `origin`, nearest first."""
        if (found := self._nearest.get((origin, goals))) is not None:
            return found
        if len(goals) > _FEW_GOALS:
            self.away_from(origin)  # one table, where `between` would make one for each goal
        ways = ((self.between(origin, goal), goal) for goal in goals)
        found = sorted(Approach(far, travel, goal) for (travel, far), goal in ways if far < NEVER)
        if len(goals) > 1:
            if len(self._nearest) * len(goals) > _CACHED_CELLS // 4:  # an entry is four cells
                self._nearest.clear()
            self._nearest[origin, goals] = found
        return found

    def _add_lanes(self) -> list[Arc]:
        """Fill in `arcs`, and return the different ones, of which a plant has few."""
        site, index, arcs = self.site, self.index, self.arcs
        alike: dict[tuple[float, float | None, int], Arc] = {}
        one_way = []
        for lane in site.lanes:
            arc = alike.get(key := (lane.length, lane.max_speed, lane.capacity))
            if arc is None:
                travel, length = (
                    max(up(site.travel_time(lane, self._vehicle)), 1),
                    max(up(lane.length), 1),
                )
                arc = alike[key] = Arc(travel, length, lane.capacity == 1)
            u, v = index[lane.source], index[lane.target]
            arcs[u][v] = arc
            if lane.one_way:
                one_way.append((u, v))
            else:
                arcs[v][u] = arc
        for u, v in one_way:
            arc, back = arcs[u][v], arcs[v].get(u)
            arcs[u][v] = arc._replace(narrow=back is not None and (arc.narrow or back.narrow))
            self._symmetric &= back is not None and back[:2] == arc[:2]
        return list(alike.values())

    def _barred_ways(self) -> Iterator[Way]:
        """The ways that the vehicle is not eligible for, or that lead to a node that it is not."""
        if not (vehicle := self._vehicle):
            return
        barred = {node.id for node in self.site.nodes if not vehicle.is_among(node.eligible)}
        for source, target, lane in self.site.directions():
            if target in barred or not vehicle.is_among(lane.eligible):
                yield self.index[source], self.index[target]

    @cached_property
    def _entries(self) -> Sequence[Iterable[int]]:
        """By node, the nodes from which an arc leads to it."""
        if self._symmetric:
            return self.arcs
        entries: list[list[int]] = [[] for _ in self.names]
        for u, out in enumerate(self.arcs):
            for v in out:
                entries[v].append(u)
        return entries

    def _measure(self, node: int, *, inward: bool) -> Distances:
        tables = self._towards if inward else self._away
        if len(tables) * len(self.names) > _CACHED_CELLS:
            del tables[next(iter(tables))]
        tables[node] = self._distances(node, inward=inward)
        return tables[node]

    def _distances(self, node: int, *, inward: bool) -> Distances:
        length = self._table(node, "length", inward=inward)
        travel = length if self._travel_is_length else self._table(node, "travel", inward=inward)
        return Distances(travel, length)

    def _table(self, node: int, weight: str, *, inward: bool) -> list[int]:
        cells = [NEVER] * len(self.names)
        if not self._only_cost:
            graph = self._reversed if inward and not self._symmetric else self.graph
            for other, far in nx.single_source_dijkstra_path_length(
                graph, node, None, weight
            ).items():
                cells[other] = int(far)
            return cells
        # Where all lanes are alike, as on a grid, counting them is several times faster.
        neighbours = self._entries if inward else self.arcs
        cells[node], reached, unit = 0, [node], getattr(self._only_cost, weight)
        for here in reached:
            for other in neighbours[here]:
                if cells[other] == NEVER:
                    cells[other] = cells[here] + unit
                    reached.append(other)
        return cells

    @cached_property
    def _reversed(self) -> nx.DiGraph[int]:
        return self.graph.reverse()


class _PacedNetwork(Network):
    """A network's lanes with longer travel times. Its distances are that one's, scaled."""

    def __init__(self, nominal: Network, percent: int) -> None:
        self._nominal, self._percent = nominal, percent
        self.site, self.names, self.index = nominal.site, nominal.names, nominal.index
        self.hub, self.clearance, self.quiet = nominal.hub, nominal.clearance, nominal.quiet
        self.is_restricted, self.speed = nominal.is_restricted, nominal.speed * 100 / percent
        slower = cache(lambda arc: arc._replace(travel=-(-arc.travel * percent // 100)))
        self.arcs = [{v: slower(arc) for v, arc in out.items()} for out in nominal.arcs]
        self._towards, self._nearest, self._open_floor = {}, {}, nominal._open_floor
        self._away = self._towards if nominal._symmetric else {}

    def without(self, blocked: Set[Way]) -> Network:
        return self._nominal.without(blocked).at_pace(self._percent)

    def lengthening(self, node: int) -> int:
        nominal = self._nominal
        gaps = (
            self.arcs[u][node].travel - nominal.arcs[u][node].travel for u in nominal._entries[node]
        )
        return max(gaps, default=0)

    def _distances(self, node: int, *, inward: bool) -> Distances:
        travel, length = (self._nominal.towards if inward else self._nominal.away_from)(node)
        return Distances([min(time * self._percent // 100, NEVER) for time in travel], length)
