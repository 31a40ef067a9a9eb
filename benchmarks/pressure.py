"""What a job or a step costs on a dense floor, behind a backlog, in overload and in a fire alarm.

python -m benchmarks.pressure [dense] [backlog] [overload] [alarm]
"""

from collections.abc import Iterable, Sequence
from itertools import count, groupby, islice, product
from random import Random
from statistics import mean
from time import process_time

from benchmarks.streams import SEED, run_parts, table
from comsat import Job, Lane, Node, Scheduler, Site, Task, Vehicle
from comsat.model.events import Event, JobSubmitted, LaneClosed, LaneEnds, Position, VehicleStopped
from comsat.model.messages import JobStatus
from comsat_adapters.generate import generate_site, stream_jobs
from comsat_daemon.runtime.garbage import collect_seldom

BATCH = 200  # the daemon's


class Run:
    """A scheduler on the events' own clock, with the CPU that it has used."""

    def __init__(self, site: Site) -> None:
        self.scheduler = Scheduler(site)
        self.wake_at: float | None = None
        self.cpu = 0.0
        self.done_at: dict[str, float] = {}

    def send(self, events: Iterable[Event]) -> "Run":
        for time, together in groupby(events, lambda event: event.time):
            self.until(time)
            while batch := list(islice(together, BATCH)):
                self._step(time, batch)
        return self

    def until(self, end: float) -> "Run":
        while self.wake_at is not None and self.wake_at < end:
            self._step(self.wake_at, ())
        return self

    def _step(self, now: float, events: Sequence[Event]) -> None:
        began = process_time()
        outcome = self.scheduler.step(now, events)
        self.cpu, self.wake_at = self.cpu + process_time() - began, outcome.wake_at
        for message in outcome.messages:
            if isinstance(message, JobStatus) and message.data.status == "done":
                self.done_at[message.data.job] = now


def transports(
    stations: Sequence[str], times: Iterable[float], service: float, due: float | None = None
) -> list[JobSubmitted]:
    random, jobs = Random(SEED), []
    for number, time in enumerate(times):
        pick, drop = random.sample(stations, 2)
        latest = None if due is None else time + due
        tasks = Task("pick", pick, service), Task("drop", drop, service, latest=latest)
        jobs.append(JobSubmitted(f"e{number}", time, Job(f"job{number}", tasks)))
    return jobs


def stations_of(site: Site) -> list[str]:
    jobs = islice(stream_jobs(site, SEED, load=0.7), 200)
    return sorted({task.node for event in jobs for task in event.data.tasks})


def warehouse(vehicles: int, columns: int = 46, rows: int = 33) -> tuple[Site, list[str]]:
    """Rows of shelves on a grid of 10 m, with depots down both sides; and the places to pick."""

    def is_shelf(x: int, y: int) -> bool:
        return y % 4 == 2 and 7 <= x < columns - 7 and x % 11 != 6

    cells = {
        (x, y): f"{x}_{y}" for x, y in product(range(columns), range(rows)) if not is_shelf(x, y)
    }
    lanes = [
        Lane(name, cells[near], 10)
        for (x, y), name in cells.items()
        for near in ((x + 1, y), (x, y + 1))
        if near in cells
    ]
    sides = 1, 2, 4, 5, *(columns - 1 - x for x in (1, 2, 4, 5))
    depots = [name for (x, y), name in cells.items() if x in sides and y % 4]
    fleet = [
        Vehicle(id=f"agv{number}", depot=depot, range=1e6, charge_rate=100)
        for number, depot in enumerate(Random(SEED).sample(depots, vehicles))
    ]
    picks = [name for (x, y), name in cells.items() if is_shelf(x, y - 1) or is_shelf(x, y + 1)]
    nodes = tuple(map(Node, cells.values()))
    return Site(id="dense", nodes=nodes, lanes=tuple(lanes), vehicles=tuple(fleet)), picks


def dense() -> None:
    def row(vehicles: int, jobs: int = 600) -> tuple[object, ...]:
        site, picks = warehouse(vehicles)
        events = transports(picks, (number // (vehicles // 48) * 10 for number in range(jobs)), 0)
        run = Run(site).send(events).until(float("inf"))
        response = mean(run.done_at[event.data.id] - event.time for event in events)
        return vehicles, jobs, f"{response:.0f}", f"{1000 * run.cpu / jobs:.0f}"

    table(
        "A dense floor", "Vehicles | Jobs | Mean response, s | CPU a job, ms", map(row, (96, 192))
    )


def backlog() -> None:
    site = generate_site(8, SEED)

    def row(waiting: int) -> tuple[object, ...]:
        run = Run(site).send(transports(stations_of(site), [0] * waiting, 10)).until(300)
        cpu, done = run.cpu, len(run.done_at)
        run.until(1800)
        return waiting, f"{1000 * (run.cpu - cpu) / (len(run.done_at) - done):.0f}"

    table("A backlog, 8 vehicles", "Jobs waiting | CPU a job served, ms", map(row, (500, 5000)))


def overload() -> None:
    site = generate_site(8, SEED)

    def row(gap: int) -> tuple[object, ...]:
        events = transports(stations_of(site), range(0, 1800, gap), 10, due=600)
        run = Run(site).send(events).until(1800)
        return 3600 // gap, 2 * len(run.done_at), f"{1000 * run.cpu / len(run.done_at):.0f}"

    header = "Jobs asked an hour | Served an hour | CPU a job served, ms"
    table("Overload, 8 vehicles, each job due in ten minutes", header, map(row, (24, 6)))


def alarm() -> None:
    def row(vehicles: int) -> tuple[object, ...]:
        site, cpu = generate_site(vehicles, SEED), []
        names, wide = count(), [lane for lane in site.lanes if lane.capacity == 2]
        for events in (
            [VehicleStopped(f"x{next(names)}", 400, Position(own.id)) for own in site.vehicles],
            [
                LaneClosed(f"x{next(names)}", 400, LaneEnds(lane.source, lane.target))
                for lane in Random(SEED).sample(wide, vehicles // 3)
            ],
        ):
            jobs = islice(stream_jobs(site, SEED, load=0.7), 10 * vehicles)
            run = Run(site).send(job for job in jobs if job.time < 400).until(400)
            before = run.cpu
            cpu.append(f"{1000 * (run.send(events).until(405).cpu - before):.0f}")
        return vehicles, *cpu

    header = "Vehicles | All stop at once, ms | A lane closes for every third, ms"
    table("Mass events in mid-shift, with the five seconds after", header, map(row, (30, 100)))


if __name__ == "__main__":
    collect_seldom()
    run_parts(__doc__, dense, backlog, overload, alarm)
