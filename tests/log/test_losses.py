"""Readers and writers that are at work when a partition is replaced by a shorter or other one."""

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition

from comsat_adapters.log.interface import EventsRead, LogUnavailableError, Mark, Topic
from comsat_adapters.log.kafka import reading, writing
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.losses import find_lost_events
from tests.support.admin import create, delete
from tests.support.service import until

pytestmark = pytest.mark.anyio

DAY = 1_700_000_000


@pytest.fixture
async def cluster(broker, prefix):
    cluster = Cluster((broker.address,), prefix)
    await create(cluster, Topic.EVENTS, 1, **{"retention.ms": "-1"})
    return cluster


@pytest.fixture
def events(cluster):
    return TopicPartition(cluster.name(Topic.EVENTS), 0)


async def produce(cluster, *seconds):
    async with started(AIOKafkaProducer, cluster) as producer:
        for second in seconds:
            stamp = (DAY + second) * 1000
            topic = cluster.name(Topic.EVENTS)
            await producer.send_and_wait(topic, b"%d" % second, timestamp_ms=stamp)


async def make_anew(cluster, *seconds):
    await delete(cluster, Topic.EVENTS)
    await create(cluster, Topic.EVENTS, 1, **{"retention.ms": "-1"})
    await produce(cluster, *seconds)


@pytest.mark.parametrize(
    ("stamps", "resume_at"),
    [
        pytest.param([1, 2, 3, 5, 9], None, id="nothing lost"),
        pytest.param([1, 2], 2, id="shorter"),
        pytest.param([1, 2, 7, 8, 9], 2, id="grown again"),
        pytest.param([99, 2, 7, 8], 2, id="an old record from a clock that was ahead"),
        pytest.param([1, 5, 2, 8], 3, id="old records out of order"),
    ],
)
async def test_reading_resumes_after_every_record_that_may_be_old(
    cluster, events, stamps, resume_at
):
    await produce(cluster, *stamps)
    read = EventsRead(Mark.of(3, b"5"), DAY + 5)
    assert await find_lost_events(cluster, events, read, 4) == resume_at


async def test_with_state_that_has_no_marks_reading_resumes_at_the_end(cluster, events):
    await produce(cluster, 1, 2)
    assert await find_lost_events(cluster, events, EventsRead(), 2) is None
    assert await find_lost_events(cluster, events, EventsRead(), 3) == 2


async def test_a_follower_past_the_end_does_not_start_over(cluster):
    await produce(cluster, 1, 2, 3)
    async with KafkaLog(cluster).tail([Topic.EVENTS], from_start=False) as receive:
        await make_anew(cluster, 1)
        with pytest.raises(LogUnavailableError, match="has lost records before offset 3"):
            await until(lambda: receive(1))


def elect(monkeypatch, leader):
    monkeypatch.setattr(reading._EventReader, "_current_leader", lambda reader: leader)


async def next_values(read):
    async def values():
        return [record.value for record in (await read(1)).records]

    return await until(values)


@pytest.mark.parametrize("is_clean", [True, False])
@pytest.mark.parametrize("leaders", [(1, 2), (-1, 1)], ids=["another", "the same after none"])
async def test_a_reader_goes_on_under_a_new_leader_only_if_that_has_what_it_read(
    cluster, events, is_clean, leaders, monkeypatch
):
    elect(monkeypatch, 1)
    await produce(cluster, 1, 2)
    async with reading.event_reader(cluster, events, 0) as read:
        assert await next_values(read) == [b"1", b"2"]
        consumer = read.__self__._consumer
        consumer.pause(events)
        await (produce(cluster, 9) if is_clean else make_anew(cluster, 1, 8, 9))
        for leader in leaders:
            elect(monkeypatch, leader)
            assert (await read(0)).records == []
        consumer.resume(events)
        if is_clean:
            assert await next_values(read) == [b"9"]
        else:
            with pytest.raises(LogUnavailableError, match="has lost records before offset 2"):
                await next_values(read)


async def test_a_reader_that_has_read_nothing_yet_goes_by_the_former_owners_mark(
    cluster, monkeypatch
):
    await produce(cluster, 1, 2)
    claim = writing.KafkaClaim(None, cluster, "group", 0, {})
    assert await claim.find_lost_events(EventsRead(Mark.of(1, b"2"), DAY + 2), 2) is None
    await make_anew(cluster, 1, 8, 9)
    elect(monkeypatch, 1)
    async with claim.reader(2) as read:
        elect(monkeypatch, 2)
        with pytest.raises(LogUnavailableError, match="has lost records before offset 2"):
            await next_values(read)
