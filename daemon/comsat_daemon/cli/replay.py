"""`comsat replay`."""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat_adapters.formats import load_site, read_events, site_warnings


def command(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="A site file, JSON or YAML.")],
    events_file: Annotated[Path, typer.Argument(metavar="EVENTS", help="One JSON event a line.")],
    warm_start: Annotated[
        bool, typer.Option(help="Start from the current plan. Turn off to measure its worth.")
    ] = True,
    reuse_clauses: Annotated[
        bool, typer.Option(help="Keep blocking clauses. Turn off to measure their worth.")
    ] = True,
) -> None:
    """Run the scheduler on a file of events, and print every message as a JSON line.

    The events' times are the clock, so a shift takes seconds and the same files give the same
    plans. It ends when nothing more can happen.

    Example: comsat replay examples/hall.yaml examples/events.jsonl
    """
    site = load_site(site_file)
    for warning in site_warnings(site):
        print(f"comsat: warning: {warning}", file=sys.stderr)
    scheduler = Scheduler(site, warm_start=warm_start, reuse_clauses=reuse_clauses)
    encoder = msgspec.json.Encoder()
    for outcome in replay(scheduler, read_events(events_file)):
        sys.stdout.buffer.write(encoder.encode_lines(outcome.messages))
