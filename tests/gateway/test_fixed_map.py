"""Vehicles with bodies. Each refuses what its map lacks, and the floor fails any overlap."""

import math

import msgspec
import pytest

from comsat import Site
from comsat.model.errors import InvalidInputError
from comsat.model.events import JobSubmitted, Placement, Rejection, VehiclePlaced
from comsat.model.job import Action, Job, Task
from comsat.model.messages import EventRejected
from comsat_daemon.gateway.control.fixed_roads import FixedRoads
from comsat_daemon.gateway.control.machine import MasterControl
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.simulator.vda5050.quirks import Quirks
from tests.gateway import floors as plant
from tests.gateway.floors import floors, run_to
from tests.gateway.rig import START, Rig
from tests.gateway.schemas import validator_2_1
from tests.gateway.yard import arrived, claim, commit, done, send_to, step
from tests.support import bodies


def released(rig, part):
    return [each for order in rig.sent("order") for each in order[part] if each["released"]]


def gets_home(rig, *tasks):
    rig.run(200)
    return (done(rig), rig.place_of("one"), rig.stop_reason("one")) == ([*tasks], "A", None)


def test_orders_have_the_sites_own_nodes_and_edges_with_their_driving_direction():
    rig = floors()
    send_to(rig, "one", "Rack")
    assert gets_home(rig, ("one", "pick", "Rack"))
    assert {node["nodeId"] for node in released(rig, "nodes")} == {"A", "B", "Rack"}
    assert {node["nodePosition"]["mapId"] for node in released(rig, "nodes")} == {"ground"}
    driven = [(edge["edgeId"], edge["orientation"]) for edge in released(rig, "edges")]
    assert driven == [("A-B", 0), ("in", 0), ("out", 3.14159), ("B-A", 3.14159)]
    assert rig.incidents() == set()


def test_a_curve_a_lanes_action_and_a_nodes_heading_are_passed_on_as_the_schema_has_them():
    rig = floors()
    send_to(rig, "one", "Dock")
    assert gets_home(rig, ("one", "honk", "Dock"), ("one", "pick", "Dock"), ("one", "honk", "C"))
    curve = next(edge for edge in released(rig, "edges") if edge["edgeId"] == "Dock-C")
    assert curve["trajectory"]["knotVector"] == [0, 0, 0.5, 1, 1]
    points = [(each["x"], each["y"]) for each in curve["trajectory"]["controlPoints"]]
    assert points == [(17, 8), (14, 5), (14, 0)]
    assert [(a["actionType"], a["blockingType"]) for a in curve["actions"]] == [("honk", "NONE")]
    thetas = {(n["nodeId"], n["nodePosition"].get("theta")) for n in released(rig, "nodes")}
    assert {each for each in thetas if each[1] is not None} == {("Dock", 1.5708)}
    for order in rig.sent("order"):
        validator_2_1("order").validate(order)


@pytest.mark.parametrize("mishap", ["emergency stop", "reboot"])
@pytest.mark.parametrize(
    ("lane", "seconds"),
    [
        (("B", "B2"), 0.2),  # nearer to both ends than the tolerance
        (("B2", "C"), 0.3),  # just past the node behind it
        (("B2", "C"), 4),
        (("C", "Dock"), 1),  # turning as it sets off
        (("C", "Dock"), 7.5),  # at the bend
        (("C", "Dock"), 12.7),  # turning on arrival
        (("B", "A"), 3),  # in reverse
    ],
)
def test_a_vehicle_that_is_stopped_anywhere_on_a_move_goes_on(lane, seconds, mishap):
    rig = floors()
    rig.failing.add("honk")  # which a restart would repeat
    send_to(rig, "one", "Dock")
    run_to(rig, "one", lane)
    rig.run(seconds)
    rig.change("one", has_emergency_stop=True)
    rig.run(5)
    if mishap == "reboot":
        rig.reboot("one")
    rig.restart_gateway()
    rig.change("one", has_emergency_stop=False)
    assert gets_home(rig, ("one", "pick", "Dock"))
    assert rig.incidents().isdisjoint({"order_refused", "placed"})
    assert rig.vehicles["one"].body.driven == pytest.approx(2 * (14 + 9.243), abs=0.01)


