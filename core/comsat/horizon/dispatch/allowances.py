"""What is planned for a job beyond its own figures, from the times that the plant really keeps."""

from itertools import pairwise
from statistics import fmean

from comsat.horizon.state.estimates import ALL_STATIONS, overrun_of
from comsat.horizon.state.plant_state import PlantState

_SPREADS = 2.5  # mean absolute deviations: about two standard ones, which one case in forty exceeds
_UNKNOWN_SPREAD = 0.1  # of its driving, until any vehicle's pace has been learned


def allowances_for(plant: PlantState, job: str) -> tuple[tuple[int, ...], int]:
    """The time to add to each task's service, and the margin to keep before the job's deadlines."""
    if plant.site.progress != "reports" and not plant.stations:
        return (), 0
    stops, names = plant.as_given(job).stops, plant.network.names
    learned, overall = plant.stations.get, plant.stations.get(ALL_STATIONS)
    estimates = [overrun_of(stop.service, learned(names[stop.node]), overall) for stop in stops]
    extras = tuple(max(round(own.mean + own.spread), 0) for own in estimates)
    allowances = extras if any(extras) else ()
    if not plant.jobs[job].has_deadline:
        return allowances, 0

    paces = [record.pace for record in plant.vehicles if record.pace]
    spread = fmean(pace.spread for pace in paces) if paces else _UNKNOWN_SPREAD
    driving = sum(
        min(plant.network.between(a.node, b.node)[0], plant.window) for a, b in pairwise(stops)
    )
    # A pace's spread is that of one move, and over many such errors partly cancel.
    margin = _SPREADS * (sum(own.spread for own in estimates) + spread * driving / 3)
    narrowest = min(stop.latest - stop.earliest for stop in stops)
    return allowances, min(round(margin), narrowest // 2)
