"""What only a real broker can show: odd records, partitions, replicas and outages."""

import anyio
import msgspec
import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from structlog.testing import capture_logs

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import partition_of
from tests.support.admin import grow
from tests.support.service import (
    job,
    kafka_log,
    published,
    site,
    submit,
    tally,
    tallying,
    until,
)

pytestmark = pytest.mark.anyio


async def produce(log, *records):
    """Each record is (key, value, partition)."""
    async with started(AIOKafkaProducer, log.cluster) as producer:
        for key, value, partition in records:
            await producer.send_and_wait(log.cluster.name(Topic.EVENTS), value, key, partition)


def event(name):
    return msgspec.json.encode(job(name))


async def test_odd_records_are_dead_lettered_and_the_daemon_carries_on(broker, prefix):
    log = kafka_log(broker, prefix)
    not_a_number = event("j").replace(b'"time":0', b'"time":NaN')
    odd = [
        (b"hall", b"", "unreadable", "empty"),
        (b"hall", None, "unreadable", "empty"),
        (b"hall", b"\xff\xfe{}", "unreadable", "not UTF-8"),
        (b"hall", not_a_number, None, "NaN"),
        (b"hall", b"[" * 10_000, "too_large", "nested"),
        (b"hall", bytes(900_000), "too_large", "limit"),
        (None, event("j"), "unknown_site", "no key"),
        (b'"hall"', event("j"), "unknown_site", "did you mean 'hall'?"),
        (b"\xff" * 5000, None, "unknown_site", "no site of this daemon"),
    ]
    async with tallying(log, site("hall")) as daemon:
        await daemon.ready()
        for count, (key, value, reason, words) in enumerate(odd, 1):
            await produce(log, (key, value, 0))
            letters = await published(log, None, count, Topic.DEAD_LETTERS)
            assert len(letters) == count
            assert reason in (None, letters[-1].reason)
            assert words.lower() in letters[-1].detail.lower()
        await submit(log, "hall", "sound")
        assert await tally(log, "hall", 1) == [("sound", 1)]


async def test_events_on_another_partition_reach_their_site_in_order(broker, prefix):
    log, names = kafka_log(broker, prefix, 3), [f"j{number}" for number in range(20)]
    elsewhere = (partition_of("a", 3) + 1) % 3
    async with tallying(log) as daemon:
        await daemon.ready()
        await produce(log, *((b"a", event(name), elsewhere) for name in names))
        await tally(log, "a", len(names))
    await grow(log.cluster, 4, Topic.EVENTS)
    await produce(log, (b"a", event("on a new partition"), 3))
    async with tallying(log):
        expected = [(name, n) for n, name in enumerate([*names, "on a new partition"], 1)]
        assert await tally(log, "a", len(expected)) == expected


async def test_a_grown_state_topic_is_refused_before_a_site_starts_afresh(broker, prefix):
    log = kafka_log(broker, prefix)
    name = next(name for name in "abcdef" if partition_of(name, 2) == 1)
    async with tallying(log, site(name)) as daemon:
        await daemon.ready()
        await submit(log, name, "before")
        await tally(log, name, 1)
    await grow(log.cluster, 2, Topic.EVENTS, Topic.STATE)
    await submit(log, name, "after")
    with pytest.raises(InvalidInputError, match="has 2 partitions but was written with 1"):
        async with tallying(log, site(name)):
            await until(lambda: False)
    assert await tally(log, name, 1) == [("before", 1)]


async def test_a_standby_is_ready_takes_nothing_and_then_takes_over(broker, prefix):
    class Started(list):
        site_stepped = site_stopped = staticmethod(lambda *_: None)

        def site_started(self, site, recap):
            self.append(site.id)

    log, first, second = kafka_log(broker, prefix, 2), Started(), Started()

    async def own(task_status):
        with anyio.CancelScope() as scope:
            async with tallying(log, observers=[first]) as owner:
                await owner.ready()
                task_status.started(scope)
                await anyio.sleep_forever()

    async with anyio.create_task_group() as tasks:
        owner = await tasks.start(own)
        async with tallying(log, observers=[second]) as standby:
            await standby.ready()
            await submit(log, "a", "one")
            await tally(log, "a", 1)
            assert (first, second) == (["a"], [])
            owner.cancel()
            await submit(log, "a", "two")
            assert await tally(log, "a", 2) == [("one", 1), ("two", 2)]
            assert second == ["a"]


async def test_events_that_expired_unread_are_reported(broker, prefix):
    log = kafka_log(broker, prefix)
    async with tallying(log) as daemon:
        await daemon.ready()
    await submit(log, "a", "expired", "kept")
    async with started(AIOKafkaAdminClient, log.cluster) as admin:
        await admin.delete_records({TopicPartition(f"{prefix}.events", 0): RecordsToDelete(1)})
    with capture_logs() as lines:
        async with tallying(log):
            assert await tally(log, "a", 1) == [("kept", 1)]
    assert "events were deleted before they were read" in [line["event"] for line in lines]


async def test_a_deleted_state_topic_is_refused_rather_than_all_events_taken_again(broker, prefix):
    log = kafka_log(broker, prefix)
    async with started(AIOKafkaAdminClient, log.cluster) as admin:

        async def has_offset_for_lag_monitors():
            offsets = await admin.list_consumer_group_offsets(prefix)
            return [committed.offset for committed in offsets.values()] == [2]

        async def is_gone():
            return f"{prefix}.state" not in await admin.list_topics()

        async with tallying(log) as daemon:
            await daemon.ready()
            await submit(log, "a", "one", "two")
            await until(has_offset_for_lag_monitors)
        await admin.delete_topics([f"{prefix}.state"])
        await until(is_gone)
    with pytest.raises(InvalidInputError, match="its state is gone"):
        async with tallying(log):
            await until(lambda: False)
    assert await tally(log, "a", 2) == [("one", 1), ("two", 2)]
