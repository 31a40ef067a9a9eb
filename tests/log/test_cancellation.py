"""A rebalance cancels a partition's work wherever it is. That leaves no socket and no task."""

import asyncio
from itertools import count

import anyio
import pytest
from aiokafka import TopicPartition
from aiokafka.conn import AIOKafkaConnection

from comsat_adapters.log.interface import Topic, Write
from comsat_adapters.log.kafka.group import join
from comsat_adapters.log.kafka.reading import event_reader, read_state
from comsat_adapters.log.kafka.topics import prepare_topics
from comsat_adapters.log.kafka.writing import claim, sender
from tests.support.service import kafka_log, until

pytestmark = pytest.mark.anyio


class Wire:
    """Watches aiokafka's connections, and cancels a scope at a chosen use of them."""

    def __init__(self, monkeypatch):
        self.connections = set()
        self._scope, self._uses_left = anyio.CancelScope(), -1
        for name in "connect", "send":
            method = getattr(AIOKafkaConnection, name)
            monkeypatch.setattr(AIOKafkaConnection, name, self._watched(method))

    def cancelled_after(self, uses):
        self._scope, self._uses_left = anyio.CancelScope(), uses
        return self._scope

    def _watched(self, method):
        def watched(connection, *arguments, **options):
            self.connections.add(connection)
            if self._uses_left == 0:
                self._scope.cancel()
            self._uses_left -= 1
            return method(connection, *arguments, **options)

        return watched


async def restore(cluster, counts):
    await read_state(cluster, TopicPartition(cluster.name(Topic.STATE), 0))


async def read_events(cluster, counts):
    async with event_reader(cluster, TopicPartition(cluster.name(Topic.EVENTS), 0), 0) as read:
        await read(0.01)


async def send_an_event(cluster, counts):
    async with sender(cluster) as send:
        await send("a", [b"{}"])


async def commit(cluster, counts):
    async with claim(cluster, cluster.prefix, 0, counts) as held:
        await held.commit([Write(Topic.STATE, "a", b"key", b"value")], 0, lambda: True)


async def join_the_group(cluster, counts):
    async with join(cluster, f"{cluster.prefix}.{anyio.current_time()}", 6, [], counts) as member:
        while not await member.assignment():
            pass


async def look_up_topics(cluster, counts):
    await prepare_topics(cluster, None)


@pytest.mark.parametrize(
    "work", [restore, read_events, send_an_event, commit, join_the_group, look_up_topics]
)
async def test_work_that_is_cancelled_at_any_request_leaves_nothing_behind(
    work, broker, prefix, monkeypatch
):
    log = kafka_log(broker, prefix)
    counts = await prepare_topics(log.cluster, log.new_topics)
    await work(log.cluster, counts)  # so that no round below waits for a coordinator to be made
    wire, tasks = Wire(monkeypatch), asyncio.all_tasks()
    for uses in count():
        with wire.cancelled_after(uses) as scope:
            await work(log.cluster, counts)
        assert [own for own in wire.connections if own.connected()] == [], f"after {uses} uses"
        await until(lambda: asyncio.all_tasks() <= tasks)
        if not scope.cancel_called:
            break
    assert uses > 5
