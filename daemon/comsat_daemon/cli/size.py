"""`comsat size`: how many vehicles a table of flows needs."""

import multiprocessing
import operator
import os
import signal
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from comsat.model import limits
from comsat_adapters.formats import load_site, site_warnings
from comsat_adapters.formats.flows import load_flows
from comsat_daemon.cli.options import FLOWS_HELP, HtmlOption, ServiceOption, page_writer
from comsat_daemon.runtime.garbage import collect_seldom
from comsat_daemon.runtime.terminal import remark, warn
from comsat_daemon.sizing.page import as_lines, study_page
from comsat_daemon.sizing.search import Search
from comsat_daemon.sizing.trial import Trial


def command(
    site: Annotated[Path, typer.Argument(help="The site file. Its vehicles are copied.")],
    flows: Annotated[Path, typer.Option(metavar="FILE", help=FLOWS_HELP)],
    service: ServiceOption = None,
    response: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The longest mean response that is good enough."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="Runs for each fleet size.")] = 3,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=100, max=100_000, help="Jobs in a run.", show_default="40 a vehicle, at least 300"
        ),
    ] = None,
    html: HtmlOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Find the smallest fleet for a table of flows.

    It runs the scheduler with fleets of several sizes, on all cores, and names the bottleneck.

    \b
    Example:
      comsat size examples/hall.yaml --flows examples/flows.csv --html fleet.html
    """
    if response is not None:
        limits.require_positive("--response", response)
    plant, write_page = load_site(site), page_writer(html)
    warn(*site_warnings(plant))
    search = Search(plant, load_flows(flows, plant, service), response, seeds, jobs)
    console = Console(stderr=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _begin_worker)

    def run_all(sizes: Collection[int], work: Sequence[Callable[[], Trial]]) -> list[Trial]:
        doing = f"trying fleets of {', '.join(map(str, sizes))}"
        if progress.disable:
            remark(doing)
        bar = progress.add_task(doing, total=len(work))
        futures = [pool.submit(operator.call, trial) for trial in work]
        for future in as_completed(futures):
            future.result()
            progress.advance(bar)
        return [future.result() for future in futures]

    try:
        with progress:
            study, report, fleet = search.run(run_all)
    finally:
        pool.shutdown(cancel_futures=True)
    print(msgspec.json.encode(study).decode() if as_json else "\n".join(as_lines(study, plant)))
    write_page(lambda: study_page(study, report, fleet))


def _begin_worker() -> None:
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would wait for work for ever if the command were killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
