"""Generated plants and job streams, sped up so that a shift fits into minutes."""

from collections.abc import Iterator

from msgspec import structs

from comsat.model.events import JobSubmitted
from comsat.model.job import Task
from comsat.model.site import Site
from comsat_adapters.generate import generate_site, stream_jobs

_COMMIT_LEAD = 3.0
"""Shorter than any outage here, so that vehicles do run out of orders."""


class Plant:
    def __init__(self, vehicles: int, seed: int, pace: float, load: float = 0.5) -> None:
        self._seed, self._pace, self._load = seed, pace, load
        self._usual = usual = generate_site(vehicles, seed)
        self.site: Site = structs.replace(
            usual,
            speed=usual.speed * pace,
            clearance=usual.clearance / pace,
            commit_lead=_COMMIT_LEAD,
            vehicles=tuple(
                structs.replace(vehicle, charge_rate=vehicle.charge_rate * pace)
                for vehicle in usual.vehicles
            ),
        )

    def jobs(self, start: float) -> Iterator[JobSubmitted]:
        def moment(seconds: float | None) -> float | None:
            return None if seconds is None else round(start + seconds / self._pace, 3)

        def hastened(task: Task) -> Task:
            service = round(task.service / self._pace, 3)
            return Task(task.id, task.node, service, moment(task.earliest), moment(task.latest))

        for event in stream_jobs(self._usual, self._seed, load=self._load):
            job = structs.replace(event.data, tasks=tuple(map(hastened, event.data.tasks)))
            yield JobSubmitted(event.id, round(start + event.time / self._pace, 3), job)
