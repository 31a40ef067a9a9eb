"""The rules of the road. They stand here alone; only the checker and MonoMod restate them.

A vehicle claims resources. Standing at a node claims the node, unless it is a hub, and its zones.
Driving claims the lane in that direction, and the zones of the lane and of both of its ends. A
claim lasts from the departure or arrival that enters the resource to the one that leaves it.

A `Rule` says how a later claim keeps behind an earlier one. Path search, Z3's clauses, delay
propagation and waits are all derived from `Rules`, so a new kind of resource is added here only.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from comsat.plant.moves import Track, arrival, departure
from comsat.plant.network import Network, Way
from comsat.plant.units import NEVER

Resource = int | Way | str
"""A node by its number, a lane in one direction, or a zone by its id."""

Claim = tuple[int, int, int, int, int]
"""(time of entering, time of leaving, vehicle, rank that enters, rank that leaves).

The last is 0 where the vehicle's track ends in the resource. It is a plain tuple for speed.
"""

ENTER, LEAVE, VEHICLE, RANK = range(4)
"""Indexes into a claim. ENTER and LEAVE are its two moments; `claim[RANK + moment]` is a rank."""


class Separation(NamedTuple):
    """The later claim's moment `later` is at least `gap` after the earlier one's `earlier`."""

    earlier: int
    later: int
    gap: int


class Rule:
    """The separations that must all hold between two vehicles' claims, whichever goes first."""

    def __init__(self, *separations: Separation) -> None:
        self.separations = separations
        self.widest_gap = max(separation.gap for separation in separations)
        """Two claims with this much time between them keep the rule."""
        self._offsets: dict[int, tuple[int, int, int, int]] = {}

    def lag(self, first: int, second: int) -> int:
        """The least time between the beginnings of two claims with these durations."""
        return max(
            gap + earlier * first - later * second for earlier, later, gap in self.separations
        )

    def shortfall(self, first: Claim, second: Claim) -> int:
        """How much later `second` would have to be to keep behind `first`."""
        return max(first[earlier] + gap - second[later] for earlier, later, gap in self.separations)

    def offsets(self, duration: int) -> tuple[int, int, int, int]:
        """(a, b, c, d), which say when a claim of this duration may begin beside another.

        It goes first if it begins by `min(enter + a, leave + b)`, and second if it begins from
        `max(enter + c, leave + d)`, where `enter` and `leave` are the other's times.
        """
        if duration not in self._offsets:
            ahead, behind = [4 * NEVER] * 2, [-4 * NEVER] * 2  # out of reach even from NEVER
            for earlier, later, gap in self.separations:
                ahead[later] = min(ahead[later], -gap - earlier * duration)
                behind[earlier] = max(behind[earlier], gap - later * duration)
            self._offsets[duration] = ahead[ENTER], ahead[LEAVE], behind[ENTER], behind[LEAVE]
        return self._offsets[duration]


