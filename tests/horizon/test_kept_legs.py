"""A vehicle whose route changes keeps its old legs, but only those that are still good."""

import pytest

from tests.horizon.floor import Floor, plant

RING = "P-A:10 A-B:10 B-C:10 C-D:10 A-X:25 X-D:25 D-E:10 Q-X:5"


@pytest.fixture
def floor():
    """R1 is to go by B and C to E and back, and has not set off."""
    floor = Floor(plant(RING, "R1@P:300:1 R2@Q"))
    floor.submit("a", "E:5:300-400", eligible=["R1"])
    assert floor.path("R1") == "A B C D E D C B A P"
    return floor


def test_a_further_job_leaves_the_leg_before_it_as_it_was(floor):
    before = floor.forecast["R1"][1:5]
    floor.until(20).submit("b", "D:5:500-600", eligible=["R1"])
    assert floor.forecast["R1"][1:5] == before
    floor.finish().audit()


def test_a_leg_over_a_closed_lane_is_not_kept(floor):
    floor.send("lane.closed", {"from": "B", "to": "C"})
    assert floor.path("R1") == "A X D E D X A P"
    floor.finish().audit()


def test_a_detour_is_not_kept_once_the_lane_is_open(floor):
    floor.send("lane.closed", {"from": "B", "to": "C"})
    floor.send("lane.opened", {"from": "B", "to": "C"})
    floor.submit("b", "E:5:400-420", eligible=["R1"])
    assert "X" not in floor.path("R1")
    floor.finish().audit()


def test_a_leg_that_sets_off_before_the_battery_allows_is_not_kept(floor):
    floor.until(200).send("vehicle.reported", vehicle="R1", charge=0)
    assert floor.forecast["R1"][0].depart >= 300
    assert not floor.status["a"].late
    floor.finish().audit()


def test_a_leg_is_not_kept_if_there_is_time_to_charge_for_a_longer_trip():
    floor = Floor(plant("P-A:10 A-B:10 B-C:10 C-E:10 E-F:100", "R1@P:400:1"))
    floor.send("vehicle.reported", vehicle="R1", charge=0.1)
    floor.submit("a", "E:5:300-900")
    floor.submit("b", "F:5:600-900")
    assert floor.forecast["R1"][0].depart == pytest.approx(1.15 * 280 - 40, abs=0.01)
    floor.finish().audit()
