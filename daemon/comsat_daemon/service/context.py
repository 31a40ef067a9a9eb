"""What all the service's loops share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from comsat.model.site import Site
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.observer import Observer
from comsat_daemon.service.clock import Clock
from comsat_daemon.service.health import Health


@dataclass(frozen=True)
class Solving:
    """How sites are stepped. `scheduler` names a class, since it is made in another process."""

    batch_size: int = 200
    timeout: float = 30.0
    scheduler: str = "comsat.horizon.scheduler:Scheduler"


@dataclass(frozen=True)
class Context:
    sites: Mapping[str, Site]
    solving: Solving
    clock: Clock
    observers: Sequence[Observer]
    metrics: ServiceMetrics
    health: Health
