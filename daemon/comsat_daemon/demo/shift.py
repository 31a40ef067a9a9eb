"""The demo's script: steady jobs, a rush, a job that cannot be done, and each disruption."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from importlib import resources
from itertools import islice, takewhile
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from comsat.model.events import (
    JobSubmitted,
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Placement,
    Position,
    Report,
    VehicleName,
    VehicleOffDuty,
    VehicleOnDuty,
    VehiclePlaced,
    VehicleRemoved,
    VehicleReported,
    VehicleStopped,
)
from comsat.model.site import Site
from comsat_adapters.formats import load_site, zone_of
from comsat_adapters.generate import stream_jobs
from comsat_daemon.simulator.script import Cue, Slowdown

_STALL_SECONDS = 30
# With this many jobs at once, insertion no longer finds each a place, and Z3 has to reroute.
_RUSH_JOBS_PER_VEHICLE = 1.5
_RUSH_LOAD = 10  # times what the fleet can do
_RUSH_SHARE = 4  # a rush adds at most a quarter to a shift, so that a short one stays short


class Shift(NamedTuple):
    """A `script`, its number of `jobs`, and about how many `seconds` it takes in the plant."""

    script: list[Cue]
    jobs: int
    seconds: float


def example_plant() -> Site:
    with resources.as_file(resources.files(__package__) / "plant.yaml") as path:
        return load_site(path)


def early_shift(site: Site) -> float:
    """Six in the morning in the site's zone. The day is fixed, so that every run is alike."""
    return datetime(2030, 1, 7, 6, tzinfo=zone_of(site)).timestamp()


def plan_shift(site: Site, seconds: float, load: float, seed: int, start: float) -> Shift:
    """A shift in which jobs come in for `seconds`, from `start`."""
    stream = stream_jobs(site, seed, load=load, start=start)
    jobs = list(takewhile(lambda job: job.time <= start + seconds, stream))
    jobs += _rush(site, seed, start + round(0.05 * seconds), len(jobs) // _RUSH_SHARE)
    last_deadline = max(job.data.tasks[-1].latest or 0 for job in jobs)
    jobs.append(_impossible_job(jobs[0], start + round(0.2 * seconds)))
    disruptions = _disruptions(site, start, seconds, Random(seed))
    script = sorted([*jobs, *disruptions], key=lambda cue: cue.time)
    return Shift(script, len(jobs), max(seconds, last_deadline - start))


def _rush(site: Site, seed: int, start: float, most: int) -> list[JobSubmitted]:
    """Up to `most` jobs that come in within half a minute or so."""
    stream = stream_jobs(site, seed + 1, load=_RUSH_LOAD, start=start, prefix="rush-")
    return list(islice(stream, min(most, round(_RUSH_JOBS_PER_VEHICLE * len(site.vehicles)))))


def _impossible_job(model: JobSubmitted, now: float) -> JobSubmitted:
    """A copy of `model` that is due the moment it could be loaded, and is rejected if late."""
    pick, drop = model.data.tasks
    tasks = pick, replace(drop, earliest=None, latest=now + pick.service)
    job = replace(model.data, id="rush-order", tasks=tasks, if_late="reject")
    return JobSubmitted("submit-rush-order", now, job)


def _disruptions(site: Site, start: float, seconds: float, random: Random) -> list[Cue]:
    def at(share: float) -> float:
        return start + round(share * seconds)

    stalled, broken, slow = (vehicle.id for vehicle in random.choices(site.vehicles, k=3))
    origins = {vehicle.id: vehicle.origin for vehicle in site.vehicles}
    degree = Counter(end for lane in site.lanes for end in (lane.source, lane.target))
    # A lane between junctions is likely to be in use, and to have a way round it.
    junctions = [lane for lane in site.lanes if min(degree[lane.source], degree[lane.target]) > 2]
    lane = random.choice(junctions or site.lanes)
    ends = LaneEnds(lane.source, lane.target)
    return [
        *_door_fault(site, at(0.53), at(0.58)),
        VehicleReported("stall", at(0.12), Report(stalled, delay=_STALL_SECONDS)),
        VehicleOffDuty("break", at(0.22), VehicleName(slow)),
        VehicleOnDuty("break-over", at(0.42), VehicleName(slow)),
        LaneClosed("closure", at(0.35), replace(ends, reason="oil spill")),
        LaneOpened("closure-over", at(0.5), ends),
        VehicleStopped("breakdown", at(0.62), Position(broken, reason="drive motor fault")),
        VehicleRemoved("removal", at(0.67), VehicleName(broken)),
        VehiclePlaced("repaired", at(0.77), Placement(broken, origins[broken], charge=1)),
        Slowdown(at(0.8), slow, factor=1.5, until=at(0.9)),
    ]


def _door_fault(site: Site, since: float, until: float) -> Iterator[Cue]:
    """The closures by which a gateway would report that the site's first door is stuck."""
    for door in [zone for zone in site.zones if zone.device == "door"][:1]:
        reason = f"the door {door.id} is out of order: it does not open"
        for number, lane in enumerate(door.lanes):
            ends = LaneEnds(lane.source, lane.target)
            yield LaneClosed(f"door-{number}", since, replace(ends, reason=reason, at_once=True))
            yield LaneOpened(f"door-{number}-mended", until, ends)
