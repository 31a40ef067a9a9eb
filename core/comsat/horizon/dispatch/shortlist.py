"""The shortlist: ranks a large fleet for one job from its timed tracks, with no routes read."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from itertools import groupby
from typing import NamedTuple

from comsat.horizon.state.plant_state import PlantState
from comsat.plant.errands import Errand
from comsat.plant.jobs import Stop
from comsat.plant.units import NEVER

_WORST = 4 * NEVER


class _Outline(NamedTuple):
    """What is not committed of a vehicle's track."""

    jobs: tuple[tuple[Stop, ...], ...]
    """Its tasks, by job."""
    openings: tuple[tuple[int, int, int, int], ...]
    """Where it is empty: (node, from when, when its next job begins, how many jobs follow)."""


class Shortlist:
    """Keeps an outline of each vehicle's track, so that ranking costs a few lookups a vehicle."""

    def __init__(self, plant: PlantState) -> None:
        self._plant = plant
        self._outlines = plant.per_vehicle(self._outline)

    def jobs_of(self, vehicle: int) -> tuple[tuple[Stop, ...], ...]:
        """A vehicle's tasks that are not committed, by job."""
        return self._outlines.values()[vehicle].jobs

    def busy_vehicles(self) -> list[int]:
        """The vehicles that have a job with no task committed."""
        outlines = enumerate(self._outlines.values())
        return [vehicle for vehicle, outline in outlines if len(outline.openings) > 1]

    def owner(self, job: str) -> int | None:
        """The vehicle whose track has a task of a job that is not committed."""
        owners = (
            vehicle
            for vehicle, outline in enumerate(self._outlines.values())
            for stops in outline.jobs
            if stops[0].job == job
        )
        return None if job in self._plant.backlog else next(owners, None)

    def ranked(self, vehicles: Iterable[int], errand: Errand) -> list[int]:
        """Vehicles by when each could begin an errand, with its way there and the jobs put off.

        All that could begin it in time come before all that could not.
        """
        plant, outlines = self._plant, self._outlines.values()
        now, opens, duration = plant.now, errand.finish - errand.duration, errand.duration
        tables = cache(lambda roads: roads.towards(errand.first).travel)
        fleet, latest, scores = plant.fleet, errand.latest, []
        for vehicle in vehicles:  # written out, as it runs for each vehicle and each job
            best, travel_from = _WORST, tables(fleet[vehicle].nominal_roads)
            for node, free, next_begins, behind in outlines[vehicle].openings:
                travel = travel_from[node]
                if (begins := (free if free > now else now) + travel) < opens:
                    begins = opens
                score = begins + travel if begins <= latest else begins + NEVER
                if behind and begins + duration > next_begins:
                    score += behind * (begins + duration - next_begins)
                if score < best:
                    best = score
            scores.append((best, vehicle))
        return [vehicle for _, vehicle in sorted(scores)]

    def _outline(self, vehicle: int) -> _Outline:
        table = self._plant.reservations
        track, committed = table.tracks[vehicle], table.committed[vehicle]
        moves = [track.at(seq) for seq in table.tasks[vehicle] if seq > committed]
        visits = [list(own) for _, own in groupby(moves, lambda move: move.stop and move.stop.job)]
        ends = [track.at(committed), *(own[-1] for own in visits)]
        begins = [*(own[0].arrive for own in visits), NEVER]
        return _Outline(
            tuple(tuple(move.stop for move in own if move.stop) for own in visits),
            tuple(
                (end.node, end.done, next_begins, len(visits) - index)
                for index, (end, next_begins) in enumerate(zip(ends, begins, strict=True))
                if not end.loaded
            ),
        )
