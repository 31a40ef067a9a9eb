"""A real Mosquitto on loopback, and `comsat gateway` as a process of its own."""

import getpass
import json
import os
import queue
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt import client as paho

from tests.support.broker import free_port
from tests.support.daemon import Daemon, eventually

PROGRAM = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin") or "mosquitto"


class Mosquitto:
    """Keeps nothing, so it forgets its retained messages when it is killed and started again."""

    def __init__(self, folder, *settings):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._log, self._config = Path(folder, "mosquitto.log"), Path(folder, "mosquitto.conf")
        self._process = None
        lines = [
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
        ]
        self._config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen([PROGRAM, "-c", self._config], stdout=log, stderr=log)
        eventually(self._is_listening)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def _is_listening(self):
        if self._process.poll() is not None:
            raise RuntimeError(f"Mosquitto did not start:\n{self._log.read_text()}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Gateway(Daemon):
    def __init__(self, folder, *flags, environment=()):
        super().__init__(folder, *flags, environment=environment)
        self._command[self._command.index("run")] = "gateway"

    def is_driving(self):
        return self.is_ready() and self.metric("comsat_gateway_mqtt_connected") == 1


@contextmanager
def overhearing(mosquitto, *topics):
    """Gives a list that grows by each message on these topics, or else each for a vehicle."""
    heard, subscribed = [], queue.Queue()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
    client.on_subscribe = lambda *_: subscribed.put(None)
    client.connect("127.0.0.1", mosquitto.port)
    client.subscribe([(f"+/+/+/+/{topic}", 0) for topic in topics or ("order", "instantActions")])
    client.loop_start()
    try:
        subscribed.get(timeout=30)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()
