"""Kafka's records as they are kept in a release's folder."""

import json

from aiokafka import AIOKafkaConsumer, TopicPartition

from comsat_adapters.log.kafka.connection import started


async def committed_records(cluster, topic):
    place, found = TopicPartition(f"{cluster.prefix}.{topic}", 0), []
    options = {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    async with started(AIOKafkaConsumer, cluster, **options) as consumer:
        consumer.assign([place])
        end = (await consumer.end_offsets([place]))[place]
        while await consumer.position(place) < end:
            found += (await consumer.getmany(timeout_ms=100)).get(place, ())
    return [
        {
            "topic": topic,
            "offset": record.offset,
            "timestamp": record.timestamp,
            "key": record.key.decode(),
            "value": record.value and record.value.decode(),
        }
        for record in found
    ]


def json_lines(items):
    return "".join(f"{json.dumps(item)}\n" for item in items)


def read_lines(file):
    return [json.loads(line) for line in file.read_text().splitlines()]
