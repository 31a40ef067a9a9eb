"""The gateway's shipped files: its unit, manifests, compose services, alerts and dashboard row."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest
import trustme
import yaml

from tests.deploy import shipped
from tests.deploy.host import Host
from tests.deploy.prometheus import scraping
from tests.deploy.shipped import run
from tests.deploy.test_commands import in_image
from tests.support.commands import COMSAT, EXAMPLES
from tests.support.daemon import eventually

UNIT = shipped.DEPLOY / "systemd" / "comsat-gateway@.service"
OVERLAY = "overlays/example-with-gateway"


def named(kind, name):
    (found,) = (r for r in shipped.resources(kind, OVERLAY) if r["metadata"]["name"] == name)
    return found


def assert_is_valid(host, command, environment):
    with host.process([*command, "--check"], environment) as process:
        assert process.process.wait(90) == 0, process.output()


@pytest.fixture
def host(tmp_path):
    return Host(tmp_path)


def test_systemd_accepts_the_unit_and_rates_its_exposure_low(tmp_path):
    text = re.sub(r"^#(?=\w+=)", "", UNIT.read_text(), flags=re.MULTILINE)
    (unit := tmp_path / "comsat-gateway@cell.service").write_text(
        text.replace("/opt/comsat", sys.prefix)
    )
    run("systemd-analyze", "verify", "--recursive-errors=no", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)


def test_the_units_command_takes_the_daemons_settings_and_its_credentials(host):
    text = UNIT.read_text().replace("%i", "cell").replace("%d", "/etc/comsat")
    host.install("/etc/comsat/settings.yaml", (shipped.DEPLOY / "settings.yaml").read_text())
    host.install("/etc/comsat/sites/cell.yaml", (EXAMPLES / "cell.yaml").read_text())
    host.install("/etc/comsat/fleets/cell.yaml", "{mqtt: 'mqtt://127.0.0.1:1', mqtt_username: me}")
    host.install("/etc/comsat/mqtt-password", "secret")
    (command,) = re.findall(r"^ExecStart=(.*)", text, re.MULTILINE)
    environment = dict(re.findall(r"Environment=(COMSAT_MQTT\w+)=(.*)", text))
    assert environment
    assert_is_valid(host, shlex.split(command), environment)


def test_the_overlay_mounts_all_that_the_gateways_command_reads(host):
    pod = named("Deployment", "comsat-gateway")["spec"]["template"]["spec"]
    (container,), volumes = pod["containers"], {volume["name"]: volume for volume in pod["volumes"]}
    secrets = {"password": "secret", "ca.crt": trustme.CA().cert_pem.bytes().decode()}
    for mount in container["volumeMounts"]:
        match volumes[mount["name"]]:
            case {"configMap": {"name": name}}:
                host.mount(mount["mountPath"], named("ConfigMap", name)["data"])
            case {"projected": {"sources": sources}}:
                items = [item for source in sources for item in source["secret"]["items"]]
                host.mount(
                    mount["mountPath"], {item["path"]: secrets[item["key"]] for item in items}
                )
    assert_is_valid(host, ["/opt/comsat/bin/comsat", *container["args"]], {})


def test_the_overlay_runs_the_examples_daemon_on_a_site_that_follows_reports():
    (example,), daemon = shipped.resources("Deployment"), named("Deployment", "comsat")
    volumes = [each["spec"]["template"]["spec"]["volumes"] for each in (example, daemon)]
    plain, sites = (next(v["configMap"] for v in each if v["name"] == "sites") for each in volumes)
    (text,) = named("ConfigMap", sites["name"])["data"].values()
    assert yaml.safe_load(text)["progress"] == "reports"
    assert str(daemon) == str(example).replace(plain["name"], sites["name"])


def test_the_overlay_has_the_gateways_topic_group_alerts_and_scraping():
    topic, state = named("KafkaTopic", "comsat.gateway"), named("KafkaTopic", "comsat.state")
    assert topic["spec"] == state["spec"] | {"partitions": 1}
    acls = named("KafkaUser", "comsat")["spec"]["authorization"]["acls"]
    assert {"type": "group", "name": "comsat.gateway.", "patternType": "prefix"} in [
        acl["resource"] for acl in acls
    ]
    rule = named("PrometheusRule", "comsat-gateway")
    assert rule["spec"] == shipped.read_yaml(shipped.GATEWAY_ALERTS), "run wrap-alerts.sh"
    service, pod = (
        named("Service", "comsat-gateway"),
        named("Deployment", "comsat-gateway")["spec"]["template"],
    )
    assert (
        named("ServiceMonitor", "comsat-gateway")["spec"]["selector"]["matchLabels"]
        == service["metadata"]["labels"]
    )
    assert service["spec"]["selector"] == pod["metadata"]["labels"]


def test_the_compose_services_do_a_job_and_feed_the_dashboard_row_and_the_alerts(
    host, broker, prefix, mosquitto, tmp_path
):
    services = shipped.read_yaml(shipped.COMPOSE)["services"]
    for source, target, _ in (volume.split(":") for volume in services["gateway"]["volumes"]):
        host.install(target, (shipped.DEPLOY / source).read_text())
    kafka = {"COMSAT_BROKERS": broker.address, "COMSAT_TOPIC_PREFIX": prefix}

    def container(name):
        words = services[name].get("command", ())
        return in_image(
            host, [w.replace("mqtt://mosquitto:1883", mosquitto.url) for w in words], kafka
        )

    queries = [
        target["expr"].replace("$site", "cell").replace("$__rate_interval", "1m")
        for dashboard in shipped.DASHBOARDS
        for panel in shipped.panels(dashboard)
        for target in panel["targets"]
        if panel["row"] == shipped.GATEWAY_ROW
    ]
    alerts = shipped.alerts(shipped.GATEWAY_ALERTS)
    queries += [name for alert in alerts for name in re.findall(r"comsat_\w+", alert["expr"])]
    with ExitStack() as stack:
        stack.enter_context(container("comsat")).await_ready()
        vehicles = stack.enter_context(container("vehicles"))
        gateway = stack.enter_context(container("gateway"))
        prometheus = stack.enter_context(
            scraping(gateway.address, tmp_path, "comsat-gateway", shipped.GATEWAY_ALERTS)
        )
        eventually(lambda: "following removals and placings" in vehicles.output())
        eventually(lambda: prometheus.numbers("comsat_gateway_mqtt_connected == 1"))
        submit = ["submit", "cell", "--task", "SW", "--wait", "done", "--timeout", "90"]
        subprocess.run(
            [*COMSAT, *submit, "--brokers", broker.address, "--topic-prefix", prefix], check=True
        )
        assert prometheus.unanswered(queries) == []
        eventually(lambda: {r["state"] for r in prometheus.rules().values()} == {"inactive"})
        assert {rule["health"] for rule in prometheus.rules().values()} == {"ok"}