class Rules:
    """One site's resources, and the rule between the claims on each."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.at_node = Rule(Separation(LEAVE, ENTER, network.clearance))
        """A node holds one vehicle, and the next arrives a clearance after the last has left."""
        self.following = Rule(
            Separation(ENTER, ENTER, network.clearance), Separation(LEAVE, LEAVE, 0)
        )
        """Vehicles enter a lane a clearance apart, and leave it in that order."""
        self.exclusive = Rule(Separation(LEAVE, ENTER, 0))
        """A zone holds one vehicle, and a narrow lane one direction, at a time."""

        zones_at: defaultdict[int, dict[str, None]] = defaultdict(dict)
        zones_along: defaultdict[Way, dict[str, None]] = defaultdict(dict)
        for zone in network.site.zones:
            for name in zone.nodes:
                zones_at[network.index[name]][zone.id] = None
            for lane in zone.lanes:
                u, v = network.index[lane.source], network.index[lane.target]
                zones_along[u, v][zone.id] = zones_along[v, u][zone.id] = None
        self._zones_at = {node: tuple(zones) for node, zones in zones_at.items()}
        for u, out in enumerate(network.arcs) if zones_at else ():
            for v in out:
                for zone_id in (*self._zones_at.get(u, ()), *self._zones_at.get(v, ())):
                    zones_along[u, v][zone_id] = None
        self._zones_along = {way: tuple(zones) for way, zones in zones_along.items()}
        self._gaps_of_standing: dict[int, list[tuple[Resource, int]]] = {}
        self._rivals_of_driving: dict[Way, list[tuple[Resource, Rule]]] = {}

    def standing(self, node: int) -> tuple[Resource, ...]:
        """The resources that a vehicle claims while it stands at a node."""
        zones = self._zones_at.get(node, ())
        return zones if self.network.hub[node] else (node, *zones)

    def gaps_of_standing(self, node: int) -> list[tuple[Resource, int]]:
        """The same resources, each with the least time between two vehicles' claims on it."""
        if (gaps := self._gaps_of_standing.get(node)) is None:
            gaps = self._gaps_of_standing[node] = [
                (resource, self.rule_of(resource).widest_gap) for resource in self.standing(node)
            ]
        return gaps

    def driving(self, way: Way) -> tuple[Resource, ...]:
        """The resources that a vehicle claims while it drives a lane."""
        return way, *self._zones_along.get(way, ())

    def rivals(self, resource: Resource) -> tuple[tuple[Resource, Rule], ...]:
        """The resources whose claims conflict with claims on this one, each with the rule."""
        if not isinstance(resource, tuple):
            return ((resource, self.rule_of(resource)),)
        u, v = resource
        if self.network.arcs[u][v].narrow:
            return (resource, self.following), ((v, u), self.exclusive)
        return ((resource, self.following),)

    def rivals_of_driving(self, way: Way) -> list[tuple[Resource, Rule]]:
        """The rivals of all that driving a lane claims."""
        if (rivals := self._rivals_of_driving.get(way)) is None:
            rivals = self._rivals_of_driving[way] = [*self.rivals(way)]
            for zone in self._zones_along.get(way, ()):
                rivals += self.rivals(zone)
        return rivals

    def rule_of(self, resource: Resource) -> Rule:
        """The rule between two claims on the same resource."""
        if isinstance(resource, int):
            return self.at_node
        return self.exclusive if isinstance(resource, str) else self.following

    def ways_barred_by(self, resource: Resource) -> list[Way]:
        """The ways that no other vehicle can use while one stays in a resource."""
        if isinstance(resource, int):
            return self.network.ways_at(resource)
        if isinstance(resource, str):
            return [way for way, zones in self._zones_along.items() if resource in zones]
        return [rival for rival, _ in self.rivals(resource) if isinstance(rival, tuple)]

    def queue_depth(self, travel: int) -> int:
        """How many vehicles may be on a lane at once, by the travel time of the one that enters.

        Only waits and delays use this. `following` keeps to it but for vehicles that are delayed,
        or slower than the one that enters, and then that one sets off a little later than planned.
        """
        return -(-travel // self.network.clearance)

    def is_kept_apart_by_nodes(self, way: Way) -> bool:
        """Whether vehicles of equal speed keep `following` on a lane by the rule at its ends."""
        return not (self.network.hub[way[0]] and self.network.hub[way[1]])

    def crossings(self, way: Way, *, arriving: bool) -> Iterator[tuple[Resource, int]]:
        """The resources that a departure or an arrival leaves or enters, with LEAVE or ENTER."""
        on_lane, at_node = self.driving(way), self.standing(way[arriving])
        before, after = (on_lane, at_node) if arriving else (at_node, on_lane)
        yield from ((resource, LEAVE) for resource in before if resource not in after)
        yield from ((resource, ENTER) for resource in after if resource not in before)

    def claims(self, vehicle: int, track: Track, until: int) -> list[tuple[Resource, Claim]]:
        """All that a track claims, if the vehicle stays at its last node `until` then."""
        hub, claims = self.network.hub, list[tuple[Resource, Claim]]()
        rank = came = arrival(track.first)
        node, since = track.moves[0].node, track.moves[0].arrive
        for _, goal, depart, arrive, _, _, _, _ in track.moves[1:]:
            rank += 2
            if goal != node:
                if not hub[node]:
                    claims.append((node, (since, depart, vehicle, came, rank - 1)))
                claims.append(((node, goal), (depart, arrive, vehicle, rank - 1, rank)))
                node, since, came = goal, arrive, rank
        if not hub[node]:
            claims.append((node, (since, until, vehicle, came, 0)))
        if self.network.site.zones:
            claims += self._zone_claims(vehicle, track, until)
        return claims

    def _zone_claims(
        self, vehicle: int, track: Track, until: int
    ) -> Iterator[tuple[Resource, Claim]]:
        node, since = track.moves[0].node, track.moves[0].arrive
        inside = dict.fromkeys(self._zones_at.get(node, ()), (since, arrival(track.first)))
        for seq, move in track.numbered_after(track.first):
            for zone in self._zones_along.get((move.origin, move.node), ()):
                entered, rank = inside.setdefault(zone, (move.depart, departure(seq)))
                if zone not in self._zones_at.get(move.node, ()):
                    yield zone, (entered, move.arrive, vehicle, rank, arrival(seq))
                    del inside[zone]
        for zone, (entered, rank) in inside.items():
            yield zone, (entered, until, vehicle, rank, 0)
