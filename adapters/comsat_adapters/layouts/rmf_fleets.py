"""Open-RMF's graphs as vehicle types, and its lifts as lanes between levels."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from comsat_adapters.layouts.layout import Eligible, Layout, ListedVehicle, Way

_LIFT_SPEED = 0.5  # m/s: a goods lift, its doors included
_STOREY = 4.0  # metres between levels that give no elevations


class Robot(NamedTuple):
    """A robot that the file spawns at `node`, where lanes of the `graphs` meet."""

    name: str
    model: str
    node: str
    graphs: frozenset[str]


class Cabin(NamedTuple):
    """A lift's node on one level, where lanes of the `graphs` meet."""

    elevation: float
    level: str
    node: str
    graphs: frozenset[str]


class Fleets:
    """The vehicle types of each graph: the models of its robots, or else `graph-N`.

    With no `graphs` to tell apart, every lane is open to all. It adds the robots to the layout.
    """

    def __init__(self, layout: Layout, graphs: Sequence[str], robots: Sequence[Robot]) -> None:
        self._layout = layout
        self._types: dict[str, list[str]] = {graph: [] for graph in graphs if len(graphs) > 1}
        if not self._types:
            layout.vehicles += (ListedVehicle(r.name, r.model or None, r.node) for r in robots)
            return
        homes = {robot: self._graph_of(robot, robots) for robot in robots}
        for robot, graph in homes.items():
            shared = any(r.model == robot.model and other != graph for r, other in homes.items())
            kind = robot.model if robot.model and not shared else _type_name(robot.model, graph)
            self._types[graph].append(kind)
            layout.vehicles.append(ListedVehicle(robot.name, kind, robot.node))
        for graph, kinds in self._types.items():
            self._types[graph] = list(dict.fromkeys(kinds or [_type_name("", graph)]))
            layout.types += self._types[graph]

    def eligible(self, graphs: Iterable[str]) -> Eligible:
        return self._layout.only(kind for graph in graphs for kind in self._types.get(graph, ()))

    def add_lift(self, name: str, cabins: Sequence[Cabin]) -> None:
        """Joins each graph's cabins from level to level. Together they are one zone."""
        layout = self._layout
        layout.sections["lift", name].nodes += (cabin.node for cabin in cabins)
        stops: dict[str, dict[str, Cabin]] = defaultdict(dict)
        for cabin in sorted(cabins, key=lambda cabin: cabin.elevation):
            for graph in sorted(cabin.graphs) if self._types else [""]:
                stops[graph].setdefault(cabin.level, cabin)
        rides = [(g, *ride) for g, served in stops.items() for ride in pairwise(served.values())]
        for graph, lower, upper in rides:
            height = upper.elevation - lower.elevation or _STOREY
            for ends in ((lower.node, upper.node), (upper.node, lower.node)):
                layout.ways.append(Way(*ends, height, _LIFT_SPEED, self.eligible([graph])))
        layout.warn(
            f"lifts are assumed to travel at {_LIFT_SPEED} m/s, and to be there when needed"
            if rides
            else "lifts that lanes enter on fewer than two levels lead nowhere",
            name,
        )

    def _graph_of(self, robot: Robot, robots: Sequence[Robot]) -> str:
        """A robot's graph. Where several meet: that of its model, or the largest with no robot."""
        settled = {min(other.graphs): other.model for other in robots if len(other.graphs) == 1}
        graph = min(
            (graph for graph in self._types if graph in robot.graphs),
            key=lambda graph: (settled.get(graph) != robot.model, graph in settled),
        )
        if len(robot.graphs) > 1:
            self._layout.warn(
                "robots that stand where graphs meet are given one of them",
                f"{robot.name} ({graph})",
            )
        return graph


def _type_name(model: str, graph: str) -> str:
    return f"{model or 'graph'}-{graph}"
