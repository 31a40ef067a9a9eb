"""Creating the topics that are missing, and checking those that exist."""

from collections.abc import Collection
from dataclasses import dataclass

import anyio
import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2
from aiokafka.protocol.metadata import MetadataRequest

from comsat_adapters.log.interface import LogRefusedError, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import PATIENCE_SECONDS, guarded, started

_TEN_MINUTES = "600000"

CONFIGS: dict[Topic, dict[str, str]] = {topic: {"cleanup.policy": "delete"} for topic in Topic} | {
    Topic.PLANS: {"cleanup.policy": "compact"},
    # Only closed segments are compacted, so small ones keep a restore short.
    Topic.STATE: {
        "cleanup.policy": "compact",
        "segment.ms": _TEN_MINUTES,
        "segment.bytes": str(16 * 1024 * 1024),
        "min.cleanable.dirty.ratio": "0.1",
        "delete.retention.ms": _TEN_MINUTES,
    },
}

_HARM_OF_OTHER_POLICY = {
    Topic.EVENTS: "compaction would drop events",
    Topic.DISPATCH: "compaction would drop committed steps",
    Topic.PLANS: "the plan of an idle vehicle would expire",
    Topic.STATE: "live state would expire",
}
_USUAL_REPLICATION = 3
_POLL_SECONDS = 0.1

_log = structlog.stdlib.get_logger(__name__)


@dataclass(frozen=True)
class NewTopics:
    """How missing topics are created.

    Attributes:
        partitions: Of each topic, unless the state or events topic exists and sets the number.
        replication: Of each topic; by default 3, or as many as there are brokers.
    """

    partitions: int = 6
    replication: int | None = None


def partition_of(site: str, partitions: int) -> int:
    """The partition that Java's producer would choose for the key `site`."""
    return int(murmur2(site.encode()) & 0x7FFFFFFF) % partitions


async def prepare_topics(cluster: Cluster, new: NewTopics | None) -> dict[Topic, int]:
    """Gives each topic's number of partitions. Without `new`, all must exist already."""
    async with started(AIOKafkaAdminClient, cluster) as admin:
        with guarded("preparing the topics"):
            counts = await _count(admin, cluster, CONFIGS)
            if missing := [topic for topic in Topic if topic not in counts]:
                if new is None:
                    raise LogRefusedError(
                        f"`create_topics` is off, and Kafka lacks {_names(cluster, missing)}"
                    )
                await _create(admin, cluster, missing, new, counts)
            while len(counts) < len(Topic):
                await anyio.sleep(_POLL_SECONDS)
                counts = await _count(admin, cluster, CONFIGS)
            await _check_policies(admin, cluster)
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
                counts = await _count(admin, cluster, topics)
            if not (missing := [topic for topic in topics if topic not in counts]):
                return counts
            if anyio.current_time() > deadline:
                raise LogRefusedError(
                    f"Kafka lacks {_names(cluster, missing)}; start `comsat run` first, or check "
                    "`topic_prefix`"
                )
            await anyio.sleep(_POLL_SECONDS)


def _names(cluster: Cluster, topics: Collection[Topic]) -> str:
    return ", ".join(map(cluster.name, topics))


async def _count(
    admin: AIOKafkaAdminClient, cluster: Cluster, topics: Collection[Topic]
) -> dict[Topic, int]:
    by_name = {cluster.name(topic): topic for topic in topics}
    # `describe_topics` would let the broker create a missing topic, without compaction.
    request = MetadataRequest(list(by_name), allow_auto_topic_creation=False)
    counts = {}
    for found in (await admin._send_request(request)).to_object()["topics"]:
        if found["error_code"] == errors.TopicAuthorizationFailedError.errno:
            raise errors.TopicAuthorizationFailedError(found["topic"])
        if found["partitions"]:
            counts[by_name[found["topic"]]] = len(found["partitions"])
    return counts


async def _create(
    admin: AIOKafkaAdminClient,
    cluster: Cluster,
    missing: list[Topic],
    new: NewTopics,
    existing: dict[Topic, int],
) -> None:
    partitions = existing.get(Topic.STATE) or existing.get(Topic.EVENTS) or new.partitions
    brokers = len((await admin.describe_cluster())["brokers"])
    replication = new.replication or min(_USUAL_REPLICATION, brokers)
    # A commit must outlive the loss of one broker, wherever there are enough to allow it.
    durable = {"min.insync.replicas": "2"} if replication >= _USUAL_REPLICATION else {}
    answer = await admin.create_topics(
        [
            NewTopic(cluster.name(t), partitions, replication, topic_configs=CONFIGS[t] | durable)
            for t in missing
        ]
    )
    # Failures come back as codes; nothing is raised.
    for name, code, reason in answer.topic_errors:
        error = errors.for_code(code)
        if error is errors.NoError:
            _log.info("topic created", topic=name, partitions=partitions, replication=replication)
        elif error.retriable:
            raise error(name)
        elif error is not errors.TopicAlreadyExistsError:
            raise LogRefusedError(f"topic {name} is missing and cannot be created: {reason}")


async def _check_policies(admin: AIOKafkaAdminClient, cluster: Cluster) -> None:
    by_name = {cluster.name(topic): topic for topic in _HARM_OF_OTHER_POLICY}
    wanted = {"cleanup.policy": None}
    (answer,) = await admin.describe_configs(
        [ConfigResource(ConfigResourceType.TOPIC, name, wanted) for name in by_name]
    )
    for code, _, _, name, entries in answer.resources:
        if code == errors.TopicAuthorizationFailedError.errno:
            _log.warning("compaction is unchecked: no right to DescribeConfigs", topic=name)
            continue
        if code:
            raise errors.for_code(code)(name)
        topic, policy = by_name[name], entries[0][1]
        if policy != (needed := CONFIGS[topic]["cleanup.policy"]):
            raise LogRefusedError(
                f"topic {name} has cleanup.policy={policy}, so {_HARM_OF_OTHER_POLICY[topic]}; "
                f"set it to {needed}"
            )
