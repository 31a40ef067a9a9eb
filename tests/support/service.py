"""The service in the test's own process, around the counting scheduler."""

import inspect
import uuid

import anyio
import httpx
from msgspec import structs
from prometheus_client.parser import text_string_to_metric_families

from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.log.client import follow, open_sender
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.topics import NewTopics
from comsat_daemon.runtime.settings import Solving
from comsat_daemon.server.daemon import running

PATIENCE = 90

_SITE = Site(
    id="a",
    nodes=(Node("A"), Node("B")),
    lanes=(Lane("A", "B", 1),),
    vehicles=(Vehicle("agv", "A", 100, 10),),
)


def site(name="a", **changes):
    return structs.replace(_SITE, id=name, **changes)


def job(name):
    return JobSubmitted(str(uuid.uuid4()), 0, Job(name, (Task("t", "B"),)))


def kafka_log(broker, prefix, partitions=1):
    return KafkaLog(Cluster((broker.address,), prefix), new_topics=NewTopics(partitions))


def tallying(log, *sites, timeout=PATIENCE, batch_size=200, memory=None, **options):
    solving = Solving(batch_size, timeout, "tests.support.schedulers:Tally", memory)
    return running(sites or [site()], log, solving=solving, **options)


async def submit(log, site, *jobs):
    async with open_sender(log, site) as send:
        await send([name if isinstance(name, bytes) else job(name) for name in jobs])


async def published(log, site, count, topic=Topic.JOBS):
    """The data of the site's messages so far, once there are at least `count`."""
    with anyio.fail_after(PATIENCE):
        async with follow(log, site, [topic], from_start=True) as messages:
            found = await messages.backlog()
            while len(found) < count:
                found.append(await anext(messages))
    return [message.data for message in found]


async def tally(log, site, count):
    return [(state.job, int(state.detail)) for state in await published(log, site, count)]


async def until(condition):
    """Polls a function, which may be async, until it gives something true, and gives that."""
    with anyio.fail_after(PATIENCE):
        while True:
            holds = condition()
            if result := await holds if inspect.isawaitable(holds) else holds:
                return result
            await anyio.sleep(0.02)


async def scrape(daemon, name, **labels):
    """The sum of the metric's samples that have these labels; None if there is none."""
    async with httpx.AsyncClient(trust_env=False) as client:
        text = (await client.get(f"{daemon.url}/metrics")).text
    samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
    values = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
    return sum(values) if values else None


def complains(daemon, words):
    return lambda: any(words in problem for problem in daemon.health.problems())
