"""Jobs and their tasks in whole units, at numbered nodes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

from comsat.model.job import Job
from comsat.plant.network import Network
from comsat.plant.units import down, up
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop


def by_job(stops: Iterable[Stop]) -> dict[str, list[Stop]]:
    """Each job's stops. Both keep their order."""
    jobs: dict[str, list[Stop]] = {}
    for stop in stops:
        jobs.setdefault(stop.job, []).append(stop)
    return jobs


@dataclass(frozen=True)
class TransportOrder:
    """A job with its tasks as stops. `after[i]` has a bit for each stop before `stops[i]`."""

    job: Job
    stops: tuple[Stop, ...]
    after: tuple[int, ...]

    def stop(self, task: str) -> Stop:
        return next(stop for stop in self.stops if stop.task == task)

    def with_allowances(self, services: Sequence[int], margin: int) -> TransportOrder:
        """The job with each task longer by so much, and due sooner by `margin` where it can be."""
        if not services and not margin:
            return self
        stops = [
            stop._replace(
                service=stop.service + extra,
                latest=max(stop.latest - margin, stop.earliest) if stop.latest < NEVER else NEVER,
            )
            for stop, extra in zip(self.stops, services or repeat(0), strict=False)
        ]
        return TransportOrder(self.job, tuple(stops), self.after)

    @classmethod
    def of(cls, job: Job, network: Network) -> TransportOrder:
        stops, after = [], []
        bit = {task.id: 1 << place for place, task in enumerate(job.tasks)}
        for task in job.tasks:
            earliest = 0 if task.earliest is None else up(task.earliest)
            latest = NEVER if task.latest is None else max(down(task.latest), earliest)
            node = network.index[task.node]
            stops.append(Stop(node, earliest, latest, up(task.service), job.id, task.id, job.slots))
        for names in job.predecessors().values():
            after.append(bit[names[0]] if len(names) == 1 else sum(map(bit.__getitem__, {*names})))
        return cls(job, tuple(stops), tuple(after))
