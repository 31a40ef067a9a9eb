"""Who is served when: idle vehicles, priority, age, busy docks, standby and jobs that wait."""

import pytest

from comsat import Instance, InvalidInputError, solve
from comsat.model.messages import EventRejected
from tests.horizon.floor import Floor, job, plant

STAR = "P-J:5 J-A:20 J-B:20 J-U:90 J-V:90"
FAR_HALL = "P-J:100 J-A:5 J-B:5 J-C:5 J-D:5"


def by_start(floor):
    return sorted(floor.status, key=lambda name: floor.start_of(name, "t1"))


@pytest.mark.parametrize("window", ["", ":0-5000", ":0-1"], ids=["none", "far", "missed"])
@pytest.mark.parametrize(("prefer", "vehicles"), [("response", 2), ("distance", 1)])
def test_a_job_takes_an_idle_vehicle_unless_the_site_prefers_less_driving(window, prefer, vehicles):
    floor = Floor(plant(FAR_HALL, "R1@P R2@P", hubs="P", prefer=prefer))
    floor.submit("a", f"A:60 B:60{window}")
    floor.submit("b", f"C:60 D:60{window}")
    floor.finish().audit()
    assert len({state.vehicle for state in floor.status.values()}) == vehicles


def test_a_job_due_in_ten_minutes_is_begun_at_once():
    floor = Floor(plant(STAR, "R1@P"))
    floor.submit("a", "A:5 B:5:0-600")
    assert floor.committed["R1"][0].depart == 1


@pytest.mark.parametrize("priorities", [(10, 100), (-5, -4), (999_998, 999_999)])
def test_a_long_urgent_job_goes_before_short_ones(priorities):
    floor = Floor(plant(STAR, "R1@P"))
    for number in range(5):
        floor.submit(f"n{number}", "A:1 A:1", priority=priorities[0])
    floor.until(2).submit("urgent", "U:200 V:200", priority=priorities[1])
    assert by_start(floor.finish())[:2] == ["n0", "urgent"]


def test_many_priorities_are_served_in_their_order():
    floor = Floor(plant(STAR, "R1@P"))
    floor.submit("under way", "A:60", priority=99)
    for priority in (3, 7, 1, 6, 2, 5, 4):
        floor.submit(str(priority), f"{'AB'[priority % 2]}:{10 * priority}", priority=priority)
    assert by_start(floor.finish())[1:] == list("7654321")


def test_equal_jobs_go_oldest_first():
    floor = Floor(plant(STAR, "R1@P"))
    floor.step([floor.event("job.submitted", job(name, "A:10 B:10")) for name in "dbca"])
    floor.restart()
    for name in "zy":
        floor.until(floor.now + 1).submit(name, "A:10 B:10")
    assert by_start(floor.finish()) == list("dbcazy")


def test_a_job_of_low_priority_does_not_starve_behind_an_endless_stream():
    floor = Floor(plant("P-A:5 P-B:5", "R1@P", window=100))
    for number in range(70):
        floor.until(20 * number).submit(f"urgent{number}", "A:30", priority=5)
        if number == 20:
            floor.submit("patient", "B:30")
    assert floor.status["patient"].status == "done"
    assert floor.fleet.open_jobs["pending"] > 10


def test_a_slow_dock_is_kept_busy():
    floor = Floor(plant("P-J:5 J-S:5 J=M:15 M-K:5 M-W:5", "R1@P R2@P R3@P", hubs="P"))
    for number in range(5):
        floor.submit(f"j{number}", "S:5 K:100")
    starts = sorted(floor.finish().start_of(f"j{number}", "t2") for number in range(5))
    assert starts[-1] - starts[0] <= 4 * 115
    floor.audit()


def busy_hall(**rules):
    floor = Floor(plant(FAR_HALL, "R1@P", **rules))
    for number in range(16):
        floor.until(300 * number).submit(f"j{number}", "A:5 B:5")
    return floor


def test_a_vehicle_waits_near_the_work_while_jobs_keep_coming_and_then_goes_home():
    floor = busy_hall()
    assert floor.start_of("j15", "t1") - 4500 <= 12
    floor.finish().audit()
    assert floor.fleet.vehicles[0].node == "P"


