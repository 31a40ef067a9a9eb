"""What becomes of jobs: updates, cancels, repeats, the window and overload."""

import msgspec
import pytest

from comsat import Scheduler, replay
from comsat.model import limits
from comsat.model.events import Received, Rejection
from comsat.model.messages import EventRejected, SolveFinished
from comsat_adapters.generate import generate_jobs, generate_site
from tests.horizon.floor import Floor, job, plant

LINE = "P-A:10 A-B:10 B-C:10 C-D:10 D-E:10 E-F:10"


@pytest.fixture
def floor():
    return Floor(plant(LINE, "R1@P"))


def reasons(floor):
    return [rejection.reason for rejection in floor.of(EventRejected)]


def test_an_update_replaces_a_job_until_a_task_is_committed(floor):
    floor.submit("a", "A:5:100-110")
    floor.until(10).send("job.updated", job("a", "C:5:100-110"))
    floor.until(95).send("job.updated", job("a", "B:5"))
    floor.finish().audit()
    assert reasons(floor) == ["already_committed"]
    assert floor.path("R1") == "A B C B A P"


def test_a_cancel_leaves_no_needless_driving(floor):
    floor.submit("a", "F:5:300-310")
    floor.until(10).send("job.cancelled", job="a")
    floor.finish().audit()
    assert (floor.status["a"].status, floor.path("R1")) == ("cancelled", "")


def test_a_cancel_after_the_pickup_is_too_late(floor):
    floor.submit("a", "A:5 F:5")
    floor.until(20).send("job.cancelled", job="a")
    floor.finish().send("job.cancelled", job="a")
    assert (floor.status["a"].status, reasons(floor)) == ("done", [])


def test_a_repeated_event_changes_nothing_even_after_a_restart(floor):
    event = floor.event("job.submitted", job("a", "A:5"))
    floor.step([event, event])
    floor.finish().restart()
    assert floor.step([event]) == ()
    assert floor.path("R1") == "A P"


def test_a_served_job_is_not_served_again_but_a_rejected_one_may_come_back(floor):
    floor.submit("a", "A:5")
    floor.submit("b", "F:5:0-5", if_late="reject")
    floor.finish().submit("a", "A:5")
    assert reasons(floor) == ["duplicate_job"]
    assert floor.submit("b", "F:5").status == "scheduled"


def test_a_rejection_quotes_the_original_text(floor):
    broken = Rejection("unreadable", "no JSON", "{oops")
    floor.scheduler.step(0)
    outcome = floor.scheduler.step(
        0, [broken, Received(floor.event("job.cancelled", {"job": "x"}), "as sent")]
    )
    assert [(m.data.reason, m.data.text) for m in outcome.messages] == [
        ("unreadable", "{oops"),
        ("unknown_job", "as sent"),
    ]


