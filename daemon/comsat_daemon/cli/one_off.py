"""What `solve` and `check` share: an instance from a benchmark file, or from a site and jobs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from comsat.model.errors import InvalidInputError
from comsat.model.instance import Instance
from comsat.model.job import Job
from comsat.model.site import Site
from comsat.plant.wording import moment
from comsat_adapters.formats import load_instance, load_jobs, load_site, site_warnings
from comsat_adapters.formats.kinds import Kind
from comsat_adapters.formats.scalars import UNIX_TIMES
from comsat_adapters.formats.text import located
from comsat_adapters.formats.times import as_typed_time, zone_of
from comsat_daemon.runtime.terminal import remark, warn

JobsOption = Annotated[
    Path | None,
    typer.Option(
        "--jobs", metavar="FILE", help="Jobs as JSON, YAML, CSV or a workbook, for a site file."
    ),
]
HorizonOption = Annotated[
    str | None,
    typer.Option("--horizon", metavar="TIME", help="When all vehicles must be home."),
]


def read_instance(
    file: Path,
    jobs_file: Path | None,
    start_flag: str | None,
    horizon_flag: str | None,
    now: float | None = None,
) -> Instance:
    """With no start but a `now`, jobs that have dates get a start to match."""
    if jobs_file is None:
        instance = _benchmark(file)
    else:
        site = load_site(file)
        warn(*site_warnings(site))
        instance = Instance(site, load_jobs(jobs_file, site))
    start = _time("--start", start_flag, instance.site)
    horizon = _time("--horizon", horizon_flag, instance.site)
    if start is None and now is not None:
        start = start_for(instance.site, instance.jobs, horizon, now, "; --start sets another time")
    with located(file):
        horizon = instance.horizon if horizon is None else horizon
        return replace(instance, start=start or 0.0, horizon=horizon)


def _time(flag: str, text: str | None, site: Site) -> float | None:
    with located(flag):
        return None if text is None else as_typed_time(text, zone_of(site))


def _benchmark(file: Path) -> Instance:
    try:
        return load_instance(file)
    except InvalidInputError as error:
        if f"this is {Kind.SITE.value}" not in str(error):
            raise
        raise InvalidInputError(f"{error}; give its jobs with --jobs FILE") from None


def start_for(
    site: Site, jobs: Sequence[Job], horizon: float | None, now: float, remedy: str = ""
) -> float:
    """Now for jobs that lie ahead; for a past shift, one rolling window before its first time."""
    times = [time for job in jobs for task in job.tasks for time in (task.earliest, task.latest)]
    first = min(filter(None, (*times, horizon)), default=0)
    if first < UNIX_TIMES:
        return 0
    start = int(now) + 1 if now < first - 1 else max(int(first - site.window), 0)
    which = "now" if start > now else f"{site.window:g} s before the first time in the jobs"
    when = moment(start * 1000, site.timezone)
    remark(f"vehicles set off from {when}, which is {which}{remedy}")
    return start