def test_a_site_that_prefers_less_driving_sends_it_home():
    assert busy_hall(prefer="distance").start_of("j15", "t1") - 4500 >= 105


@pytest.fixture
def chain():
    floor = Floor(plant("P-A:5 A-T:50 T-C:5 C-Q:5", "R1@P R2@Q"))
    floor.submit("first", "A:10 T:10", eligible=["R1"])
    floor.submit("second", "C:5", eligible=["R2"], after=["first"])
    floor.submit("third", "C:5", after=["second"])
    return floor


def test_a_job_waits_for_those_before_it_and_then_begins_promptly(chain):
    assert (chain.status["second"].status, chain.status["second"].reason) == (
        "pending",
        "dependency",
    )
    chain.restart()
    chain.finish().audit()
    assert chain.start_of("second", "t1") - (chain.start_of("first", "t2") + 10) == 6
    assert chain.submit("later", "C:5", after=["first"]).status == "scheduled"


def test_a_job_after_one_that_is_not_done_is_rejected(chain):
    chain.send("job.cancelled", job="second")
    chain.finish().restart()
    chain.submit("later", "C:5", after=["second"])
    for name in ("third", "later"):
        assert (chain.status[name].status, chain.status[name].reason) == ("rejected", "dependency")


def test_an_unknown_name_or_a_circle_is_refused(chain):
    chain.submit("lost", "C:5", after=["nothing"])
    chain.send("job.updated", job("second", "C:5", after=["third"]))
    unknown, circle = chain.of(EventRejected)
    assert (unknown.reason, circle.reason) == ("unknown_job", "invalid")
    assert "'second' before 'third'" in circle.detail or "'third' before 'second'" in circle.detail
    chain.finish().audit()


def test_solve_refuses_jobs_that_wait_for_jobs(chain):
    with pytest.raises(InvalidInputError, match="job 'second' has `after`"):
        solve(Instance(chain.site, tuple(chain.jobs.values())))


def test_a_booking_for_tomorrow_lets_no_job_starve():
    floor = Floor(plant("P-A:5 P-B:5", "R1@P", window=100))
    floor.promises_excused = True
    floor.submit("tomorrow", "B:5:80000-90000", priority=-1)
    for number in range(50):
        floor.until(20 * number).submit(f"urgent{number}", "A:30", priority=5)
        if number == 20:
            floor.submit("patient", "B:30")
    assert floor.status["patient"].status == "done"


@pytest.mark.parametrize(
    ("if_late", "status", "reason"),
    [("serve", "pending", "dependency"), ("reject", "rejected", "window")],
)
def test_a_job_that_waits_for_another_is_late_once_its_time_has_run_out(if_late, status, reason):
    floor = Floor(plant("P-A:5 P-B:5", "R1@P"))
    floor.submit("first", "A:500")
    assert not floor.submit("then", "B:5:0-60", after=["first"], if_late=if_late).late
    state = floor.until(70).status["then"]
    assert (state.status, state.reason, state.late) == (status, reason, True)


def test_a_job_for_a_slot_rides_along_where_one_for_now_takes_an_idle_vehicle():
    def vehicle_for(tasks):
        floor = Floor(plant("P-A:5 Q-A:5 A-B:50 B-S:5 B-T:5", "R1@P R2@Q"))
        floor.submit("first", "S:60", eligible=["R1"])
        return floor.submit("second", tasks).vehicle

    assert (vehicle_for("T:5:70-200"), vehicle_for("T:5:70-2000")) == ("R1", "R2")


def test_a_job_for_elsewhere_goes_ahead_of_the_queue_at_a_slow_dock():
    lanes = "P-J:12 J-Store:12 J-M:24 M-Dock:12 M-Far:24 J-Near:12"
    floor = Floor(plant(lanes, "R1@P R2@P R3@P R4@P", hubs="P"))
    floor.batch = []
    for number in range(6):
        floor.submit(f"q{number}", "Store:5 Dock:120")
    floor.until(100).submit("other", "Near:5 Far:5")
    floor.finish().audit()
    assert floor.status["other"].eta < 350
