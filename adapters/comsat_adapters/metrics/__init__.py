"""Prometheus metrics. Every label is a configured site, a partition or a fixed word."""

from collections.abc import Iterable
from importlib import metadata

import prometheus_client as prometheus
from msgspec.structs import replace

from comsat import native
from comsat.model.messages import EventRejected, JobStatus, SolveFinished
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_adapters.metrics.plant import PlantMetrics
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_adapters.metrics.solver import SolverMetrics

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics:
    """Follows the sites as an observer; the service reports its own measures to `service`.

    `sites` are the ids of all configured sites, so that one which nobody runs can be noticed.
    """

    def __init__(self, sites: Iterable[str] = ()) -> None:
        # A `_created` series beside every counter would be a third of each scrape, and unused.
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        prometheus.Info("comsat_build", "The running release.", registry=registry).info(
            {"version": metadata.version("comsat-scheduler"), "z3": metadata.version("z3-solver")}
        )
        prometheus.Gauge(
            "comsat_core_compiled",
            "1 if the planning core runs compiled, 0 if it runs from its source.",
            registry=registry,
        ).set(native.BUILD == "compiled")
        self._solver = SolverMetrics(registry)
        self._plant = PlantMetrics(registry)
        self.service = ServiceMetrics(registry, sites)

    def site_started(self, site: Site, recap: Outcome) -> None:
        self._solver.start(site.id)
        self._plant.start(site.id)
        self.service.start(site.id)
        # The failed jobs of a recap were counted by the process that ran the site then.
        kept = (m for m in recap.messages if isinstance(m, JobStatus) and m.data.status != "failed")
        self.site_stepped(replace(recap, messages=tuple(kept)))

    def site_stepped(self, outcome: Outcome) -> None:
        for message in outcome.messages:
            match message:
                case SolveFinished():
                    self._solver.record(outcome.site, message.data)
                case JobStatus():
                    self._plant.record_job(outcome.site, message.data)
                case EventRejected():
                    self.service.dead_letter(message.data.reason, outcome.site)
        self._plant.record_fleet(outcome.site, outcome.fleet)
        self.service.step_due(outcome.site, outcome.wake_at)

    def site_stopped(self, site: str) -> None:
        """Drops the site's gauges, which would contradict those of its next owner."""
        self._solver.stop(site)
        self._plant.stop(site)
        self.service.stop(site)

    def render(self) -> bytes:
        """The body of a scrape, of type `CONTENT_TYPE`. Safe to call from another thread."""
        return prometheus.generate_latest(self._registry)
