"""Seeded closed-loop runs: generated plants, jobs and disruptions, judged by the simulator.

python -m benchmarks.closed_loop [--runs 300] [--first-seed 1] [--seed N] [--keep FOLDER]
    [--bodies] [--slots]
"""

import argparse
import sys
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from random import Random

import msgspec
from msgspec.structs import replace

from benchmarks.bodies import with_bodies
from comsat import Scheduler, Site
from comsat.model.events import Event, JobCancelled, JobName, JobSubmitted, JobUpdated
from comsat.model.messages import Message
from comsat.model.site import Lane, Node, Vehicle
from comsat_adapters.formats import dump_site
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.radio import Radio
from comsat_daemon.simulator.script import (
    battery_drift,
    disruptions,
    in_order,
    interventions,
    troubled_floor,
)
from comsat_daemon.simulator.simulation import Simulation

JOBS_PER_VEHICLE = 3
DISRUPTION_RATE, INTERVENTION_RATE = 10, 8  # to a vehicle and hour
LATE_SHARE = 0.03
BUNCH = 9  # jobs; more than the vehicles can take one each
CRAMPED_EVERY = 7  # seeds
LONGEST_RUN = 6 * 3600  # plant seconds, over ten times the usual: vehicles that never come to rest


def scenario(seed: int, *, bodies: bool = False, slots: bool = False) -> Simulation:
    """3 to 6 vehicles under an easy to excessive load; odd seeds need reports of progress."""
    random = Random(seed)
    site = (_plant if bodies or seed % CRAMPED_EVERY else _cramped_plant)(seed, random)
    site = with_bodies(site, Random(seed)) if bodies else site
    site = _with_other_batteries(site, Random(f"batteries {seed}"))
    count, load = JOBS_PER_VEHICLE * len(site.vehicles), random.uniform(0.3, 1.5)
    jobs = generate_jobs(site, count, seed, load=load, deadlines=random.random() < 0.7)
    if slots:
        site, jobs = _with_slots(site, jobs, Random(f"slots {seed}"))
    orders = sorted((e for job in jobs for e in _orders(job, random)), key=lambda e: e.time)
    end = orders[-1].time
    trouble = Random(f"trouble {seed}")
    script = in_order(
        troubled_floor(site, seed, trouble.choice((0, 0, 10)), trouble.choice((0, 0, 5)), 0),
        orders,
        disruptions(site, seed, DISRUPTION_RATE, 0, end),
        interventions(site, seed, INTERVENTION_RATE * (random.random() < 0.75), 0, end),
    )
    radio = Radio(LATE_SHARE, seed) if random.random() < 0.5 else None
    return Simulation(site, script, consumption=battery_drift(site, seed), radio=radio)


