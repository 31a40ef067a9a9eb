"""How soon `comsat gateway` releases a node once a state has met the wait for it.

    python -m benchmarks.gateway [--vehicles 200] [--seconds 60] [--schemas FOLDER]

Simulated vehicles of all three versions drive nose to tail round full rings, so every move waits
for the vehicle ahead. Kafka, Mosquitto and the gateway are real processes; this one is the fleet,
and commits the steps in the daemon's place. The time runs from the moment that a vehicle is clear
of a node until its follower has the order that releases it, and so includes both trips through
Mosquitto and the gateway's Kafka transaction.

With --schemas, a folder that has the standard's own `2.1.0/order.schema` and so on, every message
to a vehicle is also checked against the schema of its version. 2.0 is checked against 2.1.
"""

import argparse
import gc
import json
import math
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import quantiles

import anyio
from aiokafka import AIOKafkaProducer

from comsat.model.messages import Commitment, StepsCommitted
from comsat.model.plan import Step, Wait
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters import mqtt
from comsat_adapters.formats import dump_site
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.topics import NewTopics, prepare_topics
from comsat_adapters.log.routing import route
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet
from comsat_daemon.simulator.vda5050.live import run_on_mqtt
from comsat_daemon.simulator.vda5050.vehicle import VirtualVehicle
from tests.gateway.schemas import validator
from tests.support.broker import Broker
from tests.support.daemon import eventually
from tests.support.mosquitto import Gateway, Mosquitto

RING = 10
LANE_METRES, SPEED = 6.0, 1.5
QUEUE = 4  # the vehicles that such a lane holds
STEPS_AHEAD = 3  # about what a `commit_lead` of 10 s gives at that speed
WARM_UP_SECONDS = 15


def name(ring: int, place: int) -> str:
    return f"{ring}-{place % RING}"


def rings(vehicles: int) -> Site:
    """Each node has a vehicle of the same name parked on it."""
    radius = LANE_METRES / 2 / math.sin(math.pi / RING)
    places = [(ring, place) for ring in range(math.ceil(vehicles / RING)) for place in range(RING)]
    return Site(
        id="rings",
        speed=SPEED,
        progress="reports",
        early_release=True,
        nodes=tuple(
            Node(
                name(ring, place),
                x=round(radius * (3 * ring + math.cos(math.tau * place / RING)), 3),
                y=round(radius * math.sin(math.tau * place / RING), 3),
            )
            for ring, place in places
        ),
        lanes=tuple(Lane(name(r, p), name(r, p + 1), LANE_METRES, one_way=True) for r, p in places),
        vehicles=tuple(Vehicle(name(r, p), name(r, p), 100_000, 10) for r, p in places),
    )


class Stopwatch:
    """Notes when each vehicle clears the node that it leaves, and is given the next, by step."""

    def __init__(self, fleet: VirtualFleet) -> None:
        self.cleared: dict[str, list[float]] = defaultdict(list)
        self.released: dict[str, list[float]] = defaultdict(list)
        self._last_cleared: dict[str, str] = {}
        self._nodes = {node.id for node in fleet.site.nodes}
        for vehicle in fleet.vehicles.values():
            vehicle.on_change = self._after(vehicle.on_change)

    def _after(self, watch):
        def note(vehicle: VirtualVehicle) -> None:
            watch(vehicle)
            last, now = vehicle.last_node[0], vehicle.body.now
            if last.endswith(".out") and self._last_cleared.get(vehicle.id) != last:
                self._last_cleared[vehicle.id] = last
                self.cleared[vehicle.id].append(now)
            reached = len(self.cleared[vehicle.id]) - last.endswith((".out", ".hold"))
            ahead = sum(node.released and node.node_id in self._nodes for _, node in vehicle.ahead)
            self.released[vehicle.id] += [now] * (reached + ahead - len(self.released[vehicle.id]))

        return note

    def reactions(self, since: float) -> list[float]:
        found = []
        for follower, times in self.released.items():
            ring, place = map(int, follower.split("-"))
            pairs = zip(self.cleared[name(ring, place + 1)], times, strict=False)
            found += [released - met for met, released in pairs if met >= since]
        return found


