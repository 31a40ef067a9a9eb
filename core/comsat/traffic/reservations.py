"""The reservation table: every vehicle's track, and its claims on the resources."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import final

from librt.vecs import vec
from mypy_extensions import i64

from comsat.traffic.claims import Claim, claims_of, insert, remove
from comsat.traffic.graph import Arc, Graph
from comsat.traffic.resources import Resources
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Track, arrival


@final
class _Booking:
    """What the table holds for one vehicle."""

    def __init__(self, track: Track, claims: list[Claim]) -> None:
        self.track = track
        self.claims = claims


@final
class Checkpoint:
    """All that a table holds beside its bookings."""

    def __init__(
        self,
        graphs: list[Graph],
        committed: list[int],
        off_floor: set[int],
        past: dict[int, list[Claim]],
    ) -> None:
        self.graphs = graphs
        self.committed = committed
        self.off_floor = off_floor
        self.past = past


@final
class ReservationTable:
    """Who has which resource when. It takes any tracks, and does not judge whether they clash.

    Vehicles are numbered as `graphs` and `tracks` are. Nothing new goes ahead of a committed claim.
    `resources` has what any vehicle claims at a node or on a way. Where vehicles have bodies,
    `own_resources` has all that each claims.
    """

    def __init__(
        self,
        resources: Resources,
        graphs: list[Graph],
        tracks: list[Track],
        own_resources: list[Resources] | None = None,
    ) -> None:
        self.resources = resources
        self._own_resources = own_resources or [resources] * len(tracks)
        self.vehicles = len(tracks)
        self._graphs = list(graphs)
        self._bookings = [_Booking(track, []) for track in tracks]
        self._committed = vec[i64]([track.first for track in tracks])
        self._off_floor: set[int] = set()
        self._closed = vec[bool]([False] * len(resources.driving))
        self._timelines: list[list[Claim]] = [[] for _ in resources.rivals]
        self._past: dict[int, list[Claim]] = {}
        self._transactions: list[dict[int, _Booking]] = []
        """For each that is open, the bookings that it has replaced."""
        for vehicle, track in enumerate(tracks):
            self.book(vehicle, track)

    def track(self, vehicle: i64) -> Track:
        return self._bookings[vehicle].track

    def graph(self, vehicle: i64) -> Graph:
        return self._graphs[vehicle]

    def resources_of(self, vehicle: i64) -> Resources:
        return self._own_resources[vehicle]

    def committed(self, vehicle: i64) -> i64:
        """The number of a vehicle's last committed step."""
        return self._committed[vehicle]

    def anchor(self, vehicle: i64) -> Move:
        """A vehicle's last committed move, where anything new begins."""
        return self.track(vehicle).at(self._committed[vehicle])

    def is_committed(self, claim: Claim) -> bool:
        """Whether the step that enters is committed."""
        return claim.came >> 1 <= self._committed[claim.vehicle]

    def arc_of(self, claim: Claim) -> Arc:
        """The arc of the step that enters."""
        move = self.track(claim.vehicle).at(claim.came >> 1)
        return self._graphs[claim.vehicle].arc_of(move)

    def is_closed(self, way: i64) -> bool:
        return self._closed[way]

    def is_on_floor(self, vehicle: int) -> bool:
        return vehicle not in self._off_floor

    def held_vehicles(self) -> list[int]:
        """The vehicles whose tracks cannot be driven to their ends until a hold ends."""
        return [vehicle for vehicle, booking in enumerate(self._bookings) if booking.track.held]

    def claims_on(self, resource: i64) -> list[Claim]:
        """The tracks' claims on a resource, by time. The list is lent: do not change it."""
        return self._timelines[resource]

    def claims_by(self, vehicle: i64) -> Sequence[Claim]:
        return self._bookings[vehicle].claims

    def past_claims_on(self, resource: int) -> Sequence[Claim]:
        """The last claims on a resource by steps that have left the tracks.

        A vehicle may be late without the scheduler knowing, so new steps wait for these however
        old they are.
        """
        return self._past.get(resource, ())

    def claims_for(self, vehicle: int, track: Track, until: int) -> list[Claim]:
        """What a track would claim, if the vehicle stayed at its end `until` then."""
        return claims_of(vehicle, track, until, self._graphs[vehicle], self._own_resources[vehicle])

    def book(self, vehicle: int, track: Track, until: int = NEVER) -> None:
        """Replace a vehicle's track. It stays at its last node `until` then."""
        claims: list[Claim] = []
        if vehicle not in self._off_floor:
            claims = self.claims_for(vehicle, track, until)
        if self._transactions:
            self._transactions[-1].setdefault(vehicle, self._bookings[vehicle])
        self._replace(vehicle, _Booking(track, claims))

    def begin(self) -> None:
        """Open a transaction over `book`, for `rollback` to undo. Transactions nest."""
        self._transactions.append({})

    def rollback(self) -> dict[int, Track]:
        """Undo the innermost transaction, and return the tracks that it had booked."""
        undone = {}
        for vehicle, booking in self._transactions.pop().items():
            undone[vehicle] = self.track(vehicle)
            self._replace(vehicle, booking)
        return undone

    def checkpoint(self) -> Checkpoint:
        """Open a transaction over every change but `set_closed`. Only `restore` ends it."""
        self.begin()
        committed = [self._committed[vehicle] for vehicle in range(self.vehicles)]
        return Checkpoint(list(self._graphs), committed, set(self._off_floor), self._past.copy())

    def restore(self, checkpoint: Checkpoint) -> None:
        self.rollback()
        self._graphs, self._committed = checkpoint.graphs, vec[i64](checkpoint.committed)
        self._off_floor, self._past = checkpoint.off_floor, checkpoint.past

    def set_committed(self, vehicle: int, seq: int) -> None:
        self._committed[vehicle] = seq

    def set_graph(self, vehicle: int, graph: Graph) -> None:
        """Give a vehicle other travel times on the same ways."""
        self._graphs[vehicle] = graph

    def set_closed(self, ways: Iterable[int]) -> None:
        """New moves are held on these ways, and on no others."""
        for index in range(len(self._closed)):
            self._closed[index] = False
        for way in ways:
            self._closed[way] = True

    def set_on_floor(self, vehicle: int, on_floor: bool) -> None:
        """Have a vehicle's track claim what it uses, or claim nothing."""
        if on_floor:
            self._off_floor.discard(vehicle)
        else:
            self._off_floor.add(vehicle)
        self.book(vehicle, self.track(vehicle))

    def retire(self, vehicle: int, seq: int) -> list[int]:
        """Drop a track's steps up to `seq`, and return the resources whose past has changed."""
        booking = self._bookings[vehicle]
        over = [claim for claim in booking.claims if 0 < claim.left <= arrival(seq)]
        over = [claim for claim in over if self.resources.rivals[claim.resource]]
        self.remember(over)
        self.book(vehicle, Track(seq, booking.track.after(seq - 1)))
        return [claim.resource for claim in over]

    def remember(self, claims: list[Claim]) -> None:
        """Add to the past claims, of which each resource keeps as many as it has room for."""
        for claim in claims:
            # A new list, as a checkpoint may hold the old one.
            past = self._past[claim.resource] = list(self.past_claims_on(claim.resource))
            insert(past, claim)
            if len(past) > self.resources.room[claim.resource]:
                past.pop(0)

    def _replace(self, vehicle: int, booking: _Booking) -> None:
        old, new = self._bookings[vehicle].claims, booking.claims
        kept: i64 = 0
        while kept < len(old) and kept < len(new) and old[kept].is_same(new[kept]):
            new[kept] = old[kept]
            kept += 1
        for index in range(kept, len(old)):
            remove(self._timelines[old[index].resource], old[index])
        for index in range(kept, len(new)):
            insert(self._timelines[new[index].resource], new[index])
        self._bookings[vehicle] = booking
