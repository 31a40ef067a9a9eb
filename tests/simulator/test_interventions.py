"""People remove and place vehicles; the scheduler, played here by hand, answers with resets."""

import pytest

from comsat.model.events import (
    Confirmation,
    JobSubmitted,
    Placement,
    Rejection,
    VehicleName,
    VehicleOffDuty,
    VehicleOnDuty,
    VehiclePlaced,
    VehicleRemoved,
)
from comsat.model.job import Job, Task
from comsat.model.messages import (
    EventRejected,
    JobState,
    JobStatus,
    Proposal,
    ProposalNumber,
    Withdrawal,
    WithdrawalClosed,
    WithdrawalProposed,
)
from comsat.model.plan import Wait
from comsat_daemon.simulator.simulation import Simulation
from tests.support.crossing import CROSSING, arrivals, changed, commit, reset, run, step

REMOVE = VehicleRemoved("remove", 5, VehicleName("a"))
OUT = commit("a", step(1, "X", 0), step(2, "N", 0))


def place(node, time=5, **more):
    return VehiclePlaced("place", time, Placement("a", node, **more))


def begun(*script, orders=(OUT,), until=6):
    simulation = Simulation(CROSSING, script, endless=True)
    return simulation, run(simulation, *orders, until=until)


def test_a_removed_vehicle_says_how_far_it_got_and_blocks_nothing():
    simulation, (report, removal) = begun(REMOVE)
    assert (report.data.seq, report.data.begun, removal.data) == (0, 1, REMOVE.data)
    through = commit("b", step(1, "X", 0), step(2, "W", 0), step(3, "X", 0), step(4, "E", 0))
    events = run(simulation, reset("a", 0, 2), through)
    assert (arrivals(events, "a"), len(arrivals(events, "b")), simulation.fault) == ([], 4, None)


def test_a_skipped_step_counts_as_done_only_after_the_waits_of_all_before_it():
    orders = (
        commit("c", step(1, "X", 0, service=50), step(2, "S", 0)),
        commit("a", step(1, "X", 1, arrive_after=(Wait("c", 2, "departed"),)), step(2, "N", 0)),
        commit("b", step(1, "X", 0, arrive_after=(Wait("a", 2, "departed"),)), step(2, "E", 0)),
    )
    simulation, _ = begun(REMOVE, orders=orders)
    events = run(simulation, reset("a", 0, 2))
    assert (arrivals(events, "b")[0], simulation.fault) == ((1, 60), None)


def test_a_placed_vehicle_stands_until_its_reset_and_goes_on_from_there_with_its_new_charge():
    simulation, events = begun(place("N", charge=0.5), until=100)
    assert (events[-1].data, arrivals(events, "a")) == (Placement("a", "N", 0.5), [])
    events = run(simulation, reset("a", 0, 2, "N"), commit("a", step(3, "X", 0), step(4, "W", 0)))
    assert [(e.data.seq, e.data.charge) for e in events] == [(3, 0.4), (4, 0.3)]
    assert simulation.fault is None


def test_where_a_node_is_taken_or_refused_the_nearest_other_is_tried():
    simulation, events = begun(place("E"))
    assert events[-1].data.node == "X"
    busy = EventRejected("id", CROSSING.id, 0, Rejection("node_busy", "", "", events[-1].id))
    *_, again = run(simulation, busy, until=20)
    assert (again.time, again.data.node) == (10, "N")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([reset("a", 0, 1, "N")], "a is reset to step 1, and its last is 2"),
        ([reset("a", 0, 2)], "a is reset to off the floor, not N"),
        ([reset("a", 0, 2, "E")], "a is put on top of b at E"),
        ([], "a was moved by hand and never reset"),
        ([reset("a", 0, 2, "N")], "a is left at N, where it may not rest"),
    ],
)
def test_a_wrong_answer_to_a_placing_is_caught(answer, words):
    simulation, _ = begun(place("N"))
    run(simulation, *answer)
    assert simulation.fault.detail.endswith(words)


