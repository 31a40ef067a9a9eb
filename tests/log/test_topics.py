import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from comsat_adapters.log.interface import LogRefusedError, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import NewTopics, await_topics, partition_of, prepare_topics

pytestmark = pytest.mark.anyio


@pytest.fixture
def cluster(broker, prefix):
    return Cluster((broker.address,), prefix)


async def create(cluster, topic, partitions, policy):
    new = NewTopic(cluster.name(topic), partitions, 1, None, {"cleanup.policy": policy})
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_topics([new])
    await await_topics(cluster, [topic])


async def test_missing_topics_are_created_once(cluster):
    assert await prepare_topics(cluster, NewTopics(2)) == dict.fromkeys(Topic, 2)
    assert await prepare_topics(cluster, None) == dict.fromkeys(Topic, 2)


async def test_new_topics_take_the_size_of_an_existing_events_topic(cluster):
    await create(cluster, Topic.EVENTS, 1, "delete")
    assert await prepare_topics(cluster, NewTopics(6)) == dict.fromkeys(Topic, 1)


@pytest.mark.parametrize(
    ("topic", "policy", "words"),
    [
        (Topic.STATE, "delete", "live state would expire; set it to compact"),
        (Topic.STATE, "compact,delete", "live state would expire"),
        (Topic.EVENTS, "compact", "would drop events; set it to delete"),
        (Topic.DISPATCH, "compact", "would drop committed steps"),
    ],
)
async def test_a_policy_that_loses_records_is_refused(cluster, topic, policy, words):
    await create(cluster, topic, 1, policy)
    with pytest.raises(LogRefusedError, match=words):
        await prepare_topics(cluster, NewTopics(1))


async def test_too_few_partitions_for_events_are_refused(cluster):
    await create(cluster, Topic.EVENTS, 1, "delete")
    await create(cluster, Topic.STATE, 2, "compact")
    with pytest.raises(LogRefusedError, match="has 1 partitions; it needs at least the 2"):
        await prepare_topics(cluster, NewTopics())


@pytest.mark.parametrize(
    ("new", "words"),
    [(None, "`create_topics` is off"), (NewTopics(1, replication=3), "replication factor of 3")],
)
async def test_topics_that_cannot_be_created_are_named(cluster, new, words):
    with pytest.raises(LogRefusedError, match=words) as refusal:
        await prepare_topics(cluster, new)
    assert cluster.prefix in str(refusal.value)


async def test_a_site_lives_where_a_default_producer_sends_its_key(cluster):
    await create(cluster, Topic.EVENTS, 7, "delete")
    async with started(AIOKafkaProducer, cluster) as producer:
        for site in ("hall", "hall-3", "Göteborg", "a/b", "1"):
            sent = await producer.send_and_wait(cluster.name(Topic.EVENTS), b"", site.encode())
            assert sent.partition == partition_of(site, 7)
