"""What happens to a plant from outside: its jobs and its seeded disruptions, in time order."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from random import Random
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from comsat.model.events import (
    Event,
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
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.site import Lane, Site, Vehicle
from comsat_daemon.simulator.reach import LEAST_PLACED_CHARGE, Reach

_MOST_DRIFT = 0.1
_SLOWDOWN_FACTOR = (1.2, 2.0)
_SLOW_LANE_FACTOR = (2.0, 5.0)


class _Kind(NamedTuple):
    """How often a kind of incident is drawn, and the seconds that it lasts."""

    weight: int
    shortest: int
    longest: int


_DISRUPTIONS = {
    "slowdown": _Kind(4, 20, 120),
    "stall": _Kind(4, 5, 45),
    "breakdown": _Kind(1, 60, 240),
    "closure": _Kind(1, 60, 300),
}
_INTERVENTIONS = {
    "removal": _Kind(1, 30, 240),
    "move": _Kind(1, 0, 0),
    "break": _Kind(1, 60, 300),
    "sudden-closure": _Kind(1, 60, 300),
}


class Slowdown(Struct, frozen=True):
    """Moves begun from `time` to `until` take `factor` times as long."""

    time: float
    vehicle: str
    factor: float
    until: float


class SlowLane(Struct, frozen=True):
    """Moves begun from `time` to `until` between two `ends` take `factor` times as long."""

    time: float
    ends: tuple[str, str]
    factor: float
    until: float = math.inf


class People(Struct, frozen=True):
    """From `time` on, someone is in a vehicle's way so many times `per_km`."""

    time: float
    per_km: float
    seed: int


Cue = Event | Slowdown | SlowLane | People
"""A vehicle event in a script is acted out, and the vehicle then reports it in its own words."""


def in_order(*scripts: Iterable[Cue]) -> Iterator[Cue]:
    return heapq.merge(*scripts, key=lambda cue: cue.time)


def with_node_ids(event: Event, node_ids: Mapping[str, str]) -> Event:
    """The event with ids for the nodes that it calls by other names. Unknown names stay."""
    match event:
        case VehiclePlaced(data=placement):
            node = node_ids.get(placement.node, placement.node)
            return replace(event, data=replace(placement, node=node))
        case LaneClosed(data=ends) | LaneOpened(data=ends):
            source, target = (node_ids.get(name, name) for name in (ends.source, ends.target))
            return replace(event, data=replace(ends, source=source, target=target))
    return event


def battery_drift(site: Site, seed: int) -> dict[str, float]:
    """The range that a metre really uses, by vehicle; never more than its `reserve` absorbs."""
    random = Random(f"drift {seed}")
    return {
        vehicle.id: 1 + random.uniform(-1, 1) * min(_MOST_DRIFT, vehicle.reserve / vehicle.range)
        for vehicle in site.vehicles
    }


def troubled_floor(site: Site, seed: int, lanes: int, people: float, start: float) -> list[Cue]:
    """So many slow `lanes`, of those that lead on at both ends, and `people` to a kilometre."""
    random = Random(f"slow lanes {seed}")
    lanes_at = Counter(end for lane in site.lanes for end in (lane.source, lane.target))
    ends = [(lane.source, lane.target) for lane in site.lanes]
    through = [(u, v) for u, v in ends if min(lanes_at[u], lanes_at[v]) > 1] or ends
    chosen = random.sample(through, min(lanes, len(through)))
    cues: list[Cue] = [SlowLane(start, own, random.uniform(*_SLOW_LANE_FACTOR)) for own in chosen]
    return [*cues, People(start, people, seed)] if people else cues


def disruptions(
    site: Site, seed: int, rate: float, start: float, end: float = math.inf, *, prefix: str = ""
) -> Iterator[Cue]:
    """Slowdowns, stalls, breakdowns and closures.

    `rate` to a vehicle and hour begin from `start` to `end`, and each is put right in time.
    """
    return _draw(site, Random(f"disruptions {seed}"), _DISRUPTIONS, rate, (start, end), prefix)


def interventions(
    site: Site, seed: int, rate: float, start: float, end: float = math.inf, *, prefix: str = ""
) -> Iterator[Cue]:
    """The same for what people do: removals, moves by hand, breaks and closures `at_once`."""
    return _draw(site, Random(f"interventions {seed}"), _INTERVENTIONS, rate, (start, end), prefix)


def _draw(
    site: Site,
    random: Random,
    kinds: Mapping[str, _Kind],
    rate: float,
    period: tuple[float, float],
    prefix: str,
) -> Iterator[Cue]:
    weights = [kind.weight for kind in kinds.values()]
    reach = Reach(site)
    endings: list[tuple[float, int, Cue]] = []
    troubled_until: dict[str | frozenset[str], float] = {}
    now, end = period
    for number in count(1) if rate and site.vehicles and site.lanes else ():
        now = round(now + random.expovariate(rate * len(site.vehicles) / 3600), 3)
        if now > end:
            break
        while endings and endings[0][0] <= now:
            yield heapq.heappop(endings)[2]
        kind = random.choices(list(kinds), weights)[0]
        seconds = random.randint(kinds[kind].shortest, kinds[kind].longest)
        vehicle, lane = random.choice(site.vehicles), random.choice(site.lanes)
        victim = frozenset((lane.source, lane.target)) if "closure" in kind else vehicle.id
        if troubled_until.get(victim, -math.inf) >= now:
            continue
        troubled_until[victim] = until = round(now + seconds, 3)
        incident = _Incident(f"{prefix}{kind}{number}", now, until, vehicle, lane)
        first, *ending = incident.cues(kind, random, reach)
        yield first
        for cue in ending:
            heapq.heappush(endings, (until, number, cue))
    yield from (cue for _, _, cue in sorted(endings))


class _Incident(NamedTuple):
    """Something that befalls a `vehicle` or a `lane` from `since` to `until`."""

    name: str
    since: float
    until: float
    vehicle: Vehicle
    lane: Lane

    def cues(self, kind: str, random: Random, reach: Reach) -> list[Cue]:
        """The cue that begins it, and the one that ends it if it does not end by itself."""
        name, since, until, vehicle, lane = self
        over, who, where = f"{name}-over", VehicleName(vehicle.id), Position(vehicle.id)
        ends = LaneEnds(lane.source, lane.target)

        def somewhere() -> Placement:
            node = random.choice(reach.places(vehicle, vehicle.origin))
            return Placement(vehicle.id, node, round(random.uniform(LEAST_PLACED_CHARGE, 1), 2))

        match kind:
            case "slowdown":
                return [Slowdown(since, vehicle.id, random.uniform(*_SLOWDOWN_FACTOR), until)]
            case "stall":
                return [
                    VehicleReported(name, since, Report(vehicle.id, delay=round(until - since)))
                ]
            case "breakdown":
                return [VehicleStopped(name, since, where), VehicleResumed(over, until, where)]
            case "removal":
                return [VehicleRemoved(name, since, who), VehiclePlaced(over, until, somewhere())]
            case "move":
                return [VehiclePlaced(name, since, somewhere())]
            case "break":
                return [VehicleOffDuty(name, since, who), VehicleOnDuty(over, until, who)]
            case _:
                closed = replace(ends, at_once=kind == "sudden-closure")
                return [LaneClosed(name, since, closed), LaneOpened(over, until, ends)]
