"""Each kind of fault is caught when a scheduler, played here by hand, commits it."""

import pytest

from comsat.model.events import (
    JobCancelled,
    JobName,
    JobSubmitted,
    JobUpdated,
    Position,
    Rejection,
    VehicleStopped,
)
from comsat.model.job import Job, Task
from comsat.model.messages import EventRejected, JobState, JobStatus
from comsat.model.plan import Wait
from comsat_daemon.simulator.script import Slowdown
from comsat_daemon.simulator.simulation import Simulation
from tests.support.crossing import CROSSING, changed, commit, fault_of, run, step, withdraw

JOB = Job("j", (Task("pick", "X", 5), Task("drop", "N", earliest=20, latest=30)), ("a", "b"))
OTHER = Job("k", (Task("only", "X"),))
SUBMIT = JobSubmitted("submit", 0, JOB)
PICK = step(1, "X", 0, job="j", task="pick", service=5)
DROP = step(2, "N", 0, job="j", task="drop")
HOME = step(3, "X", 0), step(4, "W", 0)


def status(name, **more):
    return JobStatus("id", CROSSING.id, 0, JobState("j", name, late=False, **more))


def refusal(event):
    return EventRejected("id", CROSSING.id, 0, Rejection("invalid", "it is wrong", "", event))


def northwards(vehicle, depart, **more):
    return commit(vehicle, step(1, "X", depart), step(2, "N", 0, **more))


TRAFFIC = {
    ("shared_node", "b drives into a at X"): [
        commit("a", step(1, "X", 0)),
        commit("b", step(1, "X", 5)),
    ],
    ("shared_node", "a drives into b at E"): [commit("a", step(1, "X", 0), step(2, "E", 0))],
    ("head_on", "b meets a head-on on the lane from E to X"): [
        commit("a", step(1, "X", 0), step(2, "E", 0)),
        commit("b", step(1, "X", 15)),
    ],
    ("lane_depth", "c is number 3 on the lane from X to N, which holds 2"): [
        northwards("a", 0),
        northwards("b", 1),
        northwards("c", 2),
    ],
    ("no_lane", "a is sent along the lane from W to N; there is none"): [
        commit("a", step(1, "N", 0))
    ],
    ("deadlock", "b waits for a waits for b"): [
        commit("a", step(1, "X", 0, depart_after=(Wait("b", 1, "arrived"),))),
        commit("b", step(1, "X", 0, arrive_after=(Wait("a", 1, "departed"),))),
    ],
    ("deadlock", "nothing has moved for 950 s: a waits for step 7 of b"): [
        commit("a", step(1, "X", 0, depart_after=(Wait("b", 7, "arrived"),)))
    ],
    ("deadlock", "nothing has moved for 950 s: a is left at X, where it may not rest"): [
        commit("a", step(1, "X", 0))
    ],
    ("deadlock", "nothing has moved for 950 s: a is at X and cannot take step 2"): [
        commit("a", step(1, "X", 0), step(2, "W", 0, min_charge=1))
    ],
    ("flat_battery", "a runs flat 10.00 m short of X"): [
        commit("a", *(step(seq, "NX"[seq % 2], 0) for seq in range(1, 12)))
    ],
    ("step_order", "a is given step 2 where 1 is next"): [commit("a", step(2, "X", 0))],
    ("step_order", "a is given step 1 where 2 is next"): [commit("a", step(1, "X", 0))] * 2,
    ("step_order", "there is no vehicle 'z'"): [commit("z", step(1, "X", 0))],
    ("event_refused", "it is wrong"): [refusal("report-1")],
}


@pytest.mark.parametrize(("fault", "messages"), TRAFFIC.items(), ids=[f[1] for f in TRAFFIC])
def test_a_fault_in_traffic_is_caught(fault, messages):
    assert fault_of(messages) == fault


def test_overtaking_is_caught_when_the_vehicle_ahead_is_slow():
    messages = [northwards("a", 0), northwards("b", 6)]
    fault = fault_of(messages, [Slowdown(5, "a", 2, until=100)])
    assert fault == ("overtaking", "b overtakes a on the lane from X to N")


def test_drift_beyond_the_reserve_flattens_a_battery_that_the_plan_would_not():
    shuttle = [
        commit("a", *(step(seq, "NX"[seq % 2], 0) for seq in range(1, 10)), step(10, "W", 0))
    ]
    assert fault_of(shuttle) is None
    assert fault_of(shuttle, consumption={"a": 1.01})[0] == "flat_battery"


