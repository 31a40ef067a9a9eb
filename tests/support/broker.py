"""A real Apache Kafka on loopback, from jars that Maven fetches once.

`python -m tests.support.broker --port 9092` runs one in the foreground.
"""

import argparse
import base64
import fcntl
import hashlib
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_POM = Path(__file__).with_name("kafka-pom.xml")
_CACHE = Path(__file__).parents[2] / ".kafka"
_START_SECONDS = 180
_STOP_SECONDS = 30


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch_jars():
    """The folder of Kafka's jars. It gets its name only once it is complete."""
    jars = _CACHE / hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]
    _CACHE.mkdir(exist_ok=True)
    with (_CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests run in several processes
        if not jars.is_dir():
            print("Fetching Apache Kafka with Maven; this happens once.", file=sys.stderr)
            with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
                target = Path(scratch, "jars")
                goal = ["dependency:copy-dependencies", f"-DoutputDirectory={target}"]
                _run(["mvn", "--batch-mode", "--quiet", "--file", str(_POM), *goal])
                target.rename(jars)
    return jars


def _run(command):
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


class Broker:
    """Keeps its data in `folder`, so it can be stopped and started again.

    `properties` add to the broker's settings, and `listeners` (name to port) to the plaintext one.
    A property that is None keeps Kafka's own default.
    `scram_users` maps names to their SCRAM-SHA-512 passwords.
    """

    def __init__(self, folder, port=None, *, properties=(), listeners=(), scram_users=()):
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.data = Path(folder, "data")
        self.log = Path(folder, "kafka.log")
        self._config = Path(folder, "server.properties")
        self._scram_users = dict(scram_users)
        self._process = None
        settings = self._defaults(dict(listeners)) | dict(properties)
        lines = (f"{key}={value}\n" for key, value in settings.items() if value is not None)
        self._config.write_text("".join(lines))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        if not self.data.exists():
            self.format()
        with self.log.open("a") as log:
            offset = log.tell()
            command = _java("kafka.Kafka", str(self._config))
            self._process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        try:
            self._await_start(offset)
        except BaseException:
            self.kill()
            raise

    def stop(self):
        """Shuts the broker down in good order."""
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def wait(self):
        return self._process.wait()

    def cut_off(self, topic, offset):
        """While the broker is down, makes partition 0 lose its batches from `offset` on."""
        (segment,) = (self.data / f"{topic}-0").glob("*.log")
        content, place, header = segment.read_bytes(), 0, struct.Struct("!qi")
        while place < len(content):
            first_offset, length = header.unpack_from(content, place)
            if first_offset >= offset:
                break
            place += header.size + length
        segment.write_bytes(content[:place])

    def _defaults(self, listeners):
        controller = free_port()
        ports = {"PLAINTEXT": self.port, **listeners, "CONTROLLER": controller}
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "listeners": ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items()),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.bootstrap.servers": f"127.0.0.1:{controller}",
            "log.dirs": self.data,
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            # A killed broker may register again only when its old session has run out.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 6000,
            "log.cleaner.dedupe.buffer.size": 16 * 1024 * 1024,
            "log.cleaner.backoff.ms": 1000,
            "log.index.size.max.bytes": 1024 * 1024,
        }

    def format(self, cluster=None):
        """Makes its data folder, as a member of the cluster with this id or else as its own."""
        command = ["format", "-c", str(self._config), "-t", cluster or _cluster_id()]
        if cluster is None:
            command.append("--standalone")
        for name, password in self._scram_users.items():
            command += ["--add-scram", f"SCRAM-SHA-512=[name={name},password={password}]"]
        _run(_java("kafka.tools.StorageTool", *command))

    def _await_start(self, offset):
        deadline = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in (said := self.log.read_bytes()[offset:]):
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Kafka did not start:\n{said[-3000:].decode(errors='replace')}")
            time.sleep(0.1)


class Brokers:
    """A cluster whose `nodes`, by id, are all brokers and controllers, and replicate everything."""

    def __init__(self, folder, count=3):
        controllers = {node: free_port() for node in range(1, count + 1)}
        voters = ",".join(f"{node}@127.0.0.1:{port}" for node, port in controllers.items())
        self.nodes = {}
        for node, controller in controllers.items():
            port, home = free_port(), Path(folder, f"broker-{node}")
            home.mkdir()
            properties = {
                "node.id": node,
                "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}",
                "controller.quorum.bootstrap.servers": None,
                "controller.quorum.voters": voters,
                "offsets.topic.replication.factor": count,
                "transaction.state.log.replication.factor": count,
                "transaction.state.log.min.isr": count // 2 + 1,
            }
            self.nodes[node] = Broker(home, port, properties=properties)
        self.address = ",".join(node.address for node in self.nodes.values())

    def __enter__(self):
        fetch_jars()
        cluster = _cluster_id()
        try:
            with ThreadPoolExecutor() as threads:  # none is started until most of them are
                list(threads.map(lambda node: node.format(cluster), self.nodes.values()))
                list(threads.map(Broker.start, self.nodes.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self.nodes.values():
            node.kill()


def _cluster_id():
    return "c" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]


def _java(*arguments):
    return [
        "java",
        "-Xmx512m",
        "-XX:+UseSerialGC",
        "-XX:TieredStopAtLevel=1",
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        "-Dorg.slf4j.simpleLogger.showDateTime=true",
        "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
        "-cp",
        f"{fetch_jars()}/*",
        *arguments,
    ]


def main():
    parser = argparse.ArgumentParser(description="Run Apache Kafka on 127.0.0.1 until Ctrl-C.")
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if missing := [tool for tool in ("java", "mvn") if not shutil.which(tool)]:
        sys.exit(f"Kafka needs Java 17 or later and Maven; not installed: {', '.join(missing)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="kafka-") as folder, Broker(folder, port) as broker:
            print(f"Kafka is listening on {broker.address}. Ctrl-C stops it and drops its data.")
            sys.stdout.flush()
            broker.wait()
            sys.exit(f"Kafka has stopped:\n{broker.log.read_text()[-3000:]}")
    except KeyboardInterrupt:
        pass
    except RuntimeError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
