"""Seeded closed-loop runs: generated plants, jobs and disruptions under the simulator's watch.

python -m benchmarks.closed_loop [--runs 100] [--first-seed 1] [--keep FOLDER]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from random import Random

import msgspec
from msgspec.structs import replace

from comsat.horizon.scheduler import Scheduler
from comsat.model.events import Event, JobCancelled, JobName, JobSubmitted, JobUpdated
from comsat.model.site import Site
from comsat_adapters.formats import dump_site
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.script import battery_drift, disruptions, in_order
from comsat_daemon.simulator.simulation import Simulation

JOBS_PER_VEHICLE = 5
DISRUPTION_RATE = 8  # to a vehicle and hour


def scenario(seed: int) -> Simulation:
    """3 to 12 vehicles under an easy to excessive load; odd seeds need reports of progress."""
    random = Random(seed)
    site = _plant(seed, random)
    count, load = JOBS_PER_VEHICLE * len(site.vehicles), random.uniform(0.3, 1.5)
    jobs = generate_jobs(site, count, seed, load=load)
    orders = sorted((e for job in jobs for e in _orders(job, random)), key=lambda e: e.time)
    script = in_order(orders, disruptions(site, seed, DISRUPTION_RATE, 0, orders[-1].time))
    return Simulation(site, script, consumption=battery_drift(site, seed))


def _plant(seed: int, random: Random) -> Site:
    vehicles = random.randint(3, 12)
    site = generate_site(vehicles, seed, progress="reports" if seed % 2 else "timetable")
    if random.random() < 0.25:
        site = replace(site, lanes=tuple(replace(lane, capacity=1) for lane in site.lanes))
    if random.random() < 0.25:
        site = replace(site, charging="full")
    return replace(site, speed=random.choice((1, 1.3, 2)))


def _orders(event: JobSubmitted, random: Random) -> Iterator[Event]:
    """The job, now and then urgent or not to be served late, and now and then an afterthought."""
    job = replace(
        event.data,
        priority=int(random.random() < 0.1),
        if_late="reject" if random.random() < 0.1 else "serve",
    )
    yield replace(event, data=job)
    later, afterthought = event.time + random.randint(1, 200), random.random()
    if afterthought < 0.08:
        yield JobCancelled(f"cancel-{job.id}", later, JobName(job.id))
    elif afterthought < 0.16:
        pick, drop = job.tasks
        tasks = replace(pick, node=drop.node), replace(drop, node=pick.node)
        yield JobUpdated(f"update-{job.id}", later, replace(job, tasks=tasks))


def _run(simulation: Simulation, keep: Path | None) -> str | None:
    """What went wrong, if anything."""
    sent: list[Event] = []
    try:
        run_in_process(simulation, Scheduler(simulation.site), lambda batch, _: sent.extend(batch))
        fault = simulation.fault
        problem = fault and f"{fault.rule} at time {fault.time:.3f}: {fault.detail}"
    except Exception as error:  # one crash must not hide how the other seeds go
        problem = f"crash at time {simulation.now:.3f}: {error!r}"
    if problem and keep:
        keep.mkdir(parents=True, exist_ok=True)
        (keep / "site.json").write_text(dump_site(simulation.site, as_json=True))
        (keep / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(sent))
    return problem


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="write each failed run here for `comsat replay`")
    options = parser.parse_args()
    jobs: Counter[str] = Counter()
    disrupted: Counter[str] = Counter()
    failed, lowest_charge = 0, 1.0
    for seed in range(options.first_seed, options.first_seed + options.runs):
        simulation = scenario(seed)
        problem = _run(simulation, options.keep and options.keep / f"seed-{seed}")
        summary = simulation.summary()
        print(f"seed {seed:3}  {summary.headline()}  {problem or 'ok'}", file=sys.stderr)
        failed += problem is not None
        jobs.update({"submitted": summary.submitted, "on time": summary.on_time, **summary.closed})
        disrupted.update(summary.disruptions)
        lowest_charge = min(lowest_charge, summary.lowest_charge)
    print(f"runs: {options.runs}, with a broken rule: {failed}")
    for label, counts in (("jobs", jobs), ("disruptions", disrupted)):
        print(f"{label}:", ", ".join(f"{number} {name}" for name, number in counts.most_common()))
    print(f"lowest charge: {lowest_charge:.1%}")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
