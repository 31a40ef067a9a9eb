"""Producing: a partition's transactions, and a client's events."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any

import anyio
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.structs import RecordMetadata

from comsat_adapters.log.interface import (
    MESSAGE_TOPICS,
    SENDER_HEADER,
    EventsRead,
    LastWrite,
    LogUnavailableError,
    Mark,
    OrderCheck,
    Read,
    Send,
    Topic,
    Write,
)
from comsat_adapters.log.kafka import losses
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
        self._counts = dict(partition_counts)
        self._ends: dict[TopicPartition, int] = {}
        """For each partition, the least offset that the next record written to it can have."""
        self._offset: int | None = None
        self._last_event: Mark | None = None

    def reader(self, offset: int) -> AbstractAsyncContextManager[Read]:
        return event_reader(self._cluster, self._events, offset, self._last_event)

    def keep_partitions(self, used: Mapping[Topic, int]) -> dict[Topic, int]:
        self._counts |= {topic: min(count, self._counts[topic]) for topic, count in used.items()}
        return {topic: self._counts[topic] for topic in MESSAGE_TOPICS}

    async def find_lost_events(self, read: EventsRead, offset: int) -> int | None:
        resume_at = await losses.find_lost_events(self._cluster, self._events, read, offset)
        self._last_event = read.last if resume_at is None else None
        return resume_at

    async def check_orders(self, marks: Mapping[str, Mark | None]) -> OrderCheck:
        by_partition: defaultdict[TopicPartition, dict[str, Mark | None]] = defaultdict(dict)
        for site, mark in marks.items():
            by_partition[self._place(Topic.DISPATCH, site)][site] = mark
        total = OrderCheck(set(), set(), {})
        for place, its_marks in by_partition.items():
            check = await losses.check_orders(self._cluster, place, its_marks)
            total.missing.update(check.missing)
            total.unknown.update(check.unknown)
            total.marks.update(check.marks)
            intact = (mark for site, mark in check.marks.items() if site not in check.missing)
            self._ends[place] = max((mark.offset + 1 for mark in intact), default=0)
        return total

    async def commit(
        self,
        writes: Sequence[Write],
        offset: int,
        still_valid: Callable[[], bool],
        last_write: LastWrite | None = None,
    ) -> None:
        try:
            with guarded("committing", REQUEST_SECONDS):
                await self._producer.begin_transaction()
                receipts = [await self._send(write) for write in writes]
                if last_write is not None:
                    receipts.append(await self._send(last_write(await _marks(writes, receipts))))
                if offset != self._offset:  # for lag monitors; a restore goes by the state
                    offsets = {self._events: offset}
                    await self._producer.send_offsets_to_transaction(offsets, self._group)
                # aiokafka would commit even after a failed send.
                self._require_appended([await receipt for receipt in receipts])
                if not still_valid():
                    raise LogUnavailableError("the batch went stale")
                await self._producer.commit_transaction()
        except BaseException:
            await self._abort()
            raise
        self._offset = offset

    async def _send(self, write: Write) -> asyncio.Future[Any]:
        name, partition = self._place(write.topic, write.site)
        receipt: asyncio.Future[Any] = await self._producer.send(
            name, write.value, write.key, partition
        )
        return receipt

    def _place(self, topic: Topic, site: str) -> TopicPartition:
        homes = self._counts[Topic.STATE]
        if topic is Topic.STATE:
            partition = self._events.partition % homes
        else:
            partition = partition_of(site, homes if topic is Topic.EVENTS else self._counts[topic])
        return TopicPartition(self._cluster.name(topic), partition)

    def _require_appended(self, stored: list[RecordMetadata]) -> None:
        """Raises if a record took the offset of an earlier one, which its partition has lost."""
        for record in stored:
            if record.offset < self._ends.get(record.topic_partition, 0):
                raise LogUnavailableError(
                    f"{record.topic}[{record.partition}] has lost the records from offset "
                    f"{record.offset} on"
                )
        self._ends |= {record.topic_partition: record.offset + 1 for record in stored}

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
        transactional_id=cluster.transactional_id(partition),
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

        async def send(site: str, events: Sequence[bytes], sender: str = "") -> None:
            key, headers = site.encode(), [(SENDER_HEADER, sender.encode())] if sender else []
            with guarded("sending events"):
                await _delivered(
                    [await producer.send(topic, event, key, headers=headers) for event in events]
                )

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


async def _marks(writes: Sequence[Write], receipts: list[asyncio.Future[Any]]) -> dict[str, Mark]:
    """The last order of each site among `writes`, once the broker has given it an offset."""
    last = {w.site: n for n, w in enumerate(writes) if w.topic is Topic.DISPATCH}
    return {site: Mark.of((await receipts[n]).offset, writes[n].value) for site, n in last.items()}


async def _delivered(receipts: list[asyncio.Future[Any]]) -> None:
    for receipt in receipts:
        await receipt
