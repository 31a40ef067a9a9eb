"""The daemon with a very large fleet that reports all the time."""

import heapq
import os
import time
from itertools import count, islice
from pathlib import Path
from statistics import quantiles

import anyio
from msgspec import structs

from benchmarks.chaos.plants import Plant
from benchmarks.chaos.rig import Kafka, Report, Rig, until
from benchmarks.scale import local_jobs
from comsat.model import events
from comsat.model.messages import Message, PlanRevised, StepsCommitted
from comsat_adapters.log.client import open_sender
from comsat_adapters.log.tasks import task_group


class _PunctualFleet:
    """Vehicles that keep their committed times, and report each arrival."""

    def __init__(self) -> None:
        self._arrivals: list[tuple[float, str, int]] = []
        self._ids = count()
        self.reported = self.late_orders = 0

    def take(self, orders: StepsCommitted) -> None:
        for step in orders.data.steps:
            self.late_orders += step.depart < time.time()
            heapq.heappush(self._arrivals, (step.arrive, orders.data.vehicle, step.seq))

    def reports(self) -> list[events.VehicleReported]:
        due = []
        while self._arrivals and self._arrivals[0][0] <= time.time():
            at, vehicle, seq = heapq.heappop(self._arrivals)
            due.append(
                events.VehicleReported(f"r{next(self._ids)}", at, events.Report(vehicle, seq))
            )
        self.reported += len(due)
        return due


async def fleet(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """1,000 vehicles that report each arrival, in real time, with jobs that say "now"."""
    vehicles, jobs = (20, 5) if short else (1000, 900)
    plant, floor = Plant(vehicles, seed, pace=1), _PunctualFleet()
    plant.site = structs.replace(plant.site, progress="reports", commit_lead=10)
    stream = list(islice(local_jobs(plant.site), jobs))
    rig, delays, report = Rig(kafka, folder, [plant]), [], Report()

    def note(message: Message) -> None:
        if isinstance(message, StepsCommitted):
            floor.take(message)
        elif isinstance(message, PlanRevised):
            for job in {step.job for step in message.data.steps} & rig.sent_at.keys():
                delays.append(time.monotonic() - rig.sent_at.pop(job))

    async def keep_reporting() -> None:
        while True:
            await send(floor.reports())
            await anyio.sleep(0.05)

    rig.on_message = note
    async with rig.running(1), open_sender(rig.log, plant.site.id) as send:
        hello = (events.Report(vehicle.id, 0) for vehicle in plant.site.vehicles)
        await send([events.VehicleReported(own.vehicle, time.time(), own) for own in hello])
        async with task_group() as tasks:
            tasks.start_soon(keep_reporting)
            began = anyio.current_time() + 3
            for event in stream:
                await anyio.sleep_until(began + event.time)
                rig.expect(plant, [event := structs.replace(event, time=time.time())])
                await send([event])
            await until(lambda: not rig.sent_at, "a plan for every job")
            tasks.cancel_scope.cancel()
        seconds = anyio.current_time() - began
        percentiles = quantiles(delays, n=100, method="inclusive")
        report.figures["jobs, reports a second"] = (
            f"{jobs / seconds:.1f}, {floor.reported / seconds:.0f}"
        )
        report.figures["produce to plan, p50"] = f"{percentiles[49]:.3f} s"
        report.aim("produce to plan, p99", percentiles[98], 3)
        report.figures["steps given after their departure"] = floor.late_orders
        report.figures["worker and daemon"] = _usage(rig.replicas[0].process.pid, seconds)
        return await rig.conclude(report, at_rest=False, each_revision=False)


def _usage(daemon: int, seconds: float) -> str:
    """The processor share and the peak memory of a daemon's worker, and its own."""
    children = Path(f"/proc/{daemon}/task/{daemon}/children").read_text().split()
    figures = []
    for process in (Path("/proc", str(pid)) for pid in (*children, daemon)):
        ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:13]))
        peak = int((process / "status").read_text().partition("VmHWM:")[2].split()[0])
        figures.append(
            f"{ticks / os.sysconf('SC_CLK_TCK') / seconds:.0%} of a core, {peak // 1024} MiB"
        )
    return "; ".join(figures)
