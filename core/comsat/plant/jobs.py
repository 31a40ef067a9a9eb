"""Jobs and their tasks in whole units, at numbered nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

from comsat.model.job import Job
from comsat.plant.network import Network
from comsat.plant.units import NEVER, down, up


class Stop(NamedTuple):
    """A task as a stop on a route: it starts from `earliest` to `latest` and lasts `service`.

    `job` and `task` are their ids.
    """

    node: int
    earliest: int
    latest: int
    service: int
    job: str
    task: str


@dataclass(frozen=True, slots=True)
class TransportOrder:
    """A job with its tasks as stops. `after[i]` has a bit for each stop before `stops[i]`."""

    job: Job
    stops: tuple[Stop, ...]
    after: tuple[int, ...]

    def with_allowances(self, services: Sequence[int], margin: int) -> TransportOrder:
        """The job with each task longer by so much, and due sooner by `margin` where it can be."""
        stops = (
            stop._replace(
                service=stop.service + extra,
                latest=max(stop.latest - margin, stop.earliest) if stop.latest < NEVER else NEVER,
            )
            for stop, extra in zip(self.stops, services or repeat(0), strict=False)
        )
        return TransportOrder(self.job, tuple(stops), self.after)

    @classmethod
    def of(cls, job: Job, network: Network) -> TransportOrder:
        stops, after = [], []
        bit = {task.id: 1 << place for place, task in enumerate(job.tasks)}
        for task in job.tasks:
            earliest = 0 if task.earliest is None else up(task.earliest)
            latest = NEVER if task.latest is None else max(down(task.latest), earliest)
            node = network.index[task.node]
            stops.append(Stop(node, earliest, latest, up(task.service), job.id, task.id))
        for names in job.predecessors().values():
            after.append(bit[names[0]] if len(names) == 1 else sum(map(bit.__getitem__, {*names})))
        return cls(job, tuple(stops), tuple(after))
