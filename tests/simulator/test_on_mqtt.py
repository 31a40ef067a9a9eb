"""The virtual fleet beside a real Mosquitto and Kafka."""

import pytest

from comsat_adapters import mqtt
from comsat_adapters.formats import load_site
from comsat_adapters.log.kafka import topics
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet
from comsat_daemon.simulator.vda5050.live import run_on_mqtt
from tests.support.commands import HALL
from tests.support.service import kafka_log, until


@pytest.mark.anyio
async def test_the_vehicles_wait_for_a_daemon_that_starts_late(
    broker, prefix, mosquitto, monkeypatch
):
    log, clock, told = kafka_log(broker, prefix), Clock(), []
    fleet = VirtualFleet(load_site(HALL), ["2.1"], clock.now())
    address = mqtt.Broker("127.0.0.1", mosquitto.port)
    monkeypatch.setattr(topics, "PATIENCE_SECONDS", 0)
    async with task_group() as tasks:
        tasks.start_soon(run_on_mqtt, fleet, address, clock, told.append, log)
        await until(lambda: any("start `comsat run` first" in line for line in told))
        await topics.prepare_topics(log.cluster, log.new_topics)
        await until(lambda: "following removals and placings" in told)
        tasks.cancel_scope.cancel()
