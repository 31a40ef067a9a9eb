"""Reading committed records at offsets of the reader's choosing, outside any consumer group."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from comsat_adapters.log.interface import LogUnavailableError, Mark, Page, Read, Receive, Record
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import PATIENCE_SECONDS, guarded
from comsat_adapters.log.kafka.fetching import (
    POLL_MS,
    STALL_SECONDS,
    consumer_of,
    poll,
    poll_past,
    scan,
)
from comsat_adapters.log.kafka.losses import has_lost

_log = structlog.stdlib.get_logger(__name__)


async def read_state(cluster: Cluster, partition: TopicPartition) -> dict[bytes, bytes]:
    """Folds a compacted partition, up to the last record that anyone had written by now."""
    # Under read_committed the end would stop short of a transaction that is still being closed.
    async with consumer_of(cluster, [partition], isolation_level="read_uncommitted") as consumer:
        with guarded(f"restoring {partition.topic}[{partition.partition}]"):
            first = (await consumer.beginning_offsets([partition]))[partition]
            end = (await consumer.end_offsets([partition]))[partition]
    state: dict[bytes, bytes] = {}

    def fold(record: Record) -> None:
        if record.value is None:
            state.pop(record.key or b"", None)
        else:
            state[record.key or b""] = record.value

    async with consumer_of(cluster, [partition]) as consumer:
        await scan(consumer, partition, first, end, fold)
    return state


async def _skip_expired(consumer: AIOKafkaConsumer, partition: TopicPartition, offset: int) -> int:
    """Deals with an offset that is out of range, and gives the one at which reading goes on.

    Kafka has one error for an offset before the first record and for one past the last. Starting
    over in the second case would repeat all history.
    """
    first: int = (await consumer.beginning_offsets([partition]))[partition]
    if first <= offset:
        raise _lost_tail(partition, offset)
    _log.error(
        "events were deleted before they were read",
        topic=partition.topic,
        partition=partition.partition,
        expected_offset=offset,
        first_offset=first,
    )
    consumer.seek(partition, first)
    return first


def _lost_tail(partition: TopicPartition, offset: int) -> LogUnavailableError:
    return LogUnavailableError(
        f"{partition.topic}[{partition.partition}] has lost records before offset {offset}"
    )


class _EventReader:
    """Reads one partition. It raises LogUnavailableError rather than read on over a lost tail.

    `last` marks a record that the partition must still have, until this reader has read one itself.
    """

    def __init__(
        self,
        cluster: Cluster,
        consumer: AIOKafkaConsumer,
        partition: TopicPartition,
        offset: int,
        last: Mark | None,
    ) -> None:
        self._cluster = cluster
        self._consumer = consumer
        self._partition = partition
        self._doing = f"reading {partition.topic}[{partition.partition}]"
        self._offset = self._end = offset
        self._leader: int | None = None
        self._has_new_leader = False
        self._last = last
        self._fetched: list[Record] = []  # kept here, so that a cancelled read loses none

    async def start(self) -> None:
        self._consumer.seek(self._partition, self._offset)
        with guarded(self._doing):
            self._end = (await self._consumer.end_offsets([self._partition]))[self._partition]
        self._leader = self._current_leader()

    async def read(self, seconds: float) -> Page:
        with guarded(self._doing, seconds + PATIENCE_SECONDS):
            while not self._fetched:
                try:
                    await self._fetch(seconds)
                    break
                except errors.OffsetOutOfRangeError:
                    self._offset = await _skip_expired(
                        self._consumer, self._partition, self._offset
                    )
        await self._check_new_leader()
        records, self._fetched = self._fetched, []
        if records:
            self._last = Mark.of(records[-1].offset, records[-1].value)
        stable = self._consumer.last_stable_offset(self._partition)
        self._end = max(self._offset, self._end if stable is None else stable)
        held = max(0, (self._consumer.highwater(self._partition) or 0) - self._end)
        return Page(records, self._offset, self._end, held)

    async def _fetch(self, seconds: float) -> None:
        self._fetched = await poll(self._consumer, seconds * 1000)
        self._offset = await self._consumer.position(self._partition)
        while not self._fetched and self._offset < self._end:
            self._fetched, self._offset = await poll_past(
                self._consumer, self._partition, self._offset
            )

    async def _check_new_leader(self) -> None:
        """After an unclean election, the new leader may have other records at the same offsets."""
        # Noted at every read, since a leader may also go and come back with less.
        if (leader := self._current_leader()) != self._leader:
            self._leader, self._has_new_leader = leader, True
        if not (self._has_new_leader and self._fetched):
            return
        if self._last and await has_lost(self._cluster, self._partition, self._last):
            raise _lost_tail(self._partition, self._last.offset + 1)
        self._has_new_leader = False

    def _current_leader(self) -> int | None:
        leader: int | None = self._consumer._client.cluster.leader_for_partition(self._partition)
        return leader


@asynccontextmanager
async def event_reader(
    cluster: Cluster, partition: TopicPartition, offset: int, last: Mark | None = None
) -> AsyncIterator[Read]:
    async with consumer_of(cluster, [partition], auto_offset_reset="none") as consumer:
        reader = _EventReader(cluster, consumer, partition, offset, last)
        await reader.start()
        yield reader.read


@asynccontextmanager
async def tail(
    cluster: Cluster, partition_counts: Mapping[str, int], *, from_start: bool
) -> AsyncIterator[Receive]:
    partitions = [
        TopicPartition(topic, number)
        for topic, count in partition_counts.items()
        for number in range(count)
    ]
    async with consumer_of(cluster, partitions, auto_offset_reset="none") as consumer:
        with guarded("finding the end of the topics"):
            ends = await consumer.end_offsets(partitions)
            starts = await consumer.beginning_offsets(partitions) if from_start else dict(ends)
        for partition, offset in starts.items():
            consumer.seek(partition, offset)

        async def fetch(seconds: float) -> list[Record]:
            while True:
                for partition, end in list(ends.items()):
                    if await consumer.position(partition) >= end:
                        del ends[partition]
                if not ends:
                    return await poll(consumer, seconds * 1000)
                if records := await poll(consumer, POLL_MS):
                    return records

        async def receive(seconds: float) -> list[Record]:
            with guarded("following the topics", seconds + STALL_SECONDS):
                while True:
                    try:
                        return await fetch(seconds)
                    except errors.OffsetOutOfRangeError as error:
                        for partition, offset in error.args[0].items():
                            await _skip_expired(consumer, partition, offset)

        yield receive
