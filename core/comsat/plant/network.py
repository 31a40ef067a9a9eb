"""The road network: a site's lanes as a numbered graph, with the distances on it."""

from __future__ import annotations

from collections import deque
from typing import Final, final

from mypy_extensions import mypyc_attr

from comsat.model.site import Body, Vehicle
from comsat.plant.places import Places
from comsat.plant.poses import Poses
from comsat.plant.units import up
from comsat.traffic.distances import Distances, ShortestPaths, slower
from comsat.traffic.graph import Arc, Graph
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move

_CACHED_CELLS: Final = 64_000_000  # 512 MB: a table for each station and depot of 1,000 vehicles
_DERIVED_CELLS: Final = 4_000_000  # for blocked ways or a pace: only path search asks for those
_CACHED_APPROACHES: Final = 1_500_000  # about 100 MB at the very most
_FEW_GOALS: Final = 64  # up to here, a table for each goal is cheaper than one for each origin
_FEW_NODES: Final = 1_000  # up to here, a new table costs less than checking whether one is needed


@final
@mypyc_attr(acyclic=True)
class Approach:
    """The least length and travel time to one `goal`."""

    def __init__(self, length: int, travel: int, goal: int) -> None:
        self.length = length
        self.travel = travel
        self.goal = goal


class Network:
    """The lanes open to one kind of vehicle, at its speed. `network_of` makes one."""

    def __init__(self, places: Places, graph: Graph, speed: float, cached_cells: int) -> None:
        self.places = places
        self.site = places.site
        self.names = places.names
        self.index = places.index
        self.hub = places.hub
        self.clearance = places.clearance
        self.graph = graph
        self.speed = speed
        self.is_restricted = sum(len(own) for own in graph.exits[: graph.nodes]) < len(places.ways)
        """Whether `eligible` keeps this kind of vehicle from some lane."""
        self.paths = ShortestPaths(graph)
        self._most_tables = max(cached_cells // max(int(graph.states), 1), _FEW_GOALS)
        self._towards: list[Distances | None] = [None] * graph.states
        self._away = self._towards if self.paths.is_symmetric else list(self._towards)
        self._measured: deque[tuple[int, bool]] = deque()
        self._nearest: dict[tuple[int, frozenset[int]], list[Approach]] = {}
        self._open_floor: dict[int, bool] = {}
        self._paced: dict[int, Network] = {}
        self._reduced: _ReducedNetwork | None = None
        self._slowed: _SlowedNetwork | None = None

    def without(self, blocked: frozenset[int]) -> Network:
        """These roads with some ways blocked. The last result is kept, with its distances."""
        if not blocked:
            return self
        if self._reduced is None or self._reduced.blocked is not blocked:
            if self._reduced:
                self._reduced.forget_derived()
            self._reduced = _ReducedNetwork(self, blocked)
        return self._reduced

    def at_pace(self, percent: int) -> Network:
        """These roads for a vehicle that takes so many percent of the site's times."""
        if percent == 100:
            return self
        if percent not in self._paced:
            self._paced[percent] = _PacedNetwork(self, percent)
        return self._paced[percent]

    def with_slow_ways(self, percents: dict[int, int]) -> Network:
        """These roads where some ways take so many percent of their time. The last is kept."""
        if self._slowed is not None and self._slowed.percents != percents:
            self._slowed.forget_derived()
            self._slowed = None
        if percents and self._slowed is None:
            self._slowed = _SlowedNetwork(self, percents)
        return self._slowed or self

    def forget_derived(self) -> None:
        """Let go of the networks made from this one, as a cycle would keep its tables for long."""
        if self._reduced:
            self._reduced.forget_derived()
        self._paced.clear()
        self._reduced = None

    def arc(self, origin: int, goal: int) -> Arc:
        return self.graph.arc(origin, goal)

    def length_of(self, move: Move) -> int:
        return 0 if move.origin == move.node else self.graph.arc(move.origin, move.node).length

    def lengthening(self, node: int) -> int:
        """By how much a move to a node can take longer here than the site file says."""
        return 0

    def is_quiet(self, node: int) -> bool:
        """Whether a vehicle can wait at a node out of the way of through traffic."""
        if self.places.in_zone[node] or self.hub[node]:
            return not self.places.in_zone[node]
        exits, entries = self.graph.exits[node], self.graph.entries[node]
        if len(exits) == 1 and len(entries) == 1:
            return exits[0].target == entries[0].origin
        return len(exits) + len(entries) <= 1

    def is_open_floor(self, node: int) -> bool:
        """Whether traffic can pass a vehicle that stands at a node, by two more lanes at most."""
        if node not in self._open_floor:
            exits = self.graph.exits
            neighbours = [arc.target for arc in exits[node]]
            reached = set(neighbours[:1])
            for _ in range(4):  # the two lanes through the node, and two more
                reached |= {arc.target for u in reached for arc in exits[u] if arc.target != node}
            is_passed = len(neighbours) > 1 and reached.issuperset(neighbours)
            self._open_floor[node] = is_passed and not self.places.in_zone[node]
        return self._open_floor[node]

    def towards(self, goal: int) -> Distances:
        """The distances from every node to `goal`."""
        table = self._towards[goal]
        return self._measure(goal, True) if table is None else table

    def away_from(self, origin: int) -> Distances:
        """The distances from `origin` to every node."""
        table = self._away[origin]
        return self._measure(origin, False) if table is None else table

    def between(self, origin: int, goal: int) -> tuple[int, int]:
        """The least (travel, length) from a state to a node, from whichever table is at hand."""
        if (table := self._towards[goal]) is not None:
            return table.travel[origin], table.length[origin]
        if (table := self._away[origin]) is not None:
            return table.travel[goal], table.length[goal]
        return (0, 0) if self.graph.node_of(origin) == goal else self._between_anew(origin, goal)

    def reaches(self, origin: int, goal: int) -> bool:
        """Whether any way leads from one node to another. It seldom needs a new table."""
        via = self.places.busiest_junction
        if self.towards(via).length[origin] < NEVER and self.away_from(via).length[goal] < NEVER:
            return True
        return self.between(origin, goal)[1] < NEVER

    def nearest(self, origin: int, goals: frozenset[int]) -> list[Approach]:
        """The goals that can be reached from `origin`, nearest first."""
        if len(goals) > 1 and (found := self._nearest.get((origin, goals))) is not None:
            return found
        if len(goals) > _FEW_GOALS:
            self.away_from(origin)  # one table, where `between` would make one for each goal
        found = []
        for goal in goals:
            travel, length = self.between(origin, goal)
            if length < NEVER:
                found.append(Approach(length, travel, goal))
        if len(goals) > 1:
            found.sort(key=_nearness)
            if len(self._nearest) * len(goals) > _CACHED_APPROACHES:
                self._nearest.clear()
            self._nearest[origin, goals] = found
        return found

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        table = self.towards(goal)
        return table.travel[origin], table.length[origin]

    def _measure(self, node: int, inward: bool) -> Distances:
        if len(self._measured) >= self._most_tables:
            oldest, was_inward = self._measured.popleft()
            (self._towards if was_inward else self._away)[oldest] = None
        self._measured.append((node, inward))
        table = self._distances(node, inward)
        (self._towards if inward else self._away)[node] = table
        return table

    def _distances(self, node: int, inward: bool) -> Distances:
        return self.paths.tables(node, inward=inward)


def network_of(places: Places, vehicle: Vehicle | None = None) -> Network:
    """A vehicle's roads. With no vehicle they are every lane, for a point at the site's speed."""
    site, arcs = places.site, []
    figures: dict[tuple[float, float | None], tuple[int, int]] = {}  # a plant has few
    for way, (origin, goal, lane) in enumerate(places.ways):
        if vehicle and not (
            vehicle.is_among(lane.eligible) and vehicle.is_among(site.nodes[goal].eligible)
        ):
            continue
        if (alike := (lane.length, lane.max_speed)) not in figures:
            figures[alike] = max(up(site.travel_time(lane, vehicle)), 1), max(up(lane.length), 1)
        travel, length = figures[alike]
        arcs.append(Arc(way, origin, goal, travel, length, -(-travel // places.clearance)))
    speed, poses = (vehicle.speed if vehicle else None) or site.speed, None
    if vehicle and vehicle.body and places.poses:
        arcs += _manoeuvres(places, places.poses, vehicle, vehicle.body, arcs)
        poses = places.poses.at
    return Network(places, Graph(len(places.names), arcs, poses), speed, _CACHED_CELLS)


def _manoeuvres(
    places: Places, poses: Poses, vehicle: Vehicle, body: Body, lanes: list[Arc]
) -> list[Arc]:
    """The arcs between poses along some lanes, whose times include their turns."""
    drives = {a.way: (a, places.site.travel_time(places.ways[a.way][2], vehicle)) for a in lanes}
    arcs = []
    for number, (way, origin, target, turning) in enumerate(poses.manoeuvres, len(places.ways)):
        if way in drives:
            lane, drive = drives[way]
            travel = max(up(drive + body.time_to_turn(turning)), 1)
            arcs.append(Arc(way, origin, target, travel, lane.length, lane.room, number))
    return arcs


def _nearness(approach: Approach) -> tuple[int, int, int]:
    return approach.length, approach.travel, approach.goal


class _DerivedNetwork(Network):
    """A network that is made from a `base`, with fewer or slower `arcs`."""

    def __init__(self, base: Network, arcs: list[Arc], speed: float, cached_cells: int) -> None:
        super().__init__(base.places, base.graph.with_arcs(arcs), speed, cached_cells)
        self._base = base
        self.is_restricted = base.is_restricted

    def lengthening(self, node: int) -> int:
        arcs = [arc for pose in self.graph.poses_of(node) for arc in self.graph.entries[pose]]
        gaps = [arc.travel - self._base.arc(arc.origin, arc.target).travel for arc in arcs]
        return max(gaps, default=0) + self._base.lengthening(node)


@final
class _ReducedNetwork(_DerivedNetwork):
    """A network less some ways. A distance that they do not lengthen is taken from its base."""

    def __init__(self, base: Network, blocked: frozenset[int]) -> None:
        arcs = [arc for arc in base.graph.arcs if arc.way not in blocked]
        super().__init__(base, arcs, base.speed, _DERIVED_CELLS)
        self.blocked = blocked
        self._unchanged: set[tuple[int, int]] = set()

    def without(self, blocked: frozenset[int]) -> Network:
        return self._base.without(blocked)

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        if (origin, goal) not in self._unchanged:
            if len(self.names) <= _FEW_NODES or not self.paths.has_way_as_short(
                origin, goal, self._base.towards(goal)
            ):
                return super()._between_anew(origin, goal)
            if len(self._unchanged) > _CACHED_APPROACHES:
                self._unchanged.clear()
            self._unchanged.add((origin, goal))
        return self._base.between(origin, goal)


def _slower(arc: Arc, percent: int) -> Arc:
    return arc.taking(-(-arc.travel * percent // 100))


@final
class _SlowedNetwork(_DerivedNetwork):
    """A network in which some ways take longer, by the `percents` of their numbers."""

    def __init__(self, base: Network, percents: dict[int, int]) -> None:
        arcs = [_slower(a, percents[a.way]) if a.way in percents else a for a in base.graph.arcs]
        super().__init__(base, arcs, base.speed, _CACHED_CELLS)
        self.percents = percents


@final
class _PacedNetwork(_DerivedNetwork):
    """A network's lanes with longer travel times. Its distances are its base's, scaled."""

    def __init__(self, base: Network, percent: int) -> None:
        arcs = [_slower(arc, percent) for arc in base.graph.arcs]
        super().__init__(base, arcs, base.speed * 100 / percent, _DERIVED_CELLS)
        self._percent = percent

    def without(self, blocked: frozenset[int]) -> Network:
        return self._base.without(blocked).at_pace(self._percent)

    def _between_anew(self, origin: int, goal: int) -> tuple[int, int]:
        travel, length = self._base.between(origin, goal)
        return slower(travel, self._percent), length

    def _distances(self, node: int, inward: bool) -> Distances:
        table = self._base.towards(node) if inward else self._base.away_from(node)
        return table.at_pace(self._percent)
