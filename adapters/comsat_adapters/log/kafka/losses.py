"""Noticing that a partition has lost its tail, as after a power cut or an unclean election.

An offset alone cannot show that, because new records take the offsets of the lost ones. So the
state keeps a `Mark` of the last record that was read or written, and a new owner looks for it.
"""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition

from comsat_adapters.log.interface import EventsRead, Mark, OrderCheck, Record
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import guarded
from comsat_adapters.log.kafka.fetching import inspector, record_at, scan


class _Partition:
    """A partition as it is now, aborted records included. It holds offsets `first` to `end`."""

    def __init__(
        self, consumer: AIOKafkaConsumer, place: TopicPartition, first: int, end: int
    ) -> None:
        self.first, self.end = first, end
        self._consumer, self._place = consumer, place

    async def has_lost(self, mark: Mark) -> bool:
        """Whether the record is gone, other than by retention."""
        if not self.first <= mark.offset < self.end:
            return mark.offset >= self.end
        found = await record_at(self._consumer, self._place, mark.offset)
        return found is None or Mark.of(found.offset, found.value) != mark

    async def end_of_older(self, timestamp: float, stop: int) -> int:
        """The offset from which every record before `stop` is stamped later than `timestamp`."""
        with guarded("looking up a time"):
            later = {self._place: max(0, round(timestamp * 1000) + 1)}
            found = (await self._consumer.offsets_for_times(later))[self._place]
        offset = stop if found is None else min(int(found.offset), stop)

        def pass_older(record: Record) -> None:
            nonlocal offset
            if record.timestamp <= timestamp:
                offset = record.offset + 1

        await scan(self._consumer, self._place, offset, stop, pass_older)
        return offset


@asynccontextmanager
async def _inspect(cluster: Cluster, place: TopicPartition) -> AsyncIterator[_Partition]:
    async with inspector(cluster, place, "read_uncommitted") as consumer:
        with guarded(f"checking {place.topic}[{place.partition}]"):
            first = (await consumer.beginning_offsets([place]))[place]
            end = (await consumer.end_offsets([place]))[place]
        yield _Partition(consumer, place, first, end)


async def has_lost(cluster: Cluster, place: TopicPartition, mark: Mark) -> bool:
    async with _inspect(cluster, place) as partition:
        return await partition.has_lost(mark)


async def find_lost_events(
    cluster: Cluster, place: TopicPartition, read: EventsRead, offset: int
) -> int | None:
    """See `Claim.find_lost_events`."""
    if read.last is not None:
        offset = max(offset, read.last.offset + 1)
    if not offset:
        return None
    async with _inspect(cluster, place) as partition:
        if offset <= partition.end and not (read.last and await partition.has_lost(read.last)):
            return None
        stop = min(offset, partition.end)
        # A record that is stamped later than all that were read cannot be one of them.
        return stop if read.newest is None else await partition.end_of_older(read.newest, stop)


async def check_orders(
    cluster: Cluster, place: TopicPartition, marks: Mapping[str, Mark | None]
) -> OrderCheck:
    """See `Claim.check_orders`. All the sites in `marks` have their orders in `place`."""
    known = {site: mark for site, mark in marks.items() if mark is not None}
    async with _inspect(cluster, place) as partition:
        first, end = partition.first, partition.end
        missing = {
            site
            for site, mark in known.items()
            if mark.checksum is not None and await partition.has_lost(mark)
        }
    intact = {
        site.encode(): mark.offset
        for site, mark in known.items()
        if site not in missing and mark.offset < end
    }
    unknown: set[str] = set()

    def note(record: Record) -> None:
        if record.key in intact:
            unknown.add(record.key.decode())

    # These sites share one state partition, so whatever that lost came after all their marks.
    if intact and (start := max(first, max(intact.values()) + 1)) < end:
        async with inspector(cluster, place, "read_committed") as consumer:
            await scan(consumer, place, start, end, note)
    return OrderCheck(
        missing=missing,
        unknown=unknown,
        marks={
            site: mark if mark and mark.checksum is not None else Mark(end - 1)
            for site, mark in marks.items()
        },
    )
