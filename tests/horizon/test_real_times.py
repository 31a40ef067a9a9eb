"""Learning how vehicles and stations really keep time, and distrusting those that do not get on."""

import copy
import json

import pytest
from msgspec.structs import replace

from comsat.horizon.state.hold_ups import RARE, HoldUps
from tests.horizon.driver import LINE, Driver
from tests.horizon.floor import Floor, plant

FORK = "P-A:5 A-B:10 B-K:10 B-C:10 C-Q:100"


def test_a_slow_vehicle_and_a_slow_station_are_planned_as_they_are():
    driver = Driver()
    first, done = driver.serve("A:10 F:10", pace=1.2, overrun=6)
    assert done.eta - first.eta > 10
    fleet = driver.shift(6, pace=1.2, overrun=6)
    assert fleet.vehicles[0].pace == pytest.approx(1.2, abs=0.02)
    assert fleet.service_overruns == pytest.approx({"A": 6, "F": 6}, abs=1)
    driver.floor.restart()
    began = driver.floor.now
    promise, _ = driver.serve("A:10 F:10", pace=1.2, overrun=6)
    assert promise.eta - began == pytest.approx(1 + 60 * 1.2 + 16, abs=4)


def test_a_punctual_vehicle_is_planned_as_the_site_file_says():
    driver = Driver()
    driver.shift(3, pace=1)
    assert {step.arrive - step.depart for step in driver.floor.committed["R1"]} == {10}


@pytest.mark.parametrize(("before", "after"), [(1.05, 1.3), (1.3, 1.05)])
def test_a_change_of_pace_is_followed(before, after):
    driver = Driver()
    driver.shift(6, pace=before)
    assert driver.shift(16, pace=after).vehicles[0].pace == pytest.approx(after, abs=0.04)


def test_one_breakdown_does_not_throw_the_estimate():
    driver = Driver()
    driver.shift(6, pace=1.1)
    fleet = driver.shift(1, pace=1.1, breakdown=45, overrun=40)
    assert fleet.vehicles[0].pace == pytest.approx(1.1, abs=0.02)
    assert fleet.service_overruns["A"] < 1


def test_a_job_that_only_the_site_files_times_could_serve_is_not_promised():
    driver = Driver()
    driver.shift(4, pace=1.3)
    assert driver.floor.submit("tight", f"F:5:0-{driver.floor.now + 70}").late


@pytest.mark.parametrize("progress", ["timetable", "reports"])
def test_a_vehicle_that_keeps_reporting_one_step_attracts_no_job(progress):
    floor = Floor(plant(FORK, "R1@P R2@Q", progress=progress))
    floor.promises_excused = True
    floor.submit("a", "K:5", eligible=["R1"])
    for now in range(8, 40, 5):
        floor.until(now).send("vehicle.reported", vehicle="R1", seq=1, begun=1)
        floor.send("vehicle.reported", vehicle="R2", seq=0)
    assert floor.submit("b", "C:5").vehicle == "R2"
    assert floor.submit("c", "C:5", eligible=["R1"]).vehicle == "R1"


def test_a_vehicle_that_was_never_heard_attracts_no_job_until_it_is():
    floor = Floor(plant(FORK, "R1@P R2@Q", progress="reports"))
    floor.send("vehicle.reported", vehicle="R2", seq=0)
    floor.restart()
    assert floor.submit("a", "K:5:500-600").vehicle == "R2"
    floor.send("vehicle.reported", vehicle="R1", seq=0)
    assert floor.submit("b", "A:5").vehicle == "R1"


def test_no_task_is_committed_to_an_overdue_vehicle_until_it_gets_on():
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.promises_excused = True
    floor.submit("a", "F:5")
    assert not any(step.job for step in floor.until(58).committed["R1"])
    floor.send("vehicle.reported", vehicle="R1", seq=len(floor.committed["R1"]))
    assert any(step.job for step in floor.until(90).committed["R1"])


def test_a_report_that_agrees_with_the_plan_stores_little():
    floor = Floor(plant(LINE, "R1@P", progress="reports", commit_lead=100))
    floor.submit("a", "F:5")
    event = floor.until(11).event("vehicle.reported", {"vehicle": "R1", "seq": 1})
    changes = floor.scheduler.step(11, [event]).changes
    assert {key.partition("/")[0] for key in changes} == {"report", "vehicle", "header"}
    assert len(changes["vehicle/R1"]) < 300