def _plant(seed: int, random: Random) -> Site:
    vehicles = random.randint(3, 6)
    chargers = parking = None
    if random.random() < 0.7:
        chargers = random.randint(1, (vehicles + 1) // 2)
        parking = vehicles - chargers + random.randint(0, 3)  # with 0, no place is to spare
    site = generate_site(
        vehicles,
        seed,
        progress="reports" if seed % 2 else "timetable",
        chargers=chargers,
        parking=parking,
        zones=random.choice((0, 1, 3, 5)),
        mixed=random.random() < 0.6,
    )
    if random.random() < 0.25:
        site = replace(site, lanes=tuple(replace(lane, capacity=1) for lane in site.lanes))
    if random.random() < 0.25:
        site = replace(site, charging="full")
    share = random.choice((0.5, 0.6, 1))  # small batteries make a short run queue for chargers
    fleet = (replace(v, range=share * v.range, reserve=share * v.reserve) for v in site.vehicles)
    return replace(site, speed=random.choice((1, 1.3, 2)), vehicles=tuple(fleet))


def _cramped_plant(seed: int, random: Random) -> Site:
    """Vehicles that rest on a loop, or in a row in its dead end. Any job can be done there."""
    vehicles, is_one_way = random.randint(3, 6), random.random() < 0.7
    loop = [f"loop{n}" for n in range(vehicles + random.randint(2, 6))]
    row = [f"row{n}" for n in range(random.choice((0, vehicles)))]
    lanes = [
        Lane(a, b, random.randint(3, 9), one_way=is_one_way) for a, b in pairwise(loop + loop[:1])
    ]
    lanes += [Lane(a, b, 3) for a, b in pairwise(loop[:1] + row)]
    starts = row or random.sample(loop, vehicles)
    # With no dead end, people could put vehicles in an order that never leads back to the depots.
    has_depots = bool(row) and random.random() < 0.5
    chargers = [] if has_depots else random.sample(starts, random.randint(1, vehicles))
    parking = [] if has_depots else [*starts, *random.sample(loop, random.randint(0, 2))]
    fleet = [Vehicle(f"agv{n}", node, 600, 6, reserve=60) for n, node in enumerate(starts, 1)]
    return Site(
        id=f"cramped-{seed}",
        progress="reports" if seed % 2 else "timetable",
        nodes=tuple(Node(n, charger=n in chargers, parking=n in parking) for n in loop + row),
        lanes=tuple(lanes),
        vehicles=tuple(v if has_depots else replace(v, depot=None, start=v.depot) for v in fleet),
    )


def _with_other_batteries(site: Site, random: Random) -> Site:
    """In one site of three, each vehicle has its own way to charge."""
    if random.random() < 2 / 3:
        return site
    fleet = (
        replace(
            v,
            charging=random.choice((None, "partial", "full")),
            max_charge=random.choice((None, 0.8)),
        )
        for v in site.vehicles
    )
    return replace(site, vehicles=tuple(fleet))


def _with_slots(
    site: Site, jobs: list[JobSubmitted], random: Random
) -> tuple[Site, list[JobSubmitted]]:
    """Vehicles of several sizes, and jobs of several that come in bunches, so that they share."""
    fleet = tuple(replace(vehicle, slots=random.choice((1, 3, 4, 4))) for vehicle in site.vehicles)
    bunched = [
        replace(
            event,
            time=jobs[index - index % BUNCH].time + index % BUNCH * random.choice((0, 5)),
            data=replace(event.data, slots=random.choice((1, 1, 1, 2, 3))),
        )
        for index, event in enumerate(jobs)
    ]
    return replace(site, vehicles=fleet), bunched


def _orders(event: JobSubmitted, random: Random) -> Iterator[Event]:
    """The job, now and then urgent or not to be served late, and now and then a change to it."""
    job = replace(
        event.data,
        priority=int(random.random() < 0.1),
        if_late="reject" if random.random() < 0.1 else "serve",
    )
    yield replace(event, data=job)
    later, change = event.time + random.randint(1, 200), random.random()
    if change < 0.08:
        yield JobCancelled(f"cancel-{job.id}", later, JobName(job.id))
    elif change < 0.16:
        pick, drop = job.tasks
        tasks = replace(pick, node=drop.node), replace(drop, node=pick.node)
        yield JobUpdated(f"update-{job.id}", later, replace(job, tasks=tasks))


def features(site: Site) -> list[str]:
    found = {
        "shared chargers": any(node.charger for node in site.nodes),
        "cramped": site.id.startswith("cramped"),
        "zones": site.zones,
        "mixed fleet": any(vehicle.speed for vehicle in site.vehicles),
        "reports": site.progress == "reports",
        "floors": any(node.map for node in site.nodes),
        "devices": any(zone.device for zone in site.zones),
        "full charging": any(map(site.must_fill, site.vehicles)),
        "max_charge": any(vehicle.max_charge for vehicle in site.vehicles),
    }
    return [name for name, present in found.items() if present]


class Run:
    """One seed, run to its end. `problem` says what went wrong, if anything."""

    def __init__(self, seed: int, *, bodies: bool = False, slots: bool = False) -> None:
        self.simulation = simulation = scenario(seed, bodies=bodies, slots=slots)
        self.events: list[Event] = []
        self.messages: list[Message] = []
        self.crash = ""
        try:
            run_in_process(simulation, Scheduler(simulation.site), self._note)
            fault = simulation.fault
            self.problem = fault and f"{fault.rule} at time {fault.time:.3f}: {fault.detail}"
        except Exception as error:  # one crash must not hide how the other seeds go
            self.problem = f"crash at time {simulation.now:.3f}: {error!r}"
            self.crash = traceback.format_exc()

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "site.json").write_text(dump_site(self.simulation.site, as_json=True))
        for name, lines in (("events", self.events), ("messages", self.messages)):
            (folder / f"{name}.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(lines))

    def _note(self, events: Sequence[Event], messages: Sequence[Message]) -> None:
        self.events += events
        self.messages += messages
        if self.simulation.now > LONGEST_RUN:
            raise TimeoutError("the plant never comes to rest")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seed", type=int, nargs="+", help="run only these, and keep each")
    parser.add_argument("--bodies", action="store_true", help="give the vehicles bodies")
    parser.add_argument("--slots", action="store_true", help="let them carry several loads")
    parser.add_argument("--keep", type=Path, help="write each failed run here for `comsat replay`")
    options = parser.parse_args()
    seeds = options.seed or range(options.first_seed, options.first_seed + options.runs)
    counts: dict[str, Counter[str]] = {
        name: Counter() for name in ("plants", "jobs", "disruptions")
    }
    failed, lowest_charge = [], 1.0
    for seed in seeds:
        run = Run(seed, bodies=options.bodies, slots=options.slots)
        summary = run.simulation.summary()
        print(f"seed {seed:3}  {summary.headline()}  {run.problem or 'ok'}", file=sys.stderr)
        if options.seed:
            sys.stderr.write(run.crash)
        if options.keep and (run.problem or options.seed):
            run.save(options.keep / f"seed-{seed}")
        failed += [seed] if run.problem else []
        counts["plants"].update(features(run.simulation.site))
        counts["jobs"].update({"submitted": summary.submitted, "on time": summary.on_time})
        counts["jobs"].update(summary.closed)
        counts["disruptions"].update(summary.disruptions)
        lowest_charge = min(lowest_charge, summary.lowest_charge)
    print(f"runs: {len(seeds)}, with a broken rule: {len(failed)}", *([failed] if failed else []))
    for label, tally in counts.items():
        print(f"{label}:", ", ".join(f"{number} {name}" for name, number in tally.most_common()))
    print(f"lowest charge: {lowest_charge:.1%}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
