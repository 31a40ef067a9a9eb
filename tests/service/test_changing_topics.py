"""Other producers and administrators change the topics under a daemon, on a real broker."""

import json

import msgspec
import pytest
from aiokafka import AIOKafkaProducer
from structlog.testing import capture_logs

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.topics import NewTopics, partition_of, prepare_topics
from comsat_daemon.service import open_transactions
from tests.support.admin import create, create_by_asking, delete, existing, grow
from tests.support.compaction import records_in
from tests.support.service import (
    complains,
    job,
    kafka_log,
    published,
    scrape,
    site,
    submit,
    tally,
    tallying,
    until,
)

pytestmark = pytest.mark.anyio


@pytest.fixture
def eager(secured, prefix):
    """A log on a broker that creates any topic on first use, as brokers do by default."""
    return KafkaLog(Cluster((secured.plaintext,), prefix), new_topics=NewTopics(2))


def said(lines, words):
    return [line for line in lines if words in line["event"]]


async def test_an_open_transaction_shows_in_lag_readiness_and_the_log(broker, prefix, monkeypatch):
    monkeypatch.setattr(open_transactions, "TOLERATED_SECONDS", 1)
    log = kafka_log(broker, prefix)
    with capture_logs() as lines:
        async with (
            tallying(log, http="127.0.0.1:0") as daemon,
            started(AIOKafkaProducer, log.cluster, transactional_id=f"{prefix}-mes") as other,
        ):
            await daemon.ready()
            await other.begin_transaction()
            await other.send_and_wait(f"{prefix}.events", msgspec.json.encode(job("never")), b"a")
            await submit(log, "a", "one", "two")
            await until(complains(daemon, "open transaction at offset 0 holds back 3 events"))
            assert await scrape(daemon, "comsat_consumer_lag_records") == 3
            assert await scrape(daemon, "comsat_events_held_seconds") > 1
            assert await scrape(daemon, "comsat_ready") == 0

            await other.abort_transaction()
            assert await tally(log, "a", 2) == [("one", 1), ("two", 2)]
            await until(lambda: not daemon.health.problems())
            assert await scrape(daemon, "comsat_events_held_seconds") < 1
    assert [line["log_level"] for line in said(lines, "open transaction")] == ["error", "info"]


async def test_a_sites_messages_stay_in_one_partition_when_their_topics_grow(broker, prefix):
    log = kafka_log(broker, prefix)
    name = next(name for name in "abcdef" if partition_of(name, 2) == 1)
    with capture_logs() as lines:
        async with tallying(log, site(name)) as daemon:
            await daemon.ready()
            await submit(log, name, "drive")
            await tally(log, name, 1)
            await grow(log.cluster, 2, Topic.DISPATCH, Topic.JOBS)
            await until(lambda: said(lines, "a topic has grown"))
    async with tallying(log, site(name)):
        await submit(log, name, "drive")
        await tally(log, name, 2)
    for topic in Topic.DISPATCH, Topic.JOBS:
        assert (await records_in(log.cluster, topic))[0] == 2


async def test_an_early_event_does_not_fix_the_topics_at_one_partition(eager):
    name = next(name for name in "abcdef" if partition_of(name, 2) == 1)
    await create_by_asking(eager.cluster, Topic.EVENTS)
    await submit(eager, name, "early")
    with capture_logs() as lines:
        async with tallying(eager, site(name)):
            assert await tally(eager, name, 1) == [("early", 1)]
    assert said(lines, "had one partition")
    assert await prepare_topics(eager.cluster, None) == dict.fromkeys(Topic, 2)


@pytest.mark.parametrize("topics", [[Topic.DISPATCH], list(Topic)], ids=["one", "all"])
async def test_deleted_topics_end_readiness_and_are_not_made_anew(eager, topics):
    async with tallying(eager) as daemon:
        await daemon.ready()
        await delete(eager.cluster, *topics)
        await until(complains(daemon, "if that was meant, restart the daemon"))
        assert complains(daemon, eager.cluster.name(Topic.DISPATCH))()
        assert await existing(eager.cluster) == set(Topic) - set(topics)


async def test_an_events_topic_that_was_made_anew_is_read_from_its_beginning(broker, prefix):
    log = kafka_log(broker, prefix)
    async with tallying(log) as daemon:
        await daemon.ready()
        await submit(log, "a", "one")
        await tally(log, "a", 1)
    await delete(log.cluster, Topic.EVENTS)
    await create(log.cluster, Topic.EVENTS, 1)
    await submit(log, "a", "two", "three")
    async with tallying(log):
        assert await tally(log, "a", 3) == [("one", 1), ("two", 2), ("three", 3)]


async def test_binary_cloudevents_are_taken_forwarded_and_dead_lettered(broker, prefix):
    log, home = kafka_log(broker, prefix, 2), partition_of("a", 2)

    async def produce(event, value, key=b"a", partition=home):
        headers = {
            "ce_specversion": "1.0",
            "ce_id": event,
            "ce_source": "/mes",
            "ce_type": "job.submitted",
            "ce_time": "2030-01-31T08:00:00.123456789+01:00",
            "content-type": "application/json",
        }
        encoded = [(name, text.encode()) for name, text in headers.items()]
        await producer.send_and_wait(f"{prefix}.events", value, key, partition, headers=encoded)

    async with tallying(log) as daemon:
        await daemon.ready()
        async with started(AIOKafkaProducer, log.cluster) as producer:
            await produce("e1", msgspec.json.encode(job("direct").data))
            await produce("e2", msgspec.json.encode(job("forwarded").data), partition=1 - home)
            await produce("e3", msgspec.json.encode(job("astray").data), key=b"nowhere")
        assert await tally(log, "a", 2) == [("direct", 1), ("forwarded", 2)]
        (letter,) = await published(log, None, 1, Topic.DEAD_LETTERS)
    assert (letter.reason, letter.event, letter.source) == ("unknown_site", "e3", "/mes")
    assert json.loads(letter.text)["data"]["id"] == "astray"
