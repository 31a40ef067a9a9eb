"""Each overlay, installed by the manual's commands, under a real API server and its controllers."""

import re
import shutil
from contextlib import ExitStack

import anyio
import pytest
import yaml
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect

from tests.deploy import shipped
from tests.deploy.host import Host
from tests.deploy.test_commands import act_as_strimzi, in_image, mount_volumes, secrets_of
from tests.deploy.trials.cluster import cluster, get, kubectl, mark_ready
from tests.deploy.trials.manual import commands_around
from tests.support.browser import chromium
from tests.support.daemon import eventually
from tests.view.test_on_kafka import balancer

PLAIN, WITH_GATEWAY = shipped.OVERLAYS
PODS = {PLAIN: ["comsat"] * 2, WITH_GATEWAY: ["comsat"] * 2 + ["gateway"] * 2}


@pytest.fixture(scope="module", params=shipped.OVERLAYS)
def overlay(request):
    return request.param


@pytest.fixture(scope="module")
def clone(overlay, tmp_path_factory):
    """Where the manual's commands were run, on a new cluster. Nothing builds or pulls an image."""
    folder = tmp_path_factory.mktemp("kubernetes")
    shutil.copytree(shipped.DEPLOY, folder / "deploy")
    with pytest.MonkeyPatch.context() as monkeypatch, cluster(folder, monkeypatch):
        for line in commands_around("kubectl apply"):
            if not line.startswith("docker"):
                run_in(folder, re.sub(rf"{PLAIN}\S*", overlay, line))
        kubectl("config", "set-context", "--current", "--namespace=plant")
        eventually(lambda: len(pods()) == len(PODS[overlay]))
        yield folder


def run_in(folder, command):
    shipped.run("env", "-C", folder, "sh", "-ec", command)


def pods(*flags):
    return get("pods", *flags)["items"]


def container_of(pod):
    (container,) = pod["spec"]["containers"]
    return container


def test_its_pods_are_admitted_where_an_unconfined_one_is_refused(clone, overlay):
    assert sorted(container_of(pod)["name"] for pod in pods()) == PODS[overlay]
    with pytest.raises(AssertionError, match='violates PodSecurity "restricted'):
        kubectl("run", "unconfined", "--image=comsat-scheduler")


def test_its_site_follows_reports_if_it_has_a_gateway(clone, overlay):
    for pod in pods():
        (sites,) = (volume for volume in pod["spec"]["volumes"] if volume["name"] == "sites")
        (text,) = get("configmap", sites["configMap"]["name"])["data"].values()
        assert (yaml.safe_load(text).get("progress") == "reports") == (overlay == WITH_GATEWAY)


def test_a_new_image_replaces_every_pod(clone, overlay):
    file = clone / "deploy/kubernetes/overlays/mine/kustomization.yaml"
    file.write_text(re.sub(r"newTag: .*", "newTag: next", file.read_text()))
    run_in(clone, commands_around("kubectl apply")[-1])

    def is_rolled_out():
        found = pods()
        for pod in found:
            if pod["status"]["phase"] == "Pending" and container_of(pod)["image"].endswith(":next"):
                mark_ready(pod)
        running = sorted((c["name"], c["image"].split(":")[-1]) for c in map(container_of, found))
        return running == [(name, "next") for name in PODS[overlay]]

    eventually(is_rolled_out)
    eventually(lambda: get("pdb", "comsat")["status"]["disruptionsAllowed"] == 1)


@pytest.fixture(scope="module")
def strimzi(secured):
    anyio.run(act_as_strimzi, secured.plaintext)
    return secured


def test_a_page_that_the_service_hands_to_the_standby_finds_the_owner(clone, strimzi, tmp_path):
    """The pods that it selects run as processes, behind a balancer in place of kube-proxy."""
    service = get("service", "comsat")["spec"]
    assert service["sessionAffinity"] == "None"  # or a browser would stay with the standby
    selected = pods("--selector", ",".join(map("=".join, service["selector"].items())))
    assert [container_of(pod)["name"] for pod in selected] == ["comsat"] * 2
    host, kafka = Host(tmp_path), {"COMSAT_BROKERS": strimzi.sasl}
    mount_volumes(host, selected[0]["spec"], get("configmaps")["items"], secrets_of(strimzi))
    with ExitStack() as stack:
        enter = stack.enter_context
        replicas = [enter(in_image(host, container_of(pod)["args"], kafka)) for pod in selected]
        eventually(lambda: all(replica.is_ready() for replica in replicas))
        eventually(lambda: sum(len(replica.sites()) for replica in replicas) == 1)
        standby, owner = sorted(replicas, key=lambda replica: len(replica.sites()))
        portal = enter(start_blocking_portal())
        url = enter(portal.wrap_async_context_manager(balancer(*[standby] * 3, owner)))
        page = enter(chromium()).new_page()
        page.goto(url)
        expect(page.locator("#link")).to_have_text("Standby")
        expect(page.locator("#link")).to_have_text("Live")
