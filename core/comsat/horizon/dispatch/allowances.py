"""What is planned for a job beyond its own figures, from the times that the plant really keeps."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import hypot

from comsat.horizon.state.estimates import ALL_STATIONS, overrun_of
from comsat.horizon.state.hold_ups import RARE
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


@contextmanager
def margins_waived(plant: PlantState, vehicles: Iterable[int]) -> Iterator[bool]:
    """Let a block plan these vehicles' jobs with no margins. Each then keeps what it has left.

    It gives False if none has any.
    """
    planned = (record for vehicle in vehicles for record, *_ in plant.task_starts(vehicle))
    margins = {own.job.id: own.margin for own in planned if own.margin and not own.is_final}
    for job in margins:
        plant.allow_for(job, plant.jobs[job].allowances, 0)
    yield bool(margins)
    for vehicle in sorted({plant.owners[job] for job in margins if job in plant.owners}):
        for record, starts, _, _ in plant.task_starts(vehicle):
            if margin := margins.get(job := record.job.id):
                left = max(plant.slack(job, starts), 0)
                plant.allow_for(job, record.allowances, min(margin, left))
