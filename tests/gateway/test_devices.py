"""Doors and lifts. The fleet fails a body that is on a lane of one which does not stand open."""

import json
import math

import msgspec
import pytest

from comsat import Site
from comsat.model.events import LaneClosed, LaneEnds, LaneOpened, VehicleStopped
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control.effects import Connected, Disconnected
from tests.gateway import floors as plant
from tests.gateway.floors import floors, run_to
from tests.gateway.rig import START, Rig
from tests.gateway.yard import arrived, believed, claim, commit, done, send_to, step

GATE_STATE = "comsat/test/devices/gate/state"


def asked(rig):
    """Each request once, with all but its text."""
    requests = {each["request"]: each for each in rig.sent("request")}
    return [tuple(each.values())[1:] for each in requests.values() if each["open"]]


def closed(rig):
    """What the scheduler has as closed, with the reasons."""
    fleet = believed(rig)
    reasons = {(u, v): reason for u, v, reason in fleet.closure_reasons}
    return {tuple(sorted(lane)): reasons.get(lane) for lane in fleet.closed_lanes}


def gets_home(rig, node):
    rig.run(400)
    outcome = done(rig), rig.place_of("one"), rig.stop_reason("one")
    are_shut = not any(device.is_open for device in rig.devices.values())
    return are_shut and outcome == ([("one", "pick", node)], "A", None)


def test_a_door_is_open_before_the_vehicle_comes_and_is_let_go_of_behind_it():
    rig = floors()
    send_to(rig, "one", "D")
    run_to(rig, "one", ("C", "D"))
    assert rig.now == pytest.approx(START + 1 + 14, abs=1.1)  # it has not stood on the way
    run_to(rig, "one", "D")
    rig.run(0.5)
    assert not rig.devices["gate"].is_open
    assert gets_home(rig, "D")
    assert asked(rig) == [(True, "one"), (True, "one")]


@pytest.mark.parametrize("version", ["2.1", "3.0"])
def test_a_ride_is_in_no_order_and_ends_with_the_vehicles_position_being_set(version):
    rig = floors(versions=(version,))
    send_to(rig, "one", "Shelf")
    assert gets_home(rig, "Shelf")
    cabins = [each[2] for each in asked(rig) if len(each) == 3]
    assert cabins == ["Cabin0", "Cabin1", "Cabin1", "Cabin0"]
    for order in rig.sent("order"):
        assert len({node["nodePosition"]["mapId"] for node in order["nodes"]}) == 1
    actions = (message["actions"][0] for message in rig.sent("instantActions"))
    up, _ = (each for each in actions if each["actionType"].startswith("init"))
    assert up["actionType"] == ("initPosition" if version == "2.1" else "initializePosition")
    assert {each["key"]: each["value"] for each in up["actionParameters"]} == {
        "x": 24,
        "y": 6,
        "theta": 1.5708,
        "mapId": "upper",
        "lastNodeId": "Cabin1",
    }
    assert rig.incidents() == set()


@pytest.mark.parametrize("seconds", [0, 0.02, 5, 12.01, 13])
def test_a_ride_survives_a_kill_of_the_gateway_at_any_moment(seconds):
    rig = floors(loss=0.1)
    send_to(rig, "one", "Shelf")
    run_to(rig, "one", "Cabin0")
    rig.run(seconds)
    rig.restart_gateway()
    assert gets_home(rig, "Shelf")
    assert [each[2] for each in asked(rig) if len(each) == 3][:2] == ["Cabin0", "Cabin1"]


def test_a_vehicle_may_lose_its_position_during_a_ride():
    rig = floors()
    send_to(rig, "one", "Shelf")
    run_to(rig, "one", "Cabin0")
    rig.run(3)
    claim(rig, agvPosition=None)
    assert gets_home(rig, "Shelf")
    assert rig.told(VehicleStopped) == []


