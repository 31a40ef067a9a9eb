"""The whole service, put together. `comsat run` and `comsat demo` differ only in log and clock."""

from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any

import anyio
import structlog

from comsat.model.site import Site
from comsat_adapters.log.interface import Log
from comsat_adapters.log.tasks import task_group
from comsat_adapters.metrics import Metrics
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.api.routes import Api
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.health import Health
from comsat_daemon.runtime.http import operations_routes, serving
from comsat_daemon.runtime.settings import SINGLE_TOKEN_NAME, Solving
from comsat_daemon.service.context import Context
from comsat_daemon.service.observer import Observer
from comsat_daemon.service.replica import Replica
from comsat_daemon.service.site_catalog import SiteCatalog
from comsat_daemon.view import Access, LiveView

GatewayWatch = Callable[[Iterable[str], Callable[[str, bool], None]], Coroutine[Any, Any, None]]
"""A task that gets the sites' ids, and keeps reporting whether each one's gateway runs."""

_log = structlog.stdlib.get_logger(__name__)


@dataclass(frozen=True)
class Daemon:
    """A handle on the running service.

    Attributes:
        health: Whether it is ready, and whether it is stuck.
        url: Where it serves HTTP, if it does.
        sites: The configured sites.
        metrics: The service's own measures.
        view: The live view, if it serves HTTP.
    """

    health: Health
    url: str | None
    sites: SiteCatalog
    metrics: ServiceMetrics
    view: LiveView | None

    async def ready(self) -> None:
        while self.health.problems():  # noqa: ASYNC110 - readiness is derived, never announced
            await anyio.sleep(0.02)

    def reload(self, sites: Sequence[Site]) -> None:
        """Makes these the configured sites. Each one's owner then takes it, or says why not."""
        before = dict(self.sites)
        self.sites.replace(sites)
        self.metrics.configure(self.sites)
        _log.info(
            "site files read",
            added=sorted(self.sites.keys() - before.keys()),
            changed=[name for name, site in self.sites.items() if before.get(name, site) != site],
            removed=sorted(before.keys() - self.sites.keys()),
        )


@asynccontextmanager
async def running(
    sites: Sequence[Site],
    log: Log,
    *,
    clock: Clock | None = None,
    observers: Sequence[Observer] = (),
    http: str | None = None,
    solving: Solving | None = None,
    api_token: str | None = None,
    named_tokens: Mapping[str, str] | None = None,
    gateway_resets: bool = False,
    is_simulated: bool = False,
    watch_gateways: GatewayWatch | None = None,
) -> AsyncIterator[Daemon]:
    """Runs the sites for as long as the block lasts, serving HTTP if given a HOST:PORT.

    The view of a plant that `is_simulated` is given the token, and need not ask for it.
    """
    by_id = SiteCatalog(sites)
    clock, health, metrics = clock or Clock(), Health(), Metrics(by_id)
    metrics.service.follow_readiness(lambda: not health.problems())
    tokens = ({SINGLE_TOKEN_NAME: api_token} if api_token else {}) | dict(named_tokens or {})
    api = Api(log, by_id, tokens, metrics.service)
    async with AsyncExitStack() as stack:
        url = view = None
        if http is not None:
            admits = api.admits if tokens else None
            access = Access(admits, gateway_resets, api_token if is_simulated else None)
            view = LiveView(clock.now, access, by_id, health)
            observers = [view, *observers]
            routes = [*operations_routes(health, metrics), *api.routes, *view.routes]
            url = await stack.enter_async_context(serving(http, routes))
            stack.callback(view.close)
        context = Context(
            by_id,
            solving or Solving(),
            clock,
            [metrics, *observers],
            metrics.service,
            health,
            on_events=view.note_events if view else None,
        )
        async with task_group() as tasks:
            tasks.start_soon(Replica(context, log).run)
            tasks.start_soon(api.run)
            if view and watch_gateways:
                tasks.start_soon(watch_gateways, by_id, view.note_gateway)
            yield Daemon(health, url, by_id, metrics.service, view)
            tasks.cancel_scope.cancel()
