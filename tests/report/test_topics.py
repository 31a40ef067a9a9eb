"""`comsat report` on a real broker."""

import json
import time
from itertools import islice

import anyio
import httpx
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from msgspec.structs import replace

from comsat import InvalidInputError
from comsat.model import events
from comsat_adapters.formats import dump_site, load_site
from comsat_adapters.generate import stream_jobs
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import NewTopics, partition_of
from comsat_adapters.log.tasks import task_group
from comsat_daemon.report import topics
from comsat_daemon.report.fold import Fold
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.simulator.live import run_live
from comsat_daemon.simulator.simulation import Simulation
from tests.support.commands import HALL, comsat
from tests.support.daemon import Daemon
from tests.support.service import kafka_log, until
from tests.support.shifts import run_shift, store
from tests.support.stopwatch import Stopwatch, counts_in, counts_of, seconds_in

pytestmark = pytest.mark.anyio

SITE = replace(load_site(HALL), progress="reports")
START = int(time.time()) - 7200


class Punctual(Clock):
    """Lets a simulation stamp each event with its true time, even if the machine is loaded."""

    def __init__(self, simulation):
        super().__init__()
        self._simulation = simulation

    def now(self):
        return min(super().now(), self._simulation.due)


@pytest.fixture(scope="module")
def batches():
    return run_shift(SITE, 30, start=START, mishaps=8, meddling=4)[1]


@pytest.fixture
async def cluster(broker, prefix, batches):
    await store(cluster := Cluster((broker.address,), prefix), SITE.id, batches)
    return cluster


async def test_a_shift_with_a_killed_daemon_is_reported_as_the_simulator_saw_it(
    broker, prefix, tmp_path, monkeypatch
):
    site, watch = replace(SITE, speed=20, clearance=0.1), Stopwatch(monkeypatch)
    (file := tmp_path / "hall.yaml").write_text(dump_site(site))
    kafka = "--brokers", broker.address, "--topic-prefix", prefix
    flags = "--site", file, *kafka, "--partitions", 1, "--session-timeout", 2
    with Daemon(tmp_path, *flags, environment={"COMSAT_API_TOKENS": "Anna=secret"}) as daemon:
        await until(daemon.is_ready)
        async with httpx.AsyncClient(trust_env=False) as client:
            await client.post(
                f"{daemon.url}/api/sites/hall/events",
                json={"id": "p", "type": "vehicle.on_duty", "data": {"vehicle": "tug2"}},
                headers={"Authorization": "Bearer secret"},
            )
        start, script = round(time.time() + 1), []
        for number, event in enumerate(islice(stream_jobs(site, 1), 6)):
            tasks = (replace(t, service=1, earliest=None, latest=None) for t in event.data.tasks)
            job = replace(event.data, tasks=tuple(tasks))
            script.append(replace(event, time=start + number, data=job))
        script.insert(1, events.VehicleStopped("stop", start + 0.5, events.Position("tug1")))
        script.insert(4, events.VehicleResumed("go", start + 2.5, events.Position("tug1")))
        simulation = Simulation(site, script, start=start)
        async with task_group() as tasks:
            tasks.start_soon(
                run_live, simulation, kafka_log(broker, prefix), Punctual(simulation), lambda *_: 0
            )
            await until(lambda: simulation.summary().closed)
            daemon.kill()
            assert not simulation.over
            daemon.start()
    summary = simulation.summary()
    report = json.loads(
        comsat("report", file, *kafka, "--json", "--until", simulation.now + 0.01).stdout
    )
    assert (summary.fault, summary.closed, report["incomplete"]) == (None, {"done": 6}, None)
    assert counts_in(report) == counts_of(summary)
    assert sum(v["distance"] for v in report["vehicles"]) == pytest.approx(
        summary.distance, rel=0.02
    )
    assert [(each["type"], each["sender"]) for each in report["incidents"]] == [
        ("vehicle.on_duty", "Anna"),
        ("vehicle.stopped", None),
        ("vehicle.resumed", None),
    ]
    assert report["jobs"]["response"]["mean"] == pytest.approx(
        watch.mean_response(report), rel=0.02
    )
    for name, seconds in seconds_in(report).items():
        # An order that is slow to reach its vehicle counts as driving, and these moves are brief.
        tolerance = 0.5 if name in ("driving", "charging") else 0.02
        assert seconds == pytest.approx(watch.seconds[name], rel=tolerance)


async def test_a_stretch_is_as_in_the_whole_even_if_the_first_lead_is_too_short(
    cluster, batches, monkeypatch
):
    monkeypatch.setattr(topics, "_FIRST_LEAD_SECONDS", 8)
    stretch = START + 700, START + 1000
    whole, reached = Fold(SITE, *stretch), []
    for _, sent, published in batches:
        whole.take(sent, published)
    report, expected = (
        await topics.read_report(cluster, SITE, *stretch, reached.append),
        whole.report(),
    )
    assert report.jobs.done and report.jobs == expected.jobs
    for found, wanted in zip(report.vehicles, expected.vehicles, strict=True):
        assert found.seconds == pytest.approx(wanted.seconds, abs=0.01)
    assert START + 100 < min(reached) < max(reached) < batches[-1][0] - 100


async def test_a_stretch_that_kafka_has_partly_dropped_is_called_incomplete(cluster):
    events_topic = cluster.name(Topic.EVENTS)
    partition = TopicPartition(events_topic, partition_of(SITE.id, NewTopics.partitions))
    async with started(AIOKafkaAdminClient, cluster) as admin:
        await admin.delete_records({partition: RecordsToDelete(before_offset=50)})
    kafka = "--brokers", cluster.brokers[0], "--topic-prefix", cluster.prefix
    answer = await anyio.to_thread.run_sync(comsat, "report", HALL, *kafka, "--since", "3h")
    assert answer.returncode == 0
    assert "INCOMPLETE: Kafka has dropped the events records before 20" in answer.stdout
    assert (await topics.read_report(cluster, SITE, START + 900, None)).incomplete is None
    assert (await topics.read_report(cluster, SITE, 0, None)).since >= START


async def test_a_site_that_never_ran_is_named(cluster):
    with pytest.raises(InvalidInputError, match="Kafka has no record of site 'hal'"):
        await topics.read_report(cluster, replace(SITE, id="hal"), None, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hall"], "give the site's file"),
        ([HALL, "--since", "yesterday"], "--since: must be seconds, or a date and time"),
        ([HALL, "--since", "1h", "--until", "2h"], "not before --until"),
        ([HALL, "--html", "/nowhere/page.html"], "its folder does not exist"),
    ],
)
def test_bad_input_is_refused_before_kafka_is_asked(arguments, words):
    answer = comsat("report", *arguments)
    assert (answer.returncode, words in answer.stderr) == (2, True), answer.stderr
