"""What operators do to a running plant: on real Kafka and Mosquitto, with simulated vehicles."""

import json
import subprocess
import uuid
from types import SimpleNamespace

import httpx
import pytest
from paho.mqtt import publish

from tests.gateway.plant import TOKEN, Plant, banners
from tests.support.commands import running
from tests.support.daemon import eventually
from tests.support.mosquitto import PROGRAM, Mosquitto, overhearing
from tests.support.tools import require

# Each vehicle has a loop of its own, from its depot by the fork to the goal, straight or round.
#
#   depot ---- fork ---- goal
#                 \     /
#                  round
PLACES = {"depot": (0, 0), "fork": (120, 0), "goal": (130, 0), "round": (125, -10)}
WAYS = ("depot", "fork"), ("fork", "goal"), ("fork", "round"), ("round", "goal")
VEHICLES = "paused", "turned", "grown"


def site_of(vehicles):
    return {
        "site": "loops",
        "progress": "reports",
        "early_release": True,
        "speed": 12,
        "commit_lead": 15,
        "nodes": [
            {"id": f"{name}-{place}", "x": x, "y": y + 50 * number}
            for number, name in enumerate(vehicles)
            for place, (x, y) in PLACES.items()
        ],
        "lanes": [
            {"from": f"{name}-{a}", "to": f"{name}-{b}"} for name in vehicles for a, b in WAYS
        ],
        "vehicles": [
            {"id": name, "depot": f"{name}-depot", "range": 9000, "charge_rate": 90}
            for name in vehicles
        ],
    }


@pytest.fixture(scope="module")
def chain(tmp_path_factory, broker):
    """One plant for all these tests, in which each has its own vehicle."""
    require(PROGRAM)
    folder = tmp_path_factory.mktemp("operators")
    with Mosquitto(folder) as mosquitto, overhearing(mosquitto, "state") as states:
        plant = Plant(folder, broker, f"t{uuid.uuid4().hex[:8]}", mosquitto)
        plant.site.write_text(json.dumps(site_of(VEHICLES)))
        with running(plant.simulator(), output := folder / "fleet.log", subprocess.STDOUT):
            eventually(lambda: "vehicles are online" in output.read_text())
            plant.site.write_text(json.dumps(site_of(VEHICLES[:-1])))
            with plant.daemon() as daemon, plant.gateway() as gateway:
                daemon.await_ready()
                eventually(gateway.is_driving)
                yield SimpleNamespace(
                    plant=plant, daemon=daemon, gateway=gateway, mqtt=mosquitto, states=states
                )


def press(chain, kind, **data):
    """Sends an event as the live view does: over HTTP, and with no `time`."""
    httpx.post(
        f"{chain.daemon.url}/api/sites/loops/events",
        json={"id": str(uuid.uuid4()), "type": kind, "data": data},
        headers={"Authorization": f"Bearer {TOKEN}"},
        trust_env=False,
        timeout=30,
    ).raise_for_status()


def send_to_goal(chain, name):
    press(chain, "job.submitted", id=name, tasks=[{"id": "pick", "node": f"{name}-goal"}])


def states_of(chain, name):
    return [state for state in chain.states if state["serialNumber"] == name]


def passed(chain, name):
    return {state["lastNodeId"].replace(f"{name}-", "") for state in states_of(chain, name)}


def banners_of(chain, name):
    return [banner for banner in banners(chain.daemon) if name in banner]


def command_vehicle(chain, name, action_type):
    action = {"actionId": action_type, "actionType": action_type, "blockingType": "HARD"}
    payload = json.dumps({"version": "2.1.0", "actions": [action]})
    topic = f"uagv/v2/comsat/{name}/instantActions"
    publish.single(topic, payload, 1, hostname="127.0.0.1", port=chain.mqtt.port)


def test_resume_does_not_hide_a_fault_that_is_still_on(chain):
    command_vehicle(chain, "paused", "startPause")
    stop = eventually(lambda: banners_of(chain, "paused"))
    press(chain, "vehicle.resumed", vehicle="paused")
    send_to_goal(chain, "paused")
    # The scheduler answers this only after it has read the two events before it.
    again = chain.plant.command("vehicle", "resume", "paused")
    assert (again.returncode, again.stdout) == (1, "")
    assert "still has paused as stopped: paused" in again.stderr
    assert banners_of(chain, "paused") == stop
    assert {state["orderId"] for state in states_of(chain, "paused")} == {""}

    command_vehicle(chain, "paused", "stopPause")
    eventually(
        lambda: not banners_of(chain, "paused") and "depot.fork.out" in passed(chain, "paused")
    )


def test_a_closure_at_once_turns_a_vehicle_that_can_stop_and_names_one_that_cannot(chain):
    def is_released(node):
        ahead = (n for state in states_of(chain, "turned") for n in state["nodeStates"])
        return any(n["released"] and n["nodeId"] == f"turned-{node}" for n in ahead)

    send_to_goal(chain, "turned")
    eventually(lambda: is_released("goal") and "depot.fork.out" in passed(chain, "turned"))
    # A pause keeps it 100 m short of the lane, however slow the commands are to start.
    command_vehicle(chain, "turned", "startPause")
    eventually(lambda: states_of(chain, "turned")[-1]["paused"])
    close = chain.plant.command("lane", "close", "turned-depot", "turned-fork", "--at-once")
    assert close.stdout.splitlines()[1:] == ["turned cannot be held, and may still drive along it."]
    assert any("but turned may still drive" in banner for banner in banners_of(chain, "turned"))
    press(chain, "lane.opened", **{"from": "turned-depot", "to": "turned-fork"})
    command_vehicle(chain, "turned", "stopPause")
    eventually(lambda: not banners_of(chain, "turned"))

    assert "turned-goal" in [n["nodeId"] for n in states_of(chain, "turned")[-1]["nodeStates"]]
    press(chain, "lane.closed", **{"from": "turned-fork", "to": "turned-goal", "at_once": True})
    eventually(lambda: "goal" in passed(chain, "turned"))
    assert "round" in passed(chain, "turned")
    assert "fork.goal.out" not in passed(chain, "turned")


def test_the_gateway_follows_a_site_file_that_only_the_daemon_was_told_of_and_then_a_signal(chain):
    grown = site_of(VEHICLES)
    chain.plant.site.write_text(json.dumps(grown))
    chain.daemon.reload()
    eventually(lambda: chain.daemon.metric("comsat_vehicles") == len(VEHICLES))
    send_to_goal(chain, "grown")
    eventually(lambda: "depot.fork.out" in passed(chain, "grown"))
    assert "the gateway's site file has no" not in chain.gateway.output()

    grown["nodes"].append({"id": "annex", "x": 140, "y": 100})
    grown["lanes"].append({"from": "grown-goal", "to": "annex"})
    chain.plant.site.write_text(json.dumps(grown))
    chain.gateway.reload()
    eventually(lambda: chain.gateway.output().count("files reloaded") == 2)
    chain.daemon.reload()
    eventually(lambda: "goal" in passed(chain, "grown"))
    press(chain, "job.submitted", id="annex", tasks=[{"id": "pick", "node": "annex"}])
    eventually(lambda: "annex" in passed(chain, "grown"))
