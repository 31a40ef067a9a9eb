"""How fast a job becomes a plan, and what a flood of them does."""

import time
from itertools import islice
from pathlib import Path
from statistics import quantiles

import anyio
import anyio.to_thread
from msgspec.structs import replace

from benchmarks.chaos.plants import Plant
from benchmarks.chaos.rig import PATIENCE, Kafka, Report, Rig, until
from comsat.model.events import Position, VehicleResumed, VehicleStopped
from comsat.model.job import Job
from comsat.model.messages import Message, PlanRevised
from comsat_adapters.log.client import open_sender
from comsat_adapters.log.tasks import task_group

_VEHICLES = 30


async def latency(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """From just before a job is produced until a consumer holds a plan that serves it."""
    plant = Plant(_VEHICLES, seed, pace=20)
    rig, delays = Rig(kafka, folder, [plant]), []

    def note(message: Message) -> None:
        if isinstance(message, PlanRevised):
            for job in {step.job for step in message.data.steps} & rig.sent_at.keys():
                delays.append(time.monotonic() - rig.sent_at.pop(job))

    rig.on_message = note
    async with rig.running(1):
        await rig.feed(plant, 10 if short else 200)
        await until(lambda: not rig.sent_at, "a plan for every job")
        report, percentiles = Report(), quantiles(delays, n=100, method="inclusive")
        report.aim("produce to plan, p50", percentiles[49], 0.15)
        report.aim("produce to plan, p99", percentiles[98], 1)
        return await rig.conclude(report, at_rest=False)


async def burst(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """Days of jobs at once. Each must get a status, and both probes must answer all the while."""
    plant = Plant(_VEHICLES, seed, pace=1)
    rig, report, waits = Rig(kafka, folder, [plant]), Report(), []
    audit = rig.audits[plant.site.id]

    async def probe() -> None:
        while True:
            for path in ("/healthz", "/readyz"):
                began = time.monotonic()
                status, text = await anyio.to_thread.run_sync(rig.replicas[0].get, path)
                waits.append(time.monotonic() - began)
                if status != 200:
                    report.faults.append(f"{path} answered {status}: {text}")
            await anyio.sleep(0.1)

    async with rig.running(1):
        events = list(islice(plant.jobs(time.time()), 400 if short else 10_000))
        rig.expect(plant, events)
        async with task_group() as tasks, open_sender(rig.log, plant.site.id) as send:
            tasks.start_soon(probe)
            began = time.monotonic()
            await send(events)
            await until(lambda: len(audit.statuses) == len(events), "every status", 3 * PATIENCE)
            report.figures["all have a status after"] = f"{time.monotonic() - began:.1f} s"
            tasks.cancel_scope.cancel()
        report.figures["probes answered"] = len(waits)
        report.aim("slowest probe", max(waits), 1)
        return await rig.conclude(report, at_rest=False)


async def stop(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """From sending a stop straight after an upload until a consumer sees its vehicle held."""
    plant = Plant(_VEHICLES, seed, pace=1)
    rig, report = Rig(kafka, folder, [plant]), Report()
    audit = rig.audits[plant.site.id]

    def is_held(vehicle: str) -> bool:
        plans = (each.data for each in reversed(audit.revisions) if each.data.vehicle == vehicle)
        return any(step.held for plan in islice(plans, 1) for step in plan.steps)

    async with rig.running(1), open_sender(rig.log, plant.site.id) as send:
        first, *upload = islice(plant.jobs(time.time()), 401 if short else 5_001)
        upload = [replace(event, data=_wanted_at_once(event.data)) for event in upload]
        rig.expect(plant, [first, *upload])
        await send([first])
        vehicle = await until(lambda: next(iter(audit.committed), None), "a vehicle to set off")
        await send(upload)
        began = time.monotonic()
        await send([VehicleStopped("stop", time.time(), Position(vehicle))])
        await until(lambda: is_held(vehicle), "the stop to take effect")
        report.aim(f"stop after {len(upload):,} jobs", time.monotonic() - began, 2)
        await until(lambda: len(audit.statuses) > len(upload), "every status")
        # A stopped vehicle's plan is cut short, so the audit takes the one after it has resumed.
        await send([VehicleResumed("resume", time.time(), Position(vehicle))])
        await until(lambda: not is_held(vehicle), "the vehicle to go on")
        return await rig.conclude(report, at_rest=False, each_revision=False)


def _wanted_at_once(job: Job) -> Job:
    return replace(job, tasks=tuple(replace(t, earliest=None, latest=None) for t in job.tasks))
