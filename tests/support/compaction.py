"""Making a real broker compact a topic within seconds, and seeing that it has."""

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.connection import started

EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "500",
    "min.cleanable.dirty.ratio": "0.01",
    "delete.retention.ms": "20000",
}


async def create_eager_state_topic(cluster, **configs):
    """With one partition, and a replica on every broker."""
    replicas = len(cluster.brokers)
    configs = EAGER_COMPACTION | {"min.insync.replicas": str(replicas // 2 + 1)} | configs
    topic = NewTopic(cluster.name(Topic.STATE), 1, replicas, None, configs)
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_topics([topic])


async def records_in(cluster, topic, isolation="read_uncommitted"):
    """How many records a consumer gets from partition 0, and how many offsets that has used."""
    place = TopicPartition(cluster.name(topic), 0)
    options = {"auto_offset_reset": "earliest", "isolation_level": isolation}
    async with started(AIOKafkaConsumer, cluster, **options) as consumer:
        consumer.assign([place])
        held, end = 0, (await consumer.end_offsets([place]))[place]
        while await consumer.position(place) < end:
            held += len((await consumer.getmany(timeout_ms=20)).get(place, ()))
    return held, end
