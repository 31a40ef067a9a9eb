"""What stands in a vehicle's way: a pallet, a passer-by, or a vehicle that has strayed."""

from itertools import permutations

import pytest

from comsat.model.events import LaneClosed, LaneEnds, Position, VehicleResumed, VehicleStopped
from comsat.model.site import Lane, Node, Vehicle
from comsat_daemon.gateway.control.options import Options
from tests.gateway.yard import (
    arrived,
    believed,
    claim,
    commit,
    done,
    finishes,
    planned,
    send_to,
    step,
    under_way,
    yard,
)

# Five columns and three rows. `one` is at the left of the middle row, `two` below its middle.
GRID = {
    "nodes": tuple(Node(f"{x}{y}", x=10 * x, y=10 * y) for x in range(5) for y in range(3)),
    "lanes": (
        *(Lane(f"{x}{y}", f"{x + 1}{y}", 10) for x in range(4) for y in range(3)),
        *(Lane(f"{x}{y}", f"{x}{y + 1}", 10) for x in range(5) for y in range(2)),
    ),
    "vehicles": (Vehicle("one", "01", 5000, 10), Vehicle("two", "20", 5000, 10)),
    "commit_lead": 30,
}


def steer(rig, name, point):
    """People drive a vehicle somewhere by hand, and leave it in manual mode."""
    body = rig.vehicles[name].body
    body.position, body.node, body.way = point, None, None
    rig.change(name, mode="MANUAL")


@pytest.mark.parametrize("seconds", [0.2, 5, 10, 35])
@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("is_blocked", "it stands though its way is released"),
        ("has_field_stop", "something is in its protective field"),
    ],
)
def test_a_blocked_vehicle_is_reported_within_30_s_and_goes_on_by_itself(field, cause, seconds):
    rig = under_way(seconds)
    rig.change("one", **{field: True})
    rig.run(30)
    assert rig.stop_reason("one") == f"it is blocked: {cause}"
    rig.run(300)
    rig.restart_gateway()
    rig.run(300)
    rig.change("one", **{field: False})
    rig.run(2)
    assert rig.stop_reason("one") is None
    assert finishes(rig)
    assert rig.commands() == ["cancelOrder"] * (seconds < 10)  # later it holds one move only
    assert len(rig.told(VehicleResumed)) == 1


def test_a_blocked_vehicle_that_says_that_it_drives_is_reported():
    rig = under_way(5)
    rig.change("one", is_blocked=True)
    rig.offline.add("one")
    for _ in range(14):
        claim(rig, driving=True)
        rig.run(1)
    assert rig.stop_reason("one").startswith("it is blocked")


def test_a_vehicle_that_knows_its_position_on_edges_gets_no_leeway_at_a_node():
    rig = under_way(5)
    claim(rig)
    rig.run(6.2)
    rig.change("one", is_blocked=True)
    rig.offline.add("one")
    for _ in range(14):
        claim(rig, driving=True)
        rig.run(1)
    assert rig.stop_reason("one").startswith("it is blocked")


def test_a_slow_vehicle_that_knows_its_position_only_at_nodes_is_not_blocked():
    rig = under_way(2.01, paces={"one": 0.5})
    rig.offline.add("one")
    at_out = {"x": 1, "y": 0, "mapId": "site", "positionInitialized": True}
    for _ in range(17):
        claim(rig, agvPosition=at_out)
        rig.run(1)
    assert rig.told(VehicleStopped) == []


def test_a_vehicle_that_its_field_keeps_from_setting_off_is_reported():
    rig = planned()
    rig.change("one", has_field_stop=True)
    send_to(rig, "one", "C")
    rig.run(100)
    assert {stop.reason for stop in rig.told(VehicleStopped | VehicleResumed)} == {
        "it is blocked: something is in its protective field"
    }
    rig.change("one", has_field_stop=False)
    rig.run(30)
    assert done(rig) == [("one", "pick", "C")]


def test_a_passer_by_costs_no_cancel_and_no_stop():
    rig = under_way(5)
    rig.change("one", has_field_stop=True)
    rig.run(8)
    rig.change("one", has_field_stop=False)
    assert finishes(rig)
    assert (rig.commands(), rig.told(VehicleStopped)) == ([], [])


def test_a_vehicle_that_queues_behind_another_is_not_blocked():
    rig = yard()
    hold = {"arrive_after": arrived("two", 9)}
    rig.dispatch(commit("two", step(1, "B"), step(2, "C", **hold)))
    rig.run(12)
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", **hold)))
    rig.run(17)
    rig.change("one", has_field_stop=True)
    rig.run(300)
    assert (rig.place_of("two"), rig.told(VehicleStopped)) == ((19, 0), [])


