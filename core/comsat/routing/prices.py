"""Prices: the objective for one plant at one moment, in millimetres of driving."""

from __future__ import annotations

from typing import Final, final

from comsat.plant.errands import Errand
from comsat.routing.objective import DETOUR, INDIFFERENT
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.tracks import Track

OUT_OF_TURN: Final = 1e9
"""The cost of passing a job over, for each unit of its weight: more than any wait could cost.

It is a cost and no bar, so that a deadline can still force it.
"""


@final
class Urgency:
    """A job's place in the order of service. Among equals, the lower `turn` goes first."""

    def __init__(
        self, priority: int, submitted_at: int, serial: int, has_slot: bool, is_late: bool
    ) -> None:
        self.priority = priority
        self.submitted_at = submitted_at
        self.turn = (submitted_at, serial)
        self.has_slot = has_slot
        """Whether it was ordered for a short window that opened later."""
        self.is_late = is_late


@final
class Prices:
    """What a millisecond of each kind of waiting costs. By default only distance counts."""

    def __init__(self) -> None:
        self.counts_time = False
        self.now = 0
        self.urgencies: dict[str, Urgency] = {}
        """By job, if time counts."""
        self.response = 0.0
        self.response_in_slot = 0.0
        self.is_fleet_full = False
        self.ageing = 0.0
        """Added to a job's weight, as a share of it, for each millisecond that it has waited."""
        self.factors: dict[int, float] = {}
        """What the weight is multiplied by at each priority, if several are in use."""
        self.way_to_rest = 1.0
        self.detour_without_deadline = DETOUR
        self.waiting_aside = 0.0
        self.waiting_in_aisle = 0.0
        self.risk = 0.0
        self.margin = 0
        self.charger_queue = 0.0
        self.charging = INDIFFERENT
        self.traffic: ReservationTable | None = None
        """Where the queues at chargers and docks are read."""
        self.distrusted: set[int] = set()
        """The vehicles that are not getting on. A job on one costs as much as one out of turn."""

    def weight(self, job: str) -> float:
        """What each millisecond until a job's last task costs.

        One that has missed its slot is wanted at once, unless it would make others miss theirs.
        """
        if not self.counts_time:
            return 0.0
        urgency = self.urgencies[job]
        is_in_slot = urgency.has_slot and (self.is_fleet_full or not urgency.is_late)
        weight = self.response_in_slot if is_in_slot else self.response
        weight *= 1 + self.ageing * (self.now - urgency.submitted_at)
        return weight * self.factors[urgency.priority] if self.factors else weight

    def weight_on_board(self, job: str) -> float:
        """The same for the time that a job loses to others in a round. A round follows the way,
        so priority does not count."""
        weight = self.weight(job)
        return weight / self.factors[self.urgencies[job].priority] if self.factors else weight

    def weight_of(self, errand: Errand) -> float:
        """What it costs to put a whole errand off by a millisecond."""
        if not errand.riders:
            return self.weight(errand.job)
        return sum([self.weight(rider.part.job) for rider in errand.riders])

    def priority_of(self, errand: Errand) -> int:
        """The highest among its jobs."""
        if not errand.riders:
            return self.urgencies[errand.job].priority
        return max([self.urgencies[rider.part.job].priority for rider in errand.riders])

    def cost_of_round(self, errand: Errand, node: int, free: int) -> float:
        """What the ends of a round's jobs cost, if its vehicle sets off from a node at a time."""
        network, cost = errand.network, 0.0
        begins = free + network.between(node, errand.first)[0]
        for rider in errand.riders if self.counts_time else ():
            part, alone = rider.part, rider.over_alone_at(begins)
            if part.loaded:
                alone = max(
                    free + network.between(node, part.first)[0] + part.duration, part.finish
                )
            cost += self.weight(part.job) * (alone - self.now)
            cost += self.weight_on_board(part.job) * (rider.over_at(begins) - alone)
        return cost

    def response_of(self, track: Track, committed: int) -> float:
        """What it costs that a track's jobs end when they do, after its committed steps."""
        cost = 0.0
        for seq in track.tasks:
            move = track.at(seq)
            if seq > committed and move.stop and track.ends_job(seq) and not move.held:
                cost += self.weight(move.stop.job) * (move.done - self.now)
        return cost


BY_DISTANCE: Final = Prices()
