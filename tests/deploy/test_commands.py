"""The shipped commands start the real daemon with the shipped settings, on a real broker.

Only addresses and the topic prefix are overridden.
"""

import json
import os
import shlex
import subprocess
import sys
import tomllib

import anyio
import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest

from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import CONFIGS, NewTopics, prepare_topics
from tests.deploy import shipped
from tests.deploy.host import Host
from tests.support.broker import free_port
from tests.support.commands import COMSAT, HALL
from tests.support.daemon import eventually

# Kafka's codes for the words of a KafkaUser.
ACL_CODES = {"topic": 2, "group": 3, "transactionalId": 5, "literal": 3, "prefix": 4}
ACL_CODES |= {"Read": 3, "Write": 4, "DescribeConfigs": 10, "allow": 3}


@pytest.fixture
def host(tmp_path):
    return Host(tmp_path)


@pytest.fixture
def kafka(broker, prefix):
    return {"COMSAT_BROKERS": broker.address, "COMSAT_TOPIC_PREFIX": prefix}


def assert_plans_a_job_and_stops(daemon, site, node, *client_flags):
    daemon.await_ready()
    command = [*COMSAT, "submit", site, "--task", node, *client_flags]
    subprocess.run(command, check=True, timeout=90)
    assert daemon.stop() == 0
    logged = [json.loads(line) for line in daemon.output().splitlines()]
    assert any(entry.get("status") == "scheduled" and entry["site"] == site for entry in logged)
    own = [entry for entry in logged if entry["logger"].startswith("comsat")]
    causes = [entry.get("cause") for entry in own if entry["level"] != "info"]
    assert causes == ["the replication factor is 1; it should be 3"]  # the tests' broker is alone


def flags(kafka):
    return "--brokers", kafka["COMSAT_BROKERS"], "--topic-prefix", kafka["COMSAT_TOPIC_PREFIX"]


def in_image(host, arguments=None, environment=()):
    """A process as a container of the image would run it."""
    for copy in shipped.instructions("COPY"):
        if not copy.startswith("--from"):
            source, target = copy.split()
            host.install(target, (shipped.ROOT / source).read_text())
    (entrypoint,), (default,) = shipped.instructions("ENTRYPOINT"), shipped.instructions("CMD")
    command = json.loads(entrypoint) + (arguments or json.loads(default))
    return host.process(command, shipped.image_environment() | dict(environment))


def test_the_unit_waits_until_the_clock_is_synchronised(tmp_path):
    calls, timedatectl = tmp_path / "calls", tmp_path / "timedatectl"
    timedatectl.write_text(
        f"#!/bin/sh\n[ -e {calls} ] && synced=yes || synced=no\n"
        f'echo "$*" >>{calls}\necho NTPSynchronized=$synced\n'
    )
    timedatectl.chmod(0o755)
    (command,) = shipped.unit_values("ExecStartPre")
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    subprocess.run(shlex.split(command.lstrip("-+")), env=environment, check=True)
    assert calls.read_text().splitlines() == ["show -p NTPSynchronized"] * 2


def test_the_unit(host, kafka):
    host.install("/etc/comsat/settings.yaml", (shipped.DEPLOY / "settings.yaml").read_text())
    host.install("/etc/comsat/sites/hall.yaml", HALL.read_text())
    (command,) = shipped.unit_values("ExecStart")
    environment = dict(pair.split("=", 1) for pair in shipped.unit_values("Environment"))
    with host.process(shlex.split(command), environment | kafka) as daemon:
        daemon.await_ready()
        (reload,) = shipped.unit_values("ExecReload")
        program, *arguments = shlex.split(reload.replace("${MAINPID}", str(daemon.process.pid)))
        assert program == "sh"  # which every host has, and which finds no other program here
        subprocess.run(["/bin/sh", *arguments], env={"PATH": str(host.folder)}, check=True)
        eventually(lambda: "site files read" in daemon.output())
        assert_plans_a_job_and_stops(daemon, "hall", "Press", *flags(kafka))


def test_the_unit_does_not_restart_on_refused_settings(host):
    (command,) = shipped.unit_values("ExecStart")
    with host.process(shlex.split(command), {}) as daemon:
        (final,) = shipped.unit_values("RestartPreventExitStatus")
        assert str(daemon.process.wait(60)) in final.split()
    assert "settings.yaml" in daemon.output()


