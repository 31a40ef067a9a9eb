"""Coverage: where an idle vehicle had best wait, so that some vehicle is near the next job."""

from math import inf
from typing import Final

from comsat.plant.network import Network
from comsat.traffic.distances import Distances
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move

_DRIVING: Final = 0.1  # seconds of the next job's wait that a second of driving there must save


def idle_vehicles(table: ReservationTable) -> list[int]:
    """The vehicles on the floor that have no task left to commit, and are not held."""
    return [
        vehicle
        for vehicle in range(table.vehicles)
        if (track := table.track(vehicle)).last_task_from(0) <= table.committed(vehicle)
        and not track.held
        and table.is_on_floor(vehicle)
    ]


def spots_to_wait(
    roads: Network, after: Move, rest: int, pickups: list[int], others: list[int]
) -> list[int]:
    """The spots that are better to wait at `after` a move than the place to `rest`, best first.

    The next job is likely to begin at one of `pickups`, and other vehicles wait at `others`.
    """
    tables, covered = [roads.towards(node) for node in pickups], [NEVER] * len(pickups)
    for index, table in enumerate(tables):
        for other in others:
            covered[index] = min(covered[index], table.travel[other])
    spots = {node for node in (after.node, *pickups) if roads.is_open_floor(node)}
    if after.stop and roads.is_quiet(after.node):
        spots.add(after.node)
    costs = {
        spot: _mean_wait(tables, covered, spot) + _DRIVING * roads.between(after.node, spot)[0]
        for spot in (*spots, rest)
    }
    return [
        spot for cost, spot in sorted((costs[spot], spot) for spot in spots) if cost < costs[rest]
    ]


def _mean_wait(tables: list[Distances], covered: list[int], spot: int) -> float:
    total = 0.0
    for index, table in enumerate(tables):
        total += float(min(table.travel[spot], covered[index]))
    return total / len(tables) if tables else inf
