"""How the daemon gets on with Kafka and with its solver workers."""

from collections.abc import Callable, Iterable
from typing import Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from comsat.model.events import RejectionReason
from comsat_adapters.metrics.family import SECONDS, SiteFamily

TransactionResult = Literal["committed", "failed", "fenced"]
RestartCause = Literal["died", "hung", "crashed"]

_NO_SITE = ""
_API_STATUSES = (200, 202, 400, 401, 403, 404, 413, 422, 503)


class ServiceMetrics(SiteFamily):
    def __init__(self, registry: CollectorRegistry, sites: Iterable[str]) -> None:
        super().__init__(registry)
        self._ready = Gauge("comsat_ready", "1 while /readyz answers 200.", registry=registry)
        self._owned = Gauge(
            "comsat_site_owned",
            "1 if this replica runs the site, 0 if it only has its file.",
            ["site"],
            registry=registry,
        )
        self._step_due = self._gauge(
            "comsat_step_due_timestamp_seconds",
            "When the site's scheduler must next run; absent while it waits only for events.",
        )
        self._latency = self._histogram(
            "comsat_event_to_plan_seconds",
            "From an event's arrival in the log until its outcome is committed.",
            (*SECONDS, 30, 60, 300),
        )
        self._dead_letters = self._counter(
            "comsat_dead_letters_total",
            "Events set aside; `site` is empty for those that reached no site.",
            reason=get_args(RejectionReason),
        )
        self._restarts = self._counter(
            "comsat_worker_restarts_total",
            "Times that a site's solver worker was replaced.",
            cause=get_args(RestartCause),
        )
        self._lag = Gauge(
            "comsat_consumer_lag_records",
            "Records of an owned events partition that are not yet dealt with.",
            ["partition"],
            registry=registry,
        )
        self._held = Gauge(
            "comsat_events_held_seconds",
            "How long one open transaction has kept an owned partition's events from being read.",
            ["partition"],
            registry=registry,
        )
        self._lost = Gauge(
            "comsat_events_lost_timestamp_seconds",
            "When this process last found that a partition had lost events; 0 if it has not.",
            ["partition"],
            registry=registry,
        )
        self._refused_reloads = Counter(
            "comsat_reloads_refused_total",
            "Times that reloaded site files were refused, and the old ones kept.",
            registry=registry,
        )
        self._requests = Counter(
            "comsat_api_requests_total",
            "Requests to the HTTP API, by the status code of the answer.",
            ["code"],
            registry=registry,
        )
        self._restore = Gauge(
            "comsat_restore_duration_seconds",
            "How long an owned partition's state took to restore when it was taken over.",
            ["partition"],
            registry=registry,
        )
        self._transactions = Counter(
            "comsat_transactions_total",
            "Transactions by result; fenced means that another replica had taken over.",
            ["result"],
            registry=registry,
        )
        self._transaction_duration = Histogram(
            "comsat_transaction_duration_seconds",
            "Time to write and commit one transaction.",
            buckets=SECONDS,
            registry=registry,
        )
        self._sites: set[str] = set()
        self.configure(sites)
        for status in _API_STATUSES:
            self._requests.labels(status)
        for result in get_args(TransactionResult):
            self._transactions.labels(result)
        for reason in get_args(RejectionReason):
            self._dead_letters.labels(_NO_SITE, reason)

    def configure(self, sites: Iterable[str]) -> None:
        """Sets the configured sites. A removed one loses its series, or it would look unowned."""
        before, self._sites = self._sites, set(sites)
        for site in self._sites - before:
            super().start(site)  # a worker can fail before its site has started
            self._owned.labels(site)
        for site in before - self._sites:
            self._owned.remove(site)

    def start(self, site: str) -> None:
        super().start(site)
        self._owned.labels(site).set(1)

    def stop(self, site: str) -> None:
        super().stop(site)
        if site in self._sites:
            self._owned.labels(site).set(0)
        else:
            self._owned.remove(site)

    def step_due(self, site: str, time: float | None) -> None:
        if time is None:
            self._step_due.remove(site)
        else:
            self._step_due.labels(site).set(time)

    def follow_readiness(self, is_ready: Callable[[], bool]) -> None:
        """`is_ready` is asked at each scrape."""
        self._ready.set_function(is_ready)

    def event_planned(self, site: str, seconds: float) -> None:
        # Its ends are read from two machines' clocks, and a histogram's sum must not fall.
        self._latency.labels(site).observe(max(0, seconds))

    def dead_letter(self, reason: RejectionReason, site: str = _NO_SITE) -> None:
        """Counts a dead letter that is in no observed outcome. `site` must be a configured one."""
        self._dead_letters.labels(site, reason).inc()

    def worker_restarted(self, site: str, cause: RestartCause) -> None:
        self._restarts.labels(site, cause).inc()

    def transaction_ended(self, result: TransactionResult, seconds: float) -> None:
        self._transactions.labels(result).inc()
        self._transaction_duration.observe(seconds)

    def partition_restored(self, partition: int, seconds: float) -> None:
        self._restore.labels(partition).set(seconds)
        self._lost.labels(partition)

    def partition_lags(self, partition: int, records: int) -> None:
        self._lag.labels(partition).set(records)

    def partition_held(self, partition: int, seconds: float) -> None:
        self._held.labels(partition).set(seconds)

    def events_lost(self, partition: int) -> None:
        # A time, because a loss is often found before the first scrape, where no counter can rise.
        self._lost.labels(partition).set_to_current_time()

    def reload_refused(self) -> None:
        self._refused_reloads.inc()

    def request_answered(self, status: int) -> None:
        self._requests.labels(int(status)).inc()

    def partition_released(self, partition: int) -> None:
        self._held.remove(partition)
        self._lag.remove(partition)
        self._restore.remove(partition)
