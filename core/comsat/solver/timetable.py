"""Everyone's moves, indexed by the node or lane that they use."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from comsat.solver.network import Network, Way
from comsat.solver.problem import Agv, Move
from comsat.solver.units import NEVER

Stay = tuple[int, int, int, int, int]
"""At a node: (arrival, departure, vehicle, step that arrives, step that leaves or 0)."""
Pass = tuple[int, int, int, int]
"""On a lane: (departure, arrival, vehicle, step)."""


class Track(NamedTuple):
    """A vehicle's moves. The first, numbered `first`, is history: it says where the rest begin."""

    first: int
    moves: tuple[Move, ...]

    @classmethod
    def parked(cls, agv: Agv) -> Track:
        return cls(0, (Move(agv.depot, agv.depot, 0, 0, None, agv.capacity),))

    @property
    def last(self) -> int:
        return self.first + len(self.moves) - 1

    def at(self, seq: int) -> Move:
        return self.moves[seq - self.first]

    def after(self, seq: int) -> tuple[Move, ...]:
        return self.moves[seq - self.first + 1 :]

    def numbered_after(self, seq: int) -> Iterator[tuple[int, Move]]:
        return enumerate(self.after(seq), seq + 1)

    def continued(self, seq: int, moves: Iterable[Move] = ()) -> Track:
        """This track as far as step `seq`, and then `moves`."""
        return Track(self.first, (*self.moves[: seq - self.first + 1], *moves))


class Timetable:
    """Steps up to `committed[vehicle]` are facts: nothing new goes ahead of them.

    A way in `opens` is closed to new moves until the time given.
    """

    def __init__(self, network: Network, fleet: Sequence[Agv]) -> None:
        self.network = network
        self.tracks = [Track.parked(agv) for agv in fleet]
        self.committed = [0] * len(fleet)
        self.opens: dict[Way, int] = {}
        self.stays: defaultdict[int, list[Stay]] = defaultdict(list)
        self.passes: defaultdict[Way, list[Pass]] = defaultdict(list)
        self._own_stays: list[set[tuple[int, Stay]]] = [set() for _ in fleet]
        self._own_passes: list[set[tuple[Way, Pass]]] = [set() for _ in fleet]
        for vehicle, track in enumerate(self.tracks):
            self.book(vehicle, track)

    def anchor(self, vehicle: int) -> Move:
        """The last committed move: where anything new for the vehicle begins."""
        return self.tracks[vehicle].at(self.committed[vehicle])

    def book(self, vehicle: int, track: Track, until: int = NEVER) -> None:
        """Replace a vehicle's track. It stays at its last node `until` then."""
        stays, passes = self._uses(vehicle, track, until)
        for node, stay in self._own_stays[vehicle] - stays:
            del self.stays[node][bisect_left(self.stays[node], stay)]
        for way, use in self._own_passes[vehicle] - passes:
            del self.passes[way][bisect_left(self.passes[way], use)]
        for node, stay in stays - self._own_stays[vehicle]:
            insort(self.stays[node], stay)
        for way, use in passes - self._own_passes[vehicle]:
            insort(self.passes[way], use)
        self.tracks[vehicle] = track
        self._own_stays[vehicle], self._own_passes[vehicle] = stays, passes

    def clashes(self, vehicle: int, track: Track, until: int) -> dict[int, int]:
        """For each other vehicle that the track would meet, the longest overlap."""
        clearance, overlaps = self.network.clearance, dict[int, int]()

        def note(other: int, overlap: int) -> None:
            if other != vehicle and overlap > overlaps.get(other, 0):
                overlaps[other] = overlap

        stays, passes = self._uses(vehicle, track, until)
        for node, (arrive, depart, *_) in stays:
            for begin, end, other, _, _ in self.stays[node]:
                note(other, min(depart - begin, end - arrive) + clearance)
        for (u, v), (depart, arrive, *_) in passes:
            for begin, _, other, _ in self.passes[u, v]:
                note(other, clearance - abs(depart - begin))
            if self.network.arcs[u][v].narrow:
                for begin, end, other, _ in self.passes[v, u]:
                    note(other, min(arrive - begin, end - depart))
        return overlaps

    def _uses(
        self, vehicle: int, track: Track, until: int
    ) -> tuple[set[tuple[int, Stay]], set[tuple[Way, Pass]]]:
        hub = self.network.hub
        stays, passes = set(), set()
        node, since, came = track.moves[0].node, track.moves[0].arrive, track.first
        for seq, move in track.numbered_after(track.first):
            if move.node != node:
                if not hub[node]:
                    stays.add((node, (since, move.depart, vehicle, came, seq)))
                passes.add(((node, move.node), (move.depart, move.arrive, vehicle, seq)))
                node, since, came = move.node, move.arrive, seq
        if not hub[node]:
            stays.add((node, (since, until, vehicle, came, 0)))
        return stays, passes
