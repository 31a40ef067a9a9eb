"""A replica's membership of the consumer group, which decides who claims which partition."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from math import inf

import anyio
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors

from comsat_adapters.log.interface import Claim, LogUnavailableError, Topic
from comsat_adapters.log.kafka.assignor import SiteAssignor
from comsat_adapters.log.kafka.cluster import REQUEST_SECONDS, Cluster
from comsat_adapters.log.kafka.connection import guarded, started
from comsat_adapters.log.kafka.reading import read_state
from comsat_adapters.log.kafka.topics import look_up, names, partition_of
from comsat_adapters.log.kafka.writing import claim
from comsat_adapters.log.tasks import task_group

_HEARTBEAT_SECONDS = 0.5
_PROBE_SECONDS = 1.0
_FAILED_PROBES_OF_AN_OUTAGE = 2

_log = structlog.stdlib.get_logger(__name__)


class KafkaMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """A `Member` of a Kafka consumer group.

    The group's consumer reads nothing, so no amount of work delays its heartbeats. A rebalance
    stops no site that stays where it is: fencing, not the group, keeps out a second owner.
    """

    def __init__(
        self,
        consumer: AIOKafkaConsumer,
        cluster: Cluster,
        group: str,
        partition_counts: Mapping[Topic, int],
    ) -> None:
        self.homes = partition_counts[Topic.STATE]
        self._consumer = consumer
        self._cluster = cluster
        self._group = group
        self._counts = partition_counts
        self._assigned: frozenset[int] | None = None
        self._changed = anyio.Event()

    def home(self, site: str) -> int:
        return partition_of(site, self.homes)

    async def assignment(self) -> frozenset[int] | None:
        with anyio.move_on_after(1):
            await self._changed.wait()
        self._changed = anyio.Event()
        return self._assigned

    def claim(self, partition: int) -> AbstractAsyncContextManager[Claim]:
        return claim(self._cluster, self._group, partition, self._counts)

    async def state(self, partition: int) -> dict[bytes, bytes]:
        stored_in = TopicPartition(self._cluster.name(Topic.STATE), partition % self.homes)
        return await read_state(self._cluster, stored_in)

    async def has_progressed(self, partition: int) -> bool:
        events = TopicPartition(self._cluster.name(Topic.EVENTS), partition)
        with guarded("looking up the group's offset"):
            return bool(await self._consumer.committed(events))

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._assigned = None

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self._assigned = frozenset(partition.partition for partition in assigned)
        self._changed.set()

    async def keep_polling(self) -> None:
        """Polls the consumer, which would otherwise leave its group and hide its errors."""
        while True:
            with guarded("joining the consumer group", inf):
                await self._consumer.getmany(timeout_ms=1000)

    async def keep_probing(self) -> None:
        """Raises when no broker answers. aiokafka itself would reconnect in silence."""
        failures = 0
        while failures < _FAILED_PROBES_OF_AN_OUTAGE:
            await anyio.sleep(_PROBE_SECONDS)
            with guarded("probing the brokers"):
                answered = await self._consumer._client.force_metadata_update()
            failures = 0 if answered else failures + 1
        raise LogUnavailableError(f"no broker answers at {', '.join(self._cluster.brokers)}")

    async def keep_watching_topics(self) -> None:
        """Raises when a topic is gone, or smaller and so made anew. An idle site would not see."""
        counts, suspected = dict(self._counts), False
        while True:
            await anyio.sleep(_PROBE_SECONDS)
            with guarded("looking up the topics", inf):
                try:
                    shapes = await look_up(self._consumer._client, self._cluster, counts)
                except (
                    errors.KafkaConnectionError,
                    errors.RequestTimedOutError,
                    errors.NodeNotReadyError,
                ):
                    continue  # `keep_probing` decides whether this is an outage
            found = {topic: shape.partitions for topic, shape in shapes.items()}
            gone = [topic for topic, count in self._counts.items() if found.get(topic, 0) < count]
            if gone and suspected:  # twice, since one broker's view may be behind
                raise LogUnavailableError(
                    f"topics were deleted while in use: {names(self._cluster, gone)}"
                )
            suspected = bool(gone)
            for topic, count in found.items():
                if count > counts[topic]:
                    counts[topic] = count
                    _report_growth(self._cluster, topic, count)


def _report_growth(cluster: Cluster, topic: Topic, partitions: int) -> None:
    log = _log.bind(topic=cluster.name(topic), partitions=partitions)
    if topic is Topic.STATE:
        log.error("the state topic has grown, so the next start or takeover will be refused")
    else:
        log.warning("a topic has grown; each site keeps to the partition that it has")


@asynccontextmanager
async def join(
    cluster: Cluster,
    group: str,
    session_timeout: float,
    sites: Collection[str],
    partition_counts: Mapping[Topic, int],
) -> AsyncIterator[KafkaMember]:
    topic = cluster.name(Topic.EVENTS)
    homes = Counter(partition_of(site, partition_counts[Topic.STATE]) for site in sites)
    async with (
        started(
            AIOKafkaConsumer,
            cluster,
            group_id=group,
            enable_auto_commit=False,
            session_timeout_ms=round(session_timeout * 1000),
            heartbeat_interval_ms=round(_HEARTBEAT_SECONDS * 1000),
            # A join is answered only when all have joined or timed out.
            request_timeout_ms=round((session_timeout + REQUEST_SECONDS) * 1000),
            partition_assignment_strategy=[SiteAssignor(topic, homes)],
        ) as consumer,
        task_group() as tasks,
    ):
        member = KafkaMember(consumer, cluster, group, partition_counts)
        consumer.subscribe([topic], listener=member)
        tasks.start_soon(member.keep_polling)
        tasks.start_soon(member.keep_probing)
        tasks.start_soon(member.keep_watching_topics)
        yield member
        tasks.cancel_scope.cancel()