def test_a_vehicle_that_does_not_take_its_new_map_is_stopped_until_it_does():
    rig = floors()
    pilot = rig.vehicles["one"].pilot
    may_ride, pilot.may_ride = pilot.may_ride, lambda _: False
    send_to(rig, "one", "Shelf")
    rig.run(100)
    assert "initPosition does not put it on the map 'upper'" in rig.stop_reason("one")
    pilot.may_ride = may_ride
    assert gets_home(rig, "Shelf")


def test_a_map_with_no_name_is_called_what_the_vehicles_call_it(monkeypatch):
    monkeypatch.setattr(plant, "NODES", plant.NODES.replace("@ground", ""))
    rig = floors()
    send_to(rig, "one", "Shelf")
    run_to(rig, "one", "Shelf")
    rig.restart_gateway()
    assert gets_home(rig, "Shelf")


def test_a_fault_closes_the_lanes_into_the_zone_and_a_vehicle_inside_waits():
    rig = floors()
    send_to(rig, "one", "Shelf")
    run_to(rig, "one", "Cabin0")
    rig.run(3)
    rig.change("lift", fault="it is jammed")
    rig.run(100)
    reason = "the lift lift is out of order: it is jammed"
    assert closed(rig) == {("Cabin0", "D"): reason, ("Cabin1", "U"): reason}
    assert all(closure.at_once for closure in rig.told(LaneClosed))
    assert rig.place_of("one") == "Cabin0"
    rig.restart_gateway()
    rig.change("lift", fault=None)
    assert gets_home(rig, "Shelf")
    assert closed(rig) == {}


def test_a_door_that_shuts_by_itself_has_its_released_move_taken_back():
    rig = floors()
    send_to(rig, "one", "D")
    assert rig.run(
        60, until=lambda: any(n.node_id == "D" and n.released for _, n in rig.vehicles["one"].ahead)
    )
    rig.offline.add("gate")
    rig.change("gate", is_open=False, fault="unheard of")
    rig.to_gateway(Publication(GATE_STATE, b'{"request": "", "ready": false}'))
    rig.run(25)
    assert rig.place_of("one") == "C"


@pytest.mark.parametrize("when", ["before", "during", "unread"])
def test_the_end_of_a_fault_opens_no_lane_that_people_have_closed(when):
    rig, lane = floors(), LaneEnds("D", "C", reason="oil")
    if when == "before":
        rig.tell(LaneClosed, lane)
    rig.change("gate", fault="it is jammed")
    rig.run(20)
    if when == "during":
        rig.tell(LaneClosed, lane)
        rig.restart_gateway()
    elif when == "unread":
        rig.to_scheduler(event := LaneClosed("late", rig.now, lane))
        rig.at(rig.now + 1, rig.to_gateway, event)
    rig.change("gate", fault=None)
    rig.run(20)
    assert closed(rig) == {("C", "D"): "oil"}
    rig.tell(LaneOpened, lane)
    rig.run(1)
    assert closed(rig) == {}


def test_a_lane_that_people_open_during_a_fault_is_closed_again():
    rig = floors()
    rig.change("gate", fault="it is jammed")
    rig.run(5)
    rig.tell(LaneOpened, LaneEnds("C", "D"))
    rig.run(5)
    assert closed(rig) == {("C", "D"): "the door gate is out of order: it is jammed"}


def test_a_device_that_does_not_answer_is_out_of_order_until_it_does():
    rig = floors()
    rig.offline.add("gate")
    send_to(rig, "one", "D")
    rig.run(60)
    assert "does not take its request" in closed(rig)["C", "D"]
    rig.offline.clear()
    assert gets_home(rig, "D")


