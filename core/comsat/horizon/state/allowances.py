"""What is planned for a job beyond its own figures, from the times that the plant really keeps."""

from math import hypot

from comsat.horizon.state.estimates import ALL_STATIONS, overrun_of
from comsat.horizon.state.hold_ups import CALM, COMMON, RARE
from comsat.horizon.state.plant_state import PlantState

_SPREADS = 2.5  # mean absolute deviations: about two standard ones, which one case in forty exceeds
_OF_WINDOW = 0.5  # the most margin; the rest is left for fitting the job in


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
    at_stations = _SPREADS * sum(own.spread for own in estimates)
    margin = hypot(at_stations, plant.delay_on_the_way(job, RARE))
    narrowest = min(stop.latest - stop.earliest for stop in stops)
    # Whole seconds, as each new margin retires the clauses about the job.
    return allowances, int(min(round(margin, -3), _OF_WINDOW * narrowest))


def least_margin(plant: PlantState, job: str) -> int:
    """The least margin with which room is made for a new job: none on a calm day."""
    return max(plant.delay_on_the_way(job, COMMON) - CALM, 0)