def test_a_slow_vehicle_that_speeds_up_is_not_at_a_task_before_its_window():
    driver = Driver()
    driver.shift(6, pace=1.3)
    opens = driver.floor.now + 200
    driver.floor.submit("timed", f"C:5:{opens}-{opens + 60}")
    (step,) = (step for step in driver.floor.forecast["R1"] if step.job == "timed")
    assert step.arrive - step.depart > 12
    assert step.depart + 10 >= opens


def test_a_pace_is_learned_where_each_leg_is_one_lane():
    driver = Driver("P-A:10 A-F:10 F-P:10")
    assert driver.shift(12, pace=1.3).vehicles[0].pace == pytest.approx(1.3, abs=0.04)


def test_a_report_that_comes_only_after_the_task_is_no_sample():
    fleet = Driver(reports_arrivals_at_tasks=False).shift(6, pace=1)
    assert fleet.vehicles[0].pace == pytest.approx(1, abs=0.01)
    assert not fleet.service_overruns


def test_a_vehicle_that_is_released_early_shows_its_real_pace():
    floor = Floor(plant(LINE, "R1@P", progress="reports", early_release=True, commit_lead=200))
    floor.disturbed = True
    floor.submit("a", "F:5")
    for seq in range(1, 7):
        floor.until(1 + 8 * seq).send("vehicle.reported", vehicle="R1", seq=seq, begun=seq)
    assert floor.fleet.vehicles[0].pace == pytest.approx(0.8, abs=0.05)


def test_a_long_task_elsewhere_adds_little_to_a_short_one():
    driver = Driver()
    driver.serve("A:1800", pace=1, overrun=200)
    began = driver.floor.now
    promise, _ = driver.serve("B:5 C:5", pace=1)
    assert promise.eta - began == pytest.approx(1 + 30 + 5, abs=5)


def test_a_changed_site_file_has_paces_learned_afresh():
    driver = Driver(LINE + " F-G:10")
    for _ in range(4):
        driver.serve("A:10 G:10", pace=2, overrun=5)
    floor = driver.floor.until(driver.floor.now + 900)
    floor.restart(plant(LINE, "R1@P", progress="reports", speed=0.5))
    assert floor.submit("a", "F:5").eta - floor.now == pytest.approx(121, abs=1)
    floor.restart()
    floor.step()
    assert floor.fleet.service_overruns.keys() == {"A"}


def at_its_last_task():
    floor = Floor(plant(FORK, "R1@P R2@Q", progress="reports"))
    floor.disturbed = floor.promises_excused = True
    floor.send("vehicle.reported", vehicle="R1", seq=0, served=0)
    floor.submit("a", "A:5 P:5")
    floor.until(11).send("vehicle.reported", vehicle="R1", seq=1, served=1)
    floor.until(16).send("vehicle.reported", vehicle="R1", seq=2)
    return floor


def test_served_counts_though_a_newer_report_has_overtaken_it():
    floor = at_its_last_task()
    floor.until(22).send("vehicle.reported", vehicle="R1", seq=2)
    assert floor.status["a"].status == "started"
    floor.send_late(21, "vehicle.reported", vehicle="R1", served=2)
    assert floor.status["a"].status == "done"


def test_a_vehicle_that_is_stuck_in_its_last_task_attracts_no_job():
    floor = at_its_last_task()
    for now in range(30, 100, 10):
        floor.until(now).send("vehicle.reported", vehicle="R1", seq=2, served=1)
        floor.send("vehicle.reported", vehicle="R2", seq=0)
    assert floor.submit("b", "K:5").vehicle == "R2"


@pytest.mark.parametrize("window", ["", ":0-200"])
def test_a_burst_waits_for_a_full_vehicle_and_leaves_an_unheard_one_alone(window):
    floor = Floor(plant(FORK, "R1@P R2@Q", progress="reports"))
    floor.send("vehicle.reported", vehicle="R1", seq=0)
    states = [floor.submit(f"j{number}", f"K:20{window}") for number in range(12)]
    assert {state.vehicle for state in states} == {"R1", None}


