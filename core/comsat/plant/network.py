"""The road network: a site's lanes as a numbered graph, with the distances on it."""

from __future__ import annotations

from collections.abc import Iterator, Set
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple, cast

import networkx as nx

from comsat.model.site import Site, Vehicle
from comsat.plant.distances import Arc, Distances, ShortestPaths, slower
from comsat.plant.units import NEVER, up

Way = tuple[int, int]
"""A lane in one direction: (from, to)."""

_CACHED_CELLS = 64_000_000  # 512 MB an array: a table for each station and depot of 1,000 vehicles
_DERIVED_CELLS = 4_000_000  # for blocked ways or a pace, whose tables only path search asks for
_CACHED_APPROACHES = 1_500_000  # about 200 MB at the very most
_FEW_GOALS = 64  # for so many, a table each is fewer than one for every node that vehicles pass


class Approach(NamedTuple):
    """The least length and travel time to one `goal`."""

    length: int
    travel: int
    goal: int


class Network:
    """The lanes open to one kind of vehicle, at its speed. Nodes are numbered in the site's order.

    With no `vehicle` it has every lane, at the site's speed.
    """

    def __init__(self, site: Site, vehicle: Vehicle | None = None) -> None:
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
        self._symmetric &= all((v, u) in barred for u, v in barred)
        for u, v in barred:
            self.arcs[u].pop(v, None)
        self._paths = ShortestPaths(self.arcs, costs, is_symmetric=self._symmetric)
        self._reduced: _ReducedNetwork | None = None
        self._begin_caches(_CACHED_CELLS)

    def without(self, blocked: Set[Way]) -> Network:
        """These roads with some ways blocked. The last result is kept, with its distances."""
        if not blocked:
            return self
        if self._reduced is None or self._reduced.blocked is not blocked:
            if self._reduced:
                self._reduced._paced.clear()  # a cycle would keep its tables for a long time
            self._reduced = _ReducedNetwork(self, blocked)
        return self._reduced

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

    def ways_at(self, node: int) -> list[Way]:
        """The ways into a node and out of it."""
        return [
            *((u, node) for u in self._paths.entries[node]),
            *((node, v) for v in self.arcs[node]),
        ]

    def lengthening(self, node: int) -> int:
        """By how much a move to a node can take longer here than the site file says."""
        return 0

    def at_pace(self, percent: int) -> Network:
        """These roads for a vehicle that takes so many percent of the site's times."""
        if percent == 100:
            return self
        if percent not in self._paced:
            self._paced[percent] = _PacedNetwork(self, percent)
        return self._paced[percent]

    def warm_up(self) -> None:
        """Load what large tables need, which would otherwise hold up the first job."""
        if self._paths.is_large:
            self.towards(0)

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
        return (0, 0) if origin == goal else self._between_anew(origin, goal)

    def reaches(self, origin: int, goal: int) -> bool:
        """Whether any way leads from one node to another. It seldom needs a table."""
        if self._paths.is_large and self._paths.components[origin] == self._paths.components[goal]:
            return True
        return self.between(origin, goal)[1] < NEVER

    def nearest(self, origin: int, goals: frozenset[int]) -> list[Approach]:
        """The goals that can be reached from `origin`, nearest first."""
        if len(goals) == 1:
            (goal,) = goals
            travel, far = self.between(origin, goal)
            return [Approach(far, travel, goal)] if far < NEVER else []
        if (found := self._nearest.get((origin, goals))) is not None:
            return found
        if len(goals) > _FEW_GOALS:
            self.away_from(origin)  # one table, where `between` would make one for each goal
        ways = ((self.between(origin, goal), goal) for goal in goals)
        found = sorted(Approach(far, travel, goal) for (travel, far), goal in ways if far < NEVER)
        if len(self._nearest) * len(goals) > _CACHED_APPROACHES:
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

    def _begin_caches(self, cells: int) -> None:
        self._most_tables = max(cells // (len(self.names) or 1), _FEW_GOALS)
        self._towards: dict[int, Distances] = {}
        self._away = self._towards if self._paths.is_symmetric else {}
        self._nearest: dict[tuple[int, frozenset[int]], list[Approach]] = {}
        self._open_floor: dict[int, bool] = {}
        self._paced: dict[int, Network] = {}

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        table = self.towards(goal)
        return table[0][origin], table[1][origin]

    def _measure(self, node: int, *, inward: bool) -> Distances:
        tables = self._towards if inward else self._away
        if len(tables) >= self._most_tables:
            del tables[next(iter(tables))]
        tables[node] = self._distances(node, inward=inward)
        return tables[node]

    def _distances(self, node: int, *, inward: bool) -> Distances:
        return self._paths.tables(node, inward=inward)


class _DerivedNetwork(Network):
    """A network that is made from another, and has its nodes."""

    def __init__(self, base: Network, arcs: list[dict[int, Arc]], paths: ShortestPaths) -> None:
        self._base, self.arcs, self._paths = base, arcs, paths
        self.site, self.names, self.index = base.site, base.names, base.index
        self.hub, self.clearance = base.hub, base.clearance
        self.is_restricted, self.speed = base.is_restricted, base.speed
        self._begin_caches(_DERIVED_CELLS)


class _ReducedNetwork(_DerivedNetwork):
    """A network less some ways. A distance that they do not lengthen is taken from that one."""

    def __init__(self, base: Network, blocked: Set[Way]) -> None:
        arcs = list(base.arcs)
        for u, v in blocked:
            arcs[u] = {other: arc for other, arc in arcs[u].items() if other != v}
        is_symmetric = base._paths.is_symmetric and all((v, u) in blocked for u, v in blocked)
        super().__init__(
            base, arcs, ShortestPaths(arcs, base._paths.costs, is_symmetric=is_symmetric)
        )
        self.blocked = blocked
        self._unchanged: dict[Way, tuple[int, int]] = {}

    @cached_property
    def graph(self) -> nx.DiGraph[int]:
        return cast("nx.DiGraph[int]", nx.restricted_view(self._base.graph, (), self.blocked))

    def without(self, blocked: Set[Way]) -> Network:
        return self._base.without(blocked)

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        if known := self._unchanged.get((origin, goal)):
            return known
        if self._paths.is_large:
            least = self._base.towards(goal)
            if self._paths.has_way_as_short(origin, goal, least):
                if len(self._unchanged) > _CACHED_APPROACHES:
                    self._unchanged.clear()
                known = self._unchanged[origin, goal] = least.travel[origin], least.length[origin]
        return known or super()._between_anew(origin, goal)


class _PacedNetwork(_DerivedNetwork):
    """A network's lanes with longer travel times. Its distances are that one's, scaled."""

    def __init__(self, base: Network, percent: int) -> None:
        paced = cache(lambda arc: arc._replace(travel=-(-arc.travel * percent // 100)))
        arcs = [{v: paced(arc) for v, arc in out.items()} for out in base.arcs]
        super().__init__(base, arcs, base._paths)
        self._percent, self.speed = percent, base.speed * 100 / percent
        self.quiet, self._open_floor = base.quiet, base._open_floor

    def without(self, blocked: Set[Way]) -> Network:
        return self._base.without(blocked).at_pace(self._percent)

    def lengthening(self, node: int) -> int:
        arcs = self._base.arcs
        gaps = (self.arcs[u][node].travel - arcs[u][node].travel for u in self._paths.entries[node])
        return max(gaps, default=0)

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        if not self._paths.is_large:
            return super()._between_anew(origin, goal)
        travel, length = self._base.between(origin, goal)
        return slower(travel, self._percent), length

    def _distances(self, node: int, *, inward: bool) -> Distances:
        return (self._base.towards if inward else self._base.away_from)(node).at_pace(self._percent)
