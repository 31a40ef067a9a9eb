"""Whether the cluster and its topics can keep the daemon's guarantees."""

from collections.abc import Collection, Iterator, Mapping

import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.client import CoordinationType

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import guarded, started

POLICIES = dict.fromkeys(Topic, "delete") | {Topic.PLANS: "compact", Topic.STATE: "compact"}
"""Each topic's `cleanup.policy`."""

SAFE_REPLICATION = 3
SAFE_IN_SYNC = 2
"""The replicas, and those in sync, with which commits survive the loss of any one broker."""

_HARM_OF_OTHER_POLICY = {
    Topic.EVENTS: "compaction would drop events",
    Topic.DISPATCH: "compaction would drop committed steps",
    Topic.PLANS: "the plan of an idle vehicle would expire",
    Topic.STATE: "live state would expire",
}
_IRREPLACEABLE = (Topic.EVENTS, Topic.DISPATCH, Topic.STATE)

_log = structlog.stdlib.get_logger(__name__)


async def check_topics(
    admin: AIOKafkaAdminClient, cluster: Cluster, replication: Mapping[Topic, int]
) -> None:
    """Refuses a policy that loses records, and warns of topics that one failure could cut short."""
    risks: dict[str, list[str]] = {}
    for topic, harm in _HARM_OF_OTHER_POLICY.items():
        name = cluster.name(topic)
        wanted = ("cleanup.policy", "min.insync.replicas", "unclean.leader.election.enable")
        configs = await _describe(admin, ConfigResourceType.TOPIC, name, wanted)
        if not configs:
            _log.warning("compaction is unchecked: no right to DescribeConfigs", topic=name)
        elif (policy := configs["cleanup.policy"]) != POLICIES[topic]:
            raise LogRefusedError(
                f"topic {name} has cleanup.policy={policy}, so {harm}; set it to {POLICIES[topic]}"
            )
        if topic in _IRREPLACEABLE:
            for risk in _risks(replication[topic], configs):
                risks.setdefault(risk, []).append(name)
    for risk, names in risks.items():
        _log.warning(
            "one broker's failure can lose events, orders or state", cause=risk, topics=names
        )


def _risks(replication: int, configs: Mapping[str, str]) -> Iterator[str]:
    if replication < SAFE_REPLICATION:
        yield f"the replication factor is {replication}; it should be {SAFE_REPLICATION}"
    elif (in_sync := int(configs.get("min.insync.replicas", SAFE_IN_SYNC))) < SAFE_IN_SYNC:
        yield f"min.insync.replicas is {in_sync}; it should be {SAFE_IN_SYNC}"
    if configs.get("unclean.leader.election.enable") == "true":
        yield "unclean.leader.election.enable is true; it should be false"


async def check_coordinators(cluster: Cluster, group: str) -> None:
    """Names the setting that keeps a small cluster from creating one of its internal topics.

    Such a cluster only ever answers "not yet". This is an outage and no refusal, because the
    missing brokers may be starting.
    """
    coordinators = {
        "transaction.state.log.replication.factor": (
            CoordinationType.TRANSACTION,
            cluster.transactional_id(0),
        ),
        "offsets.topic.replication.factor": (CoordinationType.GROUP, group),
    }
    faults = []
    async with started(AIOKafkaAdminClient, cluster) as admin:
        with guarded("looking for the coordinators"):
            brokers = [str(broker.nodeId) for broker in admin._client.cluster.brokers()]
            for name, (kind, key) in coordinators.items():
                if await _lacks_coordinator(admin, kind, key):
                    configs = await _describe(admin, ConfigResourceType.BROKER, brokers[0], [name])
                    if (factor := int(configs.get(name, 0))) > len(brokers):
                        faults.append(f"{name}={factor}")
    if faults:
        raise LogUnavailableError(
            f"Kafka cannot create its internal topics, as it has {' and '.join(faults)} but only "
            f"{len(brokers)} of that many brokers; start more, or lower the setting on the brokers"
        )


async def _lacks_coordinator(admin: AIOKafkaAdminClient, kind: int, key: str) -> bool:
    try:
        await admin._client.coordinator_lookup(kind, key)
    except errors.GroupCoordinatorNotAvailableError:
        return True
    except errors.KafkaError:
        pass  # such as a missing right, which its first use reports with the resource's name
    return False


async def _describe(
    admin: AIOKafkaAdminClient, kind: ConfigResourceType, name: str, keys: Collection[str]
) -> dict[str, str]:
    """Those of the settings that the cluster has; none without the right to see them."""
    (answer,) = await admin.describe_configs([ConfigResource(kind, name, dict.fromkeys(keys))])
    ((code, _, _, _, entries),) = answer.resources
    error = errors.for_code(code)
    if error in (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError):
        return {}
    if code:
        raise error(name)
    return {key: value for key, value, *_ in entries if value is not None}
