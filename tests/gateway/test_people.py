"""What people do on the floor: driving by hand, placing, and closing lanes."""

import pytest

from comsat.model.events import (
    LaneClosed,
    LaneEnds,
    Placement,
    Position,
    VehiclePlaced,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.site import Lane, Node
from tests.gateway.yard import (
    YARD,
    arrived,
    believed,
    claim,
    commit,
    done,
    planned,
    send_to,
    step,
    under_way,
    yard,
)

# The yard with a long way round from B to D, by Q.
LOOP = {
    "nodes": (*YARD.nodes, Node("Q", x=20, y=-20)),
    "lanes": (*YARD.lanes, Lane("B", "Q", 23), Lane("Q", "D", 23)),
    "commit_lead": 30,
}


def instant_actions(rig):
    return sum(message["serialNumber"] == "one" for message in rig.sent("instantActions"))


@pytest.mark.parametrize("mode", ["MANUAL", "SERVICE", "TEACHIN", "INTERVENED"])
@pytest.mark.parametrize("is_in_doubt", [False, True])
def test_the_node_that_a_vehicle_is_driven_to_by_hand_is_released_to_no_other(mode, is_in_doubt):
    rig = yard()
    rig.change("one", mode=mode)
    rig.run(1)
    sent = instant_actions(rig)
    if is_in_doubt:
        rig.tell(VehicleResumed, Position("one"))
    rig.vehicles["one"].body.position = 10, 0
    rig.change("one", mode=mode)
    rig.run(1)
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(300)
    assert (rig.place_of("two"), rig.stop_reason("one")) == ("P", f"operating mode {mode}")
    assert instant_actions(rig) == sent
    rig.carry("one", (0, 0))
    rig.run(15)
    assert (rig.place_of("two"), rig.stop_reason("one")) == ("B", None)


def test_a_vehicle_that_keeps_its_order_while_it_is_driven_by_hand_is_believed_too():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B", arrive_after=arrived("two", 9))))
    rig.run(15)
    rig.vehicles["one"].body.position = 20, 0
    rig.change("one", mode="SERVICE", is_blocked=True)
    rig.run(1)
    rig.dispatch(commit("two", step(1, "B"), step(2, "C")))
    rig.run(60)
    assert (rig.place_of("two"), rig.commands()) == ("B", [])


def test_a_node_that_is_released_is_taken_back_when_another_is_driven_there_by_hand():
    rig = yard()
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(3)
    rig.vehicles["one"].body.position = 10, 0
    rig.change("one", mode="MANUAL")
    rig.run(60)
    assert (rig.place_of("two"), rig.commands()) == (
        pytest.approx((10, 7), abs=0.1),
        ["cancelOrder"],
    )


def test_a_vehicle_that_is_driven_by_hand_with_no_position_is_at_the_node_that_it_names():
    rig = yard()
    claim(rig, operatingMode="MANUAL", agvPosition=None, lastNodeId="B")
    rig.offline.add("one")
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(15)
    assert rig.place_of("two") == "P"


def test_a_vehicle_that_is_taken_over_by_hand_gives_up_its_road_at_once():
    rig = under_way(5)
    rig.change("one", mode="MANUAL")
    rig.run(1)
    assert [(stop.seq, stop.begun) for stop in rig.told(VehicleStopped)][-1] == (0, 1)


@pytest.mark.parametrize("clock", [-60, 0, 60], ids=["behind", "right", "ahead"])
def test_a_resume_with_the_fault_still_on_changes_nothing_whatever_peoples_clock(clock):
    rig = planned()
    rig.change("one", is_paused=True)
    rig.run(100)
    resume = VehicleResumed("pressed", rig.now + clock, Position("one"))
    rig.to_gateway(resume)  # which answers before the scheduler has read it
    rig.run(1)
    rig.to_scheduler(resume)
    rig.run(60)
    assert believed(rig).vehicles[0].reason == "paused"
    rig.change("one", is_paused=False)
    rig.run(1)
    assert believed(rig).vehicles[0].activity != "stopped"


def test_a_stop_that_the_scheduler_takes_for_old_news_still_shows_there():
    rig = planned()
    rig.tell(VehicleResumed, Position("one"))
    rig.run(5)
    stop = VehicleStopped("late", rig.now - 60, Position("one", reason="spill"))
    rig.to_scheduler(stop)
    rig.to_gateway(stop)
    rig.run(1)
    assert believed(rig).vehicles[0].reason == "spill"


@pytest.mark.parametrize("restarts", [False, True])
def test_a_closure_at_once_takes_back_a_released_move(restarts):
    rig = planned(LOOP)
    send_to(rig, "one", "D")
    rig.run(3)
    assert ("C", True) in [(n["nodeId"], n["released"]) for n in rig.sent("order")[-1]["nodes"]]
    rig.tell(LaneClosed, LaneEnds("B", "C", at_once=True))
    if restarts:
        rig.run(1, until=lambda: b"recall" in rig.stored["header"])
        rig.restart_gateway()
    rig.run(1)
    assert believed(rig).still_crossing == ()
    assert not rig.run(80, until=lambda: rig.vehicles["one"].last_node[0] in ("B.C.out", "C"))
    assert (done(rig), rig.told(VehicleStopped)) == ([("one", "pick", "D")], [])


@pytest.mark.parametrize("why", ["on the lane", "out of reach"])
def test_a_vehicle_that_a_closure_at_once_cannot_hold_is_named(why):
    rig = planned(LOOP)
    send_to(rig, "one", "D")
    rig.run(13 if why == "on the lane" else 3)
    rig.offline = {"one"} if why == "out of reach" else set()
    rig.tell(LaneClosed, LaneEnds("B", "C", at_once=True))
    rig.run(3 if why == "on the lane" else 12)
    assert believed(rig).still_crossing == (("B", "C", "one"),)
    assert ("not_held" in rig.incidents()) == (why == "out of reach")
    rig.offline.clear()
    rig.run(60)
    assert (done(rig), believed(rig).still_crossing) == ([("one", "pick", "D")], ())


def test_a_paused_vehicle_is_kept_off_a_lane_closed_at_once_when_its_pause_ends():
    rig = planned(LOOP)
    send_to(rig, "one", "D")
    rig.run(3)
    rig.change("one", is_paused=True)
    rig.run(1)
    rig.tell(LaneClosed, LaneEnds("B", "C", at_once=True))
    rig.run(30)
    assert (rig.commands(), believed(rig).still_crossing) == ([], (("B", "C", "one"),))
    rig.change("one", is_paused=False)
    assert not rig.run(80, until=lambda: rig.vehicles["one"].last_node[0] in ("B.C.out", "C"))
    assert done(rig) == [("one", "pick", "D")]


def test_a_refused_placing_halts_the_vehicle_and_keeps_others_from_the_node():
    rig = planned()
    send_to(rig, "one", "D")
    rig.run(5)
    rig.tell(VehiclePlaced, Placement("one", "P"))
    rig.restart_gateway()
    rig.run(60)
    assert believed(rig).vehicles[0].reason == "it could not be placed at P: two is at P"
    assert rig.place_of("one")[0] == pytest.approx(5, abs=0.1)
    assert b'"refused_placing":["P"' in rig.stored["vehicle/one"]
    rig.tell(VehicleResumed, Position("one"))
    rig.run(60)
    assert done(rig) == [("one", "pick", "D")]


@pytest.mark.parametrize("by_people", [False, True])
def test_vehicles_that_have_changed_places_go_on_from_there(by_people):
    rig = planned()
    rig.fleet.floor.carry(rig.vehicles["two"].body, None)
    for name, node in ("one", "P"), ("two", "A"):
        rig.fleet.floor.carry(rig.vehicles[name].body, node)
    for name, node in ("one", "P"), ("two", "A"):
        rig.tell(VehiclePlaced, Placement(name, node)) if by_people else rig.reboot(name)
    rig.run(1)
    send_to(rig, "one", "D")
    rig.run(200)
    assert done(rig) == [("one", "pick", "D")]
    assert (rig.place_of("one"), rig.place_of("two")) == ("A", "P")