def test_a_fast_vehicle_sets_off_before_its_window_and_begins_its_task_only_in_it():
    rig = floors(paces={"one": 3})
    task = Task("t", "C", earliest=START + 60, action=Action("pick", {"duration": 0}))
    rig.tell(JobSubmitted, Job("j", (task,), eligible=("one",)))
    run_to(rig, "one", "C")
    assert rig.now < START + 59
    rig.run(60)
    assert rig.performed == [("one", "pick", "C", pytest.approx(START + 60, abs=0.1))]


@pytest.mark.parametrize(("heading", "is_stopped"), [(351, False), (9, False), (11, True)])
def test_a_standing_vehicle_is_stopped_if_it_points_over_ten_degrees_off(heading, is_stopped):
    rig = floors()
    rig.put("one", "A", heading)
    rig.run(3)
    wanted = "it points the wrong way; turn it to 0°, anticlockwise from the x axis"
    assert rig.stop_reason("one") == (wanted if is_stopped else None)


def test_a_vehicle_that_is_placed_pointing_another_way_goes_on_once_it_is_turned():
    rig = floors()
    rig.put("one", "Rack", 200)
    send_to(rig, "one", "C")
    rig.run(30)
    assert "turn it to 90°" in rig.stop_reason("one")
    assert rig.sent("order") == []
    rig.put("one", "Rack", 90)
    assert gets_home(rig, ("one", "pick", "C"))


def test_the_interlock_alone_keeps_bodies_apart_on_close_lanes(monkeypatch):
    def run():
        nodes, lanes = "A:0,0 B:9,0 Bay:9,-6 S:20,0.9 T:6,0.9", "A-B B-Bay S-T"
        rig = Rig(bodies.site(nodes, lanes, "one@A two@S", early_release=True, progress="reports"))
        rig.run(1)
        rig.dispatch(commit("one", step(1, "B", heading=0), step(2, "Bay", heading=270)))
        rig.dispatch(commit("two", step(1, "T", heading=180)))
        rig.run(60)
        return rig.place_of("one"), rig.place_of("two"), rig.incidents()

    assert run() == ("Bay", "T", {"interlock"})
    monkeypatch.setattr(FixedRoads, "area", lambda *_: None)
    with pytest.raises(AssertionError, match="overlap"):
        run()


def siding():
    """`two` stands at S, where `one` can pass its side, but not its turning circle."""
    nodes, lanes = "A:0,0:0 B:6,0 C:12,0 S:6,1.4 T:0,1.4", "A-B B-C T-S"
    rig = Rig(bodies.site(nodes, lanes, "one@A two@S", early_release=True, progress="reports"))
    rig.run(1)
    return rig


PASSING = commit("one", step(1, "B", heading=0), step(2, "C", heading=0))


def test_others_are_kept_out_of_the_turning_circle_until_it_is_turned():
    rig = siding()
    rig.put("two", "S", 15)
    rig.run(1)
    rig.restart_gateway()
    rig.dispatch(PASSING)
    rig.run(30)
    assert rig.place_of("one") == "A"
    assert "the turning circle of two at (6, 1.4) is in the way" in rig.stop_reason("one")
    rig.put("two", "S", 0)
    rig.run(30)
    assert (rig.place_of("one"), rig.stop_reason("one")) == ("C", None)


def test_a_vehicle_that_waits_askew_with_a_horizon_is_stopped_too():
    rig = siding()
    held = step(2, "C", heading=0, depart_after=arrived("two", 1))
    rig.dispatch(commit("one", step(1, "B", heading=0), held))
    rig.run(10)
    assert rig.vehicles["one"].ahead
    rig.vehicles["one"].pilot.put("B", 345)
    rig.change("one", is_blocked=False)
    rig.run(5)
    assert "turn it to 0°" in rig.stop_reason("one")


