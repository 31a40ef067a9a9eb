import re
import subprocess
from pathlib import Path

import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from comsat.model.events import Rejection
from comsat.model.messages import EventRejected
from comsat_adapters.metrics import Metrics
from tests.support.observed import FLEET, SITE, SOLVE, job, message, outcome
from tests.support.tools import require

REFERENCE = Path(__file__).parents[2] / "docs" / "runbook.md"


@pytest.fixture
def metrics():
    metrics = Metrics(["hall", "yard"])
    metrics.site_started(SITE, outcome())
    return metrics


def samples(metrics):
    families = text_string_to_metric_families(metrics.render().decode())
    return [sample for family in families for sample in family.samples]


def value(metrics, name, **labels):
    """The sum of the series that have these labels, or None if there is none."""
    found = [
        sample.value
        for sample in samples(metrics)
        if sample.name == f"comsat_{name}" and labels.items() <= sample.labels.items()
    ]
    return sum(found) if found else None


def use_everything(metrics):
    rejection = message(EventRejected, Rejection("invalid", "no tasks", "{}", "e1"))
    jobs = job("a", "done"), job("b", "rejected", reason="window"), job("c", "scheduled", True)
    metrics.site_stepped(outcome(SOLVE, rejection, *jobs, wake_at=70))
    metrics.service.event_planned("hall", 0.1)
    metrics.service.dead_letter("unknown_site")
    metrics.service.worker_restarted("yard", "hung")
    metrics.service.transaction_ended("fenced", 0.01)
    metrics.service.partition_restored(3, 1.5)
    metrics.service.partition_lags(3, 12)


@pytest.mark.parametrize(
    ("name", "labels", "expected"),
    [
        ("solve_duration_seconds_sum", {"trigger": "lane.closed", "outcome": "revised"}, 0.2),
        ("solve_duration_seconds_count", {}, 1),
        ("solve_iterations_sum", {"idle": "false"}, 7),
        ("subproblem_iterations_sum", {"subproblem": "router"}, 3),
        ("subproblem_iterations_count", {"subproblem": "assign"}, 1),
        ("subproblem_calls_total", {"subproblem": "router", "result": "unknown"}, 1),
        ("subproblem_calls_total", {"result": "infeasible"}, 3),
        ("subproblem_seconds_total", {"subproblem": "paths_changer"}, 0.125),
        ("solve_z3_checks_sum", {"idle": "false"}, 2),
        ("z3_seconds_total", {}, 0.03125),
        ("solve_rungs_total", {"rung": "neighbourhood"}, 1),
        ("jobs_placed_total", {"rung": "neighbourhood"}, 2),
        ("blocking_clauses", {}, 9),
        ("blocking_clauses_learned_total", {}, 3),
        ("blocking_clauses_reused_total", {}, 2),
        ("blocking_clauses_retired_total", {}, 1),
        ("jobs_open", {"status": "scheduled"}, 4),
        ("jobs_rejected_total", {"reason": "window"}, 1),
        ("vehicles", {"activity": "driving"}, 2),
        ("lowest_charge_ratio", {}, 0.25),
        ("vehicle_pace_ratio", {"vehicle": "agv1"}, 1.1),
        ("station_overrun_seconds", {"node": "D"}, 2.5),
        ("lanes_closed", {}, 1),
        ("lanes_slow", {}, 1),
        ("lane_time_ratio", {"from": "A", "to": "D"}, 3.5),
        ("step_due_timestamp_seconds", {}, 70),
        ("dead_letters_total", {"site": "hall", "reason": "invalid"}, 1),
        ("dead_letters_total", {"site": "", "reason": "unknown_site"}, 1),
        ("worker_restarts_total", {"site": "yard", "cause": "hung"}, 1),
        ("transactions_total", {"result": "fenced"}, 1),
        ("consumer_lag_records", {"partition": "3"}, 12),
        ("restore_duration_seconds", {"partition": "3"}, 1.5),
    ],
)
def test_measures_reach_their_series(metrics, name, labels, expected):
    use_everything(metrics)
    assert value(metrics, name, **labels) == expected


def test_every_count_exists_before_its_first_rise(metrics):
    def counts():
        names = ("_total", "_count")
        return [(s.name, s.labels) for s in samples(metrics) if s.name.endswith(names)]

    before = counts()
    use_everything(metrics)
    assert counts() == before


def test_improvement_in_idle_time_is_counted_apart(metrics):
    metrics.site_stepped(outcome(replace(SOLVE, data=replace(SOLVE.data, trigger="improve"))))
    for name in "solve_iterations_sum", "subproblem_iterations_sum":
        assert [value(metrics, name, idle=idle) for idle in ("true", "false")] == [7, 0]


