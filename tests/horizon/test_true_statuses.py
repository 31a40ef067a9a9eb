"""A status says what really happened, and why, in one sentence."""

import pytest
from msgspec.structs import replace

from tests.horizon.floor import Floor, plant

LINE = "P-A:10 A-B:10 B-C:10 C-D:10"


def reporting(tasks):
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.promises_excused = True
    floor.send("vehicle.reported", vehicle="R1", seq=0, begun=0, served=0)
    floor.submit("a", tasks)
    return floor


@pytest.mark.parametrize("with_begun", [True, False])
@pytest.mark.parametrize(
    ("arrives", "is_late"), [(9, False), (12, False), (12.4, True), (20, True)]
)
def test_done_tells_the_reported_arrival(arrives, is_late, with_begun):
    floor = reporting("A:20:0-12")
    position = {"seq": 1, "begun": 1} if with_begun else {"seq": 1}
    floor.until(arrives).send("vehicle.reported", vehicle="R1", served=0, **position)
    assert floor.status["a"].late == is_late
    floor.restart()
    floor.until(arrives + 20).send("vehicle.reported", vehicle="R1", served=1, **position)
    done = floor.status["a"]
    assert (done.status, done.late, done.eta) == ("done", is_late, arrives)


def test_a_first_task_that_was_late_is_not_forgotten_on_the_way():
    floor = reporting("A:0:0-12 B:0")
    floor.until(14).send("vehicle.reported", vehicle="R1", seq=1, begun=2, served=1)
    floor.until(24).send("vehicle.reported", vehicle="R1", seq=2, begun=2, served=2)
    assert floor.status["a"].detail.startswith("R1 was 2 s late at A, where it was due by 12,")


def test_a_vehicle_that_reports_by_the_clock_is_not_taken_to_arrive_as_it_reports():
    floor = reporting("A:20:0-12")
    for now in (2.5, 6, 9.5):
        floor.until(now).send("vehicle.reported", vehicle="R1", seq=0, begun=1)
    floor.until(13).send("vehicle.reported", vehicle="R1", seq=1, begun=1)
    assert (floor.status["a"].late, floor.status["a"].eta) == (False, 11)


@pytest.mark.parametrize("stops_at", [0.5, 15])
@pytest.mark.parametrize(("seconds", "reason"), [(4, "window"), (300, "vehicle_stopped")])
def test_a_late_job_names_the_cause_that_cost_it_most(stops_at, seconds, reason):
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "D:5:0-10")
    floor.until(stops_at).send("vehicle.stopped", vehicle="R1", reason="flat tyre")
    assert floor.status["a"].reason == "vehicle_stopped"
    floor.restart()
    floor.until(stops_at + seconds).send("vehicle.resumed", vehicle="R1")
    done = floor.finish().status["a"]
    assert (done.late, done.reason) == (True, reason)
    assert done.detail.endswith("R1 was stopped: flat tyre") == (reason == "vehicle_stopped")


def test_a_stop_that_took_the_slack_is_blamed_and_not_the_second_that_tipped_it():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5:0-100")
    floor.until(15).send("vehicle.stopped", vehicle="R1")
    floor.until(72).send("vehicle.resumed", vehicle="R1")
    assert not floor.status["a"].late
    floor.until(80).send("vehicle.reported", vehicle="R1", delay=4.25)
    detail = floor.finish().status["a"].detail
    assert detail == "R1 was 3 s late at D, where it was due by 100, because R1 was stopped"


def test_a_job_whose_only_vehicle_is_stopped_says_so_with_the_newest_reason():
    floor = Floor(plant(LINE, "R1@P"))
    floor.send("vehicle.stopped", vehicle="R1", reason="flat tyre")
    assert floor.submit("a", "D:5").detail == "it has no vehicle while R1 is stopped: flat tyre"
    floor.until(5).send("vehicle.stopped", vehicle="R1", reason="waits for a wheel")
    assert floor.until(60).status["a"].detail.endswith("R1 is stopped: waits for a wheel")


def test_a_held_job_is_told_of_a_new_reason():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5")
    for now, reason in ((15, "bumper"), (20, "pallet is loose")):
        floor.until(now).send("vehicle.stopped", vehicle="R1", reason=reason)
        assert floor.status["a"].detail == f"R1 is stopped: {reason}"


def test_a_waiting_job_is_told_of_each_lane_that_is_closed():
    floor = Floor(plant(LINE, "R1@P"))
    floor.send("lane.closed", {"from": "B", "to": "C", "reason": "oil"})
    assert floor.submit("a", "D:5").detail.endswith("while the lane B-C is closed: oil")
    floor.until(5).send("lane.closed", {"from": "C", "to": "D"})
    floor.until(10).send("lane.opened", {"from": "B", "to": "C"})
    assert floor.status["a"].detail.endswith("while the lane C-D is closed")


@pytest.mark.parametrize("if_late", ["serve", "reject"])
def test_a_station_goes_by_its_name(if_late):
    site = plant(LINE, "R1@P")
    nodes = (replace(n, names=("Goods in",)) if n.id == "D" else n for n in site.nodes)
    floor = Floor(replace(site, nodes=tuple(nodes)))
    assert " at Goods in" in floor.submit("a", "D:5:0-10", if_late=if_late).detail


@pytest.mark.parametrize("tasks", ["A:20:0-12", "A:20:0-12 D:5", "P:0 A:20:0-13"])
def test_a_task_that_is_served_again_after_a_placing_counts_from_its_new_start(tasks):
    floor = reporting(tasks)
    floor.disturbed = True
    step = next(step for step in floor.forecast["R1"] if step.node == "A")
    position = {"seq": step.seq, "begun": step.seq, "served": step.seq - 1}
    floor.until(11.5).send("vehicle.reported", vehicle="R1", **position)
    assert not floor.status["a"].late
    floor.until(25).send("vehicle.placed", vehicle="R1", node="C")
    assert floor.status["a"].late
    assert floor.status["a"].slack == floor.jobs["a"].tasks[step.seq - 1].latest - 46


@pytest.mark.parametrize("due", [30, 60])
def test_a_job_that_ends_with_a_placing_is_told_like_any_that_is_done(due):
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", f"A:0 D:20:0-{due}")
    floor.until(45).send("vehicle.placed", vehicle="R1", node="C")
    done = floor.status["a"]
    assert (done.status, done.eta, done.late) == ("done", 41, due == 30)
    assert done.detail.startswith("R1 was 11 s late at D") if done.late else done.detail is None


def test_a_reason_of_several_lines_is_told_in_one():
    floor = Floor(plant(LINE, "R1@P"))
    floor.send("vehicle.stopped", vehicle="R1", reason="flat tyre,\r\n  front left\n")
    assert floor.submit("a", "D:5").detail.endswith("R1 is stopped: flat tyre, front left")
