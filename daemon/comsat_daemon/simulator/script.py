"""What happens to a plant from outside: its jobs and its seeded disruptions, in time order."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count
from random import Random

from msgspec import Struct

from comsat.model.events import (
    Event,
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Position,
    Report,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.site import Site

_MOST_DRIFT = 0.1
_SLOWDOWN_FACTOR = (1.2, 2.0)
# For each kind: its weight, and the least and most seconds that it lasts.
_KINDS = {
    "slowdown": (4, 20, 120),
    "stall": (4, 5, 45),
    "breakdown": (1, 60, 240),
    "closure": (1, 60, 300),
}


class Slowdown(Struct, frozen=True):
    """Moves begun from `time` to `until` take `factor` times as long."""

    time: float
    vehicle: str
    factor: float
    until: float


Cue = Event | Slowdown
"""A vehicle event in a script is acted out, and the vehicle then reports it in its own words."""


def in_order(*scripts: Iterable[Cue]) -> Iterator[Cue]:
    return heapq.merge(*scripts, key=lambda cue: cue.time)


def battery_drift(site: Site, seed: int) -> dict[str, float]:
    """The range that a metre really uses, by vehicle; never more than its `reserve` absorbs."""
    random = Random(f"drift {seed}")
    return {
        vehicle.id: 1 + random.uniform(-1, 1) * min(_MOST_DRIFT, vehicle.reserve / vehicle.range)
        for vehicle in site.vehicles
    }


def disruptions(
    site: Site, seed: int, rate: float, start: float, end: float = math.inf, *, prefix: str = ""
) -> Iterator[Cue]:
    """`rate` to a vehicle and hour begin from `start` to `end`, and each is put right in time."""
    random = Random(f"disruptions {seed}")
    weights = [weight for weight, _, _ in _KINDS.values()]
    repairs: list[tuple[float, int, Cue]] = []
    troubled_until: dict[str | frozenset[str], float] = {}
    now = start
    for number in count(1) if rate and site.vehicles and site.lanes else ():
        now = round(now + random.expovariate(rate * len(site.vehicles) / 3600), 3)
        if now > end:
            break
        while repairs and repairs[0][0] <= now:
            yield heapq.heappop(repairs)[2]
        kind = random.choices(list(_KINDS), weights)[0]
        seconds = random.randint(*_KINDS[kind][1:])
        vehicle, lane = random.choice(site.vehicles).id, random.choice(site.lanes)
        victim = frozenset((lane.source, lane.target)) if kind == "closure" else vehicle
        if troubled_until.get(victim, -math.inf) >= now:
            continue
        troubled_until[victim] = until = round(now + seconds, 3)
        name = f"{prefix}{kind}{number}"
        repair: Cue | None = None
        if kind == "slowdown":
            yield Slowdown(now, vehicle, random.uniform(*_SLOWDOWN_FACTOR), until)
        elif kind == "stall":
            yield VehicleReported(name, now, Report(vehicle, delay=seconds))
        elif kind == "breakdown":
            yield VehicleStopped(name, now, Position(vehicle))
            repair = VehicleResumed(f"{name}-over", until, Position(vehicle))
        else:
            yield LaneClosed(name, now, ends := LaneEnds(lane.source, lane.target))
            repair = LaneOpened(f"{name}-over", until, ends)
        if repair:
            heapq.heappush(repairs, (until, number, repair))
    yield from (repair for _, _, repair in sorted(repairs))
