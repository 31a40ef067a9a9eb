"""The faults that are done to daemons and brokers, and their mix."""

import sys
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from random import Random
from statistics import median

import anyio
import anyio.to_thread
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import CoordinationType
from anyio.abc import TaskGroup

from benchmarks.chaos.rig import PATIENCE, Kafka, Report, Rig, until
from comsat_adapters.log.interface import LogUnavailableError, Topic
from comsat_adapters.log.kafka.connection import guarded, started
from comsat_adapters.log.tasks import task_group
from tests.support.broker import Broker, Brokers
from tests.support.daemon import Daemon

SESSION_TIMEOUT = 2

Fault = Callable[[], Awaitable[None]]


async def inject_faults(rig: Rig, kafka: Kafka, random: Random, *, short: bool) -> Report:
    """Does 200 faults in a random order; if `short`, one of each kind."""
    daemons = _DaemonFaults(rig, random)
    async with task_group() as restarts:
        brokers = _BrokerFaults(rig, kafka, daemons, restarts)
        mix: dict[str, tuple[Fault, int]] = {
            "kills of the owner": (daemons.kill, 110),
            "kills of it and then its heir": (daemons.kill_twice, 20),
            "pauses of the owner": (daemons.pause, 20),
        }
        if isinstance(kafka, Brokers):
            for role in brokers.roles():
                mix[f"kills of the {role}"] = partial(brokers.kill, role), 10
        else:
            mix["restarts of the broker"] = partial(brokers.restart, kafka), 50
        names = [name for name, (_, count) in mix.items() for _ in range(1 if short else count)]
        random.shuffle(names)
        for number, name in enumerate(names, 1):
            print(f"  {number}/{len(names)} {name}", file=sys.stderr)
            await mix[name][0]()
    report = Report({"faults": len(names), **Counter(sorted(names))})
    if gaps := brokers.gaps:
        spread = f"median {median(gaps):.1f} s, longest {max(gaps):.1f} s"
        report.figures["from a broker's kill to a message"] = spread
    return report


def restart(replica: Daemon) -> None:
    replica.kill()
    replica.start()


class _DaemonFaults:
    def __init__(self, rig: Rig, random: Random) -> None:
        self._rig, self._random = rig, random

    async def kill(self) -> None:
        restart(await self.owner_at_some_moment())

    async def kill_twice(self) -> None:
        """The second falls somewhere in the takeover."""
        owner = await self.owner_at_some_moment()
        restart(owner)
        await anyio.sleep(SESSION_TIMEOUT + self._random.uniform(-0.5, 1))
        restart(next(replica for replica in self._rig.replicas if replica is not owner))

    async def pause(self) -> None:
        """The owner wakes only once the standby has taken over and published."""
        owner = await self.owner_at_some_moment()
        owner.pause()
        standby = next(replica for replica in self._rig.replicas if replica is not owner)
        await until(standby.sites, "the standby to take over", in_thread=True)
        await self._rig.await_news()
        owner.resume()

    async def owner_at_some_moment(self) -> Daemon:
        """Half the time just after a job was sent, when a transaction is likely to be open."""
        await self._rig.await_shares(self._rig.replicas)
        await self._rig.await_news()
        owner = await self._rig.await_owner()
        if self._random.random() < 0.5:
            await anyio.sleep(self._random.uniform(0, 2))
        else:
            with anyio.move_on_after(5):
                await self._rig.job_sent.wait()
            await anyio.sleep(self._random.uniform(0, 0.04))
        return owner


class _BrokerFaults:
    """One broker at a time is down. It starts again in `restarts`, while daemons fail meanwhile.

    `gaps` are the seconds from each kill until the site published something decided after it.
    """

    def __init__(self, rig: Rig, kafka: Kafka, daemons: _DaemonFaults, restarts: TaskGroup) -> None:
        self._rig, self._kafka = rig, kafka
        self._daemons, self._restarts = daemons, restarts
        self._one_down = anyio.Semaphore(1)
        self._stops = 0
        self.gaps: list[float] = []

    def roles(self) -> dict[str, Callable[[AIOKafkaAdminClient], Awaitable[int]]]:
        """How to find the broker that has each role for partition 0."""
        cluster = self._rig.cluster

        async def leader(topic: Topic, admin: AIOKafkaAdminClient) -> int:
            (found,) = await admin.describe_topics([cluster.name(topic)])
            return int(found["partitions"][0]["leader"])

        async def coordinator(kind: int, key: str, admin: AIOKafkaAdminClient) -> int:
            return int(await admin._client.coordinator_lookup(kind, key))

        return {
            **{
                f"{t} leader": partial(leader, t)
                for t in (Topic.EVENTS, Topic.DISPATCH, Topic.STATE)
            },
            "transaction coordinator": partial(
                coordinator, CoordinationType.TRANSACTION, cluster.transactional_id(0)
            ),
            "group coordinator": partial(coordinator, CoordinationType.GROUP, cluster.prefix),
        }

    async def restart(self, only: Broker) -> None:
        await self._daemons.owner_at_some_moment()
        self._stops += 1
        await anyio.to_thread.run_sync(only.kill if self._stops % 2 else only.stop)
        await anyio.to_thread.run_sync(only.start)

    async def kill(self, role: str) -> None:
        """The site must go on without that broker, which is started only then."""
        assert isinstance(self._kafka, Brokers)
        await self._one_down.acquire()
        broker = self._kafka.nodes[await self._find_when_in_sync(role)]
        await self._daemons.owner_at_some_moment()
        broker.kill()
        killed_at = time.monotonic()
        await self._rig.await_news()
        self.gaps.append(time.monotonic() - killed_at)
        self._restarts.start_soon(self._start, broker)

    async def _start(self, broker: Broker) -> None:
        await anyio.to_thread.run_sync(broker.start)
        self._one_down.release()

    async def _find_when_in_sync(self, role: str) -> int:
        with anyio.fail_after(PATIENCE):
            while True:
                with suppress(LogUnavailableError):
                    async with started(AIOKafkaAdminClient, self._rig.cluster) as admin:
                        with guarded("finding the broker"):
                            topics = await admin.describe_topics()
                            partitions = (p for topic in topics for p in topic["partitions"])
                            if all(len(p["isr"]) == len(p["replicas"]) for p in partitions):
                                return await self.roles()[role](admin)
                await anyio.sleep(0.5)
