"""What all the service's loops share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from comsat_adapters.log.interface import Mark
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.observer import Observer
from comsat_daemon.service.clock import Clock
from comsat_daemon.service.health import Health
from comsat_daemon.service.site_catalog import SiteCatalog


@dataclass(frozen=True)
class Solving:
    """The settings of each site's solver worker.

    Attributes:
        batch_size: The most events that one step of the scheduler takes.
        timeout: Seconds after which a step counts as hung.
        scheduler: The scheduler's class, as `module:name`, since another process makes it.
        memory: The most bytes that a worker may allocate; by default what its container has free.
    """

    batch_size: int = 200
    timeout: float = 30.0
    scheduler: str = "comsat.horizon.scheduler:Scheduler"
    memory: int | None = None


@dataclass(frozen=True)
class Context:
    """The configuration and the shared objects of one replica.

    Attributes:
        sites: All configured sites by id, whichever replica runs them.
        solving: The settings of the solver workers.
        clock: The time that schedulers are given.
        observers: Those that are notified of each site's start, outcomes and stop.
        metrics: Where the loops record their own measures.
        health: Where the loops report progress and problems.
        last_orders: The last order that this process has published for each site.
    """

    sites: SiteCatalog
    solving: Solving
    clock: Clock
    observers: Sequence[Observer]
    metrics: ServiceMetrics
    health: Health
    last_orders: dict[str, Mark] = field(default_factory=dict)
