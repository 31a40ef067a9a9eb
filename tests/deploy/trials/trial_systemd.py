"""Both units, installed by the manual's commands, under real systemd in a virtual machine.

Kafka, Mosquitto and the simulated vehicles run outside it.
"""

import os
import re
import subprocess
import time

import pytest

from tests.deploy import shipped
from tests.deploy.trials import image
from tests.deploy.trials.guest import PATIENCE, booted
from tests.deploy.trials.manual import commands_around
from tests.support.commands import COMSAT, EXAMPLES, running
from tests.support.daemon import eventually
from tests.support.mosquitto import PROGRAM, Mosquitto
from tests.support.tools import require

DAEMON, GATEWAY = UNITS = "comsat", "comsat-gateway@cell"

INSTALL_GATEWAY = "\n".join(commands_around("comsat-gateway@.service")).replace("hall", "cell")

# Less for the emulated processor to do, and more time for it.
SLOW_HOST = "[Service]\nEnvironment=COMSAT_PARTITIONS=1 COMSAT_SESSION_TIMEOUT=30\n"

# What an NTP client does: ADJ_MAXERROR, to 0.
SYNCHRONISE = "python3 -c 'import ctypes as c; c.CDLL(None).adjtimex((c.c_long * 26)(4))'"


@pytest.fixture(scope="module")
def guest(broker, tmp_path_factory):
    require("debootstrap", "qemu-system-x86_64", "mke2fs", "ssh", "ssh-keygen", PROGRAM)
    assert os.geteuid() == 0, "making the virtual machine's files takes root"
    folder = tmp_path_factory.mktemp("systemd")
    image.make_root(root := folder / "root")
    commands = [
        line.replace("hall", "cell") for line in commands_around("deploy/systemd/comsat.service")
    ]
    *_, last_of_pip = (at for at, line in enumerate(commands) if "pip install" in line)
    image.run_in(root, "\n".join(commands[: last_of_pip + 1]))
    with Mosquitto(folder) as mqtt:
        ports = {9092: broker.port, broker.port: broker.port, 1883: mqtt.port}
        vehicles = [*COMSAT, "simulate", EXAMPLES / "cell.yaml", "--live", "--mqtt", mqtt.url]
        with booted(root, folder, ports) as guest:
            guest.write("/etc/systemd/system/service.d/slow.conf", SLOW_HOST)
            # The daemon's first start has no synchronised clock, and must go ahead all the same.
            guest.run("\n".join(["set -e", f"cd {image.CLONE}", *commands[last_of_pip + 1 :]]))
            guest.run(SYNCHRONISE)
            fleet = "{mqtt: 'mqtt://127.0.0.1:1883', mqtt_username: comsat}"
            guest.write("/etc/comsat/fleets/cell.yaml", fleet)
            guest.run(f"set -e; cd {image.CLONE}; {INSTALL_GATEWAY}")
            vehicles += "--brokers", broker.address
            with running(vehicles, folder / "vehicles.log", subprocess.STDOUT):
                try:
                    yield guest
                finally:
                    (folder / "journal.log").write_text(guest.run("journalctl"))


def assert_a_job_is_done(broker):
    """The site follows reports, so this takes both the daemon and the gateway."""
    job = "cell", "--task", "SW", "--wait", "done", "--timeout", str(PATIENCE)
    shipped.run(*COMSAT, "submit", *job, "--brokers", broker.address)


def test_the_units_are_enabled_and_serve_a_job(guest, broker):
    assert_a_job_is_done(broker)
    for unit in UNITS:
        state = [guest.show(unit, name) for name in ("UnitFileState", "SubState", "NRestarts")]
        assert state == ["enabled", "running", "0"], guest.log(unit)


@pytest.mark.parametrize(
    ("unit", "words"), [(DAEMON, '"changed": ["cell"]'), (GATEWAY, "files reloaded")], ids=UNITS
)
def test_a_reload_needs_no_procps(guest, unit, words):
    assert guest.run("find /usr/bin /usr/sbin -name kill") == ""
    process, reloads = guest.show(unit, "MainPID"), guest.log(unit).count(words)
    guest.run("sed -i 's/range: [0-9]*/&0/' /etc/comsat/sites/cell.yaml")
    guest.run(f"systemctl reload {unit}")
    eventually(lambda: guest.log(unit).count(words) > reloads)
    assert guest.show(unit, "MainPID") == process


@pytest.mark.parametrize("unit", UNITS)
def test_a_killed_unit_comes_back(guest, broker, unit):
    process = guest.show(unit, "MainPID")
    guest.run(f"kill -KILL {process}")
    eventually(lambda: guest.show(unit, "MainPID") not in ("0", process), PATIENCE)
    assert_a_job_is_done(broker)


@pytest.mark.parametrize(
    ("unit", "secret"), [(DAEMON, "api-token"), (GATEWAY, "mqtt-password")], ids=UNITS
)
def test_a_unit_stays_failed_until_its_credential_file_is_there(guest, broker, unit, secret):
    optional = re.findall(rf"^#(\w+=.*{secret})$", guest.run(f"systemctl cat {unit}"), re.M)
    drop_in = "\n".join(["[Service]", *optional, ""])
    guest.write(f"/etc/systemd/system/{unit}.service.d/secret.conf", drop_in)
    guest.run(f"systemctl daemon-reload && systemctl stop {unit}")
    assert guest.show(unit, "Result") == "success"
    guest.run(f"! systemctl start {unit}")
    time.sleep(10)  # several times RestartSec
    state = [guest.show(unit, name) for name in ("SubState", "ExecMainStatus", "NRestarts")]
    assert state == ["failed", "243", "0"], guest.log(unit)

    guest.run(f"install -m 600 /dev/stdin /etc/comsat/{secret}", "long-enough-to-be-a-secret")
    guest.run(f"systemctl start {unit}")
    assert_a_job_is_done(broker)
