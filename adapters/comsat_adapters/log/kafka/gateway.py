"""A gateway's place in Kafka: its turn among the standbys, its state, and its transactions.

The topic `PREFIX.gateway` is compacted. The key `[SITE, NAME]` holds one record of that site's
gateway. The daemon knows nothing of it, so a plant without this gateway has no such topic.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress

import anyio.lowlevel
import msgspec
import structlog
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.producer import sender
from aiokafka.protocol.metadata import MetadataRequest
from msgspec import Struct

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError, Record, Topic
from comsat_adapters.log.kafka.cluster import REQUEST_SECONDS, Cluster
from comsat_adapters.log.kafka.connection import STOP_SECONDS, guarded, started
from comsat_adapters.log.kafka.fetching import POLL_MS, STALL_SECONDS, consumer_of
from comsat_adapters.log.kafka.group import KafkaMember
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.reading import read_state
from comsat_adapters.log.kafka.suitability import SAFE_IN_SYNC, SAFE_REPLICATION
from comsat_adapters.log.kafka.topics import CONFIGS, await_topics, partition_of
from comsat_adapters.log.kafka.turns import TurnAssignor
from comsat_adapters.log.kafka.writing import skip_failed_retries
from comsat_adapters.log.tasks import task_group

FOLLOWED = (Topic.DISPATCH, Topic.EVENTS, Topic.JOBS, Topic.DEAD_LETTERS)

_HISTORY = (Topic.DISPATCH, Topic.EVENTS)  # read from their start by a site's first gateway
_OFFSETS = "offsets"
_MARKER_SECONDS = 0.002
_PAGE_RECORDS = 1000
_HEARTBEAT_MS = 500
_BATCH_BYTES = 512 * 1024

_log = structlog.stdlib.get_logger(__name__)


def topic_name(cluster: Cluster) -> str:
    return f"{cluster.prefix}.gateway"


class Entry(Struct, frozen=True):
    """A record of a followed topic, and the partition that it is in, as `TOPIC[NUMBER]`."""

    partition: str
    record: Record


Follow = Callable[[float], Awaitable[list[Entry]]]
"""Gives the next committed records, waiting that many seconds for some.

