"""Waits: the order in the reservation table, as conditions that vehicles can obey at any pace."""

from collections.abc import Iterable

from comsat.model.plan import Wait
from comsat.plant.moves import arrival, departure, rank_of, wait_for
from comsat.traffic.reservations import ReservationTable


def waits_of(
    table: ReservationTable, vehicle: int, seq: int
) -> tuple[tuple[Wait, ...], tuple[Wait, ...]]:
    """A step's `depart_after` and `arrive_after`."""
    before_departing = _last_ranks(table, vehicle, departure(seq))
    before_arriving = _last_ranks(table, vehicle, arrival(seq))
    return (
        tuple(wait_for(table.fleet[other].vehicle.id, rank) for rank, other in before_departing),
        tuple(
            wait_for(table.fleet[other].vehicle.id, rank)
            for rank, other in before_arriving
            if (rank, other) not in before_departing
        ),
    )


def _last_ranks(table: ReservationTable, vehicle: int, rank: int) -> list[tuple[int, int]]:
    """(rank, vehicle) of each other leader's last departure or arrival, which implies the rest."""
    last: dict[int, int] = {}
    for other, needed, _ in table.leaders(vehicle, rank):
        if other != vehicle:
            last[other] = max(needed, last.get(other, 0))
    return sorted((needed, other) for other, needed in last.items())


def last_waits(waits: Iterable[Wait]) -> tuple[Wait, ...]:
    """Only the last wait for each vehicle, which implies its earlier ones."""
    return tuple({wait.vehicle: wait for wait in sorted(waits, key=rank_of)}.values())
