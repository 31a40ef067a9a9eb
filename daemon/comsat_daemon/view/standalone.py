"""One solved plan as a single HTML file with a time slider."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import msgspec
from msgspec import Struct

from comsat.model.instance import Instance
from comsat.model.limits import RESOLUTION
from comsat.model.messages import JobState
from comsat.model.outcome import FleetState, VehicleState
from comsat.model.plan import Step
from comsat.model.statistics import Subproblem
from comsat_daemon.view.frames import Frame, Snapshot, Solve, TrackChange
from comsat_daemon.view.page import build_page


class _PlannedJob(Struct, frozen=True):
    """A job of the plan. It has `state` until it `begins`, and is done when it `ends`."""

    state: JobState
    definition: str
    begins: float | None = None
    ends: float | None = None


def standalone_page(
    instance: Instance,
    vehicles: Mapping[str, Sequence[Step]],
    *,
    seconds: float | None = None,
    iterations: Mapping[Subproblem, int] | None = None,
    warning: str | None = None,
) -> str:
    """The HTML, to be saved as UTF-8.

    `seconds` and `iterations` are what the solve took; `warning` is shown above the map.
    """
    parked = tuple(
        VehicleState(vehicle.id, vehicle.origin, "idle", charge=1.0, reached=0, committed=0)
        for vehicle in instance.site.vehicles
    )
    start = Snapshot(instance.start, FleetState(parked, closed_lanes=(), open_jobs={}))
    frame = Frame(
        complete=True,
        latest=start,
        origin=start,
        tracks=[TrackChange(name, 1, list(steps), []) for name, steps in vehicles.items()],
        jobs=[],
        endings={},
        solves=None if seconds is None else [Solve(seconds, dict(iterations or {}))],
    )
    jobs = list(_planned_jobs(instance, vehicles))
    data = {"site": instance.site, "frame": frame, "jobs": jobs, "warning": warning}
    return build_page("playback.js", data).html


def _planned_jobs(
    instance: Instance, vehicles: Mapping[str, Sequence[Step]]
) -> Iterator[_PlannedJob]:
    served_by: dict[str, str] = {}
    served_in: defaultdict[str, list[Step]] = defaultdict(list)
    for vehicle, steps in vehicles.items():
        for step in steps:
            if step.job is not None:
                served_by[step.job] = vehicle
                served_in[step.job].append(step)
    for job in instance.jobs:
        definition = msgspec.json.encode(job).decode()
        if job.id not in served_by:
            yield _PlannedJob(JobState(job.id, "pending", late=False), definition)
            continue
        steps = served_in[job.id]
        latest = {task.id: task.latest for task in job.tasks if task.latest is not None}
        slack = min(
            (latest[step.task] - step.arrive for step in steps if step.task in latest), default=None
        )
        late = slack is not None and slack < -RESOLUTION
        last = steps[-1]
        state = JobState(job.id, "scheduled", late, served_by[job.id], last.arrive, slack)
        yield _PlannedJob(state, definition, steps[0].arrive, last.arrive + (last.service or 0.0))
