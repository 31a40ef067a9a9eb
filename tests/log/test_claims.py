"""Transactions, fencing and restores on a real broker."""

import asyncio

import anyio
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.consumer.fetcher import PartitionRecords

from comsat_adapters.log.interface import FencedError, LogUnavailableError, Topic, Write
from comsat_adapters.log.kafka import fetching
from comsat_adapters.log.kafka.connection import started
from tests.support.compaction import create_eager_state_topic, records_in
from tests.support.service import kafka_log, until

pytestmark = pytest.mark.anyio


def store(key, value):
    return Write(Topic.STATE, "a", key, value)


def always():
    return True


async def test_a_former_owner_can_commit_nothing(broker, prefix):
    before = asyncio.all_tasks()
    async with kafka_log(broker, prefix).join(["a"]) as member, member.claim(0) as former:
        await former.commit([store(b"owner", b"former")], 0, always)
        async with member.claim(0) as present:
            with pytest.raises(FencedError):
                await former.commit([store(b"owner", b"zombie")], 1, always)
            await present.commit([store(b"heir", b"present")], 1, always)
        assert await member.state(0) == {b"owner": b"former", b"heir": b"present"}
    await until(lambda: asyncio.all_tasks() <= before)


async def test_an_owner_that_is_fenced_in_mid_transaction_publishes_nothing(broker, prefix):
    log = kafka_log(broker, prefix)
    async with log.join(["a"]) as member, member.claim(0) as former:
        commit_transaction = former._producer.commit_transaction

        async def lose_the_claim_first():
            async with member.claim(0):
                await commit_transaction()

        former._producer.commit_transaction = lose_the_claim_first
        writes = [store(b"key", b"1"), Write(Topic.DISPATCH, "a", b"a", b"orders")]
        with pytest.raises(FencedError):
            await former.commit(writes, 0, always)
        assert await member.state(0) == {}
    async with log.tail([Topic.DISPATCH], from_start=True) as receive:
        assert await receive(0) == []


async def test_one_failed_write_fails_the_whole_transaction(broker, prefix):
    log = kafka_log(broker, prefix)
    await create_eager_state_topic(log.cluster, **{"max.message.bytes": "1000"})
    async with log.join(["a"]) as member, member.claim(0) as claim:
        writes = [Write(Topic.DISPATCH, "a", b"a", b"orders"), store(b"large", bytes(2000))]
        with pytest.raises(LogUnavailableError, match="MessageSizeTooLarge"):
            await claim.commit(writes, 0, always)
    async with log.tail([Topic.DISPATCH], from_start=True) as receive:
        assert await receive(0) == []


async def test_a_restore_reads_a_compacted_topic_with_emptied_markers(broker, prefix, monkeypatch):
    log = kafka_log(broker, prefix)
    await create_eager_state_topic(log.cluster, **{"delete.retention.ms": "0"})
    async with log.join(["a"]) as member:
        async with member.claim(0) as claim:
            await claim.commit([store(b"kept", b"1"), store(b"gone", b"1")], 0, always)
            await claim.commit([store(b"gone", None)], 0, always)
            for _ in range(20):
                await claim.commit([store(b"busy", b"old")], 0, always)
            await claim._producer.begin_transaction()
            await claim._producer.send_and_wait(f"{prefix}.state", b"aborted", b"kept")
            async with member.claim(0):
                pass

        async def trips_aiokafka():
            # The marker that fenced the open transaction is emptied, but kept for its epoch.
            async with started(AIOKafkaProducer, log.cluster) as producer:
                await producer.send_and_wait(f"{prefix}.state", b"new", b"busy")
            await anyio.sleep(0.5)
            with monkeypatch.context() as patch:
                original = fetching._contains_abort_marker
                patch.setattr(PartitionRecords, "_contains_abort_marker", original)
                try:
                    await member.state(0)
                except LogUnavailableError as error:
                    return "Control batch did not contain any records" in str(error)

        await until(trips_aiokafka)
        assert await member.state(0) == {b"kept": b"1", b"busy": b"new"}
    held, written = await records_in(log.cluster, Topic.STATE)
    assert held < written / 4
