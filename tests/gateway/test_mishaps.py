"""What really happens: stops, refusals, failures, reboots, and vehicles found elsewhere."""

import json

import pytest
from msgspec.structs import replace

from comsat import Scheduler
from comsat.model import messages
from comsat.model.events import (
    JobSubmitted,
    Placement,
    Position,
    Rejection,
    Report,
    VehiclePlaced,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.job import Action, Job, Task
from comsat.model.site import Vehicle
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control.effects import Disconnected
from comsat_daemon.gateway.control.options import Options
from tests.gateway.rig import START, Rig
from tests.gateway.yard import (
    PICK,
    YARD,
    arrived,
    commit,
    departed,
    done,
    reset,
    step,
    withdraw,
    yard,
)

ROUND = commit("one", step(1, "B"), step(2, "C", **PICK), step(3, "D"))


def under_way(seconds, **changes):
    rig = yard(**changes)
    rig.dispatch(ROUND)
    rig.run(seconds)
    return rig


def finishes(rig):
    rig.run(90)
    outcome = done(rig), rig.place_of("one"), rig.stop_reason("one")
    return outcome == ([("one", "pick", "C")], "D", None)


def claim(rig, name="one", **fields):
    """Has a vehicle publish one state with some fields replaced."""
    vehicle = rig.vehicles[name]
    rig.change(name)
    vehicle.go_on()
    state = vehicle.outbox.pop()
    rig.to_gateway(
        Publication(state.topic, json.dumps(json.loads(state.payload) | fields).encode())
    )


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize(
    ("field", "during", "after", "reason"),
    [
        ("is_paused", True, False, "paused"),
        ("has_emergency_stop", True, False, "emergency stop (MANUAL)"),
        ("mode", "MANUAL", "AUTOMATIC", "operating mode MANUAL"),
    ],
)
def test_a_halted_vehicle_is_reported_with_the_reason_and_then_goes_on(
    version, field, during, after, reason
):
    rig = under_way(5, versions=[version])
    rig.change("one", **{field: during})
    rig.run(30)
    assert rig.stop_reason("one") == reason
    rig.change("one", **{field: after})
    assert finishes(rig)


def test_a_stop_has_a_position_only_once_the_vehicle_can_get_no_further():
    rig = under_way(5)
    rig.change("one", has_emergency_stop=True)
    rig.run(3)
    assert [(stop.seq, stop.begun) for stop in rig.told(VehicleStopped)] == [(None, None), (0, 1)]
    assert rig.commands() == ["cancelOrder"]


def test_a_pause_is_not_ended_by_a_cancel():
    rig = under_way(5)
    rig.change("one", is_paused=True)
    rig.run(60)
    assert rig.commands() == []


def test_an_emergency_stop_does_not_break_off_a_task():
    rig = under_way(22)
    rig.change("one", has_emergency_stop=True)
    rig.run(30)
    rig.change("one", has_emergency_stop=False)
    assert finishes(rig)
    assert rig.commands() == []


@pytest.mark.parametrize(
    ("level", "stops"), [("WARNING", False), ("URGENT", False), ("CRITICAL", True), ("FATAL", True)]
)
def test_an_error_stops_a_vehicle_by_its_level(level, stops):
    rig = yard()
    claim(rig, errors=[{"errorType": "motor", "errorLevel": level, "errorDescription": "hot"}])
    assert rig.stop_reason("one") == (f"{level} error motor: hot" if stops else None)


def test_a_failed_action_stops_the_vehicle_and_a_resume_tries_again():
    rig = yard()
    rig.failing = {"pick"}
    rig.dispatch(ROUND)
    rig.run(90)
    assert rig.place_of("one") == "C"
    assert rig.stop_reason("one").startswith("task 'pick' of job 'j' (step 2) failed")
    assert rig.told(VehicleReported, "one")[-1].served == 1
    rig.failing = set()
    rig.restart_gateway()
    rig.run(30)
    assert done(rig) == []
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_failed_task_is_planned_again_if_its_vehicle_is_moved_away_and_resumed():
    rig = yard(scheduler=Scheduler(YARD))
    rig.failing = {"pick"}
    rig.tell(JobSubmitted, Job("j", (Task("t", "C", action=Action("pick")),), eligible=("one",)))
    rig.run(40)
    rig.failing = set()
    rig.carry("one", (30, 0))
    rig.run(30)
    assert rig.told(VehiclePlaced) == []
    rig.tell(VehicleResumed, Position("one"))
    rig.run(90)
    assert (done(rig), rig.statuses()) == ([("one", "pick", "C")], {"j": "done"})


def test_the_task_of_a_job_that_has_failed_is_not_tried_again():
    rig = yard()
    rig.failing = {"pick"}
    rig.dispatch(ROUND)
    rig.run(30)
    rig.dispatch(
        messages.JobStatus("id", "yard", START, messages.JobState("j", "failed", False, "one"))
    )
    rig.tell(VehicleResumed, Position("one"))
    rig.run(30)
    assert (rig.place_of("one"), rig.stop_reason("one")) == ("D", None)


def test_a_stop_by_people_halts_the_vehicle_until_they_resume_it():
    rig = under_way(5)
    rig.tell(VehicleStopped, Position("one", reason="spill ahead"))
    rig.run(30)
    assert (rig.stop_reason("one"), rig.place_of("one")[0]) == (
        "spill ahead",
        pytest.approx(5, abs=0.1),
    )
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_resume_of_a_vehicle_that_cannot_go_on_is_answered_with_the_stop():
    rig = yard()
    rig.change("one", has_emergency_stop=True)
    rig.run(1)
    rig.tell(VehicleResumed, Position("one"))
    assert [stop.reason for stop in rig.told(VehicleStopped)] == ["emergency stop (MANUAL)"] * 2


def test_a_vehicle_with_a_fixed_map_is_stopped_with_the_cause(monkeypatch):
    rig = yard()
    refusal = "noRouteError", "unknown node"
    monkeypatch.setattr(rig.vehicles["one"], "_refusal", lambda *_, **__: refusal)
    rig.dispatch(ROUND)
    rig.run(60)
    assert "refuses its order: noRouteError: unknown node" in rig.stop_reason("one")
    assert "fixed map" in rig.stop_reason("one")
    assert len(rig.sent("order")) == 8
    monkeypatch.undo()
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_lost_update_is_sent_again_unchanged():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(2)
    rig.offline.add("one")
    rig.dispatch(commit("one", step(2, "C", **PICK), step(3, "D")))
    rig.offline.clear()
    assert finishes(rig)
    _, lost, again, _ = rig.sent("order")
    assert (again["orderUpdateId"], again["nodes"]) == (1, lost["nodes"])


def test_a_vehicle_out_of_reach_is_stopped_at_no_position_and_its_work_is_caught_up_with():
    rig = under_way(1)
    rig.offline.add("one")
    rig.to_gateway(rig.vehicles["one"].dialect.connection("CONNECTIONBROKEN", rig.now))
    rig.run(40)
    (stop,) = rig.told(VehicleStopped)
    assert (stop.seq, stop.begun) == (None, None)
    assert "CONNECTIONBROKEN" in stop.reason
    rig.offline.clear()  # it does not say ONLINE
    assert finishes(rig)


def test_vehicles_are_stopped_while_the_broker_is_down_or_they_were_never_heard():
    rig = yard(options=Options(serial_numbers={"two": "other"}))
    rig.run(10)
    assert rig.stop_reason("two") == "it has not been heard on the MQTT broker"
    rig.to_gateway(Disconnected())
    rig.run(11)
    assert rig.stop_reason("one") == "the gateway cannot reach the MQTT broker"


@pytest.mark.parametrize("seconds", [0.3, 0.8, 5, 9.3, 9.8, 10.2, 19.2, 30])
def test_after_a_reboot_the_vehicle_goes_on_from_where_it_stands(seconds):
    rig = under_way(seconds)
    rig.reboot("one")
    assert finishes(rig)
    assert rig.vehicles["one"].body.driven == pytest.approx(30)


def test_a_task_that_an_orderly_shutdown_broke_off_is_done_again():
    rig = under_way(22)
    rig.reboot("one", orderly=True)
    assert finishes(rig)


@pytest.mark.parametrize("was_done", [True, False])
def test_people_must_say_whether_a_task_was_done_before_a_crash(was_done):
    rig = under_way(19)
    rig.offline.add("one")
    rig.run(10 if was_done else 3)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(60)
    assert "unknown whether task 'pick' of job 'j' (step 2) is done" in rig.stop_reason("one")
    if was_done:
        rig.tell(VehicleReported, Report("one", served=2))
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


@pytest.mark.parametrize("seconds", [0, 5, 20.5, 24.005, 30])
def test_a_new_gateway_goes_on_with_the_order_under_way(seconds):
    rig = under_way(seconds)
    rig.restart_gateway()
    assert finishes(rig)
    assert len(rig.sent("order")) == 2


def test_the_number_of_the_last_order_in_a_new_ones_first_state_meets_no_wait():
    rig = yard()
    rig.dispatch(
        commit("one", step(1, "B"), step(2, "A")),
        commit("two", step(1, "B", depart_after=arrived("one", 2))),
    )
    rig.run(0.1)
    claim(rig, lastNodeId="A", lastNodeSequenceId=8)
    assert len(rig.sent("order")) == 1


def test_a_vehicle_found_at_another_node_is_placed_and_keeps_others_out_of_it():
    rig = yard()
    rig.carry("one", (10, 0))
    rig.run(1)
    assert rig.told(VehiclePlaced) == [Placement("one", "B", 1)]
    rig.dispatch(commit("two", step(1, "B")))
    placed = next(event for event in rig.events if type(event) is VehiclePlaced)
    rig.dispatch(
        messages.EventRejected("id", "yard", START, Rejection("node_busy", "", "", placed.id))
    )
    rig.run(60)
    assert (rig.place_of("two"), len(rig.told(VehiclePlaced))) == ((10, 1), 2)
    assert rig.stop_reason("one") == "it is off its route, at B"
    rig.dispatch(reset("one", 0, 0, "B"), commit("one", step(1, "C")))
    rig.run(15)
    assert (rig.place_of("one"), rig.place_of("two"), rig.stop_reason("one")) == ("C", "B", None)


def test_a_vehicle_that_people_have_placed_is_not_judged_by_its_last_state():
    rig = yard()
    rig.vehicles["one"].body.position = 20, 0
    rig.dispatch(reset("one", 0, 0, "C"), commit("one", step(1, "B")))
    rig.run(11)
    assert (rig.place_of("one"), rig.told(VehiclePlaced | VehicleStopped)) == ("B", [])


@pytest.mark.parametrize("answers", [True, False])
def test_the_time_that_a_vehicle_was_off_the_floor_does_not_count_as_silence(answers):
    rig = yard()
    rig.dispatch(reset("one", 0, 0, None))
    rig.run(60)
    rig.vehicles["one"].body.position = 20, 0
    rig.offline = set() if answers else {"one"}
    rig.dispatch(reset("one", 0, 0, "C"), commit("one", step(1, "B")))
    rig.run(9)
    assert rig.told(VehicleStopped) == []
    rig.run(2)
    assert rig.place_of("one") == ("B" if answers else "C")
    assert len(rig.told(VehicleStopped)) == (0 if answers else 1)


def test_a_vehicle_found_between_nodes_is_stopped_and_blocks_that_lane():
    rig = yard()
    rig.carry("one", (15, 0))
    rig.run(1)
    rig.dispatch(commit("two", step(1, "B"), step(2, "C")))
    rig.run(60)
    assert "at no node" in rig.stop_reason("one")
    assert (rig.place_of("two"), rig.told(VehiclePlaced)) == ("B", [])


def test_a_vehicle_on_another_map_or_with_no_position_gets_no_order():
    rig = yard(options=Options(map_id="upstairs"))
    rig.dispatch(ROUND)
    assert rig.stop_reason("one") == "it is on the map 'site', not 'upstairs'"
    claim(rig, agvPosition=None)
    assert (rig.stop_reason("one"), rig.sent("order")) == ("it does not know its position", [])


def test_steps_that_a_reset_skips_count_as_done_once_their_own_waits_are_met():
    three = Vehicle("three", "D", 1000, 10)
    rig = yard(site={"vehicles": (*YARD.vehicles, three)})
    rig.dispatch(
        commit("one", step(1, "B", depart_after=departed("three", 1))),
        commit("two", step(1, "B", depart_after=arrived("one", 1))),
        reset("one", 0, 1, None),
    )
    rig.run(20)
    assert rig.place_of("two") == "P"
    rig.dispatch(commit("three", step(1, "C")))
    rig.run(20)
    assert rig.place_of("two") == "B"


def test_a_removed_vehicle_that_still_drives_is_halted_before_its_road_is_given_away():
    rig = under_way(2, delay=2)
    rig.dispatch(reset("one", 0, 3, None), commit("two", step(1, "B")))
    rig.run(30)
    assert (rig.place_of("two"), done(rig)) == ("B", [])
    assert rig.place_of("one")[0] < 9


def test_a_gap_in_the_steps_stops_the_vehicle():
    rig = yard()
    rig.dispatch(commit("one", step(3, "B")))
    assert "given step 3 where 1 is next" in rig.stop_reason("one")
    assert rig.sent("order") == []


def test_a_step_that_the_gateways_site_file_lacks_stops_the_vehicle():
    rig = yard()
    rig.dispatch(commit("one", step(1, "D")))
    assert "no lane from 'A' to 'D'" in rig.stop_reason("one")


def test_a_first_gateway_takes_up_a_plant_whose_early_steps_have_expired():
    rig = yard(lacks_history=True)
    rig.dispatch(commit("one", step(70, "B", arrive_after=departed("two", 50))))
    rig.run(11)
    assert rig.told(VehicleReported, "one")[-1].seq == 70


def test_a_first_gateway_does_not_drive_again_what_was_reported_or_is_long_past():
    there_and_back = [
        step(n, node, depart=n, arrive=n + 1, **PICK) for n, node in enumerate("BA", 1)
    ]
    for progress, reports in (
        ("timetable", []),
        ("reports", [VehicleReported("id", 9, Report("one", 2))]),
    ):
        rig = Rig(replace(YARD, progress=progress))
        rig.dispatch(commit("one", *there_and_back), *reports)
        rig.run(60)
        assert (rig.sent("order"), rig.stop_reason("one")) == ([], None)


def test_an_order_is_not_extended_beyond_a_task_whose_node_the_vehicle_never_showed():
    rig = under_way(19)
    rig.offline.add("one")
    rig.run(6)
    rig.offline.clear()
    claim(rig, agvPosition={"x": 20, "y": 0.8, "mapId": "site", "positionInitialized": True})
    assert finishes(rig)
    assert not any(order["nodes"][0]["actions"] for order in rig.sent("order"))


def test_the_task_of_a_job_that_fails_during_a_pause_is_taken_from_the_vehicle():
    rig = under_way(5)
    rig.change("one", is_paused=True)
    rig.run(1)
    rig.dispatch(
        messages.JobStatus("id", "yard", START, messages.JobState("j", "failed", False, "one"))
    )
    rig.run(5)
    assert rig.commands() == []
    rig.change("one", is_paused=False)
    rig.run(90)
    assert (done(rig), rig.place_of("one"), rig.stop_reason("one")) == ([], "D", None)


@pytest.mark.parametrize(("seconds", "comes_back"), [(21, True), (15, False)])
def test_a_vehicle_that_goes_on_after_signing_off_is_not_given_its_task_twice(seconds, comes_back):
    rig = under_way(seconds)
    dialect = rig.vehicles["one"].dialect
    claim(rig)
    if not comes_back:
        rig.offline.add("one")
    rig.to_gateway(dialect.connection("OFFLINE", rig.now))
    rig.run(1)
    rig.offline.add("one")
    rig.run(10)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(60)
    assert done(rig) == [("one", "pick", "C")]
    assert "unknown whether task 'pick'" in rig.stop_reason("one")


def test_a_first_gateway_does_not_count_steps_that_were_withdrawn_long_ago_as_driven():
    rig = Rig(replace(YARD, progress="timetable"))
    history = [
        commit(
            "one", step(1, "B", depart=1, arrive=11), step(2, "C", depart=11, arrive=21, **PICK)
        ),
        withdraw("one", 2),
        commit("one", step(2, "A", depart=11, arrive=21)),
    ]
    rig.restart_gateway(*(replace(message, time=0) for message in history))
    rig.dispatch(commit("one", step(3, "B")))
    rig.run(60)
    assert (rig.place_of("one"), rig.stop_reason("one"), rig.incidents()) == ("B", None, set())


def test_a_resume_that_is_delivered_again_does_not_repeat_a_task():
    rig, resume = under_way(19), VehicleResumed("once", START, Position("one"))
    rig.to_gateway(resume)
    rig.run(0.1)
    rig.offline.add("one")
    rig.run(10)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(10)
    rig.restart_gateway(resume)
    rig.run(60)
    assert done(rig) == [("one", "pick", "C")]
    assert "unknown whether task 'pick'" in rig.stop_reason("one")
