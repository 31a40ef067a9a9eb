"""Producing: a partition's transactions, and a client's events."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any

import anyio
from aiokafka import AIOKafkaProducer, TopicPartition

from comsat_adapters.log.interface import LogUnavailableError, Read, Send, Topic, Write
from comsat_adapters.log.kafka.cluster import REQUEST_SECONDS, Cluster
from comsat_adapters.log.kafka.connection import STOP_SECONDS, guarded, started
from comsat_adapters.log.kafka.reading import event_reader
from comsat_adapters.log.kafka.topics import partition_of

_BATCH_BYTES = 512 * 1024


class KafkaClaim:
    """A `Claim` as a transactional producer whose id names the partition.

    Starting it fences the last producer with that id. The group's generation cannot do that,
    as aiokafka leaves it out of transactional commits.
    """

    def __init__(
        self,
        producer: AIOKafkaProducer,
        cluster: Cluster,
        group: str,
        partition: int,
        partition_counts: Mapping[Topic, int],
    ) -> None:
        self._producer = producer
        self._cluster = cluster
        self._group = group
        self._events = TopicPartition(cluster.name(Topic.EVENTS), partition)
        self._counts = partition_counts
        self._offset: int | None = None

    def reader(self, offset: int) -> AbstractAsyncContextManager[Read]:
        return event_reader(self._cluster, self._events, offset)

    async def commit(
        self, writes: Sequence[Write], offset: int, still_valid: Callable[[], bool]
    ) -> None:
        try:
            with guarded("committing", REQUEST_SECONDS):
                await self._producer.begin_transaction()
                receipts = [await self._send(write) for write in writes]
                if offset != self._offset:  # for lag monitors; a restore goes by the state
                    offsets = {self._events: offset}
                    await self._producer.send_offsets_to_transaction(offsets, self._group)
                await _delivered(receipts)  # aiokafka would commit even after a failed send
                if not still_valid():
                    raise LogUnavailableError("the batch went stale")
                await self._producer.commit_transaction()
        except BaseException:
            await self._abort()
            raise
        self._offset = offset

    async def _send(self, write: Write) -> asyncio.Future[Any]:
        homes = self._counts[Topic.STATE]
        if write.topic is Topic.STATE:
            partition = self._events.partition % homes
        elif write.topic is Topic.EVENTS:
            partition = partition_of(write.site, homes)
        else:
            partition = partition_of(write.site, self._counts[write.topic])
        name = self._cluster.name(write.topic)
        receipt: asyncio.Future[Any] = await self._producer.send(
            name, write.value, write.key, partition
        )
        return receipt

    async def _abort(self) -> None:
        """Frees consumers at once if it can; otherwise the next claim does."""
        with (
            anyio.CancelScope(shield=True),
            suppress(LogUnavailableError),
            guarded("aborting", STOP_SECONDS),
        ):
            await self._producer.abort_transaction()


@asynccontextmanager
async def claim(
    cluster: Cluster, group: str, partition: int, partition_counts: Mapping[Topic, int]
) -> AsyncIterator[KafkaClaim]:
    async with started(
        AIOKafkaProducer,
        cluster,
        transactional_id=f"{cluster.prefix}.partition-{partition}",
        transaction_timeout_ms=REQUEST_SECONDS * 1000,
        max_batch_size=_BATCH_BYTES,
    ) as producer:
        skip_failed_retries(producer._message_accumulator)
        with guarded("looking up the topics"):
            await producer.client.set_topics([cluster.name(topic) for topic in Topic])
        yield KafkaClaim(producer, cluster, group, partition, partition_counts)


@asynccontextmanager
async def sender(cluster: Cluster) -> AsyncIterator[Send]:
    topic = cluster.name(Topic.EVENTS)
    options = {"enable_idempotence": True, "max_batch_size": _BATCH_BYTES}
    async with started(AIOKafkaProducer, cluster, **options) as producer:

        async def send(site: str, events: Sequence[bytes]) -> None:
            key = site.encode()
            with guarded("sending events"):
                await _delivered([await producer.send(topic, event, key) for event in events])

        yield send


def skip_failed_retries(accumulator: Any) -> None:
    """Keeps aiokafka from retrying a batch that has failed already.

    A producer that fails fails all its batches, yet aiokafka retries one that was in flight. That
    raises KeyError in a task that nobody awaits.
    """
    retry = accumulator.reenqueue

    def retry_if_open(batch: Any) -> None:
        if not batch.future.done():
            retry(batch)

    accumulator.reenqueue = retry_if_open


async def _delivered(receipts: list[asyncio.Future[Any]]) -> None:
    for receipt in receipts:
        await receipt
