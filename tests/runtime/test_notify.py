"""What systemd hears, on a real notification socket."""

import socket
import sys
import tempfile
import time
import uuid
from contextlib import suppress

import anyio
import httpx
import pytest

from comsat_adapters.log import memory
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_daemon.runtime import health, notify
from comsat_daemon.runtime.notify import keep_systemd_informed
from tests.support.broker import free_port
from tests.support.commands import HALL
from tests.support.daemon import Daemon, eventually
from tests.support.service import tallying, until


class Systemd:
    def __init__(self, listener, address):
        self._listener = listener
        self.environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "200000"}
        self.heard = []

    def news(self):
        """What has come since the last call."""
        start = len(self.heard)
        try:
            while True:
                self.heard.append(self._listener.recv(4096, socket.MSG_DONTWAIT).decode())
        except BlockingIOError:
            return self.heard[start:]


@pytest.fixture
def systemd():
    # pytest's own folders can be too long for a socket's address.
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener,
    ):
        listener.bind(f"{folder}/notify")
        yield Systemd(listener, f"{folder}/notify")


def test_the_daemon_reports_ready_alive_and_stopping(systemd, broker, prefix, tmp_path):
    flags = ("--site", HALL, "--brokers", broker.address, "--topic-prefix", prefix)
    with Daemon(tmp_path, *flags, environment=systemd.environment) as daemon:
        eventually(lambda: "STATUS=ready" in systemd.news())
        eventually(lambda: "WATCHDOG=1" in systemd.news())
        daemon.process.terminate()
        eventually(lambda: "STOPPING=1" in systemd.news())
        assert daemon.process.wait(60) == 0
    assert systemd.heard.count("READY=1") == 1


@pytest.mark.anyio
async def test_news_that_met_a_full_queue_is_told_again(systemd):
    plant, address = health.Health(), systemd.environment["NOTIFY_SOCKET"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other, suppress(BlockingIOError):
        while True:
            other.sendto(b"", socket.MSG_DONTWAIT, address)
    async with anyio.create_task_group() as tasks:
        with plant.part("log", "connecting"):
            tasks.start_soon(keep_systemd_informed, plant, systemd.environment)
            await anyio.wait_all_tasks_blocked()
            assert not any(systemd.news())
            await until(lambda: "STATUS=log: connecting" in systemd.news())
        tasks.cancel_scope.cancel()


@pytest.mark.anyio
async def test_the_watchdog_starves_while_a_loop_is_stuck(systemd, monkeypatch):
    monkeypatch.setattr(health, "_USUAL_ALLOWANCE", 2.0)
    assignment, is_stuck = memory._Member.assignment, False

    async def stick(member):
        await until(lambda: not is_stuck)
        return await assignment(member)

    monkeypatch.setattr(memory._Member, "assignment", stick)
    async with (
        tallying(memory.MemoryLog(), http="127.0.0.1:0") as daemon,
        anyio.create_task_group() as tasks,
        httpx.AsyncClient(trust_env=False) as client,
    ):
        tasks.start_soon(keep_systemd_informed, daemon.health, systemd.environment)
        await until(lambda: "READY=1" in systemd.news())

        is_stuck = True
        await until(daemon.health.stalls)
        systemd.news()
        await anyio.sleep(0.5)
        assert "WATCHDOG=1" not in systemd.news()
        probe = await client.get(f"{daemon.url}/healthz")
        assert (probe.status_code, probe.text) == (503, "log: makes no progress\n")

        is_stuck = False
        await until(lambda: "WATCHDOG=1" in systemd.news())

        time.sleep(0.5)  # noqa: ASYNC251 - now the event loop itself is stuck
        assert systemd.news() == []
        tasks.cancel_scope.cancel()


@pytest.mark.anyio
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has abstract sockets")
async def test_a_start_without_a_broker_still_counts_and_feeds_the_watchdog(monkeypatch):
    monkeypatch.setattr(notify, "_LONGEST_START_SECONDS", 0.1)
    name, absent = uuid.uuid4().hex, KafkaLog(Cluster((f"127.0.0.1:{free_port()}",)))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{name}")
        systemd = Systemd(listener, f"@{name}")
        async with tallying(absent) as daemon, anyio.create_task_group() as tasks:
            tasks.start_soon(keep_systemd_informed, daemon.health, systemd.environment)
            await until(lambda: "READY=1" in systemd.news())
            await until(lambda: "WATCHDOG=1" in systemd.news())
            await until(lambda: systemd.news() and "cannot be reached" in " ".join(systemd.heard))
            tasks.cancel_scope.cancel()