def test_a_device_that_takes_its_request_and_stays_shut_is_out_of_order_until_it_opens():
    rig = floors()
    gate = rig.devices["gate"]
    go_on = gate.go_on
    gate.go_on = lambda: (go_on(), setattr(gate, "due", math.inf))
    send_to(rig, "one", "D")
    rig.run(200)
    assert (rig.incidents(), closed(rig), len(asked(rig))) == ({"device_slow"}, {}, 2)
    rig.run(100)
    rig.restart_gateway()
    rig.run(300)
    assert closed(rig) == {
        ("C", "D"): "the door gate is out of order: it takes its request, but does not open"
    }
    assert rig.told(LaneOpened) == []
    gate.go_on = go_on
    assert gets_home(rig, "D")


def test_a_door_is_not_shut_on_a_vehicle_that_people_have_driven_into_it():
    rig = floors()
    send_to(rig, "one", "D")
    assert rig.run(60, until=lambda: rig.devices["gate"].is_open)
    rig.offline.add("two")
    position = {"x": 19, "y": 0, "theta": 0, "mapId": "ground", "positionInitialized": True}
    claim(rig, "two", agvPosition=position, operatingMode="MANUAL")
    rig.change("one", has_emergency_stop=True)
    rig.run(20)
    assert rig.devices["gate"].is_open


def waiting_in_the_cabin():
    """`one` stands at Cabin0, and its ride waits for a step that `two` has not been given."""
    document = plant.document()
    document["vehicles"][0]["depot"] = "Cabin0"
    rig = Rig(msgspec.convert(document, Site))
    rig.run(1)
    rig.dispatch(commit("one", step(1, "Cabin1", heading=90, depart_after=arrived("two", 1))))
    rig.run(1)
    return rig


def test_no_ride_begins_with_a_vehicle_that_stands_half_outside_the_cabin():
    rig = waiting_in_the_cabin()
    body = rig.vehicles["one"].body
    body.position = 24, 4.8
    rig.change("one", last_node=("Cabin0", 0))
    rig.dispatch(commit("two", step(1, "B", heading=90)))
    rig.run(30)
    assert asked(rig) == []
    assert "off its route" in rig.stop_reason("one")
    rig.put("one", "Cabin0", 90)
    rig.run(30)
    assert (rig.place_of("one"), rig.stop_reason("one")) == ("Cabin1", None)


def test_people_are_told_of_a_protective_field_that_keeps_a_ride_from_beginning():
    rig = waiting_in_the_cabin()
    rig.change("one", has_field_stop=True)
    rig.dispatch(commit("two", step(1, "B", heading=90)))
    rig.run(40)
    assert "protective field" in rig.stop_reason("one")
    rig.change("one", has_field_stop=False)
    rig.run(30)
    assert (rig.place_of("one"), rig.stop_reason("one")) == ("Cabin1", None)


def test_an_outage_of_the_broker_is_no_fault_of_a_device():
    rig = floors()
    send_to(rig, "one", "D")
    rig.run(6)
    rig.offline |= rig.members.keys()
    rig.to_gateway(Disconnected())
    rig.run(100)
    rig.offline.clear()
    rig.to_gateway(Connected())
    assert gets_home(rig, "D")
    assert rig.told(LaneClosed) == []


@pytest.mark.parametrize(
    ("payload", "incident"),
    [
        (json.dumps({"request": "an earlier one", "ready": True}), None),
        ("", None),
        ("open", "not_json"),
        ('{"request": 7, "ready": "yes"}', "invalid"),
        (" " * 100_000, "oversized"),
    ],
    ids=["stale", "cleared", "text", "types", "huge"],
)
def test_only_a_state_with_the_latest_request_lets_a_vehicle_through(payload, incident):
    rig = floors()
    rig.offline.add("gate")
    send_to(rig, "one", "D")
    run_to(rig, "one", "C")
    rig.to_gateway(Publication(GATE_STATE, payload.encode()))
    rig.run(5)
    assert rig.place_of("one") == "C"
    assert rig.incidents() == {incident} - {None}


def test_the_devices_of_another_site_are_not_taken_for_vehicles():
    rig = floors()
    rig.to_gateway(Publication("comsat/annex/devices/one/state", b'{"ready": true}'))
    assert rig.incidents() == set()