def through_people(jobs, every):
    """A driver that has lost 25 s at C in each so-manyth job, which no lane can be blamed for."""
    driver = Driver()
    for number in range(1, jobs + 1):
        driver.shift(1, breakdown=25 * (number % every == 0))
    return driver


def margin_of(driver, tasks):
    """The margin that a new job is planned with, in seconds."""
    floor = driver.floor
    floor.submit(name := f"probe{floor.sent}", f"{tasks}:{floor.now + 400}-{floor.now + 600}")
    return json.loads(floor.state[f"job/{name}"])["margin"] / 1000


def test_the_margin_follows_the_hold_ups_and_the_length_of_the_way():
    calm, troubled = through_people(12, every=99), through_people(12, every=3)
    assert margin_of(calm, "A:5 F:5") < 5
    short, long = margin_of(troubled, "A:5 B:5"), margin_of(troubled, "A:5 F:5 A:5")
    assert 15 < short < long - 5


def test_a_few_long_hold_ups_call_for_more_margin_than_many_short_ones():
    few = many = HoldUps()
    for drive in range(1000):
        few = few.with_drive(10_000, 10_000 + 40_000 * (drive % 40 == 0))
        many = many.with_drive(10_000, 11_000)
    assert few.delay(200_000, RARE) > 2 * many.delay(200_000, RARE)


@pytest.mark.parametrize(("every", "is_warned"), [(3, True), (99, False)])
def test_a_job_with_less_slack_than_vehicles_often_lose_is_at_risk(every, is_warned):
    driver = through_people(12, every)
    promise, done = driver.serve(f"A:10 F:10:0-{driver.floor.now + 80}")
    assert (promise.late, promise.at_risk) == (False, is_warned)
    assert (done.late, done.at_risk) == (False, False)


def test_what_a_slow_lane_explains_calls_for_no_margin():
    driver = Driver()
    driver.shift(4, slow={"B-C": 4})
    assert margin_of(driver, "A:5 F:5") < 10


def tight_job(floor, **terms):
    """The status of a job that has a second to spare if it is the next to be served."""
    tasks = "A:10 F:10 A:10"
    eta = copy.deepcopy(floor).submit("free", tasks, priority=9).eta
    return floor.submit("tight", f"{tasks}:0-{eta + 1}", **terms)


@pytest.mark.parametrize(("every", "is_late"), [(2, True), (99, False)])
def test_only_a_calm_plant_makes_room_for_a_job_with_next_to_nothing_to_spare(every, is_late):
    floor = through_people(12, every).floor
    floor.submit("first", "A:10 F:10")
    floor.until(floor.now + 5).submit("second", f"F:10 E:10:0-{floor.now + 600}", priority=1)
    tight = tight_job(floor)
    assert (tight.late, tight.reason) == (is_late, "conflict" if is_late else None)


def test_a_job_is_not_rejected_for_its_margin():
    tight = tight_job(through_people(12, every=2).floor, if_late="reject")
    assert (tight.status, tight.late, tight.at_risk) == ("scheduled", False, True)


def test_a_planned_job_gets_more_margin_as_the_day_grows_troubled():
    driver = Driver()
    floor = driver.floor
    floor.submit("far", "A:5 F:5:1500-1700")
    before = json.loads(floor.state["job/far"]).get("margin", 0)
    for lane in "A>B", "C>D", "E>F", "D>E":
        driver.serve("A:10 F:10", slow={lane: 4})
    assert json.loads(floor.state["job/far"])["margin"] > before + 10_000


@pytest.mark.parametrize(("reserve", "share"), [(0, 0.8001), (10, 0.9)])
def test_a_vehicle_that_reports_is_never_sent_off_to_arrive_empty(reserve, share):
    site = plant("P-A:40", "R1@P:100:1", progress="reports")
    floor = Floor(replace(site, vehicles=(replace(site.vehicles[0], reserve=reserve),)))
    floor.send("vehicle.reported", vehicle="R1", seq=0, charge=0.5)
    floor.submit("a", "A:0")
    assert floor.forecast["R1"][0].min_charge == share
