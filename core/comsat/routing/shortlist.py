"""The shortlist: ranks a large fleet for one job from its timed tracks, with no routes read."""

from collections.abc import Iterable

from comsat.plant.errands import Errand
from comsat.plant.vehicles import Agv
from comsat.traffic.distances import Distances
from comsat.traffic.heap import Heap
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import LAST_CLOCK_TIME, NEVER
from comsat.traffic.tracks import Track


def ranked(
    table: ReservationTable, fleet: list[Agv], vehicles: Iterable[int], errand: Errand, now: int
) -> list[int]:
    """Vehicles by a score: the wait for an errand, the drive to it, and the delay to other jobs.

    All that could begin it in time come before all that could not.
    """
    heap = Heap()
    for vehicle in vehicles:
        way_out = fleet[vehicle].nominal_roads.towards(errand.first)
        shares = fleet[vehicle].slots > errand.slots
        score = _score(table.track(vehicle), table.committed(vehicle), way_out, errand, now, shares)
        heap.push(float(score), vehicle, vehicle)
    return [heap.pop() for _ in range(heap.size)]


def _score(
    track: Track, committed: int, way_out: Distances, errand: Errand, now: int, shares: bool
) -> int:
    """The least score of any place to begin: with no load, or if the vehicle `shares` any."""
    best, next_begins, behind = 4 * NEVER, NEVER, 0
    seqs = [committed] + [seq for seq in track.tasks if seq > committed]
    for index in range(len(seqs) - 1, -1, -1):
        move = track.at(seqs[index])
        if shares or not move.loaded:
            travel: int = way_out.travel[move.node]
            begins = max(max(move.done, now) + travel, errand.finish - errand.duration)
            score = begins - now + (travel if begins <= errand.latest else LAST_CLOCK_TIME)
            best = min(best, score + behind * max(begins + errand.duration - next_begins, 0))
            behind += 1
        next_begins = move.arrive
    return best
