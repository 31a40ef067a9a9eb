"""Reporting a transaction that a producer leaves open on the events topic.

A reader of committed records stops at it, so every later event waits, whoever sent it.
"""

import time

import structlog

from comsat_adapters.log.interface import Page
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.runtime.health import LoopHealth

TOLERATED_SECONDS = 5.0
"""How long a transaction may stay open unreported: half of the default `commit_lead`."""

_log = structlog.stdlib.get_logger(__name__)


class OpenTransactionWatch:
    """Reports in the metrics, the readiness and the log that a transaction holds events back."""

    def __init__(self, metrics: ServiceMetrics, partition: int, health: LoopHealth) -> None:
        self._metrics = metrics
        self._partition = partition
        self._health = health
        self._held_at: int | None = None
        self._since = 0.0
        self._is_reported = False

    def note(self, page: Page) -> None:
        held_at, now = page.end if page.held else None, time.monotonic()
        if held_at is None or held_at != self._held_at:
            if self._is_reported:
                _log.info("the open transaction has ended", partition=self._partition)
                self._health.problem = None
            self._held_at, self._since, self._is_reported = held_at, now, False
        self._metrics.partition_held(self._partition, now - self._since)
        if now - self._since > TOLERATED_SECONDS:
            self._report(page)

    def _report(self, page: Page) -> None:
        self._health.problem = (
            f"a producer's open transaction at offset {page.end} holds back {page.held} events"
        )
        if not self._is_reported:
            self._is_reported = True
            _log.error(
                "a producer's open transaction holds events back",
                partition=self._partition,
                offset=page.end,
                events=page.held,
            )
