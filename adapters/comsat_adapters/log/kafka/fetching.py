"""Consumers outside any group, and the ways to fetch records with them."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Literal

import anyio
import anyio.lowlevel
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.consumer.fetcher import PartitionRecords

from comsat_adapters.log.interface import LogUnavailableError, Record
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import PATIENCE_SECONDS, guarded, started

POLL_MS = 20
STALL_SECONDS = 3 * PATIENCE_SECONDS
"""How long a read may stall: until the broker aborts a transaction that a dead owner left open."""

_PAGE_RECORDS = 1000

_contains_abort_marker = PartitionRecords._contains_abort_marker


def _tolerate_empty_marker(records: PartitionRecords, batch: object) -> bool:
    try:
        return bool(_contains_abort_marker(records, batch))
    except errors.KafkaError:
        return False


# Compaction leaves transaction markers with no record in them, on which aiokafka 0.14 fails.
PartitionRecords._contains_abort_marker = _tolerate_empty_marker


@asynccontextmanager
async def consumer_of(
    cluster: Cluster, partitions: list[TopicPartition], **options: Any
) -> AsyncIterator[AIOKafkaConsumer]:
    """Unless `options` say otherwise, it reads committed records from the beginning."""
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"} | options
    async with started(AIOKafkaConsumer, cluster, **options) as consumer:
        consumer.assign(partitions)
        yield consumer


def inspector(
    cluster: Cluster,
    partition: TopicPartition,
    isolation: Literal["read_committed", "read_uncommitted"],
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    """A consumer for `scan` and `record_at`. Its fetches are brief, as a seek waits for one."""
    return consumer_of(
        cluster,
        [partition],
        isolation_level=isolation,
        auto_offset_reset="none",
        fetch_max_wait_ms=POLL_MS,
    )


async def poll(
    consumer: AIOKafkaConsumer,
    milliseconds: float,
    limit: int = _PAGE_RECORDS,
    *only: TopicPartition,
) -> list[Record]:
    await anyio.lowlevel.checkpoint()  # `getmany` does not yield while it has records at hand
    found: dict[TopicPartition, list[ConsumerRecord]] = await consumer.getmany(
        *only, timeout_ms=milliseconds, max_records=limit
    )
    return [
        Record(record.key, record.value, record.offset, record.timestamp / 1000, record.headers)
        for records in found.values()
        for record in records
    ]


async def poll_past(
    consumer: AIOKafkaConsumer, partition: TopicPartition, position: int, limit: int = _PAGE_RECORDS
) -> tuple[list[Record], int]:
    """Polls until the position moves: markers move it, but bring no record to end a wait."""
    while True:
        records = await poll(consumer, POLL_MS, limit, partition)
        if (moved := await consumer.position(partition)) != position:
            return records, moved


async def record_at(
    consumer: AIOKafkaConsumer, partition: TopicPartition, offset: int
) -> Record | None:
    """The record at an offset that the partition has; None if that holds a marker."""
    with guarded(f"reading {partition.topic}[{partition.partition}]"):
        consumer.seek(partition, offset)
        records, _ = await poll_past(consumer, partition, offset, limit=1)
    return records[0] if records and records[0].offset == offset else None


async def scan(
    consumer: AIOKafkaConsumer,
    partition: TopicPartition,
    start: int,
    stop: int,
    take: Callable[[Record], None],
) -> None:
    """Calls `take` with each record from offset `start` up to `stop`."""
    name, position = f"{partition.topic}[{partition.partition}]", start
    consumer.seek(partition, start)
    while position < stop:
        try:
            with guarded(f"reading {name}", STALL_SECONDS):
                records, position = await poll_past(consumer, partition, position)
        except LogUnavailableError:
            if consumer.last_stable_offset(partition) == position < consumer.highwater(partition):
                raise LogUnavailableError(
                    f"a transaction that stays open at offset {position} of {name} hides the "
                    "rest; `kafka-transactions.sh find-hanging` shows it"
                ) from None
            raise
        for record in records:
            if record.offset < stop:
                take(record)
