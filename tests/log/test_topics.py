import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType
from structlog.testing import capture_logs

from comsat_adapters.log.interface import LogRefusedError, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.suitability import _describe, check_topics
from comsat_adapters.log.kafka.topics import CONFIGS, NewTopics, partition_of, prepare_topics
from comsat_daemon.runtime.settings import DaemonSettings
from tests.support.admin import create

pytestmark = pytest.mark.anyio


@pytest.fixture
def cluster(broker, prefix):
    return Cluster((broker.address,), prefix)


async def test_missing_topics_are_created_once(cluster):
    assert await prepare_topics(cluster, NewTopics(2)) == dict.fromkeys(Topic, 2)
    assert await prepare_topics(cluster, None) == dict.fromkeys(Topic, 2)


async def test_new_topics_take_the_size_of_an_existing_events_topic(cluster):
    await create(cluster, Topic.EVENTS, 2, "delete")
    with capture_logs() as lines:
        assert await prepare_topics(cluster, NewTopics(6)) == dict.fromkeys(Topic, 2)
    assert "its number of partitions counts" in lines[0]["event"]


async def test_a_setting_that_the_cluster_refuses_can_be_overridden(cluster, monkeypatch):
    monkeypatch.setitem(CONFIGS[Topic.STATE], "segment.bytes", "1000")  # below Kafka's own minimum
    with pytest.raises(LogRefusedError, match=r"segment\.bytes.*`topic_config` overrides"):
        await prepare_topics(cluster, NewTopics(1))
    given = ("state:segment.bytes=52428800", "segment.bytes=2000000", "state:segment.ms=")
    await prepare_topics(cluster, DaemonSettings(partitions=1, topic_config=given).log().new_topics)
    async with started(AIOKafkaAdminClient, cluster) as admin:
        state, keys = cluster.name(Topic.STATE), ["segment.bytes", "segment.ms"]
        configs = await _describe(admin, ConfigResourceType.TOPIC, state, keys)
    assert configs == {"segment.bytes": "52428800", "segment.ms": "604800000"}


async def test_topics_that_one_failure_can_cut_short_are_warned_of(cluster):
    def risks(lines):
        return {line["cause"].split(";")[0]: line["topics"] for line in lines if "cause" in line}

    configs = {
        Topic.STATE: {"min.insync.replicas": "2"},
        Topic.DISPATCH: {"min.insync.replicas": "2", "unclean.leader.election.enable": "true"},
    }
    events, dispatch, state = map(cluster.name, (Topic.EVENTS, Topic.DISPATCH, Topic.STATE))
    unclean = {"unclean.leader.election.enable is true": [dispatch]}
    with capture_logs() as lines:
        await prepare_topics(cluster, NewTopics(1, configs=configs))
    assert risks(lines) == {"the replication factor is 1": [events, dispatch, state], **unclean}
    with capture_logs() as lines:
        async with started(AIOKafkaAdminClient, cluster) as admin:
            await check_topics(admin, cluster, dict.fromkeys(Topic, 3))
    assert risks(lines) == {"min.insync.replicas is 1": [events], **unclean}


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
    await create(cluster, Topic.EVENTS, 2, "delete")
    await create(cluster, Topic.STATE, 3, "compact")
    with pytest.raises(LogRefusedError, match="has 2 partitions; it needs at least the 3"):
        await prepare_topics(cluster, NewTopics())


async def test_an_events_topic_of_one_partition_grows_to_fit_the_state_topic(cluster):
    await create(cluster, Topic.EVENTS, 1, "delete")
    await create(cluster, Topic.STATE, 2, "compact")
    assert await prepare_topics(cluster, NewTopics()) == dict.fromkeys(Topic, 2)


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
