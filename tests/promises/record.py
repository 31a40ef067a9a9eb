"""Records what the installed release promises, in a new folder of `releases`.

python -m tests.promises.record VERSION
"""

import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

import anyio

from comsat_adapters.log.client import open_sender
from comsat_adapters.log.interface import Topic
from tests.promises.gateway_shift import driven_shift
from tests.promises.records import committed_records, json_lines
from tests.promises.surface import surface
from tests.support.broker import Broker
from tests.support.daemon import Daemon
from tests.support.service import kafka_log

RELEASES = Path(__file__).with_name("releases")
_SITE = Path(__file__).with_name("shift.yaml")


def _job(name, eligible, *nodes, due=None, **fields):
    window = {"earliest": due, "latest": due + 220} if due else {}
    tasks = [{"id": f"at-{node}", "node": node, "service": 1, **window} for node in nodes]
    return "job.submitted", {"id": name, "eligible": [eligible], "tasks": tasks, **fields}


def _script(start):
    """Each event, after the seconds to wait before it is sent."""
    due = round(start) + 400
    return [
        (0, "lane.closed", {"from": "C", "to": "Z"}),
        (0, *_job("cut-off", "tugger", "Z")),
        (0, *_job("west", "lift1", "W", due=due)),
        (1, *_job("east", "lift1", "E", due=due)),
        (1, *_job("north", "lift1", "N", due=due, if_late="reject")),
        (1, *_job("late", "lift1", "N", due=due)),  # leaves blocking clauses
        (1, *_job("finished", "tug1", "D1")),
        (3, *_job("load", "tug1", "A", "C")),
        (1, *_job("behind", "tug2", "B")),
        (0, "job.cancelled", {"job": "no-such-job"}),
        (12, "vehicle.stopped", {"vehicle": "tug1"}),
        (1, *_job("for-the-stopped", "tug1", "B")),
    ]


async def _shift(broker, folder):
    """Kills the daemon in mid-shift, sends one more job, and gives the committed records."""
    log = kafka_log(broker, "comsat")

    def event(number, kind, data):
        fields = {"id": f"e{number}", "type": kind, "time": time.time(), "data": data}
        return json.dumps(fields).encode()

    with Daemon(folder, "--site", _SITE, "--brokers", broker.address, "--partitions", 1) as daemon:
        daemon.await_ready()
        async with open_sender(log, "works") as send:
            for number, (pause, kind, data) in enumerate(_script(time.time()), 1):
                await anyio.sleep(pause)
                await send([event(number, kind, data)])
            await anyio.sleep(3)
            daemon.kill()
            await send([event(number + 1, *_job("unread", "tugger", "A"))])
    return [record for topic in Topic for record in await committed_records(log.cluster, topic)]


def record(release):
    if release.exists():
        sys.exit(f"{release} exists, and what a release promised is never recorded again")
    facts = sorted(surface())
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        records = anyio.run(_shift, broker, folder)
        gateway_files = driven_shift(broker, Path(folder))
    (release / "gateway").mkdir(parents=True)
    for name, text in gateway_files.items():
        (release / "gateway" / name).write_text(text)
    shutil.copy(_SITE, release / "site.yaml")
    (release / "surface.txt").write_text("".join(f"{fact}\n" for fact in facts), "utf-8")
    (release / "kafka.jsonl").write_text(json_lines(records))


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
