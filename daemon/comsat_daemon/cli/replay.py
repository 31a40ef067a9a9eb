"""`comsat replay`: the scheduler on a file of events."""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat_adapters.formats import load_site, read_events, site_warnings, zone_of
from comsat_daemon.runtime.garbage import collect_seldom
from comsat_daemon.runtime.terminal import warn


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="A site file, JSON or YAML.")],
    events_file: Annotated[Path, typer.Argument(metavar="EVENTS", help="One JSON event a line.")],
    warm_start: Annotated[
        bool, typer.Option(help="Start from the current plan. Turn off to measure its worth.")
    ] = True,
    reuse_clauses: Annotated[
        bool, typer.Option(help="Keep blocking clauses. Turn off to measure their worth.")
    ] = True,
    z3: Annotated[
        bool, typer.Option(help="Ask Z3 where the heuristics fail. Turn off to measure its worth.")
    ] = True,
) -> None:
    """Run the scheduler on a file of events.

    It prints every message as a JSON line, until nothing more can happen. The events' times are
    the clock, so it runs far faster than the plant, and the same files give
    the same plans.

    \b
    Example:
      comsat replay examples/hall.yaml examples/events.jsonl
    """
    collect_seldom()
    site = load_site(site_file)
    warn(*site_warnings(site))
    scheduler = Scheduler(site, warm_start=warm_start, reuse_clauses=reuse_clauses, z3=z3)
    encoder = msgspec.json.Encoder()
    for outcome in replay(scheduler, read_events(events_file, zone_of(site))):
        sys.stdout.buffer.write(encoder.encode_lines(outcome.messages))