It never gives none while records remain that were there when following began.
"""


class Journal:
    """The sole right to store a site's gateway state and to send its events.

    `stored` is the state as it was when the right was taken. `lacks_history` says that records of
    the dispatch topic had expired by then. After any error the journal is worthless.
    """

    def __init__(self, seat: "Seat", producer: AIOKafkaProducer, stored: dict[str, bytes]) -> None:
        self._offsets = msgspec.json.decode(stored.pop(_OFFSETS, b"{}"), type=dict[str, int])
        self.stored = stored
        self.lacks_history = False
        self._seat = seat
        self._producer = producer

    @asynccontextmanager
    async def follow(self, topic: Topic) -> AsyncIterator[Follow]:
        """Reads one of the `FOLLOWED` topics from where the last commit left it."""
        partitions, doing = self._seat.followed[topic], f"reading {self._seat.cluster.name(topic)}"
        async with consumer_of(self._seat.cluster, partitions) as consumer:
            with guarded(doing):
                firsts = await consumer.beginning_offsets(partitions)
                ends = await consumer.end_offsets(partitions)
            self.lacks_history |= topic is Topic.DISPATCH and any(firsts.values())
            for partition in partitions:
                start = firsts[partition] if topic in _HISTORY else ends[partition]
                offset = self._offsets.setdefault(_label(partition), start)
                # Beyond the end, the log has lost its tail; reading from its start would be worse.
                consumer.seek(partition, min(max(offset, firsts[partition]), ends[partition]))

            async def read(seconds: float) -> list[Entry]:
                with guarded(doing, seconds + STALL_SECONDS):
                    while ends:
                        if entries := await _poll(consumer, POLL_MS):
                            return entries
                        for partition, end in list(ends.items()):
                            if await consumer.position(partition) >= end:
                                del ends[partition]
                    return await _poll(consumer, seconds * 1000)

            yield read

    async def commit(
        self,
        changes: Mapping[str, bytes | None],
        events: Sequence[bytes],
        offsets: Mapping[str, int],
    ) -> None:
        """Stores all or nothing, with the `offsets` at which to read on, by `Entry.partition`.

        Raises FencedError if another gateway has taken over.
        """
        seat, producer = self._seat, self._producer
        self._offsets |= offsets
        records = [
            (seat.home, msgspec.json.encode([seat.site, name]), value)
            for name, value in {**changes, _OFFSETS: msgspec.json.encode(self._offsets)}.items()
        ] + [(seat.followed[Topic.EVENTS][0], seat.site.encode(), event) for event in events]
        try:
            with guarded("committing", REQUEST_SECONDS):
                await producer.begin_transaction()
                receipts = [
                    await producer.send(to.topic, value, key, to.partition)
                    for to, key, value in records
                ]
                for receipt in receipts:  # aiokafka would commit even after a failed send
                    await receipt
                await producer.commit_transaction()
        except BaseException:
            # An open transaction would hold up the daemon's reading of the events.
            with (
                anyio.CancelScope(shield=True),
                suppress(LogUnavailableError),
                guarded("aborting", STOP_SECONDS),
            ):
                await producer.abort_transaction()
            raise


class Seat:
    """One gateway's place in the consumer group that picks the active one of a site.

    The group only says whose turn it is. It is the transactional id that keeps out a second writer.
    """

    def __init__(
        self,
        cluster: Cluster,
        site: str,
        member: KafkaMember,
        home: TopicPartition,
        followed: Mapping[Topic, list[TopicPartition]],
    ) -> None:
        self.cluster = cluster
        self.site = site
        self.home = home
        self.followed = followed
        self._member = member

    async def has_turn(self) -> bool | None:
        """Answers on a change or after a second; None while the group has not decided."""
        assigned = await self._member.assignment()
        return None if assigned is None else self.home.partition in assigned

    @asynccontextmanager
    async def claim(self) -> AsyncIterator[Journal]:
        """Fences the former gateway, and then restores what it had stored."""
        async with started(
            AIOKafkaProducer,
            self.cluster,
            transactional_id=group_name(self.cluster, self.site),
            transaction_timeout_ms=REQUEST_SECONDS * 1000,
            max_batch_size=_BATCH_BYTES,
        ) as producer:
            skip_failed_retries(producer._message_accumulator)
            with guarded("looking up the topics"):
                await producer.client.set_topics([self.home.topic, self.cluster.name(Topic.EVENTS)])
            stored = {}
            for key, value in (await read_state(self.cluster, self.home)).items():
                site, name = msgspec.json.decode(key, type=tuple[str, str])
                if site == self.site:
                    stored[name] = value
            yield Journal(self, producer, stored)


@asynccontextmanager
async def join(log: KafkaLog, site: str) -> AsyncIterator[Seat]:
    # A transaction must wait for the last one's markers, which take a millisecond or two. aiokafka
    # would ask again only after 20 ms, and every order waits for a transaction.
    sender.BACKOFF_OVERRIDE = _MARKER_SECONDS
    cluster, name = log.cluster, topic_name(log.cluster)
    counts = await await_topics(cluster, [*FOLLOWED, Topic.STATE])
    # A site keeps its partition of a topic that has grown, so its messages may be in any. Its
    # events are all in one, or are forwarded there by the daemon.
    numbers: dict[Topic, Sequence[int]] = {topic: range(counts[topic]) for topic in FOLLOWED}
    numbers[Topic.EVENTS] = [partition_of(site, counts[Topic.STATE])]
    followed = {t: [TopicPartition(cluster.name(t), n) for n in numbers[t]] for t in FOLLOWED}
    await _prepare_topic(log)
    home = TopicPartition(name, 0)  # whatever the topic grows to, no site's state moves
    async with (
        started(
            AIOKafkaConsumer,
            cluster,
            group_id=group_name(cluster, site),
            enable_auto_commit=False,
            session_timeout_ms=round(log.session_timeout * 1000),
            heartbeat_interval_ms=_HEARTBEAT_MS,
            request_timeout_ms=round((log.session_timeout + REQUEST_SECONDS) * 1000),
            partition_assignment_strategy=[TurnAssignor(home)],
        ) as consumer,
        task_group() as tasks,
    ):
        member = KafkaMember(consumer, cluster, group_name(cluster, site), counts)
        consumer.subscribe([name], listener=member)
        tasks.start_soon(member.keep_polling)
        tasks.start_soon(member.keep_probing)
        yield Seat(cluster, site, member, home, followed)
        tasks.cancel_scope.cancel()


def group_name(cluster: Cluster, site: str) -> str:
    return f"{cluster.prefix}.gateway.{site}"


def _label(partition: TopicPartition) -> str:
    return f"{partition.topic}[{partition.partition}]"


async def _poll(consumer: AIOKafkaConsumer, milliseconds: float) -> list[Entry]:
    await anyio.lowlevel.checkpoint()  # `getmany` does not yield while it has records at hand
    found = await consumer.getmany(timeout_ms=milliseconds, max_records=_PAGE_RECORDS)
    return [
        Entry(_label(partition), Record(r.key, r.value, r.offset, r.timestamp / 1000, r.headers))
        for partition, records in found.items()
        for r in records
    ]


async def _prepare_topic(log: KafkaLog) -> None:
    name = topic_name(log.cluster)
    async with started(AIOKafkaAdminClient, log.cluster) as admin:
        with guarded("preparing the gateway's topic"):
            if not await _exists(admin, name):
                await _create(admin, name, log)
            while not await _exists(admin, name):  # noqa: ASYNC110 - Kafka announces nothing
                await anyio.sleep(0.1)
            resource = ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": None})
            (answer,) = await admin.describe_configs([resource])
    code, _, _, _, entries = answer.resources[0]
    if not code and (policy := entries[0][1]) != "compact":
        raise LogRefusedError(
            f"topic {name} has cleanup.policy={policy}, so live state would expire; "
            "set it to compact"
        )


async def _exists(admin: AIOKafkaAdminClient, name: str) -> bool:
    request = MetadataRequest([name], allow_auto_topic_creation=False)
    (found,) = (await admin._send_request(request)).to_object()["topics"]
    if found["error_code"] == errors.TopicAuthorizationFailedError.errno:
        raise errors.TopicAuthorizationFailedError(name)
    return bool(found["partitions"])


async def _create(admin: AIOKafkaAdminClient, name: str, log: KafkaLog) -> None:
    if log.new_topics is None:
        raise LogRefusedError(f"`create_topics` is off, and Kafka lacks {name}")
    brokers = len((await admin.describe_cluster())["brokers"])
    replication = log.new_topics.replication or min(SAFE_REPLICATION, brokers)
    durable = {"min.insync.replicas": str(SAFE_IN_SYNC)} if replication >= SAFE_REPLICATION else {}
    configs = {**CONFIGS[Topic.STATE], **durable, **log.new_topics.configs.get(Topic.STATE, {})}
    topic = NewTopic(name, 1, replication, topic_configs={k: v for k, v in configs.items() if v})
    ((_, code, reason),) = (await admin.create_topics([topic])).topic_errors
    error = errors.for_code(code)
    if error is errors.NoError:
        _log.info("topic created", topic=name, partitions=1, replication=replication)
    elif error.retriable:
        raise error(name)
    elif error is not errors.TopicAlreadyExistsError:
        raise LogRefusedError(f"topic {name} is missing and cannot be created: {reason}")
