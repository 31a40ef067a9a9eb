"""`comsat check`."""

from pathlib import Path
from typing import Annotated

import typer

from comsat.check import check_plan
from comsat_adapters.formats import load_plan
from comsat_daemon.cli.one_off import HorizonOption, JobsOption, read_instance
from comsat_daemon.runtime.terminal import printable

BROKEN_RULES = 1


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A benchmark instance, or with --jobs a site.")
    ],
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="As `solve --json` prints it.")],
    jobs: JobsOption = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="When vehicles may set off. Default: 0.")
    ] = None,
    horizon: HorizonOption = None,
    relax_capacity: Annotated[
        bool, typer.Option("--relax-capacity", help="Let vehicles meet.")
    ] = False,
) -> None:
    """Judge a plan by the rules, and print each one that it breaks.

    The exit status is 0 for a valid plan, 1 for one that breaks a rule, and 2 for bad input.

    \b
    Example:
      comsat solve examples/hall.yaml --jobs examples/jobs.csv --json > plan.json
      comsat check examples/hall.yaml plan.json --jobs examples/jobs.csv
    """
    instance = read_instance(file, jobs, start, horizon)
    vehicles = load_plan(plan)
    faults = check_plan(instance, vehicles, traffic=not relax_capacity)
    for fault in faults:
        print(printable(fault))
    if faults:
        print(printable(f"{plan}: not valid, with {len(faults)} fault{'s' * (len(faults) > 1)}"))
        raise typer.Exit(BROKEN_RULES)
    print(printable(f"{plan}: valid{', traffic aside' * relax_capacity}"))
