"""What stops a vehicle and what lets it go on: halts, errors, refusals and failed tasks."""

import pytest

from comsat import Scheduler
from comsat.model import messages
from comsat.model.events import (
    JobSubmitted,
    Position,
    VehiclePlaced,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.job import Action, Job, Task
from tests.gateway.rig import START
from tests.gateway.yard import (
    ROUND,
    YARD,
    claim,
    commit,
    done,
    finishes,
    step,
    under_way,
    yard,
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
    rig.run(3600)
    assert len(rig.sent("order")) < 30
    monkeypatch.undo()
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_gap_in_the_steps_stops_the_vehicle():
    rig = yard()
    rig.dispatch(commit("one", step(3, "B")))
    assert "given step 3 where 1 is next" in rig.stop_reason("one")
    assert rig.sent("order") == []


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


def test_a_resume_from_before_a_stop_does_not_end_it():
    rig = under_way(5)
    overtaken = VehicleResumed("overtaken", rig.now - 1, Position("one"))
    rig.tell(VehicleStopped, Position("one", reason="spill ahead"))
    rig.restart_gateway(overtaken)
    rig.run(30)
    assert (rig.stop_reason("one"), done(rig)) == ("spill ahead", [])
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_stop_with_a_time_in_the_future_can_be_ended_now():
    rig = under_way(5)
    rig.to_gateway(VehicleStopped("early", rig.now + 3600, Position("one")))
    rig.run(5)
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)
