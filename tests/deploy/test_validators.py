"""Each shipped file under the validator of its own format."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from tests.deploy import shipped
from tests.deploy.shipped import run

ALERT_TESTS = sorted(Path(__file__).parent.glob("alerts/*.yaml"))
ALERTS = shipped.alerts() + shipped.alerts(shipped.GATEWAY_ALERTS)
OPERATOR_KINDS = {"KafkaTopic", "KafkaUser", "PrometheusRule", "ServiceMonitor"}


def test_prometheus_accepts_its_configuration_and_the_rules():
    run("promtool", "check", "config", shipped.DEPLOY / "prometheus" / "prometheus.yml")
    run("promtool", "check", "rules", "--lint-fatal", shipped.ALERTS, shipped.GATEWAY_ALERTS)


def test_alerts_fire_and_stay_silent_as_their_tests_say():
    run("promtool", "test", "rules", *ALERT_TESTS)


def test_every_alert_is_tested_both_firing_and_silent():
    tested = {
        (case["alertname"], bool(case["exp_alerts"]))
        for path in ALERT_TESTS
        for test in shipped.read_yaml(path)["tests"]
        for case in test["alert_rule_test"]
    }
    names = [alert["alert"] for alert in ALERTS]
    assert tested == {(name, fires) for name in names for fires in (True, False)}


def test_every_alert_links_to_a_remedy():
    runbook = (shipped.ROOT / "docs" / "runbook.md").read_text()
    entries = dict(re.findall(r"^### (\w+)\n(.*?)(?=^##|\Z)", runbook, re.MULTILINE | re.DOTALL))
    assert list(entries) == [alert["alert"] for alert in ALERTS]
    for alert in ALERTS:
        name = alert["alert"]
        assert alert["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        assert "**Remedy.**" in entries[name]


@pytest.mark.parametrize("path", shipped.DASHBOARDS, ids=lambda path: path.stem)
def test_panels_are_described_and_follow_the_variables(path):
    dashboard = json.loads(path.read_text())
    assert [item["name"] for item in dashboard["templating"]["list"]] == ["datasource", "site"]
    assert len({panel["id"] for panel in dashboard["panels"]}) == len(dashboard["panels"])
    for panel in shipped.panels(path):
        assert panel["description"]
        assert panel["datasource"]["uid"] == "${datasource}"
        scale = panel["options"].get("yAxis") or panel["fieldConfig"]["defaults"]
        assert scale["unit"]
        if panel["row"] not in shipped.SERVICE_ROWS:
            assert all('site=~"$site"' in target["expr"] for target in panel["targets"])


@pytest.fixture
def unit(tmp_path):
    """The unit as it would be with the program installed here: systemd checks that it exists."""
    path = tmp_path / shipped.UNIT.name
    path.write_text(shipped.UNIT.read_text().replace("/opt/comsat", sys.prefix))
    return path


def test_systemd_accepts_the_unit_with_its_optional_lines(unit):
    unit.write_text(re.sub(r"^#(?=\w+=)", "", unit.read_text(), flags=re.MULTILINE))
    run("systemd-analyze", "verify", "--recursive-errors=no", unit)


def test_systemd_rates_the_units_exposure_at_most_1_5_of_10(unit):
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)


@pytest.mark.parametrize("path", sorted(shipped.UNIT.parent.iterdir()), ids=lambda path: path.name)
def test_no_unit_restarts_for_want_of_a_credential_file(path):
    status = run("systemd-analyze", "exit-status", "CREDENTIALS").split()[-2]
    (final,) = re.findall(r"^RestartPreventExitStatus=(.*)", path.read_text(), re.MULTILINE)
    assert status in final.split()


@pytest.mark.parametrize("folder", shipped.OVERLAYS)
def test_edits_to_a_copy_of_an_overlay_reach_all_that_it_deploys(tmp_path, folder):
    deploy = shutil.copytree(shipped.DEPLOY, tmp_path / "deploy")
    mine = (deploy / "kubernetes" / folder).rename(deploy / "kubernetes/overlays/mine")
    for path in mine.rglob("*.yaml"):
        text = re.sub(r"newTag: .*", "newTag: next", path.read_text())
        path.write_text(text.replace("plant", "works").replace("registry.example", "mine"))
    rendered = list(yaml.safe_load_all(run("kustomize", "build", mine)))
    pods = [item["spec"]["template"]["spec"] for item in rendered if item["kind"] == "Deployment"]
    images = {container["image"] for pod in pods for container in pod["containers"]}
    assert images == {"mine.com/comsat-scheduler:next"}
    assert {item["metadata"]["namespace"] for item in rendered} == {"works"}
    of_kafka = [item["metadata"] for item in rendered if item["kind"].startswith("Kafka")]
    assert {each["labels"]["strimzi.io/cluster"] for each in of_kafka} == {"works"}


@pytest.mark.parametrize("folder", shipped.OVERLAYS)
def test_the_manual_makes_the_namespace_that_an_overlay_uses(folder):
    """An overlay must not own it: `kubectl delete -k` would take Kafka along."""
    (namespace,) = {item["metadata"]["namespace"] for item in shipped.resources("Service", folder)}
    manual = (shipped.ROOT / "docs" / "operations.md").read_text()
    assert f"kubectl create namespace {namespace}" in manual
    assert shipped.resources("Namespace", folder) == []


@pytest.mark.parametrize("folder", ["base", *shipped.OVERLAYS])
def test_rendered_manifests_fit_the_kubernetes_schemas(folder):
    rendered = shipped.render(folder)
    report = run("kubernetes-validate", "--strict", "-", text=rendered)
    # It only warns of a kind that it has no schema for, which a misspelt one is too.
    built_in = [item for item in yaml.safe_load_all(rendered) if item["kind"] not in OPERATOR_KINDS]
    assert report.count("passed for resource") == len(built_in) > 0


def test_the_prometheus_rule_holds_the_tested_alerts():
    (rule,) = shipped.resources("PrometheusRule")
    assert rule["spec"] == shipped.read_yaml(shipped.ALERTS), "run wrap-alerts.sh"


def test_the_service_monitor_reaches_the_pods_as_the_job_that_alerts_select():
    (monitor,), (service,) = shipped.resources("ServiceMonitor"), shipped.resources("Service")
    (endpoint,), (port,) = monitor["spec"]["endpoints"], service["spec"]["ports"]
    pod = shipped.pod()
    assert monitor["spec"]["selector"]["matchLabels"] == service["metadata"]["labels"]
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    assert endpoint["port"] == port["name"]
    assert port["targetPort"] == pod["spec"]["containers"][0]["ports"][0]["name"]
    jobs = set(re.findall(r'job="(\w+)"', shipped.ALERTS.read_text()))
    assert jobs == {service["metadata"]["name"]}


def test_hadolint_accepts_the_container_file():
    run("hadolint", shipped.CONTAINERFILE)


def test_the_compose_file_fits_its_specification_and_mounts_files_that_exist():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", shipped.COMPOSE)
    for service in shipped.read_yaml(shipped.COMPOSE)["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for volume in service.get("volumes", []):
            assert (shipped.DEPLOY / volume.partition(":")[0]).exists()


def test_the_compose_file_runs_the_kafka_that_is_tested():
    pom = (shipped.ROOT / "tests" / "support" / "kafka-pom.xml").read_text()
    (version,) = re.findall(r"kafka_2\.13</artifactId>\s*<version>(.*?)<", pom)
    image = shipped.read_yaml(shipped.COMPOSE)["services"]["kafka"]["image"]
    assert image == f"apache/kafka:{version}"
