"""`comsat submit`: send jobs, and hear what becomes of them."""

import time
import uuid
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import anyio
import msgspec
import typer
from msgspec import structs

from comsat.model.errors import InvalidInputError
from comsat.model.events import JobSubmitted
from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, EventRejected, JobStatus, Message
from comsat_adapters.formats import convert, load_site
from comsat_adapters.formats.jobs import at_node_ids, read_jobs
from comsat_adapters.formats.node_names import NodeNames
from comsat_adapters.formats.scalars import UNIX_TIMES
from comsat_adapters.formats.text import located
from comsat_adapters.formats.times import as_typed_time
from comsat_adapters.log.client import follow, open_sender
from comsat_adapters.log.interface import Log, Topic
from comsat_daemon.cli.display import show
from comsat_daemon.cli.options import is_site_file, site_id, site_zone, with_settings
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.signals import run_until_signalled
from comsat_daemon.runtime.terminal import printable, remark

Wait = Literal["sent", "planned", "done"]

_ANSWER_SECONDS = 30.0


@with_settings(ClientSettings)
def command(
    settings: ClientSettings,
    site: Annotated[str, typer.Argument(help="The site's id, or its file.")],
    file: Annotated[
        Path | None, typer.Argument(help="Jobs as JSON, YAML, CSV or a workbook.")
    ] = None,
    task: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE", help="A stop of one job, instead of a file; repeat, in order."
        ),
    ] = None,
    job_id: Annotated[
        str | None, typer.Option("--id", help="That job's id. Default: a new one.")
    ] = None,
    service: Annotated[float | None, typer.Option(help="Seconds at each stop.")] = None,
    earliest: Annotated[str | None, typer.Option(metavar="TIME", help="Of the first stop.")] = None,
    latest: Annotated[str | None, typer.Option(metavar="TIME", help="Of the last stop.")] = None,
    eligible: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A vehicle or type that will do."),
    ] = None,
    priority: Annotated[int | None, typer.Option(help="Higher wins.")] = None,
    if_late: Annotated[
        Literal["serve", "reject"] | None,
        typer.Option(help="If it cannot be on time. Default: serve."),
    ] = None,
    wait: Annotated[
        Wait, typer.Option(help="Return when all are sent, have a first status, or are over.")
    ] = "planned",
    timeout: Annotated[
        float | None,
        typer.Option(min=0, help="Seconds to wait. Default: 30 for planned, no limit for done."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each answer as JSON.")] = False,
    slots: Annotated[int | None, typer.Option(help="How many it takes. Default: 1.")] = None,
) -> None:
    """Send jobs to a running daemon, and print their statuses.

    A time is RFC 3339, Unix time, or a number under a billion: seconds from now. Given the
    site's file, a time with no offset is in its `timezone`.

    Exits 1 if a job is rejected, fails or is cancelled, or if no answer comes in time.

    \b
    Examples:
      comsat submit hall --task Dock --task Press --service 10 --latest 180
      comsat submit hall examples/jobs.csv --wait done
    """
    fields = {"id": job_id, "eligible": eligible, "priority": priority, "if_late": if_late}
    fields["slots"] = slots
    zone = site_zone(site)
    # The daemon's version of the site decides, and it may have a node that this file lacks.
    nodes = NodeNames(load_site(site), only_warn=True) if is_site_file(site) else None
    if file is None:
        job = _job_from_flags(task, service, earliest, latest, fields, zone)
        jobs: Sequence[Job] = [at_node_ids(job, nodes, "--task") if nodes else job]
    elif any(flag is not None for flag in (task, service, earliest, latest, *fields.values())):
        raise InvalidInputError("give a file of jobs, or one job by --task and its flags, not both")
    else:
        jobs = read_jobs(file, zone, nodes)
    log, name = settings.log(), site_id(site)
    configure_logging("warning", "text")
    if timeout is None and wait == "planned":
        timeout = _ANSWER_SECONDS
    if not run_until_signalled(lambda: _submit(log, name, jobs, wait, timeout, as_json, zone)):
        raise typer.Exit(1)


def _job_from_flags(
    nodes: list[str] | None,
    service: float | None,
    earliest: str | None,
    latest: str | None,
    fields: Mapping[str, object],
    zone: tzinfo | None,
) -> Job:
    if not nodes:
        raise InvalidInputError("give a file of jobs, or a job's stops with --task NODE")
    tasks: list[dict[str, object]] = [
        {"id": str(number), "node": node, "service": service}
        for number, node in enumerate(nodes, 1)
    ]
    tasks[0]["earliest"], tasks[-1]["latest"] = earliest, latest
    job = {**fields, "id": fields["id"] or f"job-{uuid.uuid4().hex[:8]}", "tasks": tasks}
    return convert(job, Job, "the job", read_time=partial(as_typed_time, zone=zone))


def _event(job: Job, now: float) -> JobSubmitted:
    def absolute(moment: float | None) -> float | None:
        return moment if moment is None or moment >= UNIX_TIMES else now + moment

    with located(f"job {job.id!r}"):
        tasks = tuple(
            structs.replace(task, earliest=absolute(task.earliest), latest=absolute(task.latest))
            for task in job.tasks
        )
    return JobSubmitted(str(uuid.uuid4()), now, structs.replace(job, tasks=tasks))


async def _submit(
    log: Log,
    site: str,
    jobs: Sequence[Job],
    wait: Wait,
    seconds: float | None,
    as_json: bool,
    zone: tzinfo | None,
) -> bool:
    now = round(time.time(), 3)
    events = [_event(job, now) for job in jobs]
    async with open_sender(log, site) as send:
        if wait == "sent":  # needs no right to read
            await send(events)
            for event in events:
                print(msgspec.json.encode(event).decode() if as_json else printable(event.data.id))
            return True
        async with follow(log, site, [Topic.JOBS, Topic.DEAD_LETTERS]) as messages:
            await send(events)
            answers = _Answers(events, wait)
            with anyio.move_on_after(seconds):
                while answers.awaited:
                    if answers.take(message := await anext(messages)):
                        show(message, as_json=as_json, zone=zone)
    if answers.awaited:
        remark(
            f"{len(answers.awaited)} of {len(jobs)} jobs are not {wait} in {seconds:g} s. "
            "They stay submitted; is `comsat run` running?"
        )
    return answers.all_well and not answers.awaited


class _Answers:
    def __init__(self, events: Sequence[JobSubmitted], wait: Wait) -> None:
        self._jobs = {event.id: event.data.id for event in events}
        self._wait = wait
        self.awaited = set(self._jobs.values())
        self.all_well = True

    def take(self, message: Message) -> bool:
        """Whether the message is about one of the jobs that are awaited."""
        match message:
            case JobStatus(data=state) if state.job in self.awaited:
                if self._wait == "planned" or state.status in FINAL_STATUSES:
                    self.awaited.remove(state.job)
                self.all_well &= state.status not in FINAL_STATUSES - {"done"}
            case EventRejected(data=rejection) if rejection.event in self._jobs:
                self.awaited.discard(self._jobs[rejection.event])
                self.all_well = False
            case _:
                return False
        return True
