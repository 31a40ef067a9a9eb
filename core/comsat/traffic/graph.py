"""The graph that vehicles of one kind move on."""

from __future__ import annotations

from typing import final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from comsat.traffic.tracks import Move


@final
@mypyc_attr(acyclic=True)
class Arc:
    """A move between two states, along a `way`. Its `manoeuvre` says what it claims.

    Both numbers are the same in every graph. Between two nodes, the manoeuvre is the way. `room` is
    the most vehicles that may be on the way, this one included, when it sets off.
    """

    def __init__(
        self,
        way: i64,
        origin: i64,
        target: i64,
        travel: i64,
        length: i64,
        room: i64,
        manoeuvre: i64 = -1,
    ) -> None:
        self.way = way
        self.origin = origin
        self.target = target
        self.travel = travel
        self.length = length
        self.room = room
        self.manoeuvre: i64 = way if manoeuvre < 0 else manoeuvre

    def taking(self, travel: i64) -> Arc:
        """This arc with another travel time."""
        origin, target = self.origin, self.target
        return Arc(self.way, origin, target, travel, self.length, self.room, self.manoeuvre)


@final
class Graph:
    """States numbered from 0, and the arcs between them, of which a pair has at most one.

    The first states are `nodes`. Where it matters which way a vehicle points, each node has
    `poses`, numbered on from there. A vehicle is then always in a pose, and its node stands for any
    of them: a bound, with the least times and claims.
    """

    def __init__(self, nodes: int, arcs: list[Arc], poses: list[list[int]] | None = None) -> None:
        self.nodes: i64 = nodes
        self.arcs = arcs
        self._poses = poses
        self.states: i64 = nodes + (sum(len(own) for own in poses) if poses else 0)
        self._nodes_of_poses = vec[i64]([0] * (self.states - nodes))
        for node, own in enumerate(poses or []):
            for pose in own:
                self._nodes_of_poses[pose - nodes] = node
        self.exits: list[list[Arc]] = [[] for _ in range(self.states)]
        self.entries: list[list[Arc]] = [[] for _ in range(self.states)]
        for arc in arcs:
            self.exits[arc.origin].append(arc)
            self.entries[arc.target].append(arc)

    def with_arcs(self, arcs: list[Arc]) -> Graph:
        return Graph(self.nodes, arcs, self._poses)

    def node_of(self, state: i64) -> i64:
        return state if state < self.nodes else self._nodes_of_poses[state - self.nodes]

    def poses_of(self, state: int) -> list[int]:
        """The states that a vehicle can really be in, of those that this one stands for."""
        return self._poses[state] if self._poses and state < self.nodes else [state]

    def find(self, origin: i64, target: i64) -> Arc | None:
        for arc in self.exits[origin]:
            if arc.target == target:
                return arc
        return None

    def arc(self, origin: i64, target: i64) -> Arc:
        """The arc between two states that have one."""
        arc = self.find(origin, target)
        if arc is None:
            raise KeyError((origin, target))
        return arc

    def arc_of(self, move: Move) -> Arc:
        """The arc of a move between two nodes."""
        return self.arc(move.origin_pose, move.pose)

    def move(self, arc: Arc, depart: int) -> Move:
        """The move along an arc that sets off at a time."""
        origin, node = self.node_of(arc.origin), self.node_of(arc.target)
        arrive = depart + arc.travel
        return Move(origin, node, depart, arrive, None, 0, False, None, arc.origin, arc.target)
