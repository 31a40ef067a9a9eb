"""A one-off problem: a site and all of its jobs, known in advance."""

from msgspec import Struct
from msgspec.structs import force_setattr, replace

from comsat.model import limits
from comsat.model._coercion import coerce
from comsat.model.job import Job
from comsat.model.site import Site, require_distinct


class Instance(Struct, frozen=True, omit_defaults=True):
    """Vehicles set off no earlier than `start`, and are home by `horizon` if there is one."""

    site: Site
    jobs: tuple[Job, ...]
    horizon: float | None = None
    start: float = 0.0

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_time("start", self.start)
        if self.horizon is not None:
            limits.require_between("horizon", self.horizon, self.start, limits.MAX_TIME)
        limits.require_at_most("jobs", len(self.jobs), limits.MAX_OPEN_JOBS)
        require_distinct("jobs", (job.id for job in self.jobs))
        nodes = self.site.node_ids()
        for job in self.jobs:
            job.require_nodes(nodes)
        if any(job.slots > 1 for job in self.jobs) and not self.site.has_slots:
            force_setattr(self, "jobs", tuple(replace(job, slots=1) for job in self.jobs))
