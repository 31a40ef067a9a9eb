"""What an administrator does to topics. Each function returns once the broker shows the change."""

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import await_topics, look_up
from tests.support.service import until


async def create(cluster, topic, partitions, policy="delete", **configs):
    new = NewTopic(cluster.name(topic), partitions, 1, None, {"cleanup.policy": policy} | configs)
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_topics([new])
    await await_topics(cluster, [topic])


async def create_by_asking(cluster, topic):
    """As any producer does, on a broker with `auto.create.topics.enable`."""
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.describe_topics([cluster.name(topic)])
    await await_topics(cluster, [topic])


async def grow(cluster, partitions, *topics):
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.create_partitions({cluster.name(t): NewPartitions(partitions) for t in topics})

        async def has_grown():
            shapes = await look_up(admin._client, cluster, topics)
            return all(shape.partitions == partitions for shape in shapes.values())

        await until(has_grown)


async def delete(cluster, *topics):
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.delete_topics([cluster.name(topic) for topic in topics])

    async def are_gone():
        return (await existing(cluster)).isdisjoint(topics)

    await until(are_gone)


async def existing(cluster):
    async with started(AIOKafkaAdminClient, cluster) as admin:
        return set(await look_up(admin._client, cluster, list(Topic)))