def test_open_jobs_are_limited(floor, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPEN_JOBS", 2)
    for name in "abc":
        floor.submit(name, "A:5:5000-6000")
    assert reasons(floor) == ["too_many_jobs"]


def test_a_job_beyond_the_window_waits_and_is_on_time(floor):
    assert floor.submit("a", "A:5 F:5:50000-50010").status == "pending"
    assert floor.until(48_000).path("R1") == ""
    floor.finish().audit()
    assert floor.start_of("a", "t2") == 50_000


def test_a_vehicle_on_its_way_home_turns_round(floor):
    floor.submit("a", "F:5")
    floor.until(70).submit("b", "F:5:0-130")
    floor.finish().audit()
    assert not floor.status["b"].late
    assert floor.path("R1").count("P") == 1


def test_a_vehicle_waits_at_its_depot_rather_than_in_the_aisle(floor):
    floor.submit("a", "F:5:500-510")
    assert floor.forecast["R1"][0].depart == 440


def test_free_tasks_are_served_in_the_shortest_order(floor):
    tasks = [{"id": node, "node": node, "after": []} for node in "FACEB"]
    floor.send("job.submitted", {"id": "a", "tasks": tasks})
    floor.finish().audit()
    assert floor.path("R1") == "A B C D E F E D C B A P"


@pytest.mark.parametrize(("rule", "min_charge"), [("partial", 0.8), ("full", 1)])
def test_a_second_trip_waits_for_its_charge(rule, min_charge):
    floor = Floor(plant("P-A:40 P-B:40", "R1@P:100:1", charging=rule))
    floor.submit("a", "A:0:0-50")
    floor.submit("b", "B:0:0-400")
    floor.finish().audit()
    assert floor.forecast["R1"][2].min_charge == min_charge


def test_in_overload_few_jobs_are_given_up_and_none_starves():
    """Jobs of 30 s come every 20 s, so about two in three can be on time."""
    floor = Floor(plant("P-A:5 A-B:5", "R1@P", window=200))
    for number in range(60):
        floor.until(20 * number).submit(f"j{number}", f"A:10 B:10:0-{20 * number + 120}")
    first_late = next(name for name, state in floor.status.items() if state.late)
    assert floor.status[first_late].status == "done"
    floor.finish().audit()
    assert sum(not state.late for state in floor.status.values()) >= 30


def test_jobs_with_far_deadlines_are_planned_a_few_at_a_time_and_all_on_time(floor):
    floor.step([floor.event("job.submitted", job(f"j{n}", "A:5 B:5:0-9000")) for n in range(30)])
    assert floor.fleet.open_jobs == {"scheduled": 8, "pending": 22}
    floor.finish().audit()
    assert max(floor.start_of(f"j{n}", "t2") for n in range(30)) < 1000


def test_the_more_urgent_of_two_jobs_without_a_deadline_goes_first():
    floor = Floor(plant("P-A:10 P-B:10 P-C:50", "R1@P"))
    floor.submit("under-way", "A:60")
    floor.submit("plain", "B:5")
    floor.submit("urgent", "C:5", priority=2)
    assert floor.start_of("urgent", "t1") < floor.start_of("plain", "t1")


def test_a_batch_beyond_one_steps_budget_is_worked_off_in_several():
    floor = Floor(plant("P-A:5 A-B:5 Q-B:5", "R1@P R2@Q", window=60))
    floor.step([floor.event("job.submitted", job(f"j{n}", "A:1 B:1")) for n in range(40)])
    assert floor.fleet.open_jobs["pending"] > 0
    floor.finish().audit()
    assert {state.status for state in floor.status.values()} == {"done"}


@pytest.mark.parametrize("warm_start", [True, False])
def test_a_replay_repeats_exactly(warm_start):
    site = generate_site(4, seed=1)

    def run():
        outcomes = replay(
            Scheduler(site, warm_start=warm_start), generate_jobs(site, 25, 1, load=1.2)
        )
        said = [message for outcome in outcomes for message in outcome.messages]
        return [
            (m.data.iterations, m.data.clauses)
            if isinstance(m, SolveFinished)
            else msgspec.json.encode(m)
            for m in said
        ]

    assert run() == run()


@pytest.mark.parametrize("sidings", ["C-S:5 C-U:5", "C-S:5 S-U:5"])
def test_two_vehicles_parked_in_a_corridor_both_step_aside(sidings):
    floor = Floor(plant(f"P-A:5 A-B:5 B-C:5 C-D:5 {sidings}", "R1@P R2@A R3@B"))
    assert floor.submit("a", "D:5", eligible=["R1"]).status == "scheduled"
    floor.finish().audit()


def test_a_conflict_names_the_job_that_occupies_the_station():
    floor = Floor(plant("P-A:5 Q-A:5 A-B:5", "R1@P R2@Q"))
    floor.submit("squatter", "B:300", eligible=["R1"])
    state = floor.until(30).submit("b", "B:5:0-100", eligible=["R2"], if_late="reject")
    assert (state.reason, state.detail.endswith("in the way: squatter")) == ("conflict", True)


def test_a_job_without_a_deadline_gives_way_to_a_long_one_with_a_deadline():
    floor = Floor(plant("P-A:5 P-B:5", "R1@P", window=100))
    floor.submit("busy", "A:40")
    floor.submit("whenever", "A:30")
    assert floor.submit("timed", "B:500:0-60", if_late="reject").status == "scheduled"
    floor.finish().audit()
