"""Daemons, a producer of jobs and a `read_committed` consumer, around one cluster."""

import time
import uuid
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TypeVar

import anyio
import anyio.to_thread

from benchmarks.chaos.audit import Audit
from benchmarks.chaos.plants import Plant
from comsat.model.events import JobSubmitted
from comsat.model.messages import Message
from comsat_adapters.formats import dump_site
from comsat_adapters.log.client import Messages, follow, open_sender
from comsat_adapters.log.interface import LogUnavailableError
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.tasks import task_group
from tests.support.broker import Broker, Brokers
from tests.support.commands import COMSAT
from tests.support.daemon import Daemon

T = TypeVar("T")

Kafka = Broker | Brokers

PATIENCE = 180


@dataclass
class Report:
    """`faults` are broken guarantees. `misses` are missed targets, which depend on the machine."""

    figures: dict[str, object] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)

    def aim(self, name: str, seconds: float, target: float) -> None:
        self.figures[name] = f"{seconds:.3f} s (target {target:g} s)"
        if seconds > target:
            self.misses.append(f"{name} is {seconds:.3f} s; the target is {target:g} s")


class Rig:
    def __init__(self, kafka: Kafka, folder: Path, plants: Sequence[Plant]) -> None:
        self.cluster = Cluster(tuple(kafka.address.split(",")), f"chaos-{uuid.uuid4().hex[:6]}")
        self.log = KafkaLog(self.cluster)
        self.plants = plants
        self.audits = {plant.site.id: Audit(plant.site) for plant in plants}
        self.replicas: list[Daemon] = []
        self.sent_at: dict[str, float] = {}
        self.on_message: Callable[[Message], None] = lambda message: None
        self.job_sent = anyio.Event()
        self._enough = anyio.Event()
        self._folder = folder / self.cluster.prefix
        self._folder.mkdir()
        for plant in plants:
            (self._folder / f"{plant.site.id}.yaml").write_text(dump_site(plant.site))

    def daemon(self, *flags: object, program: Sequence[str] = COMSAT) -> Daemon:
        """A replica for these plants, not yet started."""
        brokers = ",".join(self.cluster.brokers)
        kafka = ("--brokers", brokers, "--topic-prefix", self.cluster.prefix)
        return Daemon(self._folder, "--site", self._folder, *kafka, *flags, program=program)

    @asynccontextmanager
    async def running(
        self, replicas: int, *flags: object, program: Sequence[str] = COMSAT
    ) -> AsyncIterator[None]:
        """Starts the replicas, and audits all that they publish."""
        with ExitStack() as stack:
            for _ in range(replicas):
                self.replicas.append(stack.enter_context(self.daemon(*flags, program=program)))
            await self.await_shares(self.replicas)
            async with follow(self.log, from_start=True) as messages, task_group() as tasks:
                tasks.start_soon(self._consume, messages)
                yield
                tasks.cancel_scope.cancel()

    @asynccontextmanager
    async def feeding(self) -> AsyncIterator[None]:
        """Keeps every site supplied with jobs. Those under way at the end are still delivered."""
        async with task_group() as tasks:
            for plant in self.plants:
                tasks.start_soon(self.feed, plant)
            yield
            self._enough.set()

    async def feed(self, plant: Plant, count: int | None = None) -> None:
        events = islice(plant.jobs(time.time()), count)
        event = await self._next_due(plant, events)
        while event:
            try:
                async with open_sender(self.log, plant.site.id) as send:
                    while event:
                        await send([event])
                        self.job_sent.set()
                        self.job_sent = anyio.Event()
                        event = await self._next_due(plant, events)
            except LogUnavailableError:
                await anyio.sleep(0.5)  # then the same event again: a repeated id changes nothing

    async def _next_due(self, plant: Plant, events: Iterator[JobSubmitted]) -> JobSubmitted | None:
        event = next(events, None)
        with anyio.move_on_after(event.time - time.time() if event else 0):
            await self._enough.wait()
        if event is None or self._enough.is_set():
            return None
        self.expect(plant, [event])
        return event

    def expect(self, plant: Plant, events: Iterable[JobSubmitted]) -> None:
        for event in events:
            self.audits[plant.site.id].jobs[event.data.id] = event.data
            self.sent_at[event.data.id] = time.monotonic()

    async def await_shares(self, replicas: Sequence[Daemon]) -> list[set[str]]:
        """Until these are ready and run each site once; gives the sites of each."""

        def shares() -> list[set[str]] | None:
            if not all(replica.is_ready() for replica in replicas):
                return None
            found = [replica.sites() for replica in replicas]
            run = sorted(site for sites in found for site in sites)
            return found if run == sorted(self.audits) else None

        return await until(shares, "the sites to be shared out", in_thread=True)

    async def await_owner(self) -> Daemon:
        def owner() -> Daemon | None:
            owners = [r for r in self.replicas if r.is_ready() and r.sites()]
            return owners[0] if len(owners) == 1 else None

        return await until(owner, "one owner", in_thread=True)

    async def await_news(self) -> None:
        """Until each site has published something that was decided after this moment."""
        since = time.time()

        def has_news(audit: Audit) -> bool:
            return any(message.time > since for message in audit.messages[-50:])

        await until(lambda: all(map(has_news, self.audits.values())), "a new message")

    async def conclude(
        self, report: Report, *, at_rest: bool = True, each_revision: bool = True
    ) -> Report:
        audits = self.audits.values()
        if at_rest:
            await until(
                lambda: all(a.is_at_rest() for a in audits), "all jobs to end", 3 * PATIENCE
            )
        async with follow(self.log, from_start=True) as messages:
            stored = {message.id for message in await messages.backlog()}
        await until(
            lambda: stored <= {message.id for audit in audits for message in audit.messages},
            "the consumer to see all that is stored",
        )
        report.faults += [
            fault
            for audit in audits
            for fault in audit.faults(at_rest=at_rest, each_revision=each_revision)
        ]
        # No fault here costs Kafka a record, so a report of one is a false alarm.
        alarms = "Traceback", "Unclosed", "Task was destroyed", "has lost", "were deleted"
        report.faults += [
            f"a log in {self._folder} says: {line}"
            for replica in self.replicas
            for line in replica.output().splitlines()
            if any(words in line for words in alarms)
        ]
        report.figures["jobs"] = sum(len(audit.jobs) for audit in audits)
        report.figures["steps committed"] = sum(
            len(s) for a in audits for s in a.committed.values()
        )
        report.figures["revisions checked"] = sum(
            len({message.data.revision for message in audit.revisions}) for audit in audits
        )
        return report

    async def _consume(self, messages: Messages) -> None:
        async for message in messages:
            self.on_message(message)
            self.audits[message.site].take(message)


async def until(
    condition: Callable[[], T | None],
    awaited: str,
    seconds: float = PATIENCE,
    *,
    in_thread: bool = False,
) -> T:
    deadline = time.monotonic() + seconds
    while True:
        result = await anyio.to_thread.run_sync(condition) if in_thread else condition()
        if result:
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {awaited}")
        await anyio.sleep(0.2 if in_thread else 0.05)
