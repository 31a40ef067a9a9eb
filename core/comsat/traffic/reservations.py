"""The reservation table: every vehicle's track, and its claims on nodes, lanes and zones."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from comsat.plant.holds import LAST_CLOCK_TIME, is_held
from comsat.plant.moves import Move, Track, arrival, departure
from comsat.plant.network import Network, Way
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv
from comsat.traffic.rules import ENTER, LEAVE, RANK, VEHICLE, Claim, Resource, Rules


class Precedence(NamedTuple):
    """Another vehicle's departure or arrival, and the least time between it and this one."""

    vehicle: int
    rank: int
    gap: int


class ReservationTable:
    """Says who holds a resource when, whom a track would clash with, and who goes before whom."""

    def __init__(self, rules: Rules, fleet: Sequence[Agv]) -> None:
        self.rules = rules
        self.network = rules.network
        self.fleet = fleet
        self.tracks = [Track.parked(agv) for agv in fleet]
        self.committed = [0] * len(fleet)
        """Each vehicle's last committed step. Nothing new goes ahead of a committed claim."""
        self.closed: frozenset[Way] = frozenset()
        """The ways on which a new move is held."""
        self.off_floor: set[int] = set()
        """The vehicles that people have removed. Their tracks claim nothing."""
        self.claims: defaultdict[Resource, list[Claim]] = defaultdict(list)
        """The tracks' claims on each resource, in order of time."""
        self.past: dict[Resource, list[Claim]] = {}
        """The last claims on each resource by steps that have left the tracks.

        A vehicle may be late without the scheduler knowing, so new steps wait for these however
        old they are.
        """
        self.tasks: list[list[int]] = [[] for _ in fleet]
        """By vehicle, the steps of its track that have a task."""
        self.held: set[int] = set()
        """The vehicles whose tracks cannot be driven to their ends until a hold ends."""
        self.watchers: list[set[int]] = []
        """A vehicle is added to each of these when its track is replaced."""
        self._claims_of: list[set[tuple[Resource, Claim]]] = [set() for _ in fleet]
        for vehicle, track in enumerate(self.tracks):
            self.book(vehicle, track)

    def anchor(self, vehicle: int) -> Move:
        """The last committed move: where anything new for the vehicle begins."""
        return self.tracks[vehicle].at(self.committed[vehicle])

    def is_committed(self, claim: Claim, moment: int = ENTER) -> bool:
        """Whether the step that enters, or the one that leaves, is committed."""
        return 0 < claim[RANK + moment] <= arrival(self.committed[claim[VEHICLE]])

    def book(self, vehicle: int, track: Track, until: int = NEVER) -> None:
        """Replace a vehicle's track. It stays at its last node `until` then."""
        claims, old = self.claims, self._claims_of[vehicle]
        new = set(() if vehicle in self.off_floor else self.rules.claims(vehicle, track, until))
        for resource, claim in old - new:
            del claims[resource][bisect_left(claims[resource], claim)]
        for resource, claim in new - old if old else new:
            insort(claims[resource], claim)
        self.tracks[vehicle], self._claims_of[vehicle] = track, new
        self.tasks[vehicle] = [
            seq for seq, move in enumerate(track.moves, track.first) if move.stop
        ]
        (self.held.add if track.held else self.held.discard)(vehicle)
        for changed in self.watchers:
            changed.add(vehicle)

    def retire(self, vehicle: int, seq: int) -> list[Resource]:
        """Drop a track's steps up to `seq`, and return the resources whose `past` has changed."""
        track = self.tracks[vehicle]
        over = [
            (resource, claim)
            for resource, claim in self.rules.claims(vehicle, track.continued(seq), NEVER)
            if claim[RANK + LEAVE]
        ]
        for resource, claim in over:
            claims = sorted([*self.past.get(resource, ()), claim])
            self.past[resource] = claims[-self._most_waited_for(resource) :]
        self.book(vehicle, Track(seq, track.after(seq - 1)))
        return [resource for resource, _ in over]

    def clashes(self, vehicle: int, track: Track, until: int) -> dict[int, int]:
        """For each other vehicle that a track would meet, the longest overlap."""
        overlaps: dict[int, int] = {}
        for resource, mine in self.rules.claims(vehicle, track, until):
            for rival, rule in self.rules.rivals(resource):
                begin, end = mine[ENTER] - rule.widest_gap, mine[LEAVE] + rule.widest_gap
                for theirs in self.claims.get(rival, ()):
                    if theirs[LEAVE] <= begin:
                        continue
                    if theirs[ENTER] >= end:
                        break
                    overlap = min(rule.shortfall(mine, theirs), rule.shortfall(theirs, mine))
                    if theirs[VEHICLE] != vehicle and overlap > overlaps.get(theirs[VEHICLE], 0):
                        overlaps[theirs[VEHICLE]] = overlap
        return overlaps

    def delay_at(self, vehicle: int, node: int, arrive: int, depart: int) -> int:
        """How much later a stay must be to come after those that it overlaps: 0, up to NEVER."""
        delay = 0
        for resource, gap in self.rules.gaps_of_standing(node):
            for enter, leave, other, _, _ in self.claims.get(resource, ()):
                if enter - gap >= depart + delay:
                    break
                if leave + gap > arrive + delay and other != vehicle:
                    if leave >= NEVER:
                        return NEVER
                    delay = leave + gap - arrive
        return delay

    def delay_on(self, vehicle: int, way: Way, depart: int, travel: int) -> int:
        """How much later a drive must be to come after those that it would meet, or 0."""
        delay = 0
        for rival, rule in self.rules.rivals_of_driving(way):
            for enter, leave, other, _, _ in self.claims.get(rival, ()):
                if enter - rule.widest_gap < depart + travel and depart < leave + rule.widest_gap:
                    a, b, c, d = rule.offsets(travel)
                    if other != vehicle and depart > min(enter + a, leave + b):
                        delay = max(delay, enter + c - depart, leave + d - depart)
        return delay

    def resting_at(self, node: int) -> list[tuple[int, int]]:
        """(vehicle, since when) for each whose track ends at a node or in one of its zones."""
        return [
            (claim[VEHICLE], claim[ENTER])
            for resource in self.rules.standing(node)
            for claim in self.claims.get(resource, ())[-1:]
            if claim[LEAVE] >= NEVER
        ]

    def queue_at(self, agv: Agv, node: int, time: int, stay: int, job: str) -> int:
        """How long from `time` a vehicle must wait to have a node for `stay`.

        One that only rests there does not count, nor does the stay that is booked for `job`.
        """
        free = time
        for enter, leave, other, came, _ in self.claims.get(node, ()):
            if enter > free + stay:
                break
            if free < leave <= LAST_CLOCK_TIME and other != agv.number:
                stop = self.tracks[other].at(came // 2).stop
                if not stop or stop.job != job:
                    free = leave
        return free - time

    def planned_before(self, resource: Resource, time: int) -> Iterator[int]:
        """The vehicles with an uncommitted claim, before `time`, that rivals a resource."""
        for rival, _ in self.rules.rivals(resource):
            for claim in self.claims.get(rival, ()):
                if claim[ENTER] < time and not self.is_committed(claim):
                    yield claim[VEHICLE]

    def ahead_of_held(self) -> Iterator[tuple[int, int]]:
        """Each (vehicle, rank) that enters or leaves what a held claim has, or its rival."""
        contested = {
            rival
            for vehicle in self.held
            for resource, claim in self._claims_of[vehicle]
            if is_held(claim[LEAVE])
            for rival, _ in self.rules.rivals(resource)
        }
        for resource in contested:
            for _, _, vehicle, came, left in self.claims.get(resource, ()):
                yield from ((vehicle, rank) for rank in (came, left) if rank)

    def followers(self, vehicle: int, rank: int) -> Iterator[Precedence]:
        """The departures and arrivals of others that directly follow this one."""
        move = self.tracks[vehicle].at(rank // 2)
        if move.origin == move.node:
            return
        way = move.origin, move.node
        for resource, moment in self.rules.crossings(way, arriving=rank % 2 == 1):
            for rival, rule in self.rules.rivals(resource):
                claims = self.claims.get(rival, [])
                index = bisect_left(claims, (move.depart + 1,))
                if index == len(claims):
                    continue
                for earlier, later, gap in rule.separations:
                    if earlier == moment and claims[index][VEHICLE] != vehicle:
                        yield Precedence(claims[index][VEHICLE], claims[index][RANK + later], gap)
                if rival == way and moment == LEAVE:
                    yield from self._first_beyond_queue(way, claims[index:], move.arrive)

    def leaders(self, vehicle: int, rank: int) -> Iterator[Precedence]:
        """The departures and arrivals that this one directly follows, those in `past` too."""
        move = self.tracks[vehicle].at(rank // 2)
        if move.origin == move.node:
            return
        way, is_departure = (move.origin, move.node), rank == departure(rank // 2)
        for resource, moment in self.rules.crossings(way, arriving=not is_departure):
            entered = move.arrive if (moment, is_departure) == (ENTER, False) else move.depart
            for rival, rule in self.rules.rivals(resource):
                for earlier, later, gap in rule.separations:
                    for claim in self._ahead(rival, entered, 1) if later == moment else ():
                        yield Precedence(claim[VEHICLE], claim[RANK + earlier], gap)
        if is_departure:
            depth = self._queue_depth(vehicle, way)
            if len(ahead := self._ahead(way, move.depart, depth)) == depth:
                yield Precedence(ahead[0][VEHICLE], ahead[0][RANK + LEAVE], 0)

    def _ahead(self, resource: Resource, time: int, count: int) -> list[Claim]:
        """The last `count` claims on a resource that begin before `time`."""
        claims = self.claims.get(resource, [])
        end = bisect_left(claims, (time,))
        return sorted([*self.past.get(resource, ()), *claims[max(end - count, 0) : end]])[-count:]

    def _first_beyond_queue(self, way: Way, behind: list[Claim], left: int) -> Iterator[Precedence]:
        """The first vehicle behind one that leaves a lane at `left` that has no room until then."""
        for place, claim in enumerate(behind, 1):
            if place >= self._queue_depth(claim[VEHICLE], way) and claim[ENTER] >= left:
                yield Precedence(claim[VEHICLE], claim[RANK + ENTER], 0)
                return

    def _queue_depth(self, vehicle: int, way: Way) -> int:
        return self.rules.queue_depth(self.fleet[vehicle].nominal_roads.arcs[way[0]][way[1]].travel)

    def _most_waited_for(self, resource: Resource) -> int:
        """How many claims back a new step may have to look: a lane's whole queue, else one."""
        if not isinstance(resource, tuple):
            return 1
        arcs = (roads.arcs[resource[0]].get(resource[1]) for roads in self._kinds)
        return self.rules.queue_depth(max(arc.travel for arc in arcs if arc))

    @cached_property
    def _kinds(self) -> set[Network]:
        return {agv.nominal_roads for agv in self.fleet}
