"""Jobs through real Kafka, the daemon, the gateway and real Mosquitto, with processes killed."""

import json
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from tests.gateway import floors
from tests.gateway.plant import HAULS, TASKS, Plant, banners
from tests.support.commands import COMSAT, running
from tests.support.daemon import eventually
from tests.support.mosquitto import overhearing
from tests.support.tools import require

LIBRARY = "vda-5050-lib@1.4.0"


@pytest.fixture
def plant(tmp_path, broker, prefix, mosquitto):
    return Plant(tmp_path, broker, prefix, mosquitto)


@pytest.fixture(scope="session")
def outside_library():
    """The folder that npm has installed the library in; it is kept with the environment."""
    npm, _ = require("npm", "node")
    folder = Path(sys.prefix, "npm", LIBRARY)
    if not (folder / "package-lock.json").exists():
        install = [npm, "install", "--silent", "--ignore-scripts", "--prefix", folder, LIBRARY]
        subprocess.run(install, check=True, timeout=300)
    return folder


def test_outside_vehicles_do_each_task_once_though_every_process_is_killed(
    plant, mosquitto, outside_library
):
    trace = plant.folder / "trace.jsonl"
    script = Path(__file__).with_name("outside_vehicles.mjs")

    def seen():
        return [json.loads(line) for line in trace.read_text().split("\n")[:-1]]

    def ended():
        return [line for line in seen() if "actionId" in line]

    with (
        running(["node", script, outside_library, plant.site, mosquitto.url], trace),
        plant.daemon() as daemon,
        plant.gateway() as gateway,
    ):
        daemon.await_ready()
        eventually(gateway.is_driving)
        with plant.submit() as submit:
            for tasks, victim in (1, gateway), (3, mosquitto), (6, daemon):
                eventually(lambda tasks=tasks: len(ended()) >= tasks)
                victim.kill()
                victim.start()
            assert submit.wait() == 0, gateway.output()

    assert {line["actionStatus"] for line in ended()} == {"FINISHED"}
    assert Counter((line["actionType"], line["node"]) for line in ended()) == TASKS
    # A battery may fill up just as it is told to stop charging.
    assert [line for line in seen() if "error" in line and "stopCharging" not in str(line)] == []


def test_the_vehicles_of_another_library_do_each_task_once(plant, mosquitto):
    trace = plant.folder / "trace.jsonl"
    fleet = [sys.executable, "-m", "tests.gateway.sdk_vehicles", plant.site, mosquitto.url]
    with running(fleet, trace), plant.daemon() as daemon, plant.gateway() as gateway:
        daemon.await_ready()
        eventually(gateway.is_driving)
        with plant.submit() as submit:
            assert submit.wait() == 0, gateway.output()
        assert gateway.metric("comsat_gateway_incidents_total", kind="order_refused") == 0
    assert Counter(tuple(json.loads(line)) for line in trace.read_text().splitlines()) == TASKS


def test_a_standby_takes_over_from_a_frozen_gateway_which_then_sends_nothing(plant, mosquitto):
    summary = plant.folder / "summary.json"
    vehicles = ["--mqtt", mosquitto.url, "--vda-version", "2.0,2.1,3.0", "--json"]
    with (
        running([*COMSAT, "simulate", plant.site, *vehicles], summary) as fleet,
        overhearing(mosquitto) as heard,
        plant.daemon() as daemon,
        plant.gateway() as first,
    ):
        daemon.await_ready()
        eventually(first.is_driving)
        with plant.gateway() as second:
            second.await_ready()
            first, second = eventually(lambda: _active_first(first, second))
            assert second.metric("comsat_gateway_active") == 0
            with plant.submit() as submit:
                eventually(lambda: any("orderId" in message for message in heard))
                first.pause()
                eventually(second.is_driving)
                sent = _sent(second)
                first.resume()
                assert submit.wait() == 0, second.output()
            eventually(lambda: first.is_ready() and not first.metric("comsat_gateway_active"))
            assert _sent(second) > sent
            assert second.metric("comsat_gateway_reaction_seconds_count") > 0
            assert banners(daemon) == []
            assert (first.stop(), second.stop()) == (0, 0)
        eventually(lambda: banners(daemon) == ["The gateway is lost"])
        fleet.terminate()
        assert fleet.wait(30) == 0

    assert json.loads(summary.read_text())["actions"] == {"pick": len(HAULS), "drop": len(HAULS)}
    assert {message["version"] for message in heard} == {"2.0.0", "2.1.0", "3.0.0"}
    numbers = defaultdict(list)  # a message that the first had stored but not sent would be late
    for message in heard:
        numbers[message["serialNumber"], "actions" in message].append(message["headerId"])
    assert all(own == sorted(set(own)) for own in numbers.values())
    assert second.output().count("MQTT unavailable") == 0


def test_simulated_vehicles_are_carried_to_where_an_operator_removes_or_places_them(plant):
    output = plant.folder / "fleet.log"
    with plant.daemon() as daemon, plant.gateway() as gateway:
        daemon.await_ready()
        with running(plant.simulator(), output, subprocess.STDOUT) as fleet:
            eventually(gateway.is_driving)
            eventually(lambda: "following removals" in output.read_text())
            plant.operate("remove", "tug1")
            plant.operate("place", "tug2", "Bay1")  # where tug1 stood
            plant.operate("place", "tug1", "Weld")
            with plant.submit() as submit:
                assert submit.wait() == 0, gateway.output()
            fleet.terminate()
            assert fleet.wait(30) == 0, output.read_text()

    *remarks, summary = output.read_text().splitlines()
    assert {"comsat: tug2 is put at Bay1", "comsat: tug1 is put at Weld"} <= set(remarks)
    assert json.loads(summary)["actions"] == {"pick": len(HAULS), "drop": len(HAULS)}


def test_simulated_bodies_pass_a_door_and_ride_a_lift_though_the_gateway_is_killed_in_mid_ride(
    plant, mosquitto
):
    site = floors.document(speed=30, clearance=0.2, commit_lead=2)
    for vehicle in site["vehicles"]:
        vehicle["body"] = vehicle["body"] | {"turn_rate": 900}
    plant.site.write_text(json.dumps(site))
    with (
        overhearing(mosquitto, "request") as heard,
        plant.daemon() as daemon,
        plant.gateway() as gateway,
        running(plant.simulator(), plant.folder / "fleet.log") as fleet,
    ):
        daemon.await_ready()
        with plant.submit([("Rack", "Shelf")]) as submit:
            eventually(lambda: any(request.get("at") == "Cabin1" for request in heard))
            gateway.kill()
            gateway.start()
            assert submit.wait() == 0, gateway.output()
        assert fleet.poll() is None  # a broken rule would have ended it


def _active_first(*gateways):
    driving = [gateway.is_driving() for gateway in gateways]
    return {(True, False): gateways, (False, True): gateways[::-1]}.get(tuple(driving))


def _sent(gateway):
    return gateway.metric("comsat_gateway_messages_total", topic="order")
