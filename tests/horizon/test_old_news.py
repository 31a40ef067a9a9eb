"""Events that come late, out of order or twice."""

import pytest

from comsat.model.events import Received
from tests.horizon.floor import Floor, job, plant

LINE = "P-A:10 A-B:100"
LANE = {"from": "P", "to": "A"}
R1 = {"vehicle": "R1"}


@pytest.fixture
def floor():
    return Floor(plant(LINE, "R1@P:500:0.5")).until(100)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("newer", "older", "data", "status"),
    [
        ("vehicle.stopped", "vehicle.resumed", R1, "pending"),
        ("vehicle.resumed", "vehicle.stopped", R1, "scheduled"),
        ("vehicle.resumed", "vehicle.removed", R1, "scheduled"),
        ("vehicle.off_duty", "vehicle.on_duty", R1, "pending"),
        ("vehicle.on_duty", "vehicle.off_duty", R1, "scheduled"),
        ("lane.closed", "lane.opened", LANE, "pending"),
        ("lane.opened", "lane.closed", LANE, "scheduled"),
    ],
)
def test_an_older_fact_does_not_undo_a_newer(floor, newer, older, data, status, restart):
    floor.send(newer, data)
    if restart:
        floor.restart()
    assert floor.send_late(50, older, data) == ()
    assert floor.submit("a", "B:5").status == status


def test_a_time_in_the_future_counts_as_now(floor):
    floor.send_late(9000, "vehicle.stopped", R1)
    floor.until(101).send("vehicle.resumed", R1)
    assert floor.submit("a", "B:5").status == "scheduled"


def test_an_older_reading_does_not_undo_a_newer(floor):
    floor.send("vehicle.reported", vehicle="R1", charge=0.1)
    floor.send_late(50, "vehicle.reported", vehicle="R1", charge=0.9)
    assert floor.fleet.vehicles[0].charge == 0.1


def test_a_late_reading_has_the_charging_since_added(floor):
    floor.send_late(50, "vehicle.reported", vehicle="R1", charge=0.1)
    assert floor.fleet.vehicles[0].charge == (50 + 50 * 0.5) / 500


def test_a_late_reading_has_the_driving_since_taken_off(floor):
    floor.submit("a", "B:100")
    floor.until(230).send_late(111, "vehicle.reported", vehicle="R1", charge=0.8)
    assert floor.fleet.vehicles[0].charge == (400 - 100) / 500


@pytest.mark.parametrize(("delay", "departs"), [(30, 101), (80, 130)])
def test_a_late_delay_runs_from_its_own_time(floor, delay, departs):
    floor.send_late(50, "vehicle.reported", vehicle="R1", delay=delay)
    floor.submit("a", "B:5")
    assert floor.forecast["R1"][0].depart == departs


def test_a_late_delay_on_the_way_still_makes_the_vehicle_later(floor):
    floor.submit("a", "B:5")
    floor.until(150).send_late(120, "vehicle.reported", vehicle="R1", delay=20)
    assert floor.start_of("a", "t1") == 211 + 20


def test_a_delay_from_before_a_newer_position_changes_nothing(floor):
    floor.submit("a", "B:5")
    floor.until(150).send("vehicle.reported", vehicle="R1", seq=1, begun=2)
    assert floor.send_late(120, "vehicle.reported", vehicle="R1", delay=20) == ()


def test_repeats_are_told_by_source_and_id(floor):
    for name, source in (("a", "mes"), ("b", "wms"), ("c", None), ("again", "mes")):
        floor.step([floor.event("job.submitted", job(name, "A:5"), name="1", source=source)])
        floor.restart()
    assert list(floor.status) == ["a", "b", "c"]


def test_the_readers_warnings_go_out_with_every_status(floor):
    event = floor.event("job.submitted", job("a", "A:5"))
    floor.step([Received(event, "", ("`lastest` looks like `latest`",))])
    floor.restart()
    assert floor.finish().status["a"].warnings == ("`lastest` looks like `latest`",)


@pytest.mark.parametrize("was_removed", [False, True])
def test_a_placing_that_a_stop_has_overtaken_is_taken_and_the_stop_holds(floor, was_removed):
    if was_removed:
        floor.send_late(50, "vehicle.removed", R1)
    floor.send("vehicle.stopped", vehicle="R1", reason="bumper")
    floor.send_late(99, "vehicle.placed", vehicle="R1", node="B")
    (state,) = floor.fleet.vehicles
    assert (state.node, state.activity, state.reason) == ("B", "stopped", "bumper")


def test_a_removal_that_a_stop_has_overtaken_is_taken(floor):
    floor.send("vehicle.stopped", R1)
    floor.send_late(99, "vehicle.removed", R1)
    assert floor.fleet.vehicles[0].activity == "removed"


def test_a_placing_from_before_the_vehicle_got_further_changes_nothing(floor):
    floor.submit("a", "B:5")
    floor.until(112).send("vehicle.reported", vehicle="R1", seq=1)
    assert floor.send_late(105, "vehicle.placed", vehicle="R1", node="B") == ()


OWN = R1 | {"first_hand": True}


@pytest.mark.parametrize("clock", [-90, 0, 90], ids=["behind", "right", "ahead"])
@pytest.mark.parametrize("resumes_first", [False, True])
def test_peoples_resume_never_hides_a_stop_at_first_hand(floor, clock, resumes_first):
    if resumes_first:
        floor.send("vehicle.resumed", R1)
    floor.send_late(100 + clock, "vehicle.stopped", OWN | {"reason": "paused"})
    floor.restart()
    floor.until(105).send("vehicle.stopped", R1)
    floor.send("vehicle.resumed", R1)
    assert floor.submit("a", "B:5").status == "pending"
    assert floor.fleet.vehicles[0].reason == "paused"
    floor.send_late(105 + clock, "vehicle.resumed", OWN)
    assert floor.status["a"].status == "scheduled"


def test_after_a_stop_at_first_hand_is_over_people_may_stop_and_resume_as_before(floor):
    for kind, data in ("stopped", OWN), ("resumed", OWN), ("stopped", R1), ("resumed", R1):
        floor.send(f"vehicle.{kind}", data)
    assert floor.submit("a", "B:5").status == "scheduled"


def test_a_placing_and_reports_at_first_hand_count_though_their_clock_is_behind(floor):
    floor.send("vehicle.placed", vehicle="R1", node="A", charge=1)
    floor.send_late(50, "vehicle.placed", OWN | {"node": "B"})
    floor.send_late(51, "vehicle.reported", OWN | {"charge": 0.7})
    assert (floor.fleet.vehicles[0].node, floor.fleet.vehicles[0].charge) == ("B", 0.7)
