"""The rules of the road, as resources for the traffic kernel.

Standing at a node claims the node, unless it is a hub, and its zones. Driving claims the lane in
that direction, and the zones of the lane and of both of its ends. A body also claims the spots of
its area.

Path search, Z3's clauses, delay propagation and waits all follow from these. The checker, MonoMod
and the simulator's judge restate them on purpose, and so does the gateway's interlock.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import final

from comsat.model.site import Body
from comsat.plant.network import Network
from comsat.plant.poses import Poses
from comsat.plant.vehicles import Agv
from comsat.traffic.graph import Arc
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.resources import Resources, Rival
from comsat.traffic.tracks import Track

ResourceName = tuple[str, ...]
"""("node", id), ("lane", from, to), ("zone", id) or ("spot", map, x, y)."""


@final
class Rules:
    """One site's resources. They are numbered nodes first, then ways, zones and spots."""

    def __init__(self, network: Network, fleet: Sequence[Agv]) -> None:
        self.network = network
        self._fleet = fleet
        self._first_way = len(network.names)
        self._first_zone = self._first_way + len(network.graph.arcs)
        self._first_spot = self._first_zone + len(network.site.zones)
        self._spots: list[ResourceName] = []
        self._spot_numbers: dict[ResourceName, int] = {}
        self._ways_claiming: dict[int, list[int]] = {}
        self.resources = self._for_points()
        """What every vehicle claims at a node and on a way."""
        self._own = [self.resources] * len(fleet)
        if poses := network.places.poses:
            self._add_areas(poses)
        for way, claimed in enumerate(self.resources.driving):
            for resource in claimed[1:]:
                self._ways_claiming.setdefault(resource, []).append(way)

    def empty_table(self) -> ReservationTable:
        """A table in which each vehicle stands, full, where it starts."""
        graphs = [agv.roads.graph for agv in self._fleet]
        tracks = [Track(0, (agv.first_stand,)) for agv in self._fleet]
        return ReservationTable(self.resources, graphs, tracks, self._own)

    def standing(self, vehicle: int, state: int) -> list[int]:
        """The resources that a vehicle claims while it stands in a pose, or in any at a node."""
        return self._own[vehicle].standing[state]

    def placed(self, vehicle: int, node: int) -> list[int]:
        """Those that it claims when it is placed at a node."""
        return self.standing(vehicle, self.network.places.first_pose(node))

    def driving(self, vehicle: int, origin: int, target: int) -> list[int]:
        """Those that it claims while it drives between two states, the lane itself first."""
        arc = self._fleet[vehicle].nominal_roads.arc(origin, target)
        return self._own[vehicle].driving[arc.manoeuvre]

    def is_narrow(self, origin: int, goal: int) -> bool:
        """Whether a lane has an opposite direction that must not be in use at the same time."""
        graph, ways = self.network.graph, self.network.places.ways
        back = graph.find(goal, origin)
        if back is None:
            return False
        return ways[back.way][2].capacity == 1 or ways[graph.arc(origin, goal).way][2].capacity == 1

    def is_kept_apart_by_nodes(self, resource: int) -> bool:
        """Whether this is a way whose ends alone keep vehicles of one speed apart."""
        if not self._first_way <= resource < self._first_zone:
            return False
        arc = self.network.graph.arcs[resource - self._first_way]
        return not (self.network.hub[arc.origin] and self.network.hub[arc.target])

    def ways_between(self, one_end: str, other_end: str) -> list[int]:
        """The ways of a lane, in both directions."""
        graph, u, v = self.network.graph, self.network.index[one_end], self.network.index[other_end]
        return [arc.way for arc in (graph.find(u, v), graph.find(v, u)) if arc]

    def ways_barred_by(self, resource: int) -> list[int]:
        """The ways that no other vehicle can use while one stays in a resource."""
        if resource < self._first_way:
            return self._ways_at(resource)
        if resource < self._first_zone:
            return [rival.resource - self._first_way for rival in self.resources.rivals[resource]]
        return self._ways_claiming.get(resource, [])

    def name_of(self, resource: int) -> ResourceName:
        names = self.network.names
        if resource < self._first_way:
            return "node", names[resource]
        if resource >= self._first_spot:
            return self._spots[resource - self._first_spot]
        if resource >= self._first_zone:
            return "zone", self.network.site.zones[resource - self._first_zone].id
        arc = self.network.graph.arcs[resource - self._first_way]
        return "lane", names[arc.origin], names[arc.target]

    def named(self, name: ResourceName) -> int | None:
        """The resource with a name, if the site has it."""
        index = self.network.index
        if name[0] == "spot":
            return self._spot_numbers.get(name)
        if name[0] == "zone":
            zones = [zone.id for zone in self.network.site.zones]
            return self._first_zone + zones.index(name[1]) if name[1] in zones else None
        if name[0] == "node" or name[1] not in index or name[2] not in index:
            return index.get(name[1]) if name[0] == "node" else None
        arc = self.network.graph.find(index[name[1]], index[name[2]])
        return None if arc is None else self._first_way + arc.way

    def _for_points(self) -> Resources:
        network = self.network
        standing = [[] if hub else [node] for node, hub in enumerate(network.hub)]
        driving = [[self._first_way + arc.way] for arc in network.graph.arcs]
        # A node holds one vehicle, and the next arrives a clearance after the last has left.
        rivals = [[Rival(node, network.clearance)] for node in range(self._first_way)]
        rivals += [self._rivals_of(arc) for arc in network.graph.arcs]
        for resource, zone in enumerate(network.site.zones, self._first_zone):
            rivals.append([Rival(resource, 0)])  # it holds one vehicle
            nodes = {network.index[name] for name in zone.nodes}
            ways = {way for node in nodes for way in self._ways_at(node)}
            for lane in zone.lanes:
                ways.update(self.ways_between(lane.source, lane.target))
            for node in nodes:
                standing[node].append(resource)
            for way in ways:
                driving[way].append(resource)
        room = [1] * len(rivals)
        for roads in {agv.nominal_roads for agv in self._fleet}:
            for arc in roads.graph.arcs:
                room[self._first_way + arc.way] = max(room[self._first_way + arc.way], arc.room)
        return Resources(standing, driving, rivals, room)

    def _rivals_of(self, arc: Arc) -> list[Rival]:
        """Vehicles enter a lane a clearance apart and leave it in that order. A narrow one is used
        in one direction at a time. Bodies never share a lane, so for them both follow.
        """
        if self.network.places.poses:
            return []
        rivals = [Rival(self._first_way + arc.way, self.network.clearance, following=True)]
        if self.is_narrow(arc.origin, arc.target):
            rivals.append(Rival(self._first_way + self.network.arc(arc.target, arc.origin).way, 0))
        return rivals

    def _add_areas(self, poses: Poses) -> None:
        from comsat.plant.spots import Spots  # only here, as Shapely is slow to import

        bodies = [body for agv in self._fleet if (body := agv.vehicle.body)]
        spots = Spots(self.network.places, poses, dict.fromkeys(bodies))
        self._spots = [("spot", on or "", f"{x:.6f}", f"{y:.6f}") for on, x, y in spots.points]
        self._spot_numbers = {name: n for n, name in enumerate(self._spots, self._first_spot)}
        base = self.resources
        base.rivals += [[Rival(self._first_spot + spot, 0)] for spot in range(len(self._spots))]
        base.room += [1] * len(self._spots)
        by_body: dict[Body, Resources] = {}
        nodes, ways = [node for node, _ in poses.all], [each.way for each in poses.manoeuvres]
        for body, footprint in spots.footprints.items():
            standing = self._with_spots(base.standing, nodes, footprint.standing)
            driving = self._with_spots(base.driving, ways, footprint.driving)
            by_body[body] = Resources(standing, driving, base.rivals, base.room)
        self._own = [by_body[body] for body in bodies]
        each = list(by_body.values())
        self.resources = Resources(
            [_in_all([own.standing[node] for own in each]) for node in range(len(base.standing))],
            [_in_all([own.driving[way] for own in each]) for way in range(len(base.driving))],
            base.rivals,
            base.room,
        )

    def _with_spots(
        self, claimed: list[list[int]], owners: list[int], spots: Iterable[set[int]]
    ) -> list[list[int]]:
        """What a body claims by node and then by pose, or by way and then by manoeuvre.

        `claimed` is by node or way, and `owners` has that of each pose or manoeuvre.
        """
        exact = [
            claimed[owner] + [self._first_spot + spot for spot in sorted(own)]
            for owner, own in zip(owners, spots, strict=True)
        ]
        by_owner: list[list[list[int]]] = [[] for _ in claimed]
        for owner, resources in zip(owners, exact, strict=True):
            by_owner[owner].append(resources)
        return [_in_all(alternatives) for alternatives in by_owner] + exact

    def _ways_at(self, node: int) -> list[int]:
        graph = self.network.graph
        return [arc.way for arc in graph.entries[node] + graph.exits[node]]


def _in_all(lists: list[list[int]]) -> list[int]:
    """The resources that each list has, in order."""
    common = lists[0]
    for other in lists[1:]:
        if other != common:
            common = [resource for resource in common if resource in other]
    return common
