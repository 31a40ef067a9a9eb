"""Delay propagation: shifts tracks later without changing who goes first anywhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from heapq import heappop, heappush

from comsat.plant.holds import is_held
from comsat.plant.moves import Track, arrival, departure
from comsat.traffic.reservations import Precedence, ReservationTable


class DelayPropagation(ABC):
    """Push departures or arrivals later, then `settle` to get the tracks that follow from that.

    It finds longest paths over constraints that the table's present times meet, so it always ends,
    and the shifted plan is valid. A subclass says what a vehicle itself needs between its moves.
    """

    def __init__(self, table: ReservationTable) -> None:
        self._table = table
        self._times: dict[int, list[int]] = {}
        """For each vehicle that is shifted, its times by rank from the start of its track."""
        self._queue: list[tuple[int, int, int]] = []
        self._queued: set[tuple[int, int]] = set()

    def push(self, vehicle: int, rank: int, time: int) -> None:
        """Have a departure or arrival come no earlier than `time`."""
        track = self._table.tracks[vehicle]
        if arrival(track.first) < rank <= arrival(track.last) and time > self._time(vehicle, rank):
            self._set(vehicle, rank, time)

    def settle(self) -> dict[int, Track]:
        """Propagate every push, and return the tracks that have changed. Nothing is booked."""
        while self._queue:
            _, vehicle, rank = heappop(self._queue)
            self._queued.discard((vehicle, rank))
            time = self._time(vehicle, rank)
            self._push_own_steps(vehicle, rank, time)
            if rank > arrival(self._table.tracks[vehicle].first):
                for other, following, gap in self._followers(vehicle, rank):
                    self.push(other, following, time + gap)
        shifted = {}
        for vehicle, times in self._times.items():
            track = self._table.tracks[vehicle]
            moves = tuple(
                move
                if move[2:4] == (depart, arrive)
                else move._replace(depart=depart, arrive=arrive)
                for move, depart, arrive in zip(track.moves, times[::2], times[1::2], strict=True)
            )
            if moves != track.moves:
                shifted[vehicle] = Track(track.first, moves)
        return shifted

    @abstractmethod
    def _next_departure(self, vehicle: int, seq: int, arrived: int) -> int:
        """When the vehicle can leave again, if step `seq` arrives at this time."""

    @abstractmethod
    def _has_begun(self, vehicle: int, seq: int) -> bool:
        """Whether the vehicle has set off on a step, so that only its arrival can be put off."""

    def _followers(self, vehicle: int, rank: int) -> Iterable[Precedence]:
        return self._table.followers(vehicle, rank)

    def _push_own_steps(self, vehicle: int, rank: int, time: int) -> None:
        track, seq = self._table.tracks[vehicle], rank // 2
        if rank == departure(seq):
            self.push(vehicle, arrival(seq), time + self._travel(vehicle, seq))
            return
        if seq < track.last:
            self.push(vehicle, departure(seq + 1), self._next_departure(vehicle, seq, time))
        if seq > track.first:
            move, travel = track.at(seq), self._travel(vehicle, seq)
            # Vehicles wait at nodes, so a move not yet begun starts later and takes no longer.
            is_nominal = move.arrive - move.depart == travel
            if not travel or (is_nominal and not self._has_begun(vehicle, seq)):
                self.push(vehicle, departure(seq), time - travel)

    def _travel(self, vehicle: int, seq: int) -> int:
        """The time that a step was planned to take."""
        origin, node, depart, arrive, *_ = self._table.tracks[vehicle].at(seq)
        if is_held(depart) == is_held(arrive):
            return arrive - depart
        return 0 if origin == node else self._table.fleet[vehicle].roads.arcs[origin][node].travel

    def _time(self, vehicle: int, rank: int) -> int:
        track = self._table.tracks[vehicle]
        if times := self._times.get(vehicle):
            return times[rank - departure(track.first)]
        return track.time_of(rank)

    def _set(self, vehicle: int, rank: int, time: int) -> None:
        track = self._table.tracks[vehicle]
        if vehicle not in self._times:
            self._times[vehicle] = [time for move in track.moves for time in move[2:4]]
        self._times[vehicle][rank - departure(track.first)] = time
        self._enqueue(vehicle, rank)

    def _enqueue(self, vehicle: int, rank: int) -> None:
        """Have what follows a departure or arrival looked at, in the order of the present times."""
        if (vehicle, rank) not in self._queued:
            self._queued.add((vehicle, rank))
            heappush(self._queue, (self._table.tracks[vehicle].time_of(rank), vehicle, rank))