async def keep_committing(
    producer: AIOKafkaProducer, cluster: Cluster, site: Site, watch: Stopwatch, clock: Clock
) -> None:
    committed = dict.fromkeys((vehicle.id for vehicle in site.vehicles), 0)
    while True:
        for vehicle, last in committed.items():
            ring, place = map(int, vehicle.split("-"))
            leader, now = name(ring, place + 1), clock.now()
            last_to_fit = name(ring, place + QUEUE)
            wanted = max(len(watch.cleared[each]) for each in (vehicle, leader)) + STEPS_AHEAD
            steps = tuple(
                Step(
                    n,
                    name(ring, place + n),
                    now,
                    now,
                    depart_after=(Wait(last_to_fit, n - QUEUE, "arrived"),) if n > QUEUE else (),
                    arrive_after=(Wait(leader, n, "departed"),),
                )
                for n in range(last + 1, wanted + 1)
            )
            if steps:
                committed[vehicle] = wanted
                write = route(StepsCommitted("id", site.id, now, Commitment(vehicle, steps)))
                await producer.send(cluster.name(Topic.DISPATCH), write.value, write.key)
        await anyio.sleep(0.25)


async def measure(site: Site, cluster: Cluster, port: int, seconds: float, heard: list | None):
    clock, random, broker = Clock(), Random(1), mqtt.Broker("127.0.0.1", port)
    paces = {vehicle.id: random.uniform(0.8, 1.2) for vehicle in site.vehicles}
    fleet = VirtualFleet(site, ["2.0", "2.1", "3.0"], clock.now(), paces=paces)
    watch = Stopwatch(fleet)
    gc.freeze()  # the fleet's own pauses would count against the gateway
    async with (
        mqtt.connect(broker, "listener", [].append if heard is None else heard.append) as listener,
        AIOKafkaProducer(bootstrap_servers=list(cluster.brokers)) as producer,
        anyio.create_task_group() as tasks,
    ):
        if heard is not None:
            await listener.subscribe(["+/+/+/+/order", "+/+/+/+/instantActions"])
        tasks.start_soon(run_on_mqtt, fleet, broker, clock, lambda _: None)
        await anyio.sleep(WARM_UP_SECONDS / 3)
        tasks.start_soon(keep_committing, producer, cluster, site, watch, clock)
        await anyio.sleep(WARM_UP_SECONDS * 2 / 3)
        since = clock.now()
        await anyio.sleep(seconds)
        tasks.cancel_scope.cancel()
    if fleet.fault:
        sys.exit(f"a rule was broken: {fleet.fault.detail}")
    return watch.reactions(since)


def check_schemas(folder: Path, heard: list[mqtt.Publication]) -> None:
    validators = {
        (major, topic): validator(folder / version / f"{topic}.schema")
        for major, version in (("2", "2.1.0"), ("3", "3.0.0"))
        for topic in ("order", "instantActions")
    }
    for publication in heard:
        message = json.loads(publication.payload)
        validators[message["version"][0], publication.topic.rpartition("/")[2]].validate(message)
    print(f"{len(heard):,} messages fit their schemas")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--vehicles", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--schemas", type=Path)
    arguments = parser.parse_args()
    configure_logging("error")
    site, heard = rings(arguments.vehicles), [] if arguments.schemas else None
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(folder) as kafka,
        Mosquitto(folder) as mosquitto,
    ):
        (file := Path(folder, "site.yaml")).write_text(dump_site(site))
        anyio.run(prepare_topics, cluster := Cluster((kafka.address,)), NewTopics(1))
        flags = ["--site", file, "--brokers", kafka.address, "--mqtt", mosquitto.url]
        with Gateway(folder, *flags) as gateway:
            eventually(gateway.is_driving)
            idle = gateway.metric("process_cpu_seconds_total")
            times = anyio.run(measure, site, cluster, mosquitto.port, arguments.seconds, heard)
            span = arguments.seconds + WARM_UP_SECONDS
            cpu = (gateway.metric("process_cpu_seconds_total") - idle) / span
            states = gateway.metric("comsat_gateway_messages_total", topic="state") / span
            commit = gateway.metric("comsat_gateway_commit_seconds_sum") / gateway.metric(
                "comsat_gateway_commit_seconds_count"
            )
            memory = gateway.metric("process_resident_memory_bytes") / 2**20
    cuts = quantiles([1000 * each for each in times], n=100, method="inclusive")
    print(
        f"{len(site.vehicles)} vehicles, {len(times):,} releases, {states:.0f} states a second\n"
        f"state to release: median {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms, "
        f"most {1000 * max(times):.0f} ms\n"
        f"gateway: {cpu:.0%} of a core, {memory:.0f} MiB, {1000 * commit:.0f} ms a transaction\n"
        f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
    )
    if heard is not None:
        check_schemas(arguments.schemas, heard)


if __name__ == "__main__":
    main()
