"""Delay propagation: shifts tracks later without changing who goes first anywhere."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple, final

from comsat.traffic.precedence import followers
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.tracks import Track, arrival, departure

Event = tuple[int, int]
"""A departure or an arrival: (vehicle, rank)."""


class Needs(NamedTuple):
    """What one vehicle needs between its own times. The lists go by the moves of its track."""

    travel: list[int]
    """The time that each move takes."""
    stand: list[int]
    """The time from its arrival until the vehicle can leave again."""
    not_before: list[int]
    """The earliest that it can leave again, whenever it arrives."""
    confirmed_rank: int
    """How far the vehicle is known to have come."""


@final
class _Timetable:
    """One vehicle's times while they are shifted, by rank from the start of its track."""

    def __init__(self, track: Track, needs: Needs) -> None:
        self.track = track
        self.needs = needs
        self.times = [time for move in track.moves for time in (move.depart, move.arrive)]
        self.is_queued = [False] * len(self.times)

    def index(self, rank: int) -> int:
        return rank - departure(self.track.first)


@final
class DelayPropagation:
    """Push departures or arrivals later, then `settle` to get the tracks that follow from that.

    It finds longest paths over constraints that the table's present times meet, so it always ends,
    and the shifted plan is valid. `needs_of` is asked once about each vehicle that is reached.
    `waiting` has what follows an event by waits that the table does not show.
    """

    def __init__(
        self,
        table: ReservationTable,
        now: int,
        needs_of: Callable[[int], Needs],
        waiting: dict[Event, list[Event]],
    ) -> None:
        self._table = table
        self._now = now
        self._needs_of = needs_of
        self._waiting = waiting
        self._timetables: dict[int, _Timetable] = {}
        self._queue: list[tuple[int, int, int]] = []

    def push(self, vehicle: int, rank: int, time: int) -> None:
        """Have a departure or arrival come no earlier than `time`."""
        track, own = self._table.track(vehicle), self._timetables.get(vehicle)
        if arrival(track.first) < rank <= arrival(track.last) and time > (
            track.time_of(rank) if own is None else own.times[own.index(rank)]
        ):
            self.restart(vehicle, rank, time)

    def restart(self, vehicle: int, rank: int, time: int) -> None:
        """Give a departure or arrival any time. If that is earlier, `revisit` all that leads it."""
        own = self._timetable(vehicle)
        own.times[own.index(rank)] = time
        self.revisit(vehicle, rank)

    def revisit(self, vehicle: int, rank: int) -> None:
        """Have what follows a departure or arrival looked at, in the order of the present times."""
        own = self._timetable(vehicle)
        if not own.is_queued[own.index(rank)]:
            own.is_queued[own.index(rank)] = True
            heappush(self._queue, (own.track.time_of(rank), vehicle, rank))

    def settle(self) -> dict[int, Track]:
        """Propagate every push, and return the tracks that have changed. Nothing is booked."""
        while self._queue:
            _, vehicle, rank = heappop(self._queue)
            own = self._timetables[vehicle]
            own.is_queued[own.index(rank)] = False
            time = own.times[own.index(rank)]
            self._push_own_steps(vehicle, own, rank, time)
            if rank > arrival(own.track.first):
                for follower in followers(self._table, vehicle, rank):
                    self.push(follower.vehicle, follower.rank, time + follower.gap)
                for other, following in self._waiting.get((vehicle, rank), ()):
                    self.push(other, following, time)
        shifted = {}
        for vehicle, own in self._timetables.items():
            moves = list(own.track.moves)
            for index, move in enumerate(own.track.moves):
                depart, arrive = own.times[2 * index], own.times[2 * index + 1]
                if depart != move.depart or arrive != move.arrive:
                    moves[index] = move.with_times(depart, arrive)
            if tuple(moves) != own.track.moves:
                shifted[vehicle] = Track(own.track.first, tuple(moves))
        return shifted

    def _timetable(self, vehicle: int) -> _Timetable:
        if vehicle not in self._timetables:
            track = self._table.track(vehicle)
            self._timetables[vehicle] = _Timetable(track, self._needs_of(vehicle))
        return self._timetables[vehicle]

    def _push_own_steps(self, vehicle: int, own: _Timetable, rank: int, time: int) -> None:
        seq, needs = rank // 2, own.needs
        index = seq - own.track.first
        travel, move = needs.travel[index], own.track.at(seq)
        if rank == departure(seq):
            self.push(vehicle, rank + 1, time + travel)
            return
        self.push(vehicle, rank + 1, max(time + needs.stand[index], needs.not_before[index]))
        has_begun = seq <= self._table.committed(vehicle) and (
            own.times[own.index(rank - 1)] < self._now or rank - 1 <= needs.confirmed_rank
        )
        # Vehicles wait at nodes, so a move not yet begun starts later and takes no longer.
        if not travel or (move.arrive - move.depart == travel and not has_begun):
            self.push(vehicle, rank - 1, time - travel)
