"""The parts of this package, put together as a `Log`."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from comsat_adapters.log.interface import Member, Receive, Send, Topic
from comsat_adapters.log.kafka import group, reading, writing
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.suitability import check_coordinators
from comsat_adapters.log.kafka.topics import NewTopics, await_topics, prepare_topics, require_topics


@dataclass(frozen=True)
class KafkaLog:
    """A `Log` on Kafka. A client that only sends or follows needs nothing but `cluster`.

    Attributes:
        cluster: Where the topics are.
        group: The replicas' consumer group; by default the cluster's prefix.
        session_timeout: Seconds of silence after which a replica's partitions are taken over.
        new_topics: How missing topics are created, or None to create none.
    """

    cluster: Cluster
    group: str | None = None
    session_timeout: float = 6.0
    new_topics: NewTopics | None = field(default_factory=NewTopics)

    @asynccontextmanager
    async def join(self, sites: Collection[str], *, again: bool = False) -> AsyncIterator[Member]:
        if again:
            await require_topics(self.cluster)
        counts = await prepare_topics(self.cluster, self.new_topics)
        name = self.group or self.cluster.prefix
        await check_coordinators(self.cluster, name)
        async with group.join(self.cluster, name, self.session_timeout, sites, counts) as member:
            yield member

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Send]:
        await await_topics(self.cluster, [Topic.EVENTS])
        async with writing.sender(self.cluster) as send:
            yield send

    @asynccontextmanager
    async def tail(self, topics: Collection[Topic], *, from_start: bool) -> AsyncIterator[Receive]:
        counts = await await_topics(self.cluster, topics)
        by_name = {self.cluster.name(topic): count for topic, count in counts.items()}
        async with reading.tail(self.cluster, by_name, from_start=from_start) as receive:
            yield receive
