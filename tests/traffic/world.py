"""Small random graphs with traffic, and the rules of the road by brute force."""

from itertools import combinations, pairwise, product
from random import Random
from typing import NamedTuple

from comsat.traffic.graph import Arc, Graph
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.resources import Resources, Rival
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Track

STATES, VEHICLES, HUB = 7, 4, 0


class Use(NamedTuple):
    resource: int
    vehicle: int
    enter: int
    leave: int
    came: int
    left: int


class World:
    """All vehicles start at the hub. Two states rival each other, as overlapping areas would."""

    def __init__(self, seed, room=99):
        self.random = random = Random(seed)
        gap = random.randint(1, 2)
        ends = [(random.randrange(state), state) for state in range(1, STATES)]
        ends += random.sample(sorted(set(combinations(range(STATES), 2)) - set(ends)), 3)
        arcs, rivals = [], [[Rival(state, gap)] for state in range(STATES)]
        for u, v in ends:
            length, is_narrow, way = random.randint(1, 3), random.random() < 0.6, len(arcs)
            for own, back, origin, target in ((way, way + 1, u, v), (way + 1, way, v, u)):
                arcs.append(Arc(own, origin, target, length + random.randint(0, 1), length, room))
                oncoming = [Rival(STATES + back, 0)] * is_narrow
                rivals.append([Rival(STATES + own, gap, True), *oncoming])
        one, other, inside = random.sample(range(1, STATES), 3)
        rivals[one].append(Rival(other, gap))
        rivals[other].append(Rival(one, gap))
        rivals.append([Rival(zone := len(rivals), 0)])
        standing = [
            [state] * (state != HUB) + [zone] * (state == inside) for state in range(STATES)
        ]
        driving = [[STATES + a.way] + [zone] * (inside in (a.origin, a.target)) for a in arcs]
        self.graph = Graph(STATES, arcs)
        self.resources = Resources(standing, driving, rivals, [1] * len(rivals))
        self.tracks = [Track(0, (Move(HUB, HUB, 0, 0),))] * VEHICLES
        self.table = ReservationTable(self.resources, [self.graph] * VEHICLES, list(self.tracks))

    def walk(self):
        """Any track from the hub, most of which end there."""
        random, moves = self.random, [Move(HUB, HUB, 0, 0)]
        while len(moves) < 4 or (moves[-1].node != HUB and len(moves) < 9):
            arc = random.choice(self.graph.exits[moves[-1].node])
            depart = (
                moves[-1].arrive
                + random.choice([0, 0, 1, 4])
                + (len(moves) == 1) * random.randint(1, 15)
            )
            moves.append(Move(arc.origin, arc.target, depart, depart + arc.travel))
        return Track(0, tuple(moves))

    def fill(self, vehicles):
        """Book each of these vehicles a walk that meets nobody, if one turns up."""
        for vehicle in vehicles:
            walks = (self.walk() for _ in range(200))
            if track := next((walk for walk in walks if not self.met_by(vehicle, walk)), None):
                self.book(vehicle, track)
        return self

    def book(self, vehicle, track):
        self.tracks[vehicle] = track
        self.table.book(vehicle, track)

    def uses(self, vehicle, track):
        """Each unbroken time for which a track has a resource."""
        first, *moves = track.moves
        spells = [(first.arrive, 2 * track.first + 1, self.resources.standing[first.node])]
        for seq, move in enumerate(moves, track.first + 1):
            way = self.graph.arc(move.origin, move.node).way
            spells.append((move.depart, 2 * seq, self.resources.driving[way]))
            spells.append((move.arrive, 2 * seq + 1, self.resources.standing[move.node]))
        uses, entered = [], {}
        for (_, _, before), (time, rank, after) in pairwise([(0, 0, []), *spells, (NEVER, 0, [])]):
            for resource in set(before) - set(after):
                enter, came = entered.pop(resource)
                uses.append(Use(resource, vehicle, enter, time, came, rank))
            entered |= dict.fromkeys(set(after) - set(before), (time, rank))
        return uses

    def all_uses(self, but=None):
        return [
            use for v, track in enumerate(self.tracks) if v != but for use in self.uses(v, track)
        ]

    def rule(self, first, second):
        rivals = self.resources.rivals[first.resource]
        return next((rival for rival in rivals if rival.resource == second.resource), None)

    def is_behind(self, first, second):
        rule = self.rule(first, second)
        if rule.following:
            return second.enter >= first.enter + rule.gap and second.leave >= first.leave
        return second.enter >= first.leave + rule.gap

    def clash(self, mine, theirs):
        """Whether two uses break a rule. Nothing goes ahead of a committed one."""
        if not self.rule(mine, theirs) or self.is_behind(theirs, mine):
            return False
        is_committed = theirs.came // 2 <= self.table.committed(theirs.vehicle)
        return is_committed or not self.is_behind(mine, theirs)

    def met_by(self, vehicle, track):
        pairs = product(self.uses(vehicle, track), self.all_uses(but=vehicle))
        return {theirs.vehicle for mine, theirs in pairs if self.clash(mine, theirs)}
