"""A real Prometheus on loopback, with the shipped configuration and a quicker pulse."""

import math
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests.deploy import shipped
from tests.support.broker import free_port
from tests.support.daemon import eventually
from tests.support.tools import require


@contextmanager
def scraping(target, folder, job="comsat", alerts=shipped.ALERTS):
    (program,) = require("prometheus")
    config = shipped.read_yaml(shipped.DEPLOY / "prometheus" / "prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    (scrape,) = (each for each in config["scrape_configs"] if each["job_name"] == job)
    config["scrape_configs"] = [scrape | {"static_configs": [{"targets": [target]}]}]
    assert alerts.name in config["rule_files"]
    config["rule_files"] = [str(alerts)]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = [
        program,
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/tsdb",
        f"--web.listen-address={address}",
        "--log.level=warn",
    ]
    with (
        subprocess.Popen(command) as process,
        httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=30) as client,
    ):
        try:
            prometheus = Prometheus(client)
            eventually(prometheus.is_ready)
            yield prometheus
        finally:
            process.kill()


class Prometheus:
    def __init__(self, client):
        self._client = client
        self._started = time.time()

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self._client.get("/-/ready").is_success

    def ask(self, path, **parameters):
        answer = self._client.get(f"/api/v1/{path}", params=parameters)
        assert answer.is_success, (parameters, answer.text)
        return answer.json()["data"]

    def numbers(self, query):
        """All that a graph of the query would have drawn so far. NaN is not drawn."""
        data = self.ask("query_range", query=query, start=self._started, end=time.time(), step=1)
        values = (float(value) for series in data["result"] for _, value in series["values"])
        return [value for value in values if math.isfinite(value)]

    def unanswered(self, queries):
        """Those that have no data even after a while."""
        waiting = list(queries)

        def all_answered():
            time.sleep(1)
            waiting[:] = [query for query in waiting if not self.numbers(query)]
            return not waiting

        with suppress(TimeoutError):
            eventually(all_answered, 60)
        return waiting

    def rules(self):
        return {
            rule["name"]: rule for group in self.ask("rules")["groups"] for rule in group["rules"]
        }
