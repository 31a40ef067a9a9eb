"""Learning which lanes are slow, planning round them, and noticing when they are quick again."""

from itertools import pairwise

import pytest

from comsat.horizon.state.slow_ways import MOST_KEPT
from tests.horizon.driver import Driver

# From A to F by way of B, or 2 m further by way of C.
TWO_WAYS = "P-A:10 A-B:10 B-F:10 A-C:11 C-F:11"
ONE_WAY = "P-A:10 A-B:10 B-C:10 C-F:10"


def slow_lanes(driver):
    return {f"{u}>{v}": ratio for u, v, ratio in driver.floor.fleet.slow_lanes}


def drives_over(driver, lane, count, **how):
    """How often a lane is driven in so many jobs."""
    before = driver.seq
    driver.shift(count, **how)
    nodes = [step.node for step in driver.floor.committed["R1"][before:]]
    return sum({u, v} == set(lane.split("-")) for u, v in pairwise(nodes))


def test_a_slow_lane_is_planned_as_it_is_and_leaves_the_pace_alone():
    driver = Driver(ONE_WAY)
    pace = driver.shift(8, slow={"B-C": 4}).vehicles[0].pace
    assert pace == pytest.approx(1, abs=0.1)
    assert slow_lanes(driver) == pytest.approx({"B>C": 4 / pace, "C>B": 4 / pace}, rel=0.1)
    driver.floor.restart()
    promise, done = driver.serve("A:10 F:10", slow={"B-C": 4})
    assert promise.eta == pytest.approx(done.eta, abs=4)


def test_one_slow_drive_each_way_makes_a_lane_slow():
    driver = Driver(ONE_WAY)
    driver.shift(1, slow={"B-C": 4})
    assert slow_lanes(driver).keys() == {"B>C", "C>B"}


def test_two_unlike_hold_ups_each_way_make_no_lane_slow():
    driver = Driver(ONE_WAY)
    driver.shift(1, slow={"B>C": 4, "C>B": 2.5})
    assert not slow_lanes(driver)


def test_a_slope_is_slow_only_uphill():
    driver = Driver(ONE_WAY)
    driver.shift(4, slow={"B>C": 2})
    assert slow_lanes(driver).keys() == {"B>C"}


def test_one_hold_up_makes_no_lane_slow_and_is_soon_forgotten():
    driver = Driver(ONE_WAY)
    driver.shift(1, slow={"B>C": 4})
    assert not slow_lanes(driver)
    driver.shift(1)
    assert not [key for key in driver.floor.state if key.startswith("way/")]


@pytest.mark.parametrize("factor", [1, 2, 6])
def test_a_change_is_followed_within_a_few_drives(factor):
    driver = Driver(ONE_WAY)
    driver.shift(6, slow={"B-C": 4})
    driver.shift(3, slow={"B-C": factor})
    assert slow_lanes(driver).get("B>C", 1) == pytest.approx(factor, rel=0.1)


def test_a_slow_lane_is_avoided_and_then_tried_ever_more_seldom():
    driver, slow = Driver(TWO_WAYS), {"A-B": 5}
    assert drives_over(driver, "A-B", 2, slow=slow) == 2
    assert drives_over(driver, "A-B", 15, slow=slow) == 0
    assert drives_over(driver, "A-B", 10, slow=slow) == 2  # once in each direction
    assert drives_over(driver, "A-B", 25, slow=slow) == 0


def test_an_avoided_lane_that_is_quick_again_comes_back_into_use():
    driver = Driver(TWO_WAYS)
    driver.shift(3, slow={"A-B": 5})
    driver.shift(22)
    assert drives_over(driver, "A-B", 2) == 4
    assert not [key for key in driver.floor.state if key.startswith("way/")]


def test_a_job_that_a_slow_lane_made_late_is_promised_once_the_lane_is_quick():
    driver = Driver(ONE_WAY)
    driver.shift(3, slow={"B-C": 5})

    def is_refused(name):
        due = driver.floor.now + 70
        return driver.floor.submit(name, f"F:5:0-{due}", if_late="reject").status == "rejected"

    assert is_refused("first")
    driver.shift(3)
    assert not is_refused("second")


def test_a_night_with_no_driving_forgets_nothing():
    driver = Driver(ONE_WAY)
    driver.shift(3, slow={"B-C": 4})
    driver.floor.until(driver.floor.now + 12 * 3600)
    promise, done = driver.serve("A:10 F:10", slow={"B-C": 4})
    assert promise.eta == pytest.approx(done.eta, abs=4)


def test_a_changed_site_file_has_lanes_learned_afresh():
    driver = Driver(ONE_WAY)
    driver.shift(3, slow={"B-C": 4})
    driver.floor.submit("planned", f"F:5:{driver.floor.now + 500}-99999")
    driver.floor.restart(Driver(ONE_WAY + " F-G:5").floor.site)
    assert not slow_lanes(driver)
    assert not [key for key in driver.floor.state if key.startswith("way/")]


def test_the_state_stays_small_however_many_lanes_have_been_slow(monkeypatch):
    assert MOST_KEPT <= 1000
    monkeypatch.setattr("comsat.horizon.events.way_times.MOST_KEPT", 5)
    nodes = ["P", "A", *(f"n{number}" for number in range(30)), "F"]
    lanes = [f"{u}-{v}" for u, v in pairwise(nodes)]
    driver = Driver(" ".join(f"{lane}:10" for lane in lanes))
    driver.shift(3, slow=dict.fromkeys(lanes[2::3], 4))
    assert 0 < sum(key.startswith("way/") for key in driver.floor.state) <= 5
