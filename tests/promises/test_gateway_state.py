"""What a release's gateway left in Kafka in mid-shift opens whole, and its vehicles finish."""

import json
from collections import Counter
from datetime import datetime

import msgspec
import pytest
from aiokafka import AIOKafkaProducer

from comsat import Scheduler
from comsat.model.events import Event, Position, VehicleResumed
from comsat.model.messages import Message
from comsat_adapters import load_site
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.gateway import join, topic_name
from comsat_adapters.log.kafka.topics import prepare_topics
from comsat_daemon.gateway.settings import load_fleet
from tests.gateway.rig import Rig
from tests.promises.gateway_shift import PREFIX, VERSIONS
from tests.promises.record import RELEASES
from tests.promises.records import read_lines
from tests.support.service import kafka_log

HAULS = {
    "driving": ("Bstation", "Astation"),
    "halted": ("Dstation", "Dbay"),
    "working": ("Cstation", "Cbay"),
}


@pytest.fixture(params=sorted(RELEASES.glob("*/gateway")), ids=lambda folder: folder.parent.name)
def folder(request):
    return request.param


def records_of(folder, topic):
    return [record for record in read_lines(folder / "kafka.jsonl") if record["topic"] == topic]


def compacted(records, key_prefix):
    last = {
        json.loads(r["key"])[-1]: r["value"] for r in records if r["key"].startswith(key_prefix)
    }
    return {key: value.encode() for key, value in last.items() if value}


def taken_over(folder, lost=None):
    """A rig whose vehicles have been sent all that the release sent, now under today's code."""
    site = load_site(folder / "site.json")
    sent = [
        (datetime.fromisoformat(message["timestamp"]).timestamp(), message)
        for message in read_lines(folder / "mqtt.jsonl")
    ]
    options = load_fleet(folder / "fleet.json", None)
    rig = Rig(site, options=options, versions=VERSIONS, start=sent[0][0])
    for time, message in sent:
        vehicle = rig.vehicles[message["serialNumber"]]
        vehicle.advance(time + 0.001)  # a timestamp is rounded down
        vehicle.take("/order" if "orderId" in message else "/", json.dumps(message).encode())
        vehicle.outbox.clear()

    rig.now = max(record["timestamp"] for record in read_lines(folder / "kafka.jsonl")) / 1000 + 5
    rig.stored = compacted(records_of(folder, "gateway"), "")
    rig.stored.pop(lost, None)
    unread = json.loads(rig.stored.pop("offsets"))[f"{PREFIX}.dispatch[0]"]
    rig.restart_gateway(
        *(
            msgspec.json.decode(record["value"], type=Message)
            for record in records_of(folder, "dispatch")
            if record["offset"] >= unread
        )
    )
    rig.scheduler = Scheduler(site, compacted(records_of(folder, "state"), '["site",'))
    events = records_of(folder, "events")  # those that it has seen, it knows by their ids
    rig.to_scheduler(*(msgspec.json.decode(record["value"], type=Event) for record in events))
    return rig


def assert_finishes(rig):
    rig.run(60)
    assert rig.place_of("halted") not in {node.id for node in rig.site.nodes}
    assert rig.control.conditions()["removed"] == rig.control.conditions()["stopped"] == 1
    rig.tell(VehicleResumed, Position("halted"))
    rig.run(300)
    assert rig.statuses() == {f"haul-{name}": "done" for name in HAULS}
    assert Counter(done[:3] for done in rig.performed) == Counter(
        (name, *task)
        for name, nodes in HAULS.items()
        for task in zip(("pick", "drop"), nodes, strict=True)
    )


def test_the_shift_was_cut_off_in_the_thick_of_it(folder):
    stored = compacted(records_of(folder, "gateway"), "")
    driving, halted, working = (json.loads(stored[f"vehicle/{name}"]) for name in HAULS)
    assert driving["released"] > driving.get("done", 1)
    assert halted.keys() >= {"spot", "fault", "told_stop"}
    assert working["order"]["base"][-1]["action"]["type"] == "pick"


def test_todays_gateway_finishes_it_with_each_task_done_once(folder):
    assert_finishes(taken_over(folder))


@pytest.mark.parametrize("lost", [*HAULS, "removed"])
def test_the_loss_of_a_record_would_be_noticed(lost):
    with pytest.raises(AssertionError):
        assert_finishes(taken_over(min(RELEASES.glob("*/gateway")), f"vehicle/{lost}"))


@pytest.mark.anyio
async def test_todays_gateway_finds_all_of_it_in_kafka(folder, broker, prefix):
    log, records = kafka_log(broker, prefix), records_of(folder, "gateway")
    await prepare_topics(log.cluster, log.new_topics)
    async with join(log, load_site(folder / "site.json").id) as seat:
        async with started(AIOKafkaProducer, log.cluster) as producer:
            for record in records:
                key, value = record["key"].encode(), record["value"] and record["value"].encode()
                await producer.send_and_wait(topic_name(log.cluster), value, key)
        async with seat.claim() as journal:
            assert journal.stored.items() == {
                each for each in compacted(records, "").items() if each[0] != "offsets"
            }
