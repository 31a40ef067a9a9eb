"""Precedence: who goes before whom, by the order of the claims in the reservation table."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from comsat.traffic.claims import Claim, first_from, insert, is_among
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.resources import Rival
from comsat.traffic.times import is_held


@final
@mypyc_attr(acyclic=True)
class Precedence:
    """Another vehicle's departure or arrival, and the least time between it and this one."""

    def __init__(self, vehicle: int, rank: int, gap: int) -> None:
        self.vehicle = vehicle
        self.rank = rank
        self.gap = gap


def followers(table: ReservationTable, vehicle: int, rank: int) -> list[Precedence]:
    """The departures and arrivals of others that directly follow this one."""
    move = table.track(vehicle).at(rank // 2)
    found: list[Precedence] = []
    before, after = _claimed_around(table, vehicle, rank)
    for rival in _rivals_of_those_not_in(table, after, before):
        claims = table.claims_on(rival.resource)
        index = first_from(claims, move.depart + 1)
        if rival.following and index < len(claims):
            found.append(Precedence(claims[index].vehicle, claims[index].came, rival.gap))
    for rival in _rivals_of_those_not_in(table, before, after):
        claims = table.claims_on(rival.resource)
        index = first_from(claims, move.depart + 1)
        if index == len(claims):
            continue
        if not rival.following:
            found.append(Precedence(claims[index].vehicle, claims[index].came, rival.gap))
            continue
        found.append(Precedence(claims[index].vehicle, claims[index].left, 0))
        for place, claim in enumerate(claims[index:], 1):
            if claim.enter >= move.arrive and place >= table.arc_of(claim).room:
                found.append(Precedence(claim.vehicle, claim.came, 0))  # it has no room until then
                break
    return [each for each in found if each.vehicle != vehicle]


def leaders(table: ReservationTable, vehicle: int, rank: int) -> dict[int, int]:
    """For each other vehicle that a departure or arrival directly follows, the last such rank.

    Past claims count too.
    """
    track = table.track(vehicle)
    move = track.at(rank // 2)
    last: dict[int, int] = {}
    before, after = _claimed_around(table, vehicle, rank)
    for rival in _rivals_of_those_not_in(table, after, before):
        if claim := _ahead(table, rival.resource, track.time_of(rank), 1):
            _note(last, claim.vehicle, claim.came if rival.following else claim.left)
        if rival.following:
            room = table.graph(vehicle).arc_of(move).room
            if claim := _ahead(table, rival.resource, move.depart, room):
                _note(last, claim.vehicle, claim.left)
    for rival in _rivals_of_those_not_in(table, before, after):
        if rival.following and (claim := _ahead(table, rival.resource, move.depart, 1)):
            _note(last, claim.vehicle, claim.left)
    last.pop(vehicle, 0)
    return last


def ahead_of_held(table: ReservationTable) -> list[Claim]:
    """The claims on each rival of what a held claim has."""
    contested = {
        rival.resource
        for vehicle in table.held_vehicles()
        for claim in table.claims_by(vehicle)
        if is_held(claim.leave)
        for rival in table.resources.rivals[claim.resource]
    }
    return [claim for resource in contested for claim in table.claims_on(resource)]


def _claimed_around(
    table: ReservationTable, vehicle: int, rank: int
) -> tuple[list[int], list[int]]:
    """The resources that a vehicle has just before a departure or arrival, and just after."""
    move, resources = table.track(vehicle).at(rank // 2), table.resources_of(vehicle)
    if move.origin == move.node:
        return [], []
    driven = resources.driving[table.graph(vehicle).arc_of(move).manoeuvre]
    if rank % 2:
        return driven, resources.standing[move.pose]
    return resources.standing[move.origin_pose], driven


def _rivals_of_those_not_in(
    table: ReservationTable, resources: list[int], others: list[int]
) -> list[Rival]:
    rivals: list[Rival] = []
    for resource in resources:
        if not is_among(resource, others):
            rivals.extend(table.resources.rivals[resource])
    return rivals


def _ahead(table: ReservationTable, resource: int, time: i64, places: i64) -> Claim | None:
    """The claim on a resource that is so many places ahead of one entered at `time`."""
    claims = table.claims_on(resource)
    end = first_from(claims, time)
    if places == 1:  # as for each of a body's many resources, so it is worth making no list
        last = claims[end - 1] if end else None
        for claim in table.past_claims_on(resource):
            if last is None or last.sorts_before(claim):
                last = claim
        return last
    line = claims[max(end - places, 0) : end]
    for claim in table.past_claims_on(resource):
        insert(line, claim)
    return line[len(line) - places] if len(line) >= places else None


def _note(last: dict[int, int], vehicle: int, rank: int) -> None:
    last[vehicle] = max(rank, last.get(vehicle, 0))
