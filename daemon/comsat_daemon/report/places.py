"""How much stations, chargers and zones were used, and where vehicles waited."""

import math
from collections import defaultdict
from dataclasses import dataclass

from comsat.model.site import Site
from comsat_daemon.report.figures import PlaceFigures, PlaceKind, Stretch


@dataclass(eq=False)
class Place:
    """The running figures of a station, charger or zone. It was last left at `free_from`."""

    kind: PlaceKind
    id: str
    visits: int = 0
    seconds: float = 0.0
    queue_seconds: float = 0.0
    longest_wait: float = 0.0
    free_from: float = -math.inf


class Places:
    """A site's layout as a report needs it, and the figures of each place.

    Attributes:
        lengths: Of each lane, by its ends in the order driven.
        dead_ends: The nodes that only a narrow lane leads to. Whoever is on it has the node too.
        waiting: The seconds that vehicles waited at each node, or just before it.
    """

    def __init__(self, site: Site, stretch: Stretch) -> None:
        self.stretch = stretch
        self.nodes = {node.id: node for node in site.nodes}
        self.lengths = {(source, target): lane.length for source, target, lane in site.directions()}
        self.waiting: dict[str, float] = defaultdict(float)
        neighbours: dict[str, dict[str, int]] = defaultdict(dict)
        for lane in site.lanes:
            neighbours[lane.source][lane.target] = lane.capacity
            neighbours[lane.target][lane.source] = lane.capacity
        self.dead_ends = {node for node, lanes in neighbours.items() if sum(lanes.values()) == 1}
        self._places: dict[tuple[PlaceKind, str], Place] = {}
        self._zones: dict[object, set[Place]] = defaultdict(set)
        for zone in site.zones:
            for part in (*zone.nodes, *(frozenset((a.source, a.target)) for a in zone.lanes)):
                self._zones[part].add(self.named("zone", zone.id))
        for node in site.nodes:
            if node.charger:
                self.named("charger", node.id)

    def named(self, kind: PlaceKind, name: str) -> Place:
        if (kind, name) not in self._places:
            self._places[kind, name] = Place(kind, name)
        return self._places[kind, name]

    def zones(self, *nodes: str | None) -> set[Place]:
        """Those that a vehicle has at a node, or on the lane between two."""
        if not self._zones:
            return set()
        return {zone for part in (*nodes, frozenset(nodes)) for zone in self._zones.get(part, ())}

    def note_visit(self, place: Place, entered: float, left: float, waited: float) -> None:
        """Of what it `waited` on its way, the part before the last visitor had left is queueing."""
        if place.kind != "charger":  # whose use is the time that it charges
            place.seconds += self.stretch.overlap(entered, left)
        if entered in self.stretch and (left > entered or place.kind != "charger"):
            place.visits += 1
            if not self._is_hub(place):
                queued = max(min(waited, waited - (entered - place.free_from)), 0)
                place.queue_seconds += queued
                place.longest_wait = max(place.longest_wait, queued)
        place.free_from = max(place.free_from, left)

    def figures(self) -> list[PlaceFigures]:
        """The most used first."""
        duration = self.stretch.until - self.stretch.since
        return [
            PlaceFigures(
                place.id,
                place.kind,
                self._is_hub(place),
                place.visits,
                round(place.seconds and place.seconds / duration, 4),
                round(place.queue_seconds, 3),
                round(place.longest_wait, 3),
            )
            for place in sorted(self._places.values(), key=lambda p: (-p.seconds, p.kind, p.id))
            if place.visits or place.seconds or place.kind != "station"
        ]

    def _is_hub(self, place: Place) -> bool:
        return place.kind != "zone" and place.id in self.nodes and self.nodes[place.id].hub