def test_a_vehicle_on_its_way_is_halted_when_another_strays_beside_it():
    rig = siding()
    rig.dispatch(PASSING)
    rig.run(2)
    rig.put("two", "S", 15)
    rig.run(15)
    assert rig.place_of("one")[0] < 2.1


def test_a_placing_that_is_refused_keeps_others_out_of_that_area():
    rig = siding()
    text = msgspec.json.encode(VehiclePlaced("id", rig.now, Placement("two", "S"))).decode()
    rig.dispatch(EventRejected("id", "test", rig.now, Rejection("node_busy", "busy", text)))
    rig.dispatch(PASSING)
    rig.run(15)
    assert rig.place_of("one") == "A"


def test_a_vehicle_on_a_map_that_the_site_lacks_is_stopped():
    rig = floors()
    position = {"x": 0, "y": 0, "theta": math.tau, "mapId": "yard", "positionInitialized": True}
    claim(rig, agvPosition=position)
    assert rig.stop_reason("one") == "it is on the map 'yard', not 'ground'"


@pytest.mark.parametrize("number", [1e308, -1e308, 5e-324])
def test_a_pose_with_absurd_numbers_stops_only_its_vehicle(number):
    rig = floors()
    position = {
        "x": number,
        "y": 3,
        "theta": number,
        "mapId": "ground",
        "positionInitialized": True,
    }
    claim(rig, agvPosition=position)
    rig.restart_gateway()
    assert "off its route" in rig.stop_reason("one")
    assert rig.stop_reason("two") is None


def test_a_vehicle_that_its_task_has_shifted_goes_on():
    rig = floors(quirks={"one": Quirks(moved_by_action=(0, 0.7))})
    send_to(rig, "one", "Rack")
    assert gets_home(rig, ("one", "pick", "Rack"))
    assert rig.incidents() == set()


def test_others_are_kept_from_a_shifted_body_until_it_has_driven_away():
    nodes, lanes = "A:0,0:0 B:6,0 C:12,0 S:6,1.4:0 T:12,1.4", "A-B B-C S-T"
    rig = Rig(bodies.site(nodes, lanes, "one@A two@S", early_release=True, progress="reports"))
    rig.run(1)
    rig.vehicles["two"].body.position = 6, 0.7
    rig.change("two", last_node=("S", 0), is_blocked=True)
    rig.run(1)
    rig.dispatch(commit("one", step(1, "B", heading=0)), commit("two", step(1, "T", heading=0)))
    rig.run(10)
    assert rig.vehicles["two"].ahead
    assert rig.place_of("one") == "A"
    rig.change("two", is_blocked=False)
    rig.run(30)
    assert (rig.place_of("one"), rig.place_of("two")) == ("B", "T")


def test_a_vehicle_is_not_sent_the_fields_that_it_does_not_take_and_people_are_told():
    rig = floors(quirks={"one": Quirks(unsupported=("orientation", "trajectory"))})
    send_to(rig, "one", "Rack")
    assert gets_home(rig, ("one", "pick", "Rack"))
    assert [notice.incident for notice in rig.notices] == ["no_map_fields"]
    assert "no `orientation` or `trajectory`" in rig.notices[0].detail


def check(document):
    MasterControl(msgspec.convert(document, Site), Options(), {}, token="check", now=0)


@pytest.mark.parametrize("lift", [[], [plant.ZONES[1] | {"device": "door"}]])
def test_a_ride_that_is_in_no_lift_is_refused(lift):
    with pytest.raises(
        InvalidInputError, match=r"lanes\[8\]: 'Cabin0' and 'Cabin1' .*device: lift"
    ):
        check(plant.document(zones=lift))


def test_points_are_refused_a_device():
    document = bodies.document("C:0,0 D:9,0", "C-D", "one@C", body=None, zones=plant.ZONES[:1])
    with pytest.raises(InvalidInputError, match=r"`device` \('gate'\).*`body`"):
        check(document)