def test_the_image_as_the_compose_file_runs_it(host, kafka):
    services = shipped.read_yaml(shipped.COMPOSE)["services"]
    for source, target, _ in (volume.split(":") for volume in services["comsat"]["volumes"]):
        host.install(target, (shipped.DEPLOY / source).read_text())

    def container(name):
        return in_image(host, services[name].get("command"), services[name]["environment"] | kafka)

    def health_check():
        (check,) = shipped.instructions("HEALTHCHECK")
        _, *arguments = json.loads(check.partition("CMD")[2])
        address = f"127.0.0.1:{shipped.image_environment()['COMSAT_HTTP'].rpartition(':')[2]}"
        assert address in arguments[-1]
        arguments[-1] = arguments[-1].replace(address, daemon.address)
        return subprocess.run([sys.executable, *arguments], capture_output=True).returncode

    with container("comsat") as daemon:
        daemon.await_ready()
        assert health_check() == 0
        with container("simulator") as simulator:
            eventually(lambda: daemon.metric("comsat_vehicles", activity="driving"))
            assert simulator.stop() == 0, simulator.output()
        assert daemon.stop() == 0
    assert health_check() == 1


def test_the_images_build_has_all_that_the_package_is_made_of():
    project = tomllib.loads((shipped.ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {package.partition("/")[0] for package in packages} | {project["project"]["readme"]}
    copied = {name for copy in shipped.instructions("COPY", stage=0) for name in copy.split()[:-1]}
    assert needed <= copied <= {path.name for path in shipped.ROOT.iterdir()}


def test_strimzis_topics_are_those_that_the_daemon_would_create():
    declared = {
        topic["metadata"]["name"]: {
            key: str(value) for key, value in topic["spec"]["config"].items()
        }
        for topic in shipped.resources("KafkaTopic")
    }
    durable = {"min.insync.replicas": "2"}
    assert declared == {f"comsat.{topic}": config | durable for topic, config in CONFIGS.items()}


async def act_as_strimzi(address):
    """Makes the overlay's topics and ACLs, on one broker."""
    (user,) = shipped.resources("KafkaUser")
    async with started(AIOKafkaAdminClient, Cluster((address,), "comsat")) as admin:
        for acl in user["spec"]["authorization"]["acls"]:
            kind, name, pattern = (acl["resource"][key] for key in ("type", "name", "patternType"))
            subject = ACL_CODES[kind], name, ACL_CODES[pattern], f"User:{user['metadata']['name']}"
            for operation in acl["operations"]:
                rule = (*subject, "*", ACL_CODES[operation], ACL_CODES["allow"])
                await admin._send_request(CreateAclsRequest(*rule))
    (partitions,) = {topic["spec"]["partitions"] for topic in shipped.resources("KafkaTopic")}
    await prepare_topics(Cluster((address,), "comsat"), NewTopics(partitions))


def secrets_of(secured):
    """Those that Strimzi would make for this broker."""
    return {
        "comsat": {"password": (secured.folder / "password").read_text().strip()},
        "plant-cluster-ca-cert": {"ca.crt": (secured.folder / "ca.pem").read_text()},
    }


def mount_volumes(host, pod, config_maps, secrets):
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    maps = {item["metadata"]["name"]: item["data"] for item in config_maps}
    for mount in pod["containers"][0]["volumeMounts"]:
        match volumes[mount["name"]]:
            case {"configMap": {"name": name}}:
                host.mount(mount["mountPath"], maps[name])
            case {"projected": {"sources": sources}}:
                for secret in (source["secret"] for source in sources):
                    data = secrets[secret["name"]]
                    files = {item["path"]: data[item["key"]] for item in secret["items"]}
                    host.mount(mount["mountPath"], files)


def probes(replica, container):
    kinds = "startupProbe", "livenessProbe", "readinessProbe"
    return [replica.get(container[kind]["httpGet"]["path"])[0] for kind in kinds]


@pytest.fixture
def pod(host, secured):
    """The overlay's container, its files mounted, and what starts a replica of it."""
    spec = shipped.pod()["spec"]
    (container,) = spec["containers"]
    mount_volumes(host, spec, shipped.resources("ConfigMap"), secrets_of(secured))
    environment = {variable["name"]: variable["value"] for variable in container["env"]}
    assert environment["COMSAT_HTTP"] == f"0.0.0.0:{container['ports'][0]['containerPort']}"

    def replica(brokers):
        return in_image(host, container["args"], environment | {"COMSAT_BROKERS": brokers})

    return container, replica


def test_the_overlay_with_its_secrets_acls_and_a_standby(pod, secured):
    container, replica = pod
    anyio.run(act_as_strimzi, secured.plaintext)
    with replica(secured.sasl) as first, replica(secured.sasl) as second:

        def settled():
            return (
                first.is_ready()
                and second.is_ready()
                and probes(first, container) == probes(second, container) == [200, 200, 200]
                and [*first.sites(), *second.sites()] == ["line-1"]
            )

        eventually(settled)
        owner = first if first.sites() else second
        assert_plans_a_job_and_stops(owner, "line-1", "press", "--brokers", secured.plaintext)


def test_a_broker_outage_makes_a_pod_unready_but_does_not_restart_it(pod):
    container, replica = pod
    with replica(f"127.0.0.1:{free_port()}") as daemon:
        eventually(lambda: "log unavailable" in daemon.output())
        assert probes(daemon, container) == [200, 200, 503]
        assert daemon.stop() == 0
