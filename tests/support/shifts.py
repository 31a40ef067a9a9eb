"""Simulated shifts on record, and a way to put one into Kafka as if it had happened there."""

from itertools import islice

import msgspec
from aiokafka import AIOKafkaProducer

from comsat import Scheduler
from comsat_adapters.generate import stream_jobs
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import NewTopics, partition_of, prepare_topics
from comsat_adapters.log.routing import route
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.script import disruptions, in_order, interventions
from comsat_daemon.simulator.simulation import Simulation


def run_shift(site, jobs, *, start=0.0, mishaps=0, meddling=0, **options):
    """Gives the simulation, and the time, events and messages of each batch."""
    work = list(islice(stream_jobs(site, 1, load=0.8, start=start), jobs))
    period = start, work[-1].time
    script = work, disruptions(site, 1, mishaps, *period), interventions(site, 1, meddling, *period)
    simulation, batches = Simulation(site, in_order(*script), start=start, **options), []
    run_in_process(
        simulation, Scheduler(site), lambda *told: batches.append((simulation.now, *told))
    )
    return simulation, batches


async def store(cluster, site, batches, *, as_daemon=False):
    """`as_daemon` writes each batch apart, its messages in a transaction, which is much slower."""
    counts = await prepare_topics(cluster, NewTopics())
    partition = partition_of(site, counts[Topic.EVENTS])
    options = {"transactional_id": cluster.transactional_id(0)} if as_daemon else {}
    async with (
        started(AIOKafkaProducer, cluster, enable_idempotence=True) as plant,
        started(AIOKafkaProducer, cluster, enable_idempotence=True, **options) as daemon,
    ):
        for time, events, messages in batches:
            where = {"partition": partition, "timestamp_ms": round(time * 1000)}
            for event in events:
                value = msgspec.json.encode(event)
                await plant.send(cluster.name(Topic.EVENTS), value, site.encode(), **where)
            writes = [w for w in map(route, messages) if w.topic not in (Topic.PLANS, Topic.SOLVES)]
            if as_daemon and writes:
                await daemon.begin_transaction()
            for write in writes:
                await daemon.send(cluster.name(write.topic), write.value, write.key, **where)
            if as_daemon:
                await (daemon.commit_transaction() if writes else plant.flush())
        await plant.flush()
        await daemon.flush()
