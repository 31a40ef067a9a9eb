"""Retirement: lets go of the steps that are long finished, so that the state stays small."""

from comsat.horizon.state.plant_state import PlantState
from comsat.plant.per_vehicle import due_by, earliest
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Track, arrival

_RETIRED_TOGETHER = 24  # each retirement rewrites and rechecks the track, so take many at once
_RETIRED_SHARE = 3  # and a third of a long track, so that the cost of a step stays the same


class Retirement:
    """Drops each run of steps that a vehicle has finished, and that no late report can move."""

    def __init__(self, plant: PlantState) -> None:
        self._plant = plant
        self._first_runs = plant.per_vehicle(self._first_run_over_at)
        self._whole_tracks = plant.per_vehicle(self._track_over_at)

    def next_due(self) -> int:
        """When a vehicle at rest next has nothing left to remember. Others can wait for a step."""
        return earliest(self._whole_tracks)

    def retire(self) -> None:
        plant = self._plant
        for vehicle in due_by(self._first_runs, plant.now):
            while self._first_run_over_at(vehicle) <= plant.now:
                if not plant.has_finished(vehicle, seq := _end_of_run(plant.track(vehicle))):
                    break
                plant.retire_up_to(vehicle, seq)

    def _first_run_over_at(self, vehicle: int) -> int:
        track = self._plant.track(vehicle)
        if track.last == track.first:
            return NEVER
        return track.at(_end_of_run(track)).done + self._plant.history

    def _track_over_at(self, vehicle: int) -> int:
        plant, track = self._plant, self._plant.track(vehicle)
        is_sure = plant.site.progress == "timetable" or plant.rank(vehicle) == arrival(track.last)
        if is_sure and plant.awaits_served(vehicle):
            is_sure = plant.has_finished(vehicle, track.last)
        if track.last > track.first and is_sure:
            return plant.free_at(vehicle, track.last) + plant.history
        return NEVER


def _end_of_run(track: Track) -> int:
    return min(track.first + max(_RETIRED_TOGETHER, len(track.moves) // _RETIRED_SHARE), track.last)
