"""Finding the topics, and creating those that are missing."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import anyio
import structlog
from aiokafka import AIOKafkaClient, errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.partitioner import murmur2
from aiokafka.protocol.metadata import MetadataRequest

from comsat_adapters.log.interface import LogRefusedError, NoTopicsYetError, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import PATIENCE_SECONDS, guarded, started
from comsat_adapters.log.kafka.suitability import (
    POLICIES,
    SAFE_IN_SYNC,
    SAFE_REPLICATION,
    check_topics,
)

_TEN_MINUTES = "600000"

CONFIGS: dict[Topic, dict[str, str]] = {t: {"cleanup.policy": POLICIES[t]} for t in Topic}
# Only closed segments are compacted, so small ones keep a restore short.
CONFIGS[Topic.STATE] |= {
    "segment.ms": _TEN_MINUTES,
    "segment.bytes": str(16 * 1024 * 1024),
    "min.cleanable.dirty.ratio": "0.1",
    "delete.retention.ms": _TEN_MINUTES,
}

_POLL_SECONDS = 0.1

_log = structlog.stdlib.get_logger(__name__)


@dataclass(frozen=True)
class NewTopics:
    """How missing topics are created.

    Attributes:
        partitions: Of each topic, unless the state or events topic exists and sets the number.
        replication: Of each topic; by default 3, or as many as there are brokers.
        configs: Topic settings that override `CONFIGS`. An empty value leaves one to the broker.
    """

    partitions: int = 6
    replication: int | None = None
    configs: Mapping[Topic, Mapping[str, str]] = field(default_factory=dict)


class Shape(NamedTuple):
    """A topic's number of partitions, and the fewest replicas that any of them has."""

    partitions: int
    replication: int


def partition_of(site: str, partitions: int) -> int:
    """The partition that Java's producer would choose for the key `site`."""
    return int(murmur2(site.encode()) & 0x7FFFFFFF) % partitions


async def prepare_topics(cluster: Cluster, new: NewTopics | None) -> dict[Topic, int]:
    """Gives each topic's number of partitions. Without `new`, all must exist already."""
    async with started(AIOKafkaAdminClient, cluster) as admin:
        with guarded("preparing the topics"):
            shapes = await look_up(admin._client, cluster, CONFIGS)
            if missing := [topic for topic in Topic if topic not in shapes]:
                if new is None:
                    raise LogRefusedError(
                        f"`create_topics` is off, and Kafka lacks {names(cluster, missing)}"
                    )
                partitions = await _choose_partitions(admin, cluster, new.partitions, shapes)
                await _create(admin, cluster, missing, new, partitions)
                shapes = await _await_all_brokers(admin._client, cluster, 1)
            # A producer may have had the broker create the events topic just now, or anew.
            homes = shapes[Topic.STATE].partitions
            if new and await _grow_events(admin, cluster, shapes[Topic.EVENTS].partitions, homes):
                shapes = await _await_all_brokers(admin._client, cluster, homes)
            await check_topics(admin, cluster, {t: s.replication for t, s in shapes.items()})
    counts = {topic: shape.partitions for topic, shape in shapes.items()}
    if counts[Topic.EVENTS] < counts[Topic.STATE]:
        raise LogRefusedError(
            f"{cluster.name(Topic.EVENTS)} has {counts[Topic.EVENTS]} partitions; it needs at "
            f"least the {counts[Topic.STATE]} of {cluster.name(Topic.STATE)}"
        )
    return counts


async def await_topics(cluster: Cluster, topics: Collection[Topic]) -> dict[Topic, int]:
    """Waits a while for a daemon to create `topics`, and gives their numbers of partitions."""
    deadline = anyio.current_time() + PATIENCE_SECONDS
    async with started(AIOKafkaAdminClient, cluster) as admin:
        while True:
            with guarded("looking up the topics"):
                shapes = await look_up(admin._client, cluster, topics)
            if not (missing := [topic for topic in topics if topic not in shapes]):
                return {topic: shape.partitions for topic, shape in shapes.items()}
            if anyio.current_time() > deadline:
                raise NoTopicsYetError(
                    f"Kafka lacks {names(cluster, missing)}; start `comsat run` first, or check "
                    "`topic_prefix`"
                )
            await anyio.sleep(_POLL_SECONDS)


async def require_topics(cluster: Cluster) -> None:
    """Refuses if a topic that was in use is gone. Made anew, it would lose the sites' state."""
    async with started(AIOKafkaAdminClient, cluster) as admin:
        with guarded("looking up the topics"):
            shapes = await look_up(admin._client, cluster, CONFIGS)
    if missing := [topic for topic in Topic if topic not in shapes]:
        raise LogRefusedError(
            f"topics were deleted while in use: {names(cluster, missing)}; if that was meant, "
            "restart the daemon"
        )


