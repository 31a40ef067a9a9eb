"""What people do and leave on the floor: driving by hand, placing, closing lanes, and pallets."""

import pytest
from msgspec.structs import replace

from comsat import Scheduler
from comsat.model.events import (
    JobSubmitted,
    LaneClosed,
    LaneEnds,
    Placement,
    Position,
    VehiclePlaced,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.job import Action, Job, Task
from comsat.model.site import Lane, Node
from tests.gateway.yard import (
    YARD,
    arrived,
    claim,
    commit,
    done,
    finishes,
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


def planned(site=None, **changes):
    return yard(site=site, scheduler=Scheduler(replace(YARD, **site or {})), **changes)


def send_to(rig, vehicle, node):
    task = Task("t", node, action=Action("pick"))
    rig.tell(JobSubmitted, Job(f"{vehicle} to {node}", (task,), eligible=(vehicle,)))


def believed(rig):
    """The scheduler's picture of the plant."""
    return rig.scheduler.recap(rig.now).fleet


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
    assert (rig.place_of("two"), rig.stop_reason("one")) == ((10, 1), f"operating mode {mode}")
    assert instant_actions(rig) == sent
    rig.carry("one", (0, 0))
    rig.run(5)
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
    assert (rig.place_of("two"), rig.commands()) == ((19, 0), [])


def test_a_node_that_is_released_is_taken_back_when_another_is_driven_there_by_hand():
    rig = yard()
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(3)
    rig.vehicles["one"].body.position = 10, 0
    rig.change("one", mode="MANUAL")
    rig.run(60)
    assert (rig.place_of("two"), rig.commands()) == ((10, 1), ["cancelOrder"])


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
    assert (rig.commands(), len(rig.told(VehicleStopped))) == ([], 1)


def test_a_blocked_vehicle_that_says_that_it_drives_is_reported():
    rig = under_way(5)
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
    assert [stop.reason for stop in rig.told(VehicleStopped | VehicleResumed)] == [
        "it is blocked: something is in its protective field"
    ]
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


def test_others_are_sent_round_a_blocked_vehicle():
    rig = planned(LOOP | {"commit_lead": 5, "lanes": (*LOOP["lanes"], Lane("P", "A", 15))})
    send_to(rig, "one", "C")
    rig.run(15)
    rig.change("one", is_blocked=True)
    rig.run(30)
    send_to(rig, "two", "D")
    rig.run(90)
    assert done(rig) == [("two", "pick", "D")]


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
