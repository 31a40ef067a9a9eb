"""Occupancy: whom a stay, a drive or a whole track would meet in the reservation table."""

from mypy_extensions import i64

from comsat.traffic.claims import Claim
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Track


def clashes(table: ReservationTable, vehicle: int, track: Track, until: int) -> dict[int, int]:
    """For each other vehicle that a track would meet, the longest overlap."""
    overlaps: dict[int, int] = {}
    for mine in table.claims_for(vehicle, track, until):
        duration = mine.leave - mine.enter
        for rival in table.resources.rivals[mine.resource]:
            for other in table.claims_on(rival.resource):
                if other.enter >= mine.leave + rival.gap:
                    break
                overlap = min(
                    rival.behind(other.enter, other.leave, duration) - mine.enter,
                    mine.enter - rival.ahead(other.enter, other.leave, duration),
                )
                if overlap > 0 and other.vehicle != vehicle:
                    overlaps[other.vehicle] = max(overlap, overlaps.get(other.vehicle, 0))
    return overlaps


def delay_for(
    table: ReservationTable, vehicle: i64, resources: list[int], begin: i64, duration: i64
) -> i64:
    """How much later a claim on some resources must be to follow those that it meets, or NEVER."""
    time = begin
    for resource in resources:
        for rival in table.resources.rivals[resource]:
            for other in table.claims_on(rival.resource):
                if other.vehicle == vehicle:
                    continue
                if time <= rival.ahead(other.enter, other.leave, duration):
                    break
                if other.leave >= NEVER:
                    return NEVER
                time = max(time, rival.behind(other.enter, other.leave, duration))
    return time - begin


def stays_at(table: ReservationTable, node: int) -> list[Claim]:
    """The claims that rival any stay at a node, in order of time for each resource."""
    return rivalling(table, table.resources.standing[node])


def resting_at(table: ReservationTable, node: int) -> list[Claim]:
    """Those of them with which a track ends."""
    return [claim for claim in stays_at(table, node) if claim.leave >= NEVER]


def planned_before(table: ReservationTable, resources: list[int], time: int) -> list[int]:
    """The vehicles with an uncommitted claim, before `time`, that rivals one of the resources."""
    claims = rivalling(table, resources)
    return [
        claim.vehicle for claim in claims if claim.enter < time and not table.is_committed(claim)
    ]


def rivalling(table: ReservationTable, resources: list[int]) -> list[Claim]:
    """The claims that rival one of the resources."""
    claims: list[Claim] = []
    for resource in resources:
        for rival in table.resources.rivals[resource]:
            claims.extend(table.claims_on(rival.resource))
    return claims
