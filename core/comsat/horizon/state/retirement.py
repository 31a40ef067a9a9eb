"""Retirement: lets go of the steps that are long finished, so that the state stays small."""

from comsat.horizon.state.plant_state import PlantState
from comsat.plant.moves import arrival
from comsat.plant.units import NEVER

_RETIRED_TOGETHER = 24  # each retirement rewrites and rechecks the track, so take many at once


def next_retirement(plant: PlantState, vehicle: int) -> int:
    """When a vehicle at rest has nothing left in its track to remember."""
    track = plant.track(vehicle)
    comes_to_rest = plant.site.progress == "timetable" or plant.rank(vehicle) == arrival(track.last)
    if comes_to_rest and plant.awaits_served(vehicle):
        comes_to_rest = plant.has_finished(vehicle, track.last)
    if len(track.moves) > 1 and comes_to_rest:
        return plant.free_at(vehicle, track.last) + plant.history
    return NEVER


def retire(plant: PlantState, vehicle: int) -> None:
    """Drop each run of a vehicle's steps that no late report can move any more."""
    long_ago = plant.now - plant.history
    while len((track := plant.track(vehicle)).moves) > 1:
        seq = min(track.first + _RETIRED_TOGETHER, track.last)
        if track.at(seq).done > long_ago or not plant.has_finished(vehicle, seq):
            return
        plant.retire_up_to(vehicle, seq)
