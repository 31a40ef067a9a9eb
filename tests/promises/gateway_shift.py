"""A shift of the daemon, the gateway and simulated vehicles, cut off by killing the first two."""

import json
import time

import anyio

from comsat_adapters.log.client import open_sender
from comsat_adapters.log.interface import Topic
from tests.promises.records import committed_records, json_lines
from tests.support.commands import COMSAT, running
from tests.support.daemon import Daemon, eventually
from tests.support.mosquitto import Gateway, Mosquitto, overhearing
from tests.support.service import kafka_log

PREFIX = "driven"
VERSIONS = ("2.0", "2.1", "3.0")

# An aisle from A to D, with a bay and a station at each of its nodes.
_AISLE = "ABCD"
_SITE = {
    "site": "aisle",
    "progress": "reports",
    "early_release": True,
    "speed": 2,
    "nodes": [
        {"id": f"{name}{kind}", "x": 12 * number, "y": y}
        for number, name in enumerate(_AISLE)
        for kind, y in (("", 0), ("bay", -6), ("station", 6))
    ],
    "lanes": [
        *({"from": a, "to": b, "length": 12} for a, b in ("AB", "BC", "CD")),
        *({"from": n, "to": n + kind, "length": 6} for n in _AISLE for kind in ("bay", "station")),
    ],
    "vehicles": [
        {"id": name, "depot": f"{node}bay", "range": 900, "charge_rate": 10}
        for name, node in zip(("driving", "removed", "working", "halted"), _AISLE, strict=True)
    ],
}
_FLEET = {"task_actions": {"pick": {"type": "pick"}, "drop": {"type": "drop"}}}


def _haul(vehicle, pick, drop, seconds=1):
    action = {"type": "pick", "parameters": {"duration": seconds}}
    tasks = [
        {"id": "pick", "node": pick, "service": seconds, "action": action},
        {"id": "drop", "node": drop, "service": 1},
    ]
    return "job.submitted", {"id": f"haul-{vehicle}", "eligible": [vehicle], "tasks": tasks}


# Each event, after the seconds to wait before it is sent.
_SCRIPT = [
    (2, "vehicle.removed", {"vehicle": "removed"}),
    (0, *_haul("working", "Cstation", "Cbay", seconds=40)),
    (0, *_haul("halted", "Dstation", "Dbay")),
    (5, "vehicle.stopped", {"vehicle": "halted", "reason": "a loose strap"}),
    (1, *_haul("driving", "Bstation", "Astation")),
]


def driven_shift(broker, folder):
    """The files that tell all that was in Kafka, and all that the vehicles had been sent."""
    files = {"site.json": json_lines([_SITE]), "fleet.json": json_lines([_FLEET])}
    for name, text in files.items():
        (folder / name).write_text(text)
    site, log = folder / "site.json", kafka_log(broker, PREFIX)
    common = ["--site", site, "--brokers", broker.address, "--topic-prefix", PREFIX]
    with Mosquitto(folder) as mosquitto, overhearing(mosquitto) as heard:
        mqtt = ["--mqtt", mosquitto.url]
        fleet = [*COMSAT, "simulate", site, *mqtt, "--vda-version", ",".join(VERSIONS)]
        with (
            running(fleet, folder / "fleet.log"),
            Daemon(folder, *common, "--partitions", 1) as daemon,
            Gateway(folder, *common, *mqtt, "--fleet", folder / "fleet.json") as gateway,
        ):
            daemon.await_ready()
            eventually(gateway.is_driving)
            anyio.run(_play, log)
            time.sleep(2)
            gateway.kill()
            time.sleep(4)  # the daemon commits steps that no gateway has read
    topics = (*Topic, "gateway")
    records = [r for topic in topics for r in anyio.run(committed_records, log.cluster, topic)]
    return files | {"kafka.jsonl": json_lines(records), "mqtt.jsonl": json_lines(heard)}


async def _play(log):
    async with open_sender(log, _SITE["site"]) as send:
        for number, (pause, kind, data) in enumerate(_SCRIPT, 1):
            await anyio.sleep(pause)
            fields = {"id": f"e{number}", "type": kind, "time": time.time(), "data": data}
            await send([json.dumps(fields).encode()])
