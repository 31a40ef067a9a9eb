"""`comsat solve`: one-off planning of a fixed set of jobs."""

import sys
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.instance import Instance
from comsat.model.solution import Progress, Solution
from comsat.offline.solve import solve
from comsat_adapters.formats.text import located
from comsat_daemon.cli import BAD_INPUT
from comsat_daemon.cli.one_off import HorizonOption, JobsOption, read_instance
from comsat_daemon.cli.timetable import NOT_CONFLICT_FREE, lines_of
from comsat_daemon.runtime.garbage import collect_seldom
from comsat_daemon.runtime.terminal import printable, remark

_SECONDS_BETWEEN_REPORTS = 2


class Engine(StrEnum):
    COMSAT = "comsat"
    MONOLITHIC = "monolithic"


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Benchmark instances, or with --jobs site files."),
    ],
    jobs: JobsOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON line per file.")] = False,
    first: Annotated[bool, typer.Option("--first", help="Stop at the first plan.")] = False,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each file.")] = 10,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When vehicles may set off, in seconds or RFC 3339. Default: 0. For jobs with "
            "dates it is now or, if they are past, one `window` before the first.",
        ),
    ] = None,
    horizon: HorizonOption = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the plan as a page to play.")
    ] = None,
    relax_capacity: Annotated[
        bool,
        typer.Option("--relax-capacity", help="Ignore traffic (C-ComSat). Not safe to drive."),
    ] = False,
    engine: Annotated[
        Engine, typer.Option(help="monolithic is MonoMod: slow, and for whole numbers only.")
    ] = Engine.COMSAT,
) -> None:
    """Plan a fixed set of jobs, or say why there is no plan.

    The plan is the shortest found in the time. "infeasible" is proven, and names a few jobs and
    what binds them. "unknown" means that the time ran out. A file that cannot be read is reported,
    the rest are solved, and the exit status is 2.

    \b
    Examples:
      comsat solve examples/hall.yaml --jobs examples/jobs.csv --html plan.html
      comsat generate instance > grid.json && comsat solve grid.json --first --json
    """
    limits.require_positive("--time-limit", time_limit)
    if html and len(files) > 1:
        raise InvalidInputError(f"--html shows one plan, and there are {len(files)} files")
    collect_seldom()
    refused = 0
    for file in files:
        try:
            instance = read_instance(file, jobs, start, horizon, now=time.time())
            with located(file):
                solution = solve(
                    instance,
                    time_limit=time_limit,
                    first=first,
                    relax_capacity=relax_capacity,
                    engine=engine.value,
                    on_progress=_reporter(file),
                )
        except InvalidInputError as error:
            remark(str(error))
            refused += 1
            continue
        if as_json:
            line = msgspec.json.encode(
                {"file": printable(str(file))} | msgspec.structs.asdict(solution)
            )
            sys.stdout.buffer.write(line + b"\n")
        else:
            lines = map(printable, lines_of(str(file), instance, solution))
            print(*lines, *[""] * (file is not files[-1]), sep="\n")
        sys.stdout.flush()
        if html:
            _write_page(html, instance, solution)
    if refused:
        raise typer.Exit(BAD_INPUT)


def _reporter(file: Path) -> Callable[[Progress], None]:
    last = 0.0

    def report(progress: Progress) -> None:
        nonlocal last
        seconds, distance, lower_bound = progress
        if seconds - last >= _SECONDS_BETWEEN_REPORTS:
            last = seconds
            best = "no plan yet" if distance is None else f"best plan {distance:,.1f} m"
            bound = "" if lower_bound is None else f", lower bound {lower_bound:,.1f} m"
            remark(f"{file}: {seconds:.0f} s, {best}{bound}")

    return report


def _write_page(path: Path, instance: Instance, solution: Solution) -> None:
    from comsat_daemon.view import standalone_page  # brings in the web server, so only when asked

    page = standalone_page(
        instance,
        solution.vehicles,
        seconds=solution.solve_seconds,
        iterations=solution.iterations,
        warning=solution.reason or (None if solution.conflict_free else NOT_CONFLICT_FREE),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be written: {error.strerror}") from None