def names(cluster: Cluster, topics: Collection[Topic]) -> str:
    return ", ".join(map(cluster.name, topics))


async def look_up(
    client: AIOKafkaClient, cluster: Cluster, topics: Collection[Topic], broker: int | None = None
) -> dict[Topic, Shape]:
    """Those of `topics` that exist, according to `broker` or else the first one that answers."""
    by_name = {cluster.name(topic): topic for topic in topics}
    # `describe_topics` would let the broker create a missing topic, without compaction.
    request = MetadataRequest(list(by_name), allow_auto_topic_creation=False)
    answer = await client.send(await _live_broker(client) if broker is None else broker, request)
    shapes = {}
    for found in answer.to_object()["topics"]:
        if found["error_code"] == errors.TopicAuthorizationFailedError.errno:
            raise errors.TopicAuthorizationFailedError(found["topic"])
        if partitions := found["partitions"]:
            replication = min(len(partition["replicas"]) for partition in partitions)
            shapes[by_name[found["topic"]]] = Shape(len(partitions), replication)
    return shapes


async def _live_broker(client: AIOKafkaClient) -> int:
    """The cluster lists a dead broker until its session has run out."""
    for broker in client.cluster.brokers():
        if await client.ready(broker.nodeId):
            return int(broker.nodeId)
    raise errors.KafkaConnectionError("none of the addresses that the brokers advertise answers")


async def _await_all_brokers(
    client: AIOKafkaClient, cluster: Cluster, event_partitions: int
) -> dict[Topic, Shape]:
    """Waits until every broker knows every topic, and that many partitions for events."""
    shapes: dict[Topic, Shape] = {}
    for broker in client.cluster.brokers():
        while True:
            shapes = await look_up(client, cluster, CONFIGS, broker.nodeId)
            if len(shapes) == len(Topic) and shapes[Topic.EVENTS].partitions >= event_partitions:
                break
            await anyio.sleep(_POLL_SECONDS)
    return shapes


async def _choose_partitions(
    admin: AIOKafkaAdminClient, cluster: Cluster, wanted: int, existing: Mapping[Topic, Shape]
) -> int:
    """The number of partitions for new topics. For the state topic it can never change again."""
    if Topic.STATE in existing:
        return existing[Topic.STATE].partitions
    if Topic.EVENTS not in existing or (found := existing[Topic.EVENTS].partitions) == wanted:
        return wanted
    if await _grow_events(admin, cluster, found, wanted):
        return wanted
    _log.warning(
        "the events topic exists, so its number of partitions counts and `partitions` does not; "
        "no more replicas than that can share the sites",
        topic=cluster.name(Topic.EVENTS),
        partitions=found,
    )
    return found


async def _grow_events(
    admin: AIOKafkaAdminClient, cluster: Cluster, found: int, wanted: int
) -> bool:
    """Grows an events topic that has a broker's default of one partition, if that is allowed."""
    if not found == 1 < wanted:
        return False
    name = cluster.name(Topic.EVENTS)
    try:
        await admin.create_partitions({name: NewPartitions(wanted)})
    except errors.InvalidPartitionsError:
        return True  # another replica has just done it
    except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError):
        return False
    _log.warning(
        "the events topic had one partition, as when a broker creates it for an early event, and "
        "was given more",
        topic=name,
        partitions=wanted,
    )
    return True


async def _create(
    admin: AIOKafkaAdminClient,
    cluster: Cluster,
    missing: list[Topic],
    new: NewTopics,
    partitions: int,
) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    replication = new.replication or min(SAFE_REPLICATION, brokers)
    durable = {"min.insync.replicas": str(SAFE_IN_SYNC)} if replication >= SAFE_REPLICATION else {}

    def described(topic: Topic) -> NewTopic:
        configs = {**CONFIGS[topic], **durable, **new.configs.get(topic, {})}
        given = {key: value for key, value in configs.items() if value}
        return NewTopic(cluster.name(topic), partitions, replication, topic_configs=given)

    answer = await admin.create_topics([described(topic) for topic in missing])
    # Failures come back as codes; nothing is raised.
    for name, code, reason in answer.topic_errors:
        error = errors.for_code(code)
        if error is errors.NoError:
            _log.info("topic created", topic=name, partitions=partitions, replication=replication)
        elif error.retriable:
            raise error(name)
        elif error is not errors.TopicAlreadyExistsError:
            is_setting = error in (errors.InvalidConfigurationError, errors.PolicyViolationError)
            advice = "; `topic_config` overrides a topic's settings" if is_setting else ""
            raise LogRefusedError(
                f"topic {name} is missing and cannot be created: {reason}{advice}"
            )
