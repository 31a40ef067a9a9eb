"""Claims: a track as the times for which it has each resource."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from comsat.traffic.graph import Graph
from comsat.traffic.resources import Resources
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Track, arrival


@final
@mypyc_attr(acyclic=True)
class Claim:
    """A vehicle's use of a resource, from the time `enter` and the rank `came` to `leave` and
    `left`. `left` is 0 where its track ends in the resource.
    """

    def __init__(
        self, resource: i64, vehicle: i64, enter: i64, came: i64, leave: i64, left: i64
    ) -> None:
        self.resource = resource
        self.vehicle = vehicle
        self.enter = enter
        self.came = came
        self.leave = leave
        self.left = left

    def __repr__(self) -> str:
        return f"Claim({self.resource}, vehicle {self.vehicle}, {self.enter} to {self.leave})"

    def is_same(self, other: Claim) -> bool:
        """Whether another claim of its vehicle says just the same."""
        return (
            self.resource == other.resource
            and self.enter == other.enter
            and self.came == other.came
            and self.leave == other.leave
            and self.left == other.left
        )

    def sorts_before(self, other: Claim) -> bool:
        if self.enter != other.enter:
            return self.enter < other.enter
        if self.leave != other.leave:
            return self.leave < other.leave
        return self.vehicle < other.vehicle


def claims_of(
    vehicle: i64, track: Track, until: i64, graph: Graph, resources: Resources
) -> list[Claim]:
    """All that a track claims, in order of entering, if it stays at its end `until` then."""
    claims: list[Claim] = []
    first = track.moves[0]
    rank: i64 = arrival(track.first)
    oldest = _cross(claims, 0, resources.standing[first.pose], vehicle, first.arrive, rank)
    for index in range(1, len(track.moves)):
        move = track.moves[index]
        rank += 2
        if move.origin != move.node:
            driven = resources.driving[graph.arc_of(move).manoeuvre]
            oldest = _cross(claims, oldest, driven, vehicle, move.depart, rank - 1)
            stood = resources.standing[move.pose]
            oldest = _cross(claims, oldest, stood, vehicle, move.arrive, rank)
    for index in range(oldest, len(claims)):
        if not claims[index].left:
            claims[index].leave = until
    return claims


def _cross(
    claims: list[Claim], oldest: i64, wanted: list[int], vehicle: i64, time: i64, rank: i64
) -> i64:
    """Leave and enter resources so as to have just those `wanted`.

    `oldest` is the index of the first claim that is not left. Its new value is returned.
    """
    count: i64 = len(claims)
    for resource in wanted:
        if not _has(claims, oldest, resource):
            claims.append(Claim(resource, vehicle, time, rank, NEVER, 0))
    for index in range(oldest, count):
        claim = claims[index]
        if not claim.left and not is_among(claim.resource, wanted):
            claim.leave, claim.left = time, rank
        if claim.left and index == oldest:
            oldest += 1
    return oldest


def _has(claims: list[Claim], oldest: i64, resource: i64) -> bool:
    for index in range(oldest, len(claims)):
        if claims[index].resource == resource and not claims[index].left:
            return True
    return False


def is_among(resource: i64, resources: list[int]) -> bool:
    """As `in`, which would box the number."""
    for other in resources:  # noqa: SIM110
        if other == resource:
            return True
    return False


def first_from(claims: list[Claim], time: i64) -> i64:
    """The index of the first of some ordered claims that is entered at `time` or later."""
    low: i64 = 0
    high: i64 = len(claims)
    while low < high:
        middle = (low + high) >> 1
        if claims[middle].enter < time:
            low = middle + 1
        else:
            high = middle
    return low


def insert(claims: list[Claim], claim: Claim) -> None:
    """Add a claim to some that are in order."""
    index = first_from(claims, claim.enter)
    while index < len(claims) and claims[index].sorts_before(claim):
        index += 1
    claims.insert(index, claim)


def remove(claims: list[Claim], claim: Claim) -> None:
    """Take a claim out of some that are in order."""
    index = first_from(claims, claim.enter)
    while claims[index] is not claim:
        index += 1
    claims.pop(index)
