"""Making a real broker compact a topic within seconds, and seeing that it has."""

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.connection import started

EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "500",
    "min.cleanable.dirty.ratio": "0.01",
    "delete.retention.ms": "3000",
}


async def create_eager_state_topic(cluster, partitions=1, **configs):
    topic = NewTopic(cluster.name(Topic.STATE), partitions, 1, None, EAGER_COMPACTION | configs)
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_topics([topic])


async def state_records(cluster, partition=0):
    """How many records the state partition holds, and how many offsets it has used."""
    place = TopicPartition(cluster.name(Topic.STATE), partition)
    async with started(AIOKafkaConsumer, cluster, auto_offset_reset="earliest") as consumer:
        consumer.assign([place])
        held, end = 0, (await consumer.end_offsets([place]))[place]
        while await consumer.position(place) < end:
            held += len((await consumer.getmany(timeout_ms=20)).get(place, ()))
    return held, end
