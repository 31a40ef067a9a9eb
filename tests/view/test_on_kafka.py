"""The live page on `comsat run` and real Kafka, while parts of the plant's computers fail."""

from contextlib import asynccontextmanager, suppress
from itertools import count, cycle

import anyio
import httpx
import msgspec
import pytest
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect

from tests.support.broker import Broker
from tests.support.console import TOKEN, aisle, job_row, press, select_job, told, unlock
from tests.support.daemon import Daemon, eventually
from tests.support.mosquitto import Gateway
from tests.support.tools import require

_numbers = count()


def flags(folder, broker, prefix, **rules):
    site = msgspec.structs.replace(aisle(**rules), id="aisle")
    (file := folder / "site.json").write_bytes(msgspec.json.encode(site))
    kafka = "--brokers", broker.address, "--topic-prefix", prefix, "--session-timeout", 3
    return "--site", file, *kafka


def daemon(folder, *given):
    own = "--partitions", 1, "--gateway-resets"
    return Daemon(folder, *given, *own, environment={"COMSAT_API_TOKEN": TOKEN})


def send(replica, kind, **data):
    event = {"id": f"e{next(_numbers)}", "type": kind, "data": data}
    url, headers = f"{replica.url}/api/sites/aisle/events", {"Authorization": f"Bearer {TOKEN}"}
    httpx.post(url, json=event, headers=headers, trust_env=False, timeout=30).raise_for_status()


def submit(replica, job, *nodes, **more):
    tasks = [{"id": node, "node": node, "service": 600} for node in nodes]
    send(replica, "job.submitted", id=job, tasks=tasks, **more)


@asynccontextmanager
async def balancer(*replicas):
    """Hands connections to each replica that answers in turn, as a Kubernetes Service does."""
    ports = cycle(int(replica.url.rpartition(":")[2]) for replica in replicas)
    endings = OSError, anyio.BrokenResourceError, anyio.ClosedResourceError

    async def pump(source, sink, scope):
        with suppress(*endings):
            async for chunk in source:
                await sink.send(chunk)
        scope.cancel()

    async def forward(client):
        async with client:
            for _ in replicas:
                with suppress(OSError):
                    server = await anyio.connect_tcp("127.0.0.1", next(ports))
                    async with server, anyio.create_task_group() as pumps:
                        pumps.start_soon(pump, client, server, pumps.cancel_scope)
                        pumps.start_soon(pump, server, client, pumps.cancel_scope)
                    return

    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(listener.serve, forward)
        yield f"http://127.0.0.1:{listener.extra(anyio.abc.SocketAttribute.local_port)}"
        tasks.cancel_scope.cancel()


@pytest.fixture
def own_broker(tmp_path_factory):
    require("java", "mvn")
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


def test_a_page_finds_the_owner_outlives_a_takeover_and_says_when_kafka_is_down(
    page, excused, own_broker, prefix, tmp_path
):
    excused.append("Failed to load resource: net::ERR_")  # as the owner dies
    given = flags(tmp_path, own_broker, prefix)
    with daemon(tmp_path, *given) as first, daemon(tmp_path, *given) as second:
        eventually(lambda: first.is_ready() and second.is_ready())
        eventually(lambda: len(first.sites()) + len(second.sites()) == 1)
        owner, standby = (first, second) if first.sites() else (second, first)
        link = page.locator("#link")
        page.goto(standby.url)
        expect(link).to_have_text("Standby")
        with (
            start_blocking_portal() as portal,
            portal.wrap_async_context_manager(balancer(standby, standby, owner)) as url,
        ):
            page.goto(url)
            expect(link).to_have_text("Live")
            submit(standby, "crate", "Gate", "Pack", eligible=["near"])
            expect(job_row(page, "crate").locator(".status")).to_have_text("started")
            send(standby, "vehicle.removed", vehicle="near")
            expect(job_row(page, "crate").locator(".status")).to_have_text("failed")

            owner.kill()
            expect(link).not_to_have_text("Live")
            expect(job_row(page, "crate")).to_be_visible()
            expect(link).to_have_text("Live")
            page.reload()
            expect(job_row(page, "crate")).to_contain_text("Gate → Pack")
            assert standby.metric("comsat_jobs_finished_total", status="failed") == 0
            unlock(page)
            press(select_job(page, "crate"), "Submit again…")
            press(page.get_by_role("dialog"), "Submit")
            told(page, "goes to far")

            own_broker.kill()
            expect(link).to_have_text("Not live")
            expect(page.locator("#notice")).to_contain_text("vehicles get no new orders (Kafka: ")
            expect(job_row(page, "crate")).to_be_visible()
            page.close()


def test_a_silent_vehicle_and_a_lost_gateway_get_their_banners(
    page, broker, prefix, mosquitto, tmp_path
):
    given = flags(tmp_path, broker, prefix, progress="reports", silence_limit=4)
    with daemon(tmp_path, *given) as replica:
        replica.await_ready()
        page.goto(replica.url)
        banner = page.locator(".banner")
        submit(replica, "crate", "Pack", eligible=["near"])

        def only_far_reports():
            send(replica, "vehicle.reported", vehicle="far", seq=0)
            page.wait_for_timeout(300)
            return "near is silent" in "".join(banner.all_inner_texts())

        eventually(only_far_reports)
        expect(banner).to_contain_text("Holds up 1 job: crate")
        with Gateway(tmp_path, *given, "--mqtt", mosquitto.url) as gateway:
            gateway.await_ready()
            page.wait_for_timeout(5000)  # the daemon asks Kafka for it every 2 s
        expect(banner.first).to_contain_text("The gateway is lost")
        page.close()
