"""The broker is absent at the start, goes away midway, or is gone when the daemon stops."""

import asyncio
from contextlib import ExitStack

import anyio
import anyio.to_thread
import httpx
import pytest

from tests.support.broker import Broker
from tests.support.service import complains, kafka_log, submit, tally, tallying, until
from tests.support.tools import require

pytestmark = pytest.mark.anyio


async def probes(daemon):
    async with httpx.AsyncClient(trust_env=False) as client:
        return [
            (await client.get(daemon.url + path)).status_code for path in ("/healthz", "/readyz")
        ]


def aiokafka_tasks():
    return [
        task for task in asyncio.all_tasks() if "aiokafka" in task.get_coro().cr_code.co_filename
    ]


async def test_one_broker_with_kafkas_default_replication_is_named_as_the_cause(tmp_path, prefix):
    require("java", "mvn")
    settings = ("transaction.state.log.replication.factor", "offsets.topic.replication.factor")
    with Broker(tmp_path, properties=dict.fromkeys(settings)) as broker:
        async with tallying(kafka_log(broker, prefix)) as daemon:
            await until(complains(daemon, "=3 and ".join(settings) + "=3 but only 1"))


async def test_an_outage_makes_the_daemon_not_ready_and_loses_nothing(tmp_path, prefix):
    require("java", "mvn")
    broker, others = Broker(tmp_path), aiokafka_tasks()
    log = kafka_log(broker, prefix)
    with ExitStack() as cleanup:
        async with tallying(log, http="127.0.0.1:0") as daemon:
            await until(complains(daemon, "cannot be reached"))
            assert await probes(daemon) == [200, 503]

            await anyio.to_thread.run_sync(cleanup.enter_context, broker)
            await until(lambda: not daemon.health.problems())
            assert await probes(daemon) == [200, 200]
            await submit(log, "a", "before", f"await {tmp_path / 'first'}")

            broker.kill()
            (tmp_path / "first").touch()  # so a commit is under way, on which aiokafka hangs
            await until(complains(daemon, "cannot be reached"))
            assert await probes(daemon) == [200, 503]
            await until(lambda: set(aiokafka_tasks()) <= set(others))

            await anyio.to_thread.run_sync(broker.start)
            await until(lambda: not daemon.health.problems())
            await submit(log, "a", "after")
            assert [count for _, count in await tally(log, "a", 3)] == [1, 2, 3]

            await submit(log, "a", f"await {tmp_path / 'second'}")
            broker.kill()
            (tmp_path / "second").touch()
            await anyio.sleep(0.2)
        assert set(aiokafka_tasks()) <= set(others)
