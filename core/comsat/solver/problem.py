"""Vehicles, jobs and moves as the solver sees them: numbered nodes and whole units."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

from comsat.model.job import Job
from comsat.model.plan import Step
from comsat.model.site import Vehicle
from comsat.solver.network import Network
from comsat.solver.units import NEVER, down, up, whole


@dataclass(frozen=True, slots=True)
class Agv:
    """A vehicle. A charge is the range left above the reserve, so from 0 to `capacity`."""

    number: int
    vehicle: Vehicle
    depot: int
    capacity: int
    reserve: int
    must_fill: bool

    def time_to_gain(self, charge: int) -> int:
        return max(ceil(charge / self.vehicle.charge_rate - 1e-6), 0)

    def charged(self, charge: int, duration: int) -> int:
        """The charge after standing at the depot for `duration`."""
        if duration >= self.time_to_gain(self.capacity - charge):
            return self.capacity
        if self.must_fill or duration <= 0:
            return charge
        return charge + floor(duration * self.vehicle.charge_rate + 1e-6)

    def time_to_reach(self, charge: int, wanted: int) -> int:
        """The shortest stand at the depot that gives at least `wanted`."""
        if wanted <= charge:
            return 0
        return self.time_to_gain((self.capacity if self.must_fill else wanted) - charge)

    def share(self, charge: int) -> float:
        """A charge as a share of the whole battery."""
        return (charge + self.reserve) / (self.capacity + self.reserve or 1)


def fleet_of(network: Network) -> list[Agv]:
    return [
        Agv(
            number=number,
            vehicle=vehicle,
            depot=network.index[vehicle.origin],
            capacity=down(vehicle.range - vehicle.reserve),
            reserve=up(vehicle.reserve),
            must_fill=network.site.charging == "full",
        )
        for number, vehicle in enumerate(network.site.vehicles)
    ]


class Start(NamedTuple):
    """A vehicle may leave `node` from `time` on. It had `charge` at `since`, no later than that."""

    node: int
    time: int
    charge: int
    since: int


class Stop(NamedTuple):
    """A task."""

    node: int
    earliest: int
    latest: int
    service: int
    job: str
    task: str


@dataclass(frozen=True, slots=True)
class Order:
    """A job. `after[i]` has a bit for each stop that comes before `stops[i]`."""

    job: Job
    stops: tuple[Stop, ...]
    after: tuple[int, ...]

    @classmethod
    def of(cls, job: Job, network: Network) -> Order:
        stops = []
        for task in job.tasks:
            earliest = 0 if task.earliest is None else up(task.earliest)
            latest = NEVER if task.latest is None else max(down(task.latest), earliest)
            node = network.index[task.node]
            stops.append(Stop(node, earliest, latest, up(task.service), job.id, task.id))
        bit = {task.id: 1 << place for place, task in enumerate(job.tasks)}
        after = (sum(bit[name] for name in set(names)) for names in job.predecessors().values())
        return cls(job, tuple(stops), tuple(after))


class Move(NamedTuple):
    """A step. `origin` equals `node` for a further task in the same place.

    `charge` and `loaded` (a job is under way) hold once it has arrived. `min_charge` is the charge
    to set off with, on the move that ends a stand at the depot.
    """

    origin: int
    node: int
    depart: int
    arrive: int
    stop: Stop | None = None
    charge: int = 0
    loaded: bool = False
    min_charge: int | None = None

    @property
    def done(self) -> int:
        """When its service is over."""
        return self.arrive + self.stop.service if self.stop else self.arrive


def step_of(move: Move, seq: int, agv: Agv, network: Network) -> Step:
    _, node, depart, arrive, stop, _, _, min_charge = move
    share = None if min_charge is None else min(ceil(agv.share(min_charge) * 1e4) / 1e4, 1.0)
    job, task, service = (stop.job, stop.task, whole(stop.service)) if stop else (None, None, None)
    return Step(seq, network.names[node], whole(depart), whole(arrive), job, task, service, share)
