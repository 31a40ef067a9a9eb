"""The gateway's Prometheus metrics. Every label is the site or a fixed word."""

from collections.abc import Callable, Mapping
from typing import get_args

import prometheus_client as prometheus

from comsat_adapters.metrics.family import SECONDS, SiteFamily
from comsat_daemon.gateway.control.driver import Condition
from comsat_daemon.gateway.control.effects import Incident

_INCIDENTS = tuple(word for words in get_args(Incident) for word in get_args(words))
_TOPICS = ("state", "connection", "factsheet", "order", "instantActions", "request")


class GatewayMetrics(SiteFamily):
    """What one gateway process has to show. `is_ready` is asked at each scrape."""

    def __init__(self, site: str, is_ready: Callable[[], bool]) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        super().__init__(prometheus.CollectorRegistry())
        prometheus.ProcessCollector(registry=self._registry)
        ready = self._gauge("comsat_gateway_ready", "1 while /readyz answers 200.")
        ready.labels(site).set_function(is_ready)
        self.active = self._gauge(
            "comsat_gateway_active", "1 if this gateway drives the site, 0 if it is a standby."
        ).labels(site)
        self.connected = self._gauge(
            "comsat_gateway_mqtt_connected", "1 while it is connected to MQTT; a standby is not."
        ).labels(site)
        self.reaction = self._histogram(
            "comsat_gateway_reaction_seconds",
            "From the oldest input of a batch until the orders that it led to are sent.",
            SECONDS,
        ).labels(site)
        self.commits = self._histogram(
            "comsat_gateway_commit_seconds", "Time to store one batch in Kafka.", SECONDS
        ).labels(site)
        self._vehicles = self._gauge(
            "comsat_gateway_vehicles", "Vehicles by condition; 0 on a standby.", "condition"
        )
        self._messages = self._counter(
            "comsat_gateway_messages_total", "MQTT messages, by topic.", topic=_TOPICS
        )
        self._incidents = self._counter(
            "comsat_gateway_incidents_total",
            "Bad messages, lost or refused orders, stops and the like.",
            kind=_INCIDENTS,
        )
        self._site = site
        self.start(site)
        self.show_fleet({})

    def show_fleet(self, conditions: Mapping[Condition, int]) -> None:
        for condition in get_args(Condition):
            self._vehicles.labels(self._site, condition).set(conditions.get(condition, 0))

    def count_message(self, topic: str) -> None:
        if (name := topic.rpartition("/")[2]) in _TOPICS:
            self._messages.labels(self._site, name).inc()

    def count_incident(self, incident: Incident) -> None:
        self._incidents.labels(self._site, incident).inc()

    def render(self) -> bytes:
        return prometheus.generate_latest(self._registry)
