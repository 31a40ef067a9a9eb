"""How soon jobs are served, and whether promises hold when vehicles do not keep their times.

python -m benchmarks.service
"""

from collections.abc import Sequence
from math import inf
from random import Random
from statistics import fmean

import msgspec
from msgspec.structs import replace

from benchmarks.streams import SEED, just_in_time, table
from comsat import Outcome, Scheduler, Site, replay
from comsat.model.events import Input
from comsat.model.messages import JobStatus, StepsCommitted
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.script import Slowdown, troubled_floor
from comsat_daemon.simulator.simulation import Simulation

VEHICLES, JOBS = 8, 150


def no_deadlines(load: float, prefer: str) -> tuple[object, ...]:
    site = replace(generate_site(VEHICLES, SEED), prefer=prefer)
    events = generate_jobs(site, JOBS, SEED, load=load, deadlines=False)
    submitted = {event.data.id: event.time for event in events}
    lengths = {(u, v): lane.length for u, v, lane in site.directions()}
    at, distance, last_task = {v.id: v.origin for v in site.vehicles}, 0.0, {}
    for outcome in replay(Scheduler(site), events):
        for orders in (m.data for m in outcome.messages if isinstance(m, StepsCommitted)):
            for step in orders.steps:
                distance += lengths.get((at[orders.vehicle], step.node), 0)
                at[orders.vehicle], last_task[step.job] = step.node, step.arrive
    waits = [last_task[job] - time for job, time in submitted.items()]
    return load, prefer, f"{fmean(waits):.0f}", f"{max(waits):.0f}", f"{distance / 1000:.1f}"


class Observed(Scheduler):
    """A scheduler that keeps count of its promises and of the bytes that it writes."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.promised: set[str] = set()
        self.on_time: set[str] = set()
        self.bytes = 0

    def step(self, now: float, inputs: Sequence[Input] = ()) -> Outcome:
        outcome = super().step(now, inputs)
        self.bytes += len(msgspec.json.encode(outcome.messages))
        self.bytes += sum(len(value or b"") for value in outcome.changes.values())
        for state in (m.data for m in outcome.messages if isinstance(m, JobStatus)):
            if state.status in ("scheduled", "done") and not state.late:
                (self.on_time if state.status == "done" else self.promised).add(state.job)
        return outcome


def real_day(slowest: float, slow_lanes: int, people: float) -> tuple[object, ...]:
    site, random = generate_site(VEHICLES, SEED, progress="reports"), Random(SEED)
    paces = [Slowdown(0, v.id, random.uniform(1, slowest), inf) for v in site.vehicles]
    jobs = map(just_in_time, generate_jobs(site, JOBS, SEED, load=0.6))
    trouble = troubled_floor(site, SEED, slow_lanes, people, 0)
    simulation, scheduler = Simulation(site, [*paces, *trouble, *jobs]), Observed(site)
    run_in_process(simulation, scheduler, lambda *_: None)
    if simulation.fault:
        raise RuntimeError(simulation.fault)
    counts = scheduler.on_time, scheduler.promised, scheduler.promised - scheduler.on_time
    kibibytes = f"{scheduler.bytes / 1024 / JOBS:.0f}"
    return f"{slowest - 1:.0%}", slow_lanes, people, *map(len, counts), kibibytes


def main() -> None:
    table(
        f"No deadlines: {VEHICLES} vehicles, {JOBS} jobs",
        "Load | `prefer` | Mean response, s | Longest, s | Distance, km",
        (no_deadlines(load, prefer) for load in (0.5, 1) for prefer in ("response", "distance")),
    )
    table(
        f"Real times: {VEHICLES} vehicles, {JOBS} jobs, load 0.6",
        "Slower by up to | Slow lanes | People per km | On time | Promised | Broken | KiB per job",
        (real_day(*day) for day in ((1, 0, 0), (1.3, 0, 0), (1, 10, 0), (1, 0, 5))),
    )


if __name__ == "__main__":
    main()
