"""A plant for tests of the whole chain: its files, and the commands that run and operate it."""

import json
import subprocess
from collections import Counter

import httpx
import msgspec

from comsat_adapters.formats import load_site
from tests.support.commands import COMSAT, HALL, comsat, running
from tests.support.daemon import Daemon
from tests.support.mosquitto import Gateway

HAULS = [
    ("Store", "Pack"),
    ("Paint", "Press"),
    ("Weld", "Store"),
    ("Press", "Dock"),
    ("Pack", "Weld"),
]
TASKS = Counter(task for pick, drop in HAULS for task in [("pick", pick), ("drop", drop)])
TOKEN = "a-token-for-the-tests-of-the-whole-chain"
PALLET = {"stationType": "floor", "loadType": "EPAL", "duration": 0.2}


class Plant:
    """The example hall at twenty times its speed, with a job for each of `HAULS`."""

    def __init__(self, folder, broker, prefix, mosquitto):
        self.folder, self.site = folder, folder / "site.json"
        self._kafka = ["--brokers", broker.address, "--topic-prefix", prefix]
        self._url = mosquitto.url
        hall = msgspec.to_builtins(load_site(HALL))
        for lane in hall["lanes"]:
            lane.pop("max_speed", None)
        hurried = {"speed": 30, "clearance": 0.2, "commit_lead": 2}
        self.site.write_text(
            json.dumps(hall | hurried | {"progress": "reports", "early_release": True})
        )
        actions = {name: {"type": name, "parameters": PALLET} for name in ("pick", "drop")}
        (folder / "fleet.json").write_text(json.dumps({"task_actions": actions}))

    def daemon(self):
        flags = ["--site", self.site, "--partitions", 1, *self._member()]
        return Daemon(self.folder, *flags, environment={"COMSAT_API_TOKEN": TOKEN})

    def gateway(self):
        flags = ["--site", self.site, "--mqtt", self._url, "--fleet", self.folder / "fleet.json"]
        return Gateway(self.folder, *flags, *self._member())

    def submit(self, hauls=HAULS):
        jobs = [
            {
                "id": f"j{n}",
                "tasks": [
                    {"id": "pick", "node": a, "service": 1},
                    {"id": "drop", "node": b, "service": 1},
                ],
            }
            for n, (a, b) in enumerate(hauls)
        ]
        (file := self.folder / "jobs.json").write_text(json.dumps(jobs))
        wait = ["--wait", "done", "--timeout", "180"]
        return running(
            [*COMSAT, "submit", self.site, file, *self._kafka, *wait], self.folder / "jobs.log"
        )

    def simulator(self):
        flags = ["--mqtt", self._url, *self._kafka, "--json"]
        return [*COMSAT, "simulate", self.site, *flags]

    def operate(self, verb, *arguments):
        command = [*COMSAT, "vehicle", verb, self.site, *arguments, "--gateway-resets"]
        subprocess.run([*command, *self._kafka], check=True)

    def command(self, noun, verb, *arguments):
        return comsat(noun, verb, self.site, *arguments, *self._kafka)

    def _member(self):
        return [*self._kafka, "--session-timeout", 3]


def banners(daemon):
    with httpx.stream("GET", f"{daemon.url}/view/stream", trust_env=False, timeout=30) as answer:
        lines = answer.iter_lines()
        next(line for line in lines if line == "event: troubles")
        return [each["headline"] for each in json.loads(next(lines).removeprefix("data: "))]