def test_an_order_to_a_vehicle_that_is_off_the_floor_is_caught():
    simulation, _ = begun(REMOVE)
    run(simulation, reset("a", 0, 2), commit("a", step(3, "X", 0)))
    assert simulation.fault.detail == "a is given step 3 while it is off the floor"


FAILED = JobStatus("id", "", 0, JobState("j", "failed", False, reason="vehicle_removed"))
PICK, DROP = {"job": "j", "task": "pick"}, {"job": "j", "task": "drop"}


@pytest.mark.parametrize(
    ("removed", "answer", "words"),
    [
        ("a", [FAILED], None),
        ("b", [FAILED], "though nobody cancelled it"),
        ("a", [commit("b", step(1, "X", 0), step(2, "N", 0, **DROP))], "left the floor with a"),
        ("a", [JobStatus("id", "", 0, JobState("j", "started", False))], "j stays started"),
    ],
)
def test_the_job_on_a_removed_vehicle_must_fail_and_no_other_may(removed, answer, words):
    submit = JobSubmitted("submit", 0, Job("j", (Task("pick", "X"), Task("drop", "N"))))
    orders = [commit("a", step(1, "X", 0, **PICK), step(2, "N", 0, **DROP))]
    removal = VehicleRemoved("remove", 15, VehicleName(removed))
    simulation, _ = begun(submit, removal, orders=orders, until=16)
    run(simulation, reset(removed, *((1, 2) if removed == "a" else (0, 0))), *answer)
    assert simulation.fault.detail.endswith(words) if words else simulation.fault is None


@pytest.mark.parametrize(
    ("progress", "is_repeated", "words"),
    [
        ("reports", True, None),
        ("reports", False, "before a task that comes first"),
        ("timetable", True, "a second time"),
        ("timetable", False, None),
    ],
)
def test_a_task_cut_short_by_a_placing_is_served_again_where_reports_count(
    progress, is_repeated, words
):
    submit = JobSubmitted("submit", 0, Job("j", (Task("pick", "X", 20), Task("drop", "N"))))
    site, pick = changed(CROSSING, progress=progress), {"service": 20, **PICK}
    simulation = Simulation(site, [submit, place("W", time=15)], endless=True)
    run(simulation, commit("a", step(1, "X", 0, **pick)), until=16)
    onward = step(2, "X", 0, **(pick if is_repeated else {})), step(3, "N", 0, **DROP)
    run(simulation, reset("a", 1, 1, "W"), commit("a", *onward), until=100)
    assert simulation.fault.detail.endswith(words) if words else simulation.fault is None


def test_a_restarted_simulation_follows_the_resets_given_before():
    history = [
        commit("b", step(1, "X", 0), step(2, "E", 0)),
        commit("a", step(1, "X", 100)),
        reset("a", 0, 1, "X"),
    ]
    simulation = Simulation(CROSSING, [], start=500, endless=True)
    simulation.rejoin(history)
    events = run(simulation, commit("a", step(2, "W", 510)), until=600)
    assert (arrivals(events, "a"), simulation.fault) == ([(2, 520)], None)


def test_an_interrupted_simulation_leaves_nobody_off_the_floor_or_off_duty():
    simulation, _ = begun(REMOVE, VehicleOffDuty("off", 5, VehicleName("b")))
    assert [(type(event), event.data) for event in simulation.leave()] == [
        (VehiclePlaced, Placement("a", "W", 1)),
        (VehicleOnDuty, VehicleName("b")),
    ]


def test_a_proposed_withdrawal_is_confirmed_and_its_steps_are_held_back_until_it_is_closed():
    simulation, _ = begun(until=5)
    proposed = WithdrawalProposed("id", "", 0, Proposal(1, (Withdrawal("a", 1),)))
    events = run(simulation, proposed, until=50)
    assert (events[0].data, arrivals(events, "a")) == (Confirmation(1, {"a": 1}), [(1, 10)])
    events = run(simulation, WithdrawalClosed("id", "", 0, ProposalNumber(1)), until=50)
    assert arrivals(events, "a") == [(2, 20)]
