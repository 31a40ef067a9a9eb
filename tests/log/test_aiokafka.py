"""The behaviours of aiokafka that the Kafka log is built around, each shown on a real broker.

When an upgrade makes one of these fail, the code that guards against it can be looked at again.
"""

import asyncio

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.reading import read_state
from tests.support.service import until

pytestmark = pytest.mark.anyio


@pytest.fixture
async def cluster(broker, prefix):
    """Has one topic, named like its prefix, that takes records of up to 1,000 bytes."""
    cluster = Cluster((broker.address,), prefix)
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_topics([NewTopic(prefix, 1, 1, None, {"max.message.bytes": "1000"})])
    return cluster


def transactional(cluster, name="owner"):
    return started(AIOKafkaProducer, cluster, transactional_id=f"{cluster.prefix}.{name}")


async def test_creating_a_topic_that_exists_gives_a_code_and_raises_nothing(cluster):
    async with started(AIOKafkaAdminClient, cluster) as admin:
        answer = await admin.create_topics([NewTopic(cluster.prefix, 1, 1)])
    assert [code for _, code, _ in answer.topic_errors] == [errors.TopicAlreadyExistsError.errno]


async def test_a_commit_succeeds_after_a_failed_send(cluster):
    async with transactional(cluster) as producer, producer.transaction():
        await producer.send_and_wait(cluster.prefix, b"1", b"small")
        receipt = await producer.send(cluster.prefix, bytes(2000), b"large")
    assert isinstance(receipt.exception(), errors.MessageSizeTooLargeError)
    assert await read_state(cluster, TopicPartition(cluster.prefix, 0)) == {b"small": b"1"}


async def test_the_group_does_not_fence_offsets_from_outside_it(cluster):
    partition, group = TopicPartition(cluster.prefix, 0), cluster.prefix
    options = {"group_id": group, "enable_auto_commit": False}
    async with started(AIOKafkaConsumer, cluster, **options) as member:
        member.subscribe([cluster.prefix])
        await until(member.assignment)
        async with transactional(cluster, "stranger") as producer, producer.transaction():
            await producer.send_offsets_to_transaction({partition: 7}, group)

        async def is_stored():
            return await member.committed(partition) == 7

        await until(is_stored)


async def test_a_fenced_producer_cannot_be_used_again(cluster):
    async with transactional(cluster) as zombie, transactional(cluster):
        await zombie.begin_transaction()
        with pytest.raises(errors.ProducerFenced):
            await zombie.send_and_wait(cluster.prefix, b"1", b"key")
        with pytest.raises(AssertionError):
            await zombie.abort_transaction()


async def test_a_cancelled_commit_still_completes(cluster):
    async with transactional(cluster) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(cluster.prefix, b"1", b"key")
        commit = asyncio.create_task(producer.commit_transaction())
        await asyncio.sleep(0)
        assert commit.cancel()
        assert await read_state(cluster, TopicPartition(cluster.prefix, 0)) == {b"key": b"1"}


async def test_stopping_a_new_consumer_raises_cancelled_error_unless_it_is_ours(cluster):
    consumer = AIOKafkaConsumer(bootstrap_servers=list(cluster.brokers))
    await consumer.start()
    with pytest.raises(asyncio.CancelledError):
        await consumer.stop()
    await consumer._fetcher.close()
    await consumer._client.close()

    before = asyncio.all_tasks()
    async with started(AIOKafkaConsumer, cluster):
        pass
    await until(lambda: asyncio.all_tasks() <= before)
