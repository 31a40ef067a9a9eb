"""The graph that vehicles of one kind move on."""

from typing import final

from mypy_extensions import i64, mypyc_attr


@final
@mypyc_attr(acyclic=True)
class Arc:
    """A move between two states. Its `way` says what it claims, and is the same in every graph.

    `room` is the most vehicles that may be on the way, this one included, when it sets off.
    """

    def __init__(
        self, way: i64, origin: i64, target: i64, travel: i64, length: i64, room: i64
    ) -> None:
        self.way = way
        self.origin = origin
        self.target = target
        self.travel = travel
        self.length = length
        self.room = room


@final
class Graph:
    """States numbered from 0, and the arcs between them, of which a pair has at most one."""

    def __init__(self, states: int, arcs: list[Arc]) -> None:
        self.arcs = arcs
        self.exits: list[list[Arc]] = [[] for _ in range(states)]
        self.entries: list[list[Arc]] = [[] for _ in range(states)]
        for arc in arcs:
            self.exits[arc.origin].append(arc)
            self.entries[arc.target].append(arc)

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
