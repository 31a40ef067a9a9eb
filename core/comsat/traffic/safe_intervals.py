"""Safe intervals: when states and arcs are free for one vehicle, by the reservation table."""

from __future__ import annotations

from typing import final

from librt.vecs import vec
from mypy_extensions import i64

from comsat.traffic.claims import Claim
from comsat.traffic.graph import Arc
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.spans import Spans
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import arrival

Span = tuple[int, int]
"""(begin, end)"""


@final
class Yielding:
    """How vehicles give way: each keeps its claims up to some rank, and stays there for a while.

    With `keeps_rest`, each also keeps the place where its track ends.
    """

    def __init__(self, vehicles: int, *, keeps_rest: bool = False) -> None:
        self._ranks = vec[i64]([0] * vehicles)
        self._untils = vec[i64]([0] * vehicles)
        self._keeps_rest = keeps_rest

    def add(self, vehicle: i64, seq: i64, until: i64) -> None:
        """Have a vehicle give up all after step `seq`, where it stays `until` then."""
        self._ranks[vehicle], self._untils[vehicle] = arrival(seq), until

    def has(self, vehicle: i64) -> bool:
        return self._ranks[vehicle] > 0

    def last_step(self, vehicle: i64) -> i64:
        return self._ranks[vehicle] >> 1

    def until(self, vehicle: i64) -> i64:
        return self._untils[vehicle]

    def leave_of(self, claim: Claim) -> i64:
        """When a claim now ends: before it begins, if it is given up altogether."""
        rank = self._ranks[claim.vehicle]
        if not rank or 0 < claim.left <= rank or (self._keeps_rest and not claim.left):
            return claim.leave
        if claim.came > rank:
            return -NEVER
        return max(min(claim.leave, self._untils[claim.vehicle]), claim.enter)


@final
class SafeIntervals:
    """One vehicle's view of the table, less what the `yielding` vehicles would give up."""

    def __init__(
        self, table: ReservationTable, vehicle: i64, yielding: Yielding | None = None
    ) -> None:
        self._table = table
        self._vehicle = vehicle
        self._resources = table.resources_of(vehicle)
        self._yielding = yielding
        self._stays = Spans()
        self._entries = Spans()

    def free(self, state: i64) -> list[Span]:
        """The spans, ends included, within which the vehicle may arrive and must leave again."""
        taken = self.taken(state, -NEVER, NEVER)
        return [
            (taken.gap_begin(index), taken.gap_end(index))
            for index in range(taken.count + 1)
            if taken.gap_end(index) > -NEVER and taken.gap_begin(index) < NEVER
        ]

    def free_until(self, state: i64, arrive: i64) -> i64:
        """When a vehicle that may arrive in a state at a time must leave again."""
        return self.taken(state, arrive, arrive).gap_end(0)  # none of them is over by then

    def barred_spans(self, ends: tuple[int, int]) -> list[Span]:
        """The spans, ends excluded, within which it may not set off between two states."""
        arc = self._table.graph(self._vehicle).arc(ends[0], ends[1])
        barred = self.barred(arc, -NEVER, NEVER)
        return [(barred.begins[index], barred.ends[index]) for index in range(barred.count)]

    def taken(self, state: i64, since: i64, until: i64) -> Spans:
        """When the vehicle may not be in a state, until the next call.

        This is exact from `since` to the end of the free time in which `until` falls.
        """
        resources = self._resources.standing[state]
        return self._gather(self._stays, resources, 0, since, until, -NEVER)

    def barred(self, arc: Arc, since: i64, until: i64) -> Spans:
        """When, from `since` to `until`, it may not set off along an arc, until the next call."""
        opens = HOLD_ENDS if self._table.is_closed(arc.way) else -NEVER
        resources = self._resources.driving[arc.manoeuvre]
        return self._gather(self._entries, resources, arc.travel, since, until, opens)

    def _gather(
        self, spans: Spans, resources: list[int], duration: i64, since: i64, until: i64, opens: i64
    ) -> Spans:
        """Fill `spans` with the times at which a claim of this duration may not begin."""
        table, yielding = self._table, self._yielding
        spans.count = 0
        closes: i64 = NEVER
        for resource in resources:
            for rival in table.resources.rivals[resource]:
                claims = table.claims_on(rival.resource)
                index: i64 = len(claims)
                while index:
                    index -= 1
                    claim = claims[index]
                    is_own = claim.vehicle == self._vehicle
                    leave = claim.leave if yielding is None else yielding.leave_of(claim)
                    end = rival.behind(claim.enter, leave, duration)
                    if table.is_committed(claim):
                        if is_own or claim.leave + rival.gap <= max(since, opens):
                            break  # those before it are over sooner still
                        # Stay out until a vehicle that is held up on the lane is through.
                        is_held_up = (
                            rival.following and leave - claim.enter > table.arc_of(claim).travel
                        )
                        opens = max(opens, max(end, leave) if is_held_up else end)
                    elif end > since and leave >= claim.enter and not is_own:
                        begin = rival.ahead(claim.enter, leave, duration)
                        if begin < until:
                            spans.add(begin, end)
                        else:
                            closes = min(closes, begin)
        if opens > since:
            spans.add(-NEVER, opens)
        if closes < NEVER:
            spans.add(closes, 2 * NEVER)
        return spans
