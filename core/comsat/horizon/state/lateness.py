"""A planned job's state by the starts of its tasks: its ETA, and how late it is and why."""

from collections.abc import Mapping

from msgspec.structs import replace

from comsat.horizon.state.blame import Cause
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_view import PlantView
from comsat.model.messages import JobState, Status
from comsat.plant.units import whole
from comsat.plant.wording import duration, moment, station

BECAUSE = ", because "
HELD_UP = Cause("window", "it, or a vehicle ahead of it, was held up")


def planned_state(
    plant: PlantView,
    vehicle: int,
    record: JobRecord,
    status: Status,
    starts: Mapping[str, int],
    cause: Cause = HELD_UP,
) -> JobState:
    """The state of a job that is not held. `cause` is charged with any slack newly lost."""
    job, name = record.job.id, plant.names[vehicle]
    eta, slack = max(starts.values()), plant.slack(job, starts)
    state = JobState(
        job, status, slack < 0, name, whole(eta), whole(slack) if record.has_deadline else None
    )
    if record.blame or slack < 0 or (cause is not HELD_UP and record.has_deadline):
        record.account_for(slack, cause)
    if slack < 0 and record.blame and (main := record.blame.main):
        detail = _miss(plant, state, starts) + BECAUSE + main.words
        return replace(state, reason=main.reason, detail=detail)
    return state


def _miss(plant: PlantView, state: JobState, starts: Mapping[str, int]) -> str:
    """Where a job is latest, and by how much."""
    stop = min(plant.as_given(state.job).stops, key=lambda stop: stop.latest - starts[stop.task])
    verb, delay = "was" if state.status == "done" else "is", starts[stop.task] - stop.latest
    place, due = station(plant.site, stop.node), moment(stop.latest, plant.site.timezone, plant.now)
    return f"{state.vehicle} {verb} {duration(delay)} late at {place}, where it was due by {due}"
