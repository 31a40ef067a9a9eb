"""A site's nodes and ways by their numbers, which all kinds of vehicle share."""

from typing import final

from comsat.model.site import Lane, Site
from comsat.plant.poses import Poses
from comsat.plant.units import up


@final
class Places:
    """Nodes are numbered in the site's order, and ways, which are lanes in one direction, too."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.clearance = up(site.clearance)
        self.names = [node.id for node in site.nodes]
        self.hub = [node.hub for node in site.nodes]
        self.index = {name: number for number, name in enumerate(self.names)}
        """The number of the node that each id or name stands for."""
        for number, node in enumerate(site.nodes):
            for name in node.names:
                self.index[name] = number
        self.in_zone = [False] * len(self.names)
        for zone in site.zones:
            for name in zone.nodes:
                self.in_zone[self.index[name]] = True
        self.ways: list[tuple[int, int, Lane]] = []
        """(from, to, lane)"""
        lanes_at = [0] * len(self.names)
        for lane in site.lanes:
            u, v = self.index[lane.source], self.index[lane.target]
            lanes_at[u] += 1
            self.ways.append((u, v, lane))
            if not lane.one_way:
                self.ways.append((v, u, lane))
        self.busiest_junction = lanes_at.index(max(lanes_at)) if lanes_at else 0
        self.poses = Poses(site, self.ways) if site.has_bodies else None

    def first_pose(self, node: int) -> int:
        """The state of a vehicle that starts, or is placed, at a node."""
        return self.poses.at[node][0] if self.poses else node

    def heading(self, pose: int) -> float | None:
        """Which way a vehicle in a state points; None for a point."""
        return self.poses.heading(pose) if self.poses else None

    def ends_of(self, way: int) -> tuple[str, str]:
        """The ids of the nodes that a way leads from and to."""
        origin, goal, _ = self.ways[way]
        return self.names[origin], self.names[goal]
