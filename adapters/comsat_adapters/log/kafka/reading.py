"""Reading committed records at offsets of the reader's choosing, outside any consumer group."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

import anyio
import anyio.lowlevel
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.consumer.fetcher import PartitionRecords

from comsat_adapters.log.interface import Page, Read, Receive, Record
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import PATIENCE_SECONDS, guarded, started

_PAGE_RECORDS = 1000
_POLL_MS = 20
# A transaction that a dead owner left open holds readers back until the broker aborts it.
_STALL_SECONDS = 3 * PATIENCE_SECONDS

_log = structlog.stdlib.get_logger(__name__)

_contains_abort_marker = PartitionRecords._contains_abort_marker


def _tolerate_empty_marker(records: PartitionRecords, batch: object) -> bool:
    try:
        return bool(_contains_abort_marker(records, batch))
    except errors.KafkaError:
        return False


# Compaction leaves transaction markers with no record in them, on which aiokafka 0.14 fails.
PartitionRecords._contains_abort_marker = _tolerate_empty_marker


@asynccontextmanager
async def _consumer(
    cluster: Cluster, partitions: list[TopicPartition], **options: Any
) -> AsyncIterator[AIOKafkaConsumer]:
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"} | options
    async with started(AIOKafkaConsumer, cluster, **options) as consumer:
        consumer.assign(partitions)
        yield consumer


async def _poll(consumer: AIOKafkaConsumer, milliseconds: float) -> list[Record]:
    await anyio.lowlevel.checkpoint()  # `getmany` does not yield while it has records at hand
    found: dict[TopicPartition, list[ConsumerRecord]] = await consumer.getmany(
        timeout_ms=milliseconds, max_records=_PAGE_RECORDS
    )
    return [
        Record(record.key, record.value, record.offset, record.timestamp / 1000)
        for records in found.values()
        for record in records
    ]


async def read_state(cluster: Cluster, partition: TopicPartition) -> dict[bytes, bytes]:
    """Folds a compacted partition, up to the last record that anyone had written by now."""
    doing = f"restoring {partition.topic}[{partition.partition}]"
    # Under read_committed the end would stop short of a transaction that is still being closed.
    async with _consumer(cluster, [partition], isolation_level="read_uncommitted") as consumer:
        with guarded(doing):
            end = (await consumer.end_offsets([partition]))[partition]
    state: dict[bytes, bytes] = {}
    async with _consumer(cluster, [partition]) as consumer:
        position = 0
        while position < end:
            with guarded(doing, _STALL_SECONDS):
                records, position = await _next(consumer, partition, position)
            for record in records:
                if record.value is None:
                    state.pop(record.key or b"", None)
                else:
                    state[record.key or b""] = record.value
    return state


async def _next(
    consumer: AIOKafkaConsumer, partition: TopicPartition, position: int
) -> tuple[list[Record], int]:
    """Polls until the position moves: markers move it, but bring no record to end a wait."""
    while True:
        records = await _poll(consumer, _POLL_MS)
        if (moved := await consumer.position(partition)) != position:
            return records, moved


@asynccontextmanager
async def event_reader(
    cluster: Cluster, partition: TopicPartition, offset: int
) -> AsyncIterator[Read]:
    doing = f"reading {partition.topic}[{partition.partition}]"
    async with _consumer(cluster, [partition], auto_offset_reset="none") as consumer:
        consumer.seek(partition, offset)
        with guarded(doing):
            end = (await consumer.end_offsets([partition]))[partition]

        async def read(seconds: float) -> Page:
            nonlocal offset, end
            with guarded(doing, seconds + PATIENCE_SECONDS):
                try:
                    records = await _poll(consumer, seconds * 1000)
                    offset = await consumer.position(partition)
                    while not records and offset < end:
                        records, offset = await _next(consumer, partition, offset)
                except errors.OffsetOutOfRangeError:
                    first = (await consumer.beginning_offsets([partition]))[partition]
                    _log.error(
                        "events were deleted before they were read",
                        topic=partition.topic,
                        partition=partition.partition,
                        expected_offset=offset,
                        first_offset=first,
                    )
                    consumer.seek(partition, offset := first)
                    return await read(seconds)
            end = max(offset, consumer.last_stable_offset(partition) or end)
            return Page(records, offset, end)

        yield read


@asynccontextmanager
async def tail(
    cluster: Cluster, partition_counts: Mapping[str, int], *, from_start: bool
) -> AsyncIterator[Receive]:
    partitions = [
        TopicPartition(topic, number)
        for topic, count in partition_counts.items()
        for number in range(count)
    ]
    async with _consumer(cluster, partitions) as consumer:
        with guarded("finding the end of the topics"):
            ends = await consumer.end_offsets(partitions)
        while ends and not from_start:
            consumer.seek(*ends.popitem())

        async def receive(seconds: float) -> list[Record]:
            with guarded("following the topics", seconds + _STALL_SECONDS):
                while ends:
                    if records := await _poll(consumer, _POLL_MS):
                        return records
                    for partition, end in list(ends.items()):
                        if await consumer.position(partition) >= end:
                            del ends[partition]
                return await _poll(consumer, seconds * 1000)

        yield receive
