"""`comsat job`: cancel a job, or change its priority."""

from typing import Annotated

import typer
from msgspec.structs import replace

from comsat.horizon.state import store
from comsat.horizon.state.job_record import JobRecord
from comsat.model.errors import InvalidInputError
from comsat.model.events import JobCancelled, JobName, JobUpdated
from comsat.model.messages import JobStatus, Message
from comsat_daemon.cli.display import show
from comsat_daemon.cli.intervention import (
    SiteArgument,
    Target,
    WaitOption,
    group,
    run_or_exit,
    send,
)
from comsat_daemon.cli.options import site_zone, with_settings
from comsat_daemon.cli.stored_state import read_state
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.terminal import printable, remark

JobArgument = Annotated[str, typer.Argument(help="The job's id.")]

command = group(
    """Cancel a job, or change its priority.

    Each exits 1 if it is too late for that, or if no answer comes in 30 s.

    \b
    Examples:
      comsat job cancel hall j17
      comsat job priority hall j18 5
    """
)


@command.command()
@with_settings(ClientSettings)
def cancel(
    settings: ClientSettings, site: SiteArgument, job: JobArgument, wait: WaitOption = "taken"
) -> None:
    """Take a job back.

    Once its vehicle has the order for a task, it is finished all the same, or fails if that
    vehicle is stopped.
    """
    statuses = _about(job, send(Target.of(settings, site), JobCancelled, JobName(job), wait))
    if wait == "sent":
        print("Sent.")
    elif statuses and statuses[-1].data.status in ("cancelled", "failed"):
        show(statuses[-1], as_json=False, zone=site_zone(site))
    else:
        remark(
            f"it is too late to cancel job {job!r}: it is under way or over. To end one that is "
            "under way, stop its vehicle and cancel it again."
        )
        raise typer.Exit(1)


@command.command(context_settings={"ignore_unknown_options": True})  # so that -1 is a number
@with_settings(ClientSettings)
def priority(
    settings: ClientSettings,
    site: SiteArgument,
    job: JobArgument,
    priority: Annotated[int, typer.Argument(help="Higher goes first; 0 is usual.")],
) -> None:
    """Change the priority of a job that is not under way."""
    target, key = Target.of(settings, site), f"job/{job}"
    state = run_or_exit(lambda: read_state(*target))
    if key not in state:
        raise InvalidInputError(f"site {target.site!r} has no open job {job!r}")
    changed = replace(store.decode(key, state[key], JobRecord).job, priority=priority)
    statuses = _about(job, send(target, JobUpdated, changed, "taken"))
    print(printable(f"{job} has priority {priority}."))
    for status in statuses[-1:]:
        show(status, as_json=False, zone=site_zone(site))


def _about(job: str, messages: list[Message]) -> list[JobStatus]:
    return [each for each in messages if isinstance(each, JobStatus) and each.data.job == job]
