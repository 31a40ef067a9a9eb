"""Tells whether each site has a `comsat gateway` running, by the members of its consumer group."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import anyio
import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import guarded, started
from comsat_adapters.log.kafka.gateway import group_name

_INTERVAL_SECONDS = 2.0  # a third of the 6 s that Kafka takes to miss a member

_log = structlog.stdlib.get_logger(__name__)


async def watch_gateways(
    cluster: Cluster, sites: Iterable[str], report: Callable[[str, bool], None]
) -> None:
    """Calls `report(site, is_running)` for each site every few seconds, until cancelled.

    A standby counts as running. `sites` is read anew in each round, and nothing is reported while
    Kafka cannot say.
    """
    denied: set[str] = set()  # asking again would fill the brokers' audit log
    while True:
        with suppress(LogUnavailableError, LogRefusedError):  # the replica reports those
            async with started(AIOKafkaAdminClient, cluster) as admin:
                while True:
                    for site in set(sites) - denied:
                        group = group_name(cluster, site)
                        try:
                            report(site, await _has_members(admin, group))
                        except LogRefusedError as error:
                            denied.add(site)
                            _log.info("the gateway is not watched", site=site, cause=str(error))
                    await anyio.sleep(_INTERVAL_SECONDS)
        await anyio.sleep(_INTERVAL_SECONDS)


async def _has_members(admin: AIOKafkaAdminClient, group: str) -> bool:
    with guarded(f"describing {group}"):
        (answer,) = await admin.describe_consumer_groups([group])
        (found,) = answer.to_object()["groups"]
        if found["error_code"]:
            raise errors.for_code(found["error_code"])(group)
    return bool(found["members"])
