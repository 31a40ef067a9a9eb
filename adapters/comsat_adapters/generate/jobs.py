"""Steady streams of pick-up and delivery jobs."""

import math
from collections.abc import Iterator
from itertools import count as count_from
from itertools import islice
from random import Random
from statistics import fmean

from msgspec.structs import replace

from comsat.model import limits
from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat.model.site import Site
from comsat_adapters.generate.transports import Transport, survey

DEFAULT_LOAD = 0.5

_SERVICE = (5, 15)
_TYPED_SHARE = 0.3
_JUST_IN_TIME_SHARE = 0.5
_SLACK = (1.5, 3.5)  # in mean job durations
_WINDOW = (0.6, 1.2)


def generate_jobs(
    site: Site,
    count: int,
    seed: int,
    *,
    load: float = DEFAULT_LOAD,
    start: float = 0.0,
    deadlines: bool = True,
) -> list[JobSubmitted]:
    """The first `count` jobs of `stream_jobs`."""
    limits.require_between("count", count, 0)
    return list(islice(stream_jobs(site, seed, load=load, start=start, deadlines=deadlines), count))


def stream_jobs(
    site: Site,
    seed: int,
    *,
    load: float = DEFAULT_LOAD,
    start: float = 0.0,
    prefix: str = "",
    deadlines: bool = True,
) -> Iterator[JobSubmitted]:
    """Jobs without end, at random moments from `start`; each can be on time in an empty plant.

    `load` is the share of the fleet's time that they take, counting the drive from a charger,
    the haul, service and charging but no traffic: 0.5 is easy, 1 busy, and 1.5 an overload.
    Job ids begin with `prefix`. Without `deadlines` the same jobs come with no time windows.
    """
    limits.require_between("load", load, 0.001, 1000)
    limits.require_time("start", start)
    random = Random(seed)
    kinds = survey(site, random)
    # Each kind of vehicle gets work at the rate at which it can do it.
    rates = [vehicles / fmean(map(_duration, transports)) for vehicles, transports in kinds]
    usual = sum(vehicles for vehicles, _ in kinds) / sum(rates)
    mixed_fleet = len({vehicle.type for vehicle in site.vehicles}) > 1

    def jobs() -> Iterator[JobSubmitted]:
        moment = start
        for number in count_from(1):
            transport = random.choice(random.choices(kinds, rates)[0][1])
            kind = transport.vehicle.type
            eligible = (kind,) if kind and mixed_fleet and random.random() < _TYPED_SHARE else None
            now = max(start, round(moment, 1))
            pick, drop = _tasks(transport, now, usual, random)
            if not deadlines:
                drop = replace(drop, earliest=None, latest=None)
            job = Job(f"{prefix}job{number}", (pick, drop), eligible)
            yield JobSubmitted(f"submit-{job.id}", now, job)
            moment += random.expovariate(load * sum(rates))

    return jobs()


def _duration(transport: Transport) -> float:
    charging = transport.length / transport.vehicle.charge_rate
    return transport.approach + transport.haul + 2 * fmean(_SERVICE) + charging


def _tasks(transport: Transport, now: float, usual: float, random: Random) -> tuple[Task, Task]:
    loading, unloading = random.randint(*_SERVICE), random.randint(*_SERVICE)
    soonest = now + transport.approach + loading + transport.haul
    latest = math.ceil(soonest + usual * random.uniform(*_SLACK))
    earliest = None
    if random.random() < _JUST_IN_TIME_SHARE:
        earliest = latest - math.ceil(usual * random.uniform(*_WINDOW))
    pick = Task("pick", transport.pick, loading)
    return pick, Task("drop", transport.drop, unloading, earliest, latest)