def test_withdrawing_a_step_that_is_under_way_is_caught():
    simulation = Simulation(CROSSING, [], endless=True)
    run(simulation, commit("a", step(1, "X", 0)), until=5)
    simulation.receive([withdraw("a", 1)])
    assert simulation.fault.rule == "withdrawal"


def test_vehicles_may_share_a_hub_and_pass_on_a_wide_lane():
    assert not fault_of(
        [
            commit("a", step(1, "X", 0), step(2, "N", 0), step(3, "X", 25), step(4, "W", 0)),
            commit("b", step(1, "X", 5), step(2, "N", 0), step(3, "X", 50), step(4, "E", 0)),
            commit("c", step(1, "X", 20), step(2, "N", 0), step(3, "X", 70), step(4, "S", 0)),
        ]
    )


JOBS = {
    "j was never given a status": [],
    "j stays pending": [status("pending")],
    "not all of its tasks were served": [status("done")],
    "j is reported done, after it was rejected": [
        status("rejected", reason="window"),
        status("done"),
    ],
    "with no reason": [status("rejected")],
    "though nobody cancelled it": [status("cancelled")],
    "though the job is rejected": [status("rejected", reason="window"), commit("a", PICK)],
    "which is no task of that job": [commit("a", changed(PICK, task="other"))],
    "a second time": [commit("a", PICK, changed(PICK, seq=2))],
    "at X, not at N": [commit("a", PICK, changed(DROP, node="X"))],
    "for 1 s, not for 5 s": [commit("a", changed(PICK, service=1))],
    "without being eligible": [commit("c", PICK)],
    "though a has the load": [
        commit("a", PICK, step(2, "W", 0)),
        commit("b", step(1, "X", 20), DROP),
    ],
    "before a task that comes first": [commit("a", step(1, "X", 0), DROP)],
}


@pytest.mark.parametrize(("words", "messages"), JOBS.items(), ids=JOBS)
def test_a_job_that_is_lost_or_served_wrongly_is_caught(words, messages):
    rule, detail = fault_of(messages, [SUBMIT])
    assert rule == "job"
    assert detail.endswith(words)


def test_a_task_started_before_its_window_is_caught():
    early = JobSubmitted("e", 0, Job("j", (Task("pick", "X", earliest=11),)))
    assert fault_of([commit("a", PICK)], [early])[1].endswith("before its window opens")


def test_a_second_job_in_the_middle_of_the_first_is_caught():
    steps = PICK, step(2, "X", 0, job="k", task="only")
    fault = fault_of([commit("a", *steps)], [SUBMIT, JobSubmitted("other", 0, OTHER)])
    assert fault == ("job", "a serves k/only in the middle of j")


def test_a_job_cannot_be_cancelled_once_its_load_is_on_board():
    simulation = Simulation(CROSSING, [SUBMIT, JobCancelled("cancel", 11, JobName("j"))])
    run(simulation, commit("a", PICK, DROP), until=12)
    simulation.receive([status("cancelled")])
    assert simulation.fault.detail == "j is reported cancelled, though a has begun it"


def test_where_reports_count_a_job_is_not_done_before_it_is():
    fault = fault_of([status("done")], [SUBMIT], changed(CROSSING, progress="reports"))
    assert fault == ("job", "j is reported done, before all of its tasks were served")


@pytest.mark.parametrize(("depart", "on_time"), [(0, 1), (6, 0)])
def test_a_job_is_on_time_or_late_by_what_happened_on_the_floor(depart, on_time):
    simulation = Simulation(CROSSING, [SUBMIT])
    run(simulation, commit("a", changed(PICK, depart=depart), DROP, *HOME), status("done"))
    summary = simulation.summary()
    assert simulation.over
    assert (summary.fault, summary.closed, summary.on_time) == (None, {"done": 1}, on_time)
    assert (summary.distance, summary.lowest_charge) == (40, 0.6)


def test_a_refused_update_leaves_the_job_as_it_was():
    script = [SUBMIT, JobUpdated("update", 0, changed(OTHER, id="j"))]
    messages = [commit("a", PICK, DROP, *HOME), status("done")]
    assert fault_of([refusal("update"), *messages], script) is None
    assert fault_of(messages, script)[0] == "job"


def test_a_job_may_stay_open_behind_a_stop_that_never_ends():
    simulation = Simulation(CROSSING, [SUBMIT, VehicleStopped("stop", 1, Position("a"))])
    run(simulation, status("pending", reason="vehicle_stopped"))
    assert simulation.over
    assert simulation.fault is None
    assert "1 open" in str(simulation.summary())
