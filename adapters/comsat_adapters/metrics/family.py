"""Declares metrics together with every value that their labels can take."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, TypeVar

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

_Metric = TypeVar("_Metric", Counter, Gauge, Histogram)

SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class SiteFamily:
    """Metrics whose first label is `site`.

    Prometheus cannot see the rise of a series that first appears at 1, so `start` makes all of a
    site's counts at 0.
    """

    def __init__(self, registry: CollectorRegistry) -> None:
        self._registry = registry
        self._counts: list[tuple[Counter | Histogram, list[tuple[str, ...]]]] = []
        self._gauges: list[Gauge] = []

    def start(self, site: str) -> None:
        for metric, combinations in self._counts:
            for values in combinations:
                metric.labels(site, *values)

    def stop(self, site: str) -> None:
        for gauge in self._gauges:
            gauge.remove_by_labels({"site": site})

    def _counter(self, name: str, text: str, **labels: Iterable[str]) -> Counter:
        counter = self._declare(Counter, name, text, labels)
        self._counts.append((counter, list(product(*labels.values()))))
        return counter

    def _histogram(
        self, name: str, text: str, buckets: Sequence[float], **labels: Iterable[str]
    ) -> Histogram:
        histogram = self._declare(Histogram, name, text, labels, buckets=buckets)
        self._counts.append((histogram, list(product(*labels.values()))))
        return histogram

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        gauge = self._declare(Gauge, name, text, labels)
        self._gauges.append(gauge)
        return gauge

    def _declare(
        self, kind: type[_Metric], name: str, text: str, labels: Iterable[str], **options: Any
    ) -> _Metric:
        return kind(name, text, ["site", *labels], registry=self._registry, **options)
