"""Reading a site's past from several topics, in the order of time and in constant memory."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, TopicPartition

from comsat_adapters.log.interface import Record, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import guarded
from comsat_adapters.log.kafka.fetching import POLL_MS, STALL_SECONDS, consumer_of, poll_past
from comsat_adapters.log.kafka.topics import await_topics, partition_of

_KEYED_BY_MORE = (Topic.JOBS, Topic.PLANS)


@dataclass
class _Cursor:
    """A partition that holds the offsets from `first` to `end`, read from `position` to `stop`."""

    topic: Topic
    partition: TopicPartition
    first: int
    end: int
    position: int = 0
    stop: int = 0
    has_site: bool = False
    page: deque[Record] = field(default_factory=deque)

    async def refill(self, consumer: AIOKafkaConsumer) -> None:
        """Leaves the page empty only once all is read."""
        while not self.page and self.position < self.stop:
            with guarded(f"reading {self.partition.topic}", STALL_SECONDS):
                records, self.position = await poll_past(consumer, self.partition, self.position)
            self.page.extend(record for record in records if record.offset < self.stop)
        if self.position >= self.stop:
            consumer.pause(self.partition)


class History:
    """The records of one site in the topics of `lags`.

    Each topic's records are given as if they had come that many seconds later, which keeps an
    answer behind its question although two machines' clocks differ.

    Attributes:
        is_from_start: Whether the last `read` began at the oldest records that Kafka holds.
        held_from: For each topic that has dropped records, the time from which it has them all.
    """

    def __init__(self, cluster: Cluster, site: str, lags: Mapping[Topic, float]) -> None:
        self.is_from_start = False
        self.held_from: dict[Topic, float] = {}
        self._cluster = cluster
        self._site = site
        self._lags = lags

    async def read(self, since: float, until: float, take: Callable[[Topic, Record], bool]) -> None:
        """Gives `take` each committed record between these times, until it answers False."""
        counts = await await_topics(self._cluster, self._lags)
        topics = {
            TopicPartition(self._cluster.name(topic), number): topic
            for topic, count in counts.items()
            for number in range(count)
        }
        async with consumer_of(self._cluster, [*topics], fetch_max_wait_ms=POLL_MS) as consumer:
            with guarded("finding the stretch in the topics"):
                firsts = await consumer.beginning_offsets([*topics])
                ends = await consumer.end_offsets([*topics])
                cursors = [_Cursor(topic, p, firsts[p], ends[p]) for p, topic in topics.items()]
                oldest = await consumer.offsets_for_times(dict.fromkeys(topics, 0))
                starts = await _offsets_at(consumer, cursors, since)
                stops = await _offsets_at(consumer, cursors, until)
            for cursor, start, stop in zip(cursors, starts, stops, strict=True):
                cursor.position, cursor.stop = start, stop
                consumer.seek(cursor.partition, start)
            self.is_from_start = all(cursor.position == cursor.first for cursor in cursors)
            await self._merge(consumer, cursors, take)
        self.held_from = {}
        for cursor in cursors:
            is_home = cursor.partition.partition == partition_of(self._site, counts[cursor.topic])
            if cursor.first and (is_home or cursor.has_site):
                found = oldest[cursor.partition]
                time = found.timestamp / 1000 if found else math.inf
                self.held_from[cursor.topic] = max(time, self.held_from.get(cursor.topic, 0))

    async def _merge(
        self,
        consumer: AIOKafkaConsumer,
        cursors: list[_Cursor],
        take: Callable[[Topic, Record], bool],
    ) -> None:
        key = self._site.encode()
        heap = [(-math.inf, index) for index in range(len(cursors))]
        while heap:
            cursor = cursors[index := heap[0][1]]
            if cursor.page:
                record = cursor.page.popleft()
                if record.key == key or (
                    cursor.topic in _KEYED_BY_MORE and (record.key or b"").startswith(key + b"/")
                ):
                    cursor.has_site = True
                    if not take(cursor.topic, record):
                        return
            if not cursor.page:
                await cursor.refill(consumer)
            if cursor.page:
                heapq.heapreplace(
                    heap, (cursor.page[0].timestamp + self._lags[cursor.topic], index)
                )
            else:
                heapq.heappop(heap)


async def _offsets_at(consumer: AIOKafkaConsumer, cursors: list[_Cursor], time: float) -> list[int]:
    """For each partition, the offset of its first record from `time` on."""
    if time <= 0 or math.isinf(time):
        return [cursor.first if time <= 0 else cursor.end for cursor in cursors]
    found = await consumer.offsets_for_times({c.partition: int(time * 1000) for c in cursors})
    return [min(at.offset, c.end) if (at := found[c.partition]) else c.end for c in cursors]
