"""A site as the checker looks things up in it: by names, in seconds and metres."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Final

from comsat.check.areas import Floor
from comsat.model.site import Lane, Site, Vehicle

TOLERANCE: Final = 0.0015
"""Seconds or metres: plans are rounded to thousandths."""


@dataclass(frozen=True)
class Place:
    """A "node" or a "zone" by its id, or a "lane" from the node `id` to the node `to`."""

    kind: str
    id: str
    to: str = ""

    def __str__(self) -> str:
        return f"{self.kind} {self.id}" + (f"-{self.to}" if self.to else "")


class Layout:
    """The site's nodes, lanes, zones and vehicles by their ids."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.nodes = {node.id: node for node in site.nodes}
        self.hubs = {node.id for node in site.nodes if node.hub}
        self.lanes = {(u, v): lane for u, v, lane in site.directions()}
        self.vehicles = {vehicle.id: vehicle for vehicle in site.vehicles}
        self.floor = Floor(site) if site.has_bodies else None
        self._slowest = min(site.vehicles, key=lambda own: own.speed or site.speed, default=None)
        self._zones: defaultdict[str | frozenset[str], dict[Place, None]] = defaultdict(dict)
        for zone in site.zones:
            lanes = [frozenset((lane.source, lane.target)) for lane in zone.lanes]
            for part in list[str | frozenset[str]]([*zone.nodes, *lanes]):
                self._zones[part][Place("zone", zone.id)] = None

    def travel_time(self, vehicle: str, u: str, v: str) -> float:
        return self.time_on(self.lanes[u, v], self.vehicles[vehicle])

    def time_on(self, lane: Lane, vehicle: Vehicle | None) -> float:
        speed: float = (vehicle.speed if vehicle else None) or self.site.speed
        return lane.length / min(speed, lane.max_speed or speed)

    def first_heading(self, node: str) -> float:
        """Of a body that starts at a node. That of a point counts for nothing."""
        return self.floor.courses.first_heading(node) if self.floor else 0.0

    def is_narrow(self, u: str, v: str) -> bool:
        """Whether moves from `u` to `v` and from `v` to `u` cannot pass each other."""
        back = self.lanes.get((v, u))
        return back is not None and 1 in (back.capacity, self.lanes[u, v].capacity)

    def longest_queue(self, u: str, v: str) -> int:
        """The most vehicles that may be on a lane at once, which is when the slowest enters."""
        return ceil(self.time_on(self.lanes[u, v], self._slowest) / self.site.clearance)

    def zones_at(self, node: str) -> Sequence[Place]:
        """The zones that a vehicle is in while it stands at a node."""
        return list(self._zones.get(node, ()))

    def zones_along(self, u: str, v: str) -> Sequence[Place]:
        """The zones that a vehicle is in while it drives a lane."""
        if not self._zones:
            return ()
        parts = u, v, frozenset((u, v))
        return list({zone: None for part in parts for zone in self._zones.get(part, ())})
