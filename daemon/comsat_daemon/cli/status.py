"""`comsat status`: a site's troubles, vehicles and open jobs as tables."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from comsat.horizon.scheduler import Scheduler
from comsat.horizon.state import store
from comsat.horizon.state.header import Header
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job
from comsat.model.messages import JobState, JobStatus, PlanRevised
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat.plant.wording import moment
from comsat_adapters.formats import load_site
from comsat_daemon.cli.intervention import run_or_exit
from comsat_daemon.cli.options import is_site_file, with_settings
from comsat_daemon.cli.stored_state import read_state
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.terminal import columns, printable
from comsat_daemon.view.blame import is_held_up
from comsat_daemon.view.places import Places
from comsat_daemon.view.site_history import SiteHistory


@with_settings(ClientSettings)
def command(
    settings: ClientSettings,
    file: Annotated[Path, typer.Argument(metavar="SITE", help="The file that the daemon runs.")],
) -> None:
    """Print a site's troubles, vehicles and open jobs.

    It reads what the daemon last stored in Kafka, so it works while the daemon is down.

    \b
    Example:
      comsat status examples/hall.yaml
    """
    if not is_site_file(str(file)):
        raise InvalidInputError(f"give the site's file, such as {file}.yaml, and not its id")
    site, log = load_site(file), settings.log()
    configure_logging("warning", "text")
    state = run_or_exit(lambda: read_state(log, site.id))
    header = store.decode("header", state["header"], Header)
    if not store.is_digest_of(header.site_digest, site):
        raise InvalidInputError(
            f"{file}: the daemon runs another version of site {site.id!r}; give that file"
        )
    stored_at = header.now / 1000
    for line in lines_of(site, Scheduler(site, state, now=stored_at).recap(stored_at), time.time()):
        print(line)


def lines_of(site: Site, recap: Outcome, now: float) -> Iterator[str]:
    def clock(seconds: float | None) -> str:
        return (
            "-" if seconds is None else moment(int(1000 * seconds), site.timezone, int(1000 * now))
        )

    jobs = [message.data for message in recap.messages if isinstance(message, JobStatus)]
    jobs.sort(key=lambda job: job.eta or math.inf)
    places = Places(site)
    zone = f" ({site.timezone})" if site.timezone else ""
    yield printable(f"{site.id}, as of the scheduler's last step at {clock(recap.time)}{zone}")
    for trouble in SiteHistory(site, recap).troubles(now):
        cause = f": {trouble.cause}" if trouble.cause else ""
        more = f" and {trouble.held - len(trouble.jobs)} more" * (trouble.held > len(trouble.jobs))
        held = f"; holds up {', '.join(trouble.jobs)}{more}" if trouble.held else ""
        yield printable(f"! {trouble.headline}{cause}{held}")
    yield ""
    fleet = _vehicle_rows(recap, jobs, places)
    yield from columns([("VEHICLE", "DOING", "AT", "CHARGE", "JOB"), *fleet])
    definitions, rows = {job.id: job for job in recap.jobs}, []
    forecasts = (message.data for message in recap.messages if isinstance(message, PlanRevised))
    starts = {(step.job, step.task): step.arrive for each in forecasts for step in each.steps}
    for job in jobs:
        tasks, priority = definitions[job.job].tasks, definitions[job.job].priority
        due, eta = _due_and_eta(definitions[job.job], job, starts)
        first, last = places.name_of(tasks[0].node), places.name_of(tasks[-1].node)
        way = first if len(tasks) > 1 else "-", last
        status = job.status + ", late" * job.late
        times = clock(due), "held" if is_held_up(job) else clock(eta)
        why = job.detail or ""
        rows.append((job.job, status, str(priority), job.vehicle or "-", *way, *times, why))
    heading = "JOB", "STATUS", "PRIORITY", "VEHICLE", "FROM", "TO", "DUE", "ETA", "REASON"
    yield ""
    yield from columns([heading, *rows]) if rows else ["No open jobs."]


def _due_and_eta(
    job: Job, state: JobState, starts: Mapping[tuple[str | None, str | None], float]
) -> tuple[float | None, float | None]:
    """Both of one task: the last that has a deadline, or else the last."""
    timed = [(task.id, task.latest) for task in job.tasks if task.latest is not None]
    task, due = timed[-1] if timed else (job.tasks[-1].id, None)
    if due is None or state.eta is None or task == job.tasks[-1].id:
        return due, state.eta
    from_slack = due - state.slack if len(timed) == 1 and state.slack is not None else None
    return due, starts.get((job.id, task), from_slack)


def _vehicle_rows(
    recap: Outcome, jobs: Sequence[JobState], places: Places
) -> list[tuple[str, ...]]:
    """A vehicle's jobs are those that it has begun, or else its next."""
    job_of = {job.vehicle: job.job for job in reversed(jobs)}
    begun = defaultdict[str | None, list[str]](list)
    for job in jobs:
        begun[job.vehicle] += [job.job] * (job.status == "started")
    return [
        (
            state.id,
            ("silent" if state.silent else state.activity) + ", off duty" * state.off_duty,
            "-" if state.activity == "removed" else places.name_of(state.node),
            f"{state.charge:.0%}",
            ", ".join(begun[state.id]) or job_of.get(state.id, "-"),
        )
        for state in recap.fleet.vehicles
    ]