def test_only_done_jobs_count_towards_lateness(metrics):
    done = job("a", "done", slack=40), job("b", "done", True, slack=-20)
    metrics.site_stepped(outcome(*done, job("c", "cancelled", True, slack=-500)))
    assert value(metrics, "jobs_finished_total", status="done") == 2
    assert value(metrics, "jobs_on_time_total") == 1
    assert value(metrics, "job_lateness_seconds_sum") == 20
    assert value(metrics, "job_lateness_seconds_bucket", le="0.0") == 1


def test_an_open_job_counts_once_under_its_latest_status(metrics):
    for status, late_and_blocked in [
        (job("a", "pending", True, reason="lane_closed"), (1, 1)),
        (job("a", "pending", True, reason="vehicle_stopped"), (1, 1)),
        (job("a", "scheduled", True, reason="conflict"), (1, 0)),
        (job("a", "done", True), (0, 0)),
    ]:
        metrics.site_stepped(outcome(status))
        assert (value(metrics, "jobs_late"), value(metrics, "jobs_blocked")) == late_and_blocked


def test_a_former_owner_drops_its_gauges_and_keeps_its_counts(metrics):
    use_everything(metrics)
    metrics.site_stopped("hall")
    metrics.service.partition_released(3)
    assert value(metrics, "site_owned", site="hall") == 0
    assert value(metrics, "jobs_on_time_total") == 1
    for gauge in "vehicles", "jobs_late", "step_due_timestamp_seconds", "consumer_lag_records":
        assert value(metrics, gauge) is None


def test_a_takeover_counts_open_jobs_afresh(metrics):
    metrics.site_stepped(outcome(job("a", "scheduled", True), job("b", "scheduled", True)))
    metrics.site_stopped("hall")
    metrics.site_started(SITE, outcome(job("b", "scheduled", True)))
    assert value(metrics, "jobs_late") == 1


def test_a_site_with_nothing_to_do_is_never_overdue(metrics):
    metrics.site_stepped(outcome(wake_at=70))
    metrics.site_stepped(outcome(wake_at=None))
    assert value(metrics, "step_due_timestamp_seconds") is None


def test_a_site_without_vehicles_has_no_lowest_charge():
    metrics = Metrics()
    metrics.site_started(SITE, outcome(fleet=replace(FLEET, vehicles=())))
    assert value(metrics, "lowest_charge_ratio") is None


def test_any_site_name_is_a_label_like_another():
    name = 'hall "3"\n\\ {é}'
    assert value(Metrics([name]), "site_owned", site=name) == 0


def test_promtool_finds_no_fault(metrics):
    (promtool,) = require("promtool")
    use_everything(metrics)
    subprocess.run([promtool, "check", "metrics"], input=metrics.render(), check=True)


def test_the_reference_lists_each_metric_with_its_type(metrics):
    served = re.findall(r"^# TYPE (comsat_\w+) (\w+)", metrics.render().decode(), re.MULTILINE)
    listed = re.findall(r"^\| `(comsat_\w+)` \| (\w+)", REFERENCE.read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(served)


def test_a_pace_or_an_overrun_that_is_forgotten_loses_its_series(metrics):
    vehicles = tuple(replace(vehicle, pace=None) for vehicle in FLEET.vehicles)
    forgotten = replace(FLEET, vehicles=vehicles, service_overruns={})
    metrics.site_stepped(replace(outcome(), fleet=forgotten))
    assert value(metrics, "vehicle_pace_ratio") is None
    assert value(metrics, "station_overrun_seconds") is None


def test_only_the_slowest_lanes_have_a_series(metrics):
    lanes = tuple((f"n{number}", "D", 4.0 + number) for number in range(500))
    for slow_lanes in (lanes[:30], lanes):
        metrics.site_stepped(outcome(fleet=replace(FLEET, slow_lanes=slow_lanes)))
    series = [s.labels["from"] for s in samples(metrics) if s.name == "comsat_lane_time_ratio"]
    assert sorted(series) == [f"n{number}" for number in range(480, 500)]
    assert value(metrics, "lanes_slow") == 500
    metrics.site_stepped(outcome(fleet=replace(FLEET, slow_lanes=())))
    assert (value(metrics, "lane_time_ratio"), value(metrics, "lanes_slow")) == (None, 0)


def test_a_job_is_counted_as_at_risk_until_that_is_settled(metrics):
    metrics.site_stepped(outcome(job("a", "started", at_risk=True)))
    assert value(metrics, "jobs_at_risk") == 1
    metrics.site_stepped(outcome(job("a", "done")))
    assert value(metrics, "jobs_at_risk") == 0
