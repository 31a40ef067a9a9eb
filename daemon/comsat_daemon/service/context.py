"""What all the service's loops share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from comsat_adapters.log.interface import Mark
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.health import Health
from comsat_daemon.runtime.settings import Solving
from comsat_daemon.service.observer import Observer
from comsat_daemon.service.site_catalog import SiteCatalog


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
        on_events: Gets a site's raw events, once the observers have the outcome of their step.
    """

    sites: SiteCatalog
    solving: Solving
    clock: Clock
    observers: Sequence[Observer]
    metrics: ServiceMetrics
    health: Health
    last_orders: dict[str, Mark] = field(default_factory=dict)
    on_events: Callable[[str, Sequence[object]], None] | None = None