@pytest.mark.parametrize("seconds", [0.02, 5, 15])
@pytest.mark.parametrize("field", ["is_blocked", "has_field_stop"])
@pytest.mark.parametrize("early_release", [True, False])
def test_others_go_round_a_blocked_vehicle_and_use_the_road_that_it_had(
    early_release, field, seconds
):
    rig = planned(GRID | {"early_release": early_release})
    send_to(rig, "one", "41")
    rig.run(seconds)
    rig.change("one", **{field: True})
    rig.run(30)
    send_to(rig, "two", "31")
    rig.run(120)
    assert (done(rig), rig.told(VehicleResumed)) == ([("two", "pick", "31")], [])
    rig.change("one", **{field: False})
    rig.run(120)
    assert done(rig)[1:] == [("one", "pick", "41")]


def test_a_closure_at_once_takes_back_the_move_that_a_blocked_vehicle_has_not_begun():
    rig = planned(GRID)
    rig.change("one", is_blocked=True)
    send_to(rig, "one", "41")
    rig.run(30)
    rig.tell(LaneClosed, LaneEnds("01", "11", at_once=True))
    rig.run(5)
    assert believed(rig).still_crossing == ()
    rig.change("one", is_blocked=False)
    assert not rig.run(90, until=lambda: rig.vehicles["one"].last_node[0] == "01.11.out")
    assert done(rig) == [("one", "pick", "41")]


@pytest.mark.parametrize("base_length", [None, 1])
@pytest.mark.parametrize("may_enter", [True, False])
def test_a_vehicle_is_halted_when_another_strays_onto_its_lane_ahead_of_it(may_enter, base_length):
    rig = yard(options=Options(base_length=base_length))
    waits = () if may_enter else arrived("one", 9)
    rig.dispatch(commit("two", step(1, "B"), step(2, "C", arrive_after=waits)))
    rig.run(13)
    steer(rig, "one", (17, 0))
    rig.run(25)
    assert rig.place_of("two") == pytest.approx((13, 0), abs=0.1)
    assert rig.stop_reason("two") == "its way is not free: one stands in the way from B to C"
    steer(rig, "one", (0, 0))
    rig.run(10)
    assert (rig.place_of("two"), rig.stop_reason("two")) == ("C" if may_enter else (19, 0), None)


def test_a_vehicle_drives_on_when_another_strays_onto_its_lane_behind_it():
    rig = yard()
    rig.dispatch(commit("two", step(1, "B"), step(2, "C")))
    rig.run(16)
    steer(rig, "one", (13, 0))
    rig.run(10)
    assert (rig.place_of("two"), rig.stop_reason("two")) == ("C", None)


@pytest.mark.parametrize("remedy", ["it is moved", "the lane is closed"])
def test_the_wait_behind_a_stray_is_one_stop_that_lasts_until_people_see_to_it(remedy):
    rig = planned(GRID)
    steer(rig, "one", (20, 15))
    send_to(rig, "two", "22")
    rig.run(600)
    assert believed(rig).vehicles[1].reason.endswith("one stands in the way from 21 to 22")
    assert rig.told(VehicleResumed) == []
    if remedy == "it is moved":
        steer(rig, "one", (0, 10))
    else:
        rig.tell(LaneClosed, LaneEnds("21", "22", at_once=True))
        rig.tell(VehicleResumed, Position("two"))
    rig.run(60)
    assert done(rig) == [("two", "pick", "22")]


@pytest.mark.parametrize("early_release", [True, False])
def test_a_stray_at_a_node_that_another_is_committed_to_is_placed_with_no_help(early_release):
    rig = planned(GRID | {"early_release": early_release})
    send_to(rig, "two", "42")
    rig.run(1)
    rig.carry("one", (40, 20))
    rig.run(240)
    assert "event_rejected" in rig.incidents()
    assert (done(rig), rig.place_of("one")) == ([("two", "pick", "42")], "01")


@pytest.mark.parametrize("order", list(permutations(["one", "two", "three"])), ids="-".join)
@pytest.mark.parametrize("last_node", ["01", "40"], ids=["in a circle", "in a row"])
def test_vehicles_that_each_stand_in_the_place_of_the_next_go_on_from_there(last_node, order):
    rig = planned(GRID | {"vehicles": (*GRID["vehicles"], Vehicle("three", "42", 5000, 10))})
    for places in (None, None, None), ("20", "42", last_node):
        for vehicle, node in zip(rig.vehicles.values(), places, strict=True):
            rig.fleet.floor.carry(vehicle.body, node)
    for name in order:
        rig.reboot(name)
        rig.run(0.2)
    rig.run(2)
    for name, node in zip(order, ["11", "21", "31"], strict=True):
        send_to(rig, name, node)
    assert rig.run(300, until=lambda: len(done(rig)) == 3)


def test_the_stop_of_a_vehicle_that_is_blocked_just_short_of_its_last_node_ends():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(9.8)
    rig.change("one", is_blocked=True)
    rig.run(30)
    assert rig.stop_reason("one").startswith("it is blocked")
    rig.reboot("one")  # so it is found at the node, and has nowhere to go
    rig.run(5)
    assert rig.stop_reason("one") is None
