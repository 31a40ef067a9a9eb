"""Where to park vehicles so that they stand in nobody's way."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from random import Random

from comsat.model.site import Lane, Zone
from comsat_adapters.formats.reach import connected_parts, lane_graph
from comsat_adapters.layouts.bodies import StandingRoom
from comsat_adapters.layouts.layout import Layout, ListedVehicle

_NEARBY, _FAR = 24, 2_000
"""How many nodes a quick and a thorough search visit to find a way round a parked vehicle."""


class TypeRoads:
    """The lanes that one vehicle type may drive, and the nodes that parked vehicles leave open.

    Attributes:
        graph: Its nodes and lanes.
        parts: The sets of nodes within which it can go anywhere and return.
        home: The largest of those.
        open: The nodes of `home` at which no vehicle is parked.
    """

    def __init__(self, layout: Layout, lanes: Iterable[Lane], kind: str | None) -> None:
        nodes = {node: None for node in layout.points if kind in layout.eligible.get(node, (kind,))}
        self.graph = lane_graph(
            nodes,
            (
                lane
                for lane in lanes
                if kind in (lane.eligible or (kind,))
                and lane.source in nodes
                and lane.target in nodes
            ),
        )
        self.parts = connected_parts(self.graph)
        # Among parts that are alike in size, one with a charger is the better home.
        chargers = set(layout.chargers)
        self.home = max(self.parts, key=lambda p: (len(p), bool(p & chargers)), default=set[str]())
        self.open = set(self.home)
        self._parked: set[str] = set()

    def block(self, node: str) -> None:
        self.open.discard(node)
        self._parked.add(node)

    def neighbours(self, node: str) -> set[str]:
        return {*self.graph.succ[node], *self.graph.pred[node]}

    def can_bypass(self, node: str, most_nodes: int) -> bool:
        """Whether the rest of the home, parked vehicles included, is connected without the node."""
        if node not in self.open:
            return True
        neighbours = self.neighbours(node)
        around = neighbours & self.open
        return bool(around) and all(
            self._reaches(around, node, onward, most_nodes)
            and all(
                any(other != node and other in self.open for other in onward[parked])
                for parked in neighbours & self._parked
            )
            for onward in (self.graph.succ, self.graph.pred)
        )

    def _reaches(
        self, goals: set[str], without: str, onward: Mapping[str, Collection[str]], most_nodes: int
    ) -> bool:
        """Whether one of the goals leads to all others, in a search of at most `most_nodes`."""
        start = min(goals)
        seen, queue = {without, start}, deque([start])
        for _ in range(most_nodes):
            if goals <= seen or not queue:
                break
            fresh = [n for n in onward[queue.popleft()] if n in self.open and n not in seen]
            seen.update(fresh)
            queue += fresh
        return goals <= seen


class Places:
    """Hands out the nodes at which vehicles start: one to a node, and one to a zone.

    With `room`, vehicles have bodies, which must not overlap.
    """

    def __init__(
        self,
        layout: Layout,
        lanes: Sequence[Lane],
        zones: Iterable[Zone],
        room: StandingRoom | None,
    ) -> None:
        self._layout, self._room = layout, room
        kinds: Sequence[str | None] = layout.types or [None]
        self._roads = {kind: TypeRoads(layout, lanes, kind) for kind in kinds}
        self._clear = {roads: self._clear_places(roads) for roads in self._roads.values()}
        self._taken: set[str] = set()
        self._zone_mates: dict[str, set[str]] = defaultdict(set)
        for zone in zones:
            for node in zone.nodes:
                self._zone_mates[node].update(zone.nodes)

    def roads_of(self, vehicle: ListedVehicle) -> TypeRoads:
        return self._roads[vehicle.type if self._layout.types else None]

    def is_free(self, node: str, vehicle: ListedVehicle) -> bool:
        eligible = self._layout.eligible.get(node)
        admitted = eligible is None or vehicle.id in eligible or vehicle.type in eligible
        return admitted and node in self._layout.points and self._has_room(node)

    def take(self, node: str) -> bool:
        """Parks a vehicle at a node, and tells whether traffic can still get round it."""
        clear = self._is_clear(node, _FAR)
        self._taken.update(self._zone_mates.get(node, (node,)))
        if self._room:
            self._room.take(node)
        for roads in self._roads.values():
            roads.block(node)
        return clear

    def clear_place(self, vehicle: ListedVehicle) -> str | None:
        """The best node for the vehicle that is in nobody's way, if one is left."""
        return next(self._clear[self.roads_of(vehicle)], None)

    def any_place(self, vehicle: ListedVehicle) -> str | None:
        """The best node for the vehicle, even if it is in the way of others."""
        return next(filter(self._has_room, self._free_places(self.roads_of(vehicle))), None)

    def _has_room(self, node: str) -> bool:
        return node not in self._taken and (not self._room or self._room.fits(node))

    def _is_aside(self, node: str) -> bool:
        return not self._room or self._room.is_off_the_road(node)

    def _is_clear(self, node: str, most_nodes: int) -> bool:
        in_zone = node in self._zone_mates
        return not in_zone and all(
            roads.can_bypass(node, most_nodes) for roads in self._roads.values()
        )

    def _clear_places(self, roads: TypeRoads) -> Iterator[str]:
        """The nodes that are in nobody's way, best first.

        Chargers come first, then parking places, then dead ends and corners, and stations last.
        Each is judged only when it is asked for, given the places that are taken by then.
        """
        layout = self._layout
        marked = layout.chargers + layout.parking
        others = self._free_places(roads)
        plain = [node for node in others if node not in layout.stations]
        for nodes, most_nodes in ((marked, _FAR), (plain, _NEARBY), (plain, _FAR), (others, _FAR)):
            for node in nodes:
                is_open = node in roads.open and (nodes is marked or self._is_aside(node))
                if is_open and self._is_clear(node, most_nodes) and self._has_room(node):
                    yield node

    def _free_places(self, roads: TypeRoads) -> list[str]:
        """The nodes not taken: marked ones first, then by fewest neighbours, ties at random."""
        nodes = [n for n in self._layout.points if n in roads.open and n not in self._taken]
        Random(0).shuffle(nodes)
        marked = {*self._layout.chargers, *self._layout.parking}
        return sorted(nodes, key=lambda node: (node not in marked, len(roads.neighbours(node))))
