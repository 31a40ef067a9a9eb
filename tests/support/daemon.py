"""`comsat run` as a process of its own."""

import os
import signal
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.broker import free_port
from tests.support.commands import COMSAT

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(condition, seconds=90):
    """Polls until `condition` gives something true, and gives that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} still gives {result!r} after {seconds} s")
        time.sleep(0.05)
    return result


class Daemon:
    """Serves HTTP on a free port, and logs to a file in `folder`. It can be started again."""

    def __init__(self, folder, *flags, environment=(), program=COMSAT):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.process = None
        self._log = Path(folder, f"daemon-{port}.log")
        self._command = [*program, "run", "--http", f"127.0.0.1:{port}", *map(str, flags)]
        self._environment = os.environ | dict(environment)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment
            )

    def stop(self):
        """Sends SIGTERM, and gives the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def output(self):
        return self._log.read_text()

    def get(self, path, seconds=10):
        """The status and the text; the status is None if there is no answer."""
        try:
            with _DIRECT.open(self.url + path, timeout=seconds) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError as error:
            return None, str(error)

    def is_ready(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"the daemon exited {self.process.returncode}:\n{self.output()}")
        return self.get("/readyz")[0] == 200

    def await_ready(self):
        eventually(self.is_ready)

    def samples(self, name, **labels):
        """The metric's samples that have these labels."""
        status, text = self.get("/metrics")
        return [
            sample
            for family in text_string_to_metric_families(text if status == 200 else "")
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def sites(self):
        """Those that it runs now."""
        return {s.labels["site"] for s in self.samples("comsat_site_owned") if s.value}
