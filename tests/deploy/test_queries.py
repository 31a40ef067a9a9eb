"""The dashboards' and the alerts' queries, in a real Prometheus that scrapes the real daemon."""

import json
import re
import subprocess

import pytest
from prometheus_client import start_http_server

from comsat_adapters.metrics import Metrics
from tests.deploy import shipped
from tests.deploy.prometheus import scraping
from tests.support.broker import free_port
from tests.support.commands import COMSAT, HALL
from tests.support.daemon import Daemon, eventually
from tests.support.observed import SITE, outcome

SELECTOR = re.compile(r"\b(?:comsat_\w+|process_\w+|up\b)(?:\{[^}]*\})?")
GROUPING = re.compile(r"\b(?:by|on|group_left) \(([^)]*)\)")
SLOW_LANES = (
    "comsat_lane_time_ratio"  # has series only while a lane is slow, as none is in the demo
)


def panel_queries(site, *, of_service):
    """With the variables filled in as Grafana does."""
    return [
        target["expr"]
        .replace("$site", site)
        .replace("$__rate_interval", "10s")
        .replace("$__range", "1h")
        for dashboard in shipped.DASHBOARDS
        for panel in shipped.panels(dashboard)
        for target in panel["targets"]
        if panel["row"] != shipped.GATEWAY_ROW
        and (panel["row"] in shipped.SERVICE_ROWS) == of_service
    ]


def all_queries():
    panels = panel_queries(".+", of_service=False) + panel_queries(".+", of_service=True)
    return panels + [alert["expr"] for alert in shipped.alerts()]


def on_a_sound_floor(queries):
    return [query for query in queries if SLOW_LANES not in query]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A Prometheus that scrapes `comsat demo`."""
    address = f"127.0.0.1:{free_port()}"
    with scraping(address, tmp_path_factory.mktemp("prometheus")) as prometheus:
        eventually(lambda: prometheus.numbers("up"))  # so that it misses nothing of the shift
        with subprocess.Popen([*COMSAT, "demo", "--seconds", "20", "--http", address]) as process:
            yield prometheus
            process.terminate()


@pytest.mark.parametrize("dashboard", shipped.DASHBOARDS, ids=lambda path: path.stem)
def test_the_site_variable_offers_the_demos_site(demo, dashboard):
    _, variable = json.loads(dashboard.read_text())["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    (site,) = eventually(lambda: demo.ask(f"label/{label}/values", **{"match[]": metric}))
    assert re.fullmatch(variable["allValue"], site)


def test_every_solver_and_fleet_query_has_data_from_the_demo(demo):
    (site,) = eventually(lambda: demo.ask("label/site/values"))
    assert demo.unanswered(on_a_sound_floor(panel_queries(site, of_service=False))) == []


def test_the_slow_lanes_panel_draws_a_lane_that_is_slow(tmp_path):
    metrics, port = Metrics([SITE.id]), free_port()
    metrics.site_started(SITE, outcome())
    (query,) = (each for each in panel_queries(SITE.id, of_service=False) if SLOW_LANES in each)
    server, _ = start_http_server(port, "127.0.0.1", metrics._registry)
    with server, scraping(f"127.0.0.1:{port}", tmp_path) as prometheus:
        try:
            (series,) = eventually(lambda: prometheus.ask("query", query=query)["result"])
        finally:
            server.shutdown()
    assert (series["metric"]["from"], series["metric"]["to"], series["value"][1]) == (
        "A",
        "D",
        "3.5",
    )


def test_the_demo_moves_the_headline_metrics(demo):
    moving = [
        "comsat_solve_duration_seconds_sum",
        "comsat_solve_iterations_sum",
        "comsat_subproblem_calls_total",
        "comsat_jobs_on_time_total",
        'comsat_jobs_rejected_total{reason="window"}',
        'comsat_vehicles{activity="driving"}',
    ]
    assert demo.unanswered(f"{metric} > 0" for metric in moving) == []


def test_no_query_names_a_metric_or_label_that_the_daemon_lacks(demo):
    queries = on_a_sound_floor(all_queries())
    assert demo.unanswered({found for query in queries for found in SELECTOR.findall(query)}) == []
    for query in queries:
        series = demo.ask("series", **{"match[]": SELECTOR.findall(query)})
        grouped = {label for labels in GROUPING.findall(query) for label in labels.split(", ")}
        # Only the Prometheus Operator adds `namespace`.
        assert grouped - {"namespace"} <= set().union(*series), query


def test_the_kafka_queries_and_the_alerts_work_on_comsat_run(broker, prefix, tmp_path):
    kafka = ["--brokers", broker.address, "--topic-prefix", prefix]
    with (
        Daemon(tmp_path, "--site", HALL, "--partitions", 2, *kafka) as daemon,
        scraping(daemon.url.removeprefix("http://"), tmp_path) as prometheus,
    ):
        daemon.await_ready()
        eventually(lambda: prometheus.numbers("comsat_ready == 1"))
        for node in "Press", "no-such-node":
            subprocess.run([*COMSAT, "submit", "hall", "--task", node, *kafka], timeout=90)
        assert prometheus.unanswered(panel_queries("hall", of_service=True)) == []

        eventually(lambda: prometheus.rules()["ComSatEventsRejected"]["state"] == "firing")
        rules = prometheus.rules()
        assert [name for name in rules if rules[name]["state"] == "firing"] == [
            "ComSatEventsRejected"
        ]
        assert {rule["health"] for rule in rules.values()} == {"ok"}
        (alert,) = rules["ComSatEventsRejected"]["alerts"]
        assert (
            alert["annotations"]["description"] == "Events for hall were rejected as unknown_node."
        )
