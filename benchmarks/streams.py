"""The rolling scheduler on generated plants: quality, speed, and what each of its parts is worth.

python -m benchmarks.streams [plants] [warm] [reuse] [uptime]
"""

import argparse
import resource
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from multiprocessing import get_context
from statistics import mean
from time import perf_counter

from msgspec.structs import replace

from comsat import Scheduler, replay
from comsat.model.events import JobSubmitted
from comsat.model.messages import JobStatus, SolveFinished
from comsat.model.statistics import SolveStatistics
from comsat_adapters.generate import generate_site, stream_jobs
from comsat_daemon.runtime.garbage import collect_seldom

SEED = 1
WINDOW = 60
OVERLOAD_SEEDS = range(1, 7)  # one job placed otherwise changes all that follows, so runs vary


@dataclass
class Run:
    """`on_events` has the times of the re-solves that are not idle-time slices."""

    on_time: int = 0
    wall_seconds: float = 0
    peak_mib: float = 0
    on_events: list[float] = field(default_factory=list)
    in_idle_time: list[float] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    z3_seconds: float = 0

    def note(self, solve: SolveStatistics) -> None:
        (self.in_idle_time if solve.trigger == "improve" else self.on_events).append(solve.seconds)
        self.counts.update(solve.placed)
        self.counts.update(checks=solve.z3.checks)
        self.counts.update(learned=solve.clauses.learned, reused=solve.clauses.reused)
        self.z3_seconds += solve.z3.seconds


def just_in_time(event: JobSubmitted) -> JobSubmitted:
    """The same job, to be delivered in the last WINDOW seconds before its deadline."""
    *first, drop = event.data.tasks
    drop = replace(drop, earliest=max((drop.latest or 0) - WINDOW, 0))
    return replace(event, data=replace(event.data, tasks=(*first, drop)))


def measure(vehicles: int, jobs: int, load: float, seed: int, switches: dict[str, bool]) -> Run:
    collect_seldom()
    site, run, began = generate_site(vehicles, seed), Run(), perf_counter()
    events = islice(stream_jobs(site, seed, load=load), jobs)
    for outcome in replay(Scheduler(site, **switches), map(just_in_time, events)):
        for message in outcome.messages:
            if isinstance(message, SolveFinished):
                run.note(message.data)
            elif isinstance(message, JobStatus):
                run.on_time += message.data.status == "done" and not message.data.late
    run.wall_seconds = perf_counter() - began
    run.peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return run


def in_new_process(
    vehicles: int, jobs: int, load: float, seed: int = SEED, **switches: bool
) -> Run:
    """So that each run's peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, vehicles, jobs, load, seed, switches).result()


def percentile(seconds: list[float], percent: int) -> float:
    return 1000 * sorted(seconds)[len(seconds) * percent // 100]


def spread(seconds: list[float]) -> str:
    return f"{percentile(seconds, 50):.1f} / {percentile(seconds, 99):.0f}"


def table(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n{title}\n\n| {header} |\n{'|---' * (header.count('|') + 1)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def plants() -> None:
    cases = (8, 200, 0.7), (30, 600, 0.7), (30, 300, 1.5), (100, 600, 0.7)
    table(
        "Plants",
        "Vehicles | Jobs | Load | On time | Re-solve p50 / p99, ms | Idle slice p50 / p99, ms"
        " | Whole replay, s | Peak MiB",
        (
            (
                *case,
                f"{run.on_time / case[1]:.1%}",
                spread(run.on_events),
                spread(run.in_idle_time),
                f"{run.wall_seconds:.0f}",
                f"{run.peak_mib:.0f}",
            )
            for case in cases
            for run in [in_new_process(*case)]
        ),
    )


def warm() -> None:
    runs = {
        name: in_new_process(30, 200, 0.7, warm_start=name == "warm") for name in ("warm", "cold")
    }
    rows = ((name, spread(run.on_events), run.on_time) for name, run in runs.items())
    table(
        "Warm against cold: 30 vehicles, 200 jobs, load 0.7",
        "Start | Re-solve p50 / p99, ms | On time",
        rows,
    )
    ratio = percentile(runs["cold"].on_events, 50) / percentile(runs["warm"].on_events, 50)
    print(f"\nWarm is {ratio:.1f} times faster at the median.")


def reuse() -> None:
    vehicles, jobs, load = 30, 300, 1.5
    cases = {"Z3, clauses kept": True, "Z3, clauses forgotten": False, "No Z3": None}

    def row(name: str, reuse_clauses: bool | None) -> tuple[str, ...]:
        switches = {"z3": False} if reuse_clauses is None else {"reuse_clauses": reuse_clauses}
        runs = [in_new_process(vehicles, jobs, load, seed, **switches) for seed in OVERLOAD_SEEDS]
        late = [jobs - run.on_time for run in runs]
        return (
            name,
            f"{mean(late):.1f} ({', '.join(map(str, late))})",
            f"{mean(run.counts['neighbourhood'] + run.counts['grown'] for run in runs):.0f}",
            f"{mean(run.counts['checks'] for run in runs):.0f}",
            f"{mean(run.z3_seconds for run in runs):.1f}",
            *(f"{mean(run.counts[key] for run in runs):.0f}" for key in ("learned", "reused")),
            spread([seconds for run in runs for seconds in run.on_events]),
        )

    table(
        f"Z3 and clause reuse: {vehicles} vehicles, {jobs} jobs, load {load}, "
        f"mean of {len(OVERLOAD_SEEDS)} seeds",
        "Search | Late jobs (each seed) | Placed by a wider search | Z3 checks | Z3 seconds"
        " | Learned | Reused | Re-solve p50 / p99, ms",
        (row(*case) for case in cases.items()),
    )


def uptime() -> None:
    table(
        "A stream ten times as long: 30 vehicles, load 0.7",
        "Jobs | Re-solve p50 / p99, ms | Idle slice p50 / p99, ms | Peak MiB",
        (
            (jobs, spread(run.on_events), spread(run.in_idle_time), f"{run.peak_mib:.0f}")
            for jobs in (600, 6000)
            for run in [in_new_process(30, jobs, 0.7)]
        ),
    )


def run_parts(description: str | None, *every: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all."""
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := [name for name in chosen if name not in parts]:
        parser.error(f"there is no part {unknown[0]!r}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    run_parts(__doc__, plants, warm, reuse, uptime)
