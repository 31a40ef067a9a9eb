"""Retirement: lets go of the steps that are long finished, so that the state stays small."""

from comsat.horizon.state.plant_state import PlantState
from comsat.plant.moves import Track, arrival
from comsat.plant.units import NEVER

_RETIRED_TOGETHER = 24  # each retirement rewrites and rechecks the track, so take many at once
_RETIRED_SHARE = 3  # and a third of a long track, so that the cost of a step stays the same


def next_retirement(plant: PlantState, vehicle: int) -> int:
    """When a vehicle at rest has nothing left in its track to remember."""
    track = plant.track(vehicle)
    comes_to_rest = plant.site.progress == "timetable" or plant.rank(vehicle) == arrival(track.last)
    if comes_to_rest and plant.awaits_served(vehicle):
        comes_to_rest = plant.has_finished(vehicle, track.last)
    if len(track.moves) > 1 and comes_to_rest:
        return plant.free_at(vehicle, track.last) + plant.history
    return NEVER


def may_retire_from(plant: PlantState, vehicle: int) -> int:
    """When the first run of a vehicle's steps is so long over that no late report can move it."""
    track = plant.track(vehicle)
    return track.at(_end_of_run(track)).done + plant.history if len(track.moves) > 1 else NEVER


def retire(plant: PlantState, vehicle: int) -> None:
    """Drop each run of steps that the vehicle has finished, and that no report can move."""
    while may_retire_from(plant, vehicle) <= plant.now:
        if not plant.has_finished(vehicle, seq := _end_of_run(plant.track(vehicle))):
            return
        plant.retire_up_to(vehicle, seq)


def _end_of_run(track: Track) -> int:
    return min(track.first + max(_RETIRED_TOGETHER, len(track.moves) // _RETIRED_SHARE), track.last)
