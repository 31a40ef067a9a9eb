"""What only a large fleet uses: shortlists and remembered values."""

from dataclasses import replace
from random import Random

import pytest

from comsat.horizon import scheduler
from comsat.horizon.state.recent_ids import RecentIds
from comsat.plant.budgets import DEFAULT_BUDGETS
from tests.horizon.floor import Floor, plant


@pytest.fixture
def comb(monkeypatch):
    """Twelve vehicles along one aisle, of which a search may look at three."""
    resolve = replace(DEFAULT_BUDGETS.resolve, shortlist=3)
    monkeypatch.setattr(scheduler, "DEFAULT_BUDGETS", replace(DEFAULT_BUDGETS, resolve=resolve))
    lanes = " ".join(f"A{n}=A{n + 1}:10 A{n}-P{n}:3 A{n}-S{n}:3" for n in range(12))
    return lambda **rules: Floor(plant(lanes, " ".join(f"R{n}@P{n}" for n in range(12)), **rules))


def test_the_shortlist_has_the_nearest_vehicle_that_is_free_and_eligible(comb):
    floor = comb()
    assert floor.submit("a", "S9:500").vehicle == "R9"
    assert floor.submit("b", "S10:500").vehicle == "R10"
    assert floor.submit("c", "S11:500").vehicle == "R11"
    assert floor.submit("d", "A12:5").vehicle == "R8"
    assert floor.submit("e", "A12:5", eligible=["R0"]).vehicle == "R0"
    floor.finish().audit()


def test_the_shortlist_passes_over_vehicles_that_are_stopped_or_unheard(comb):
    floor = comb(progress="reports")
    for number in range(5):
        floor.send("vehicle.reported", vehicle=f"R{number}", seq=0)
    floor.send("vehicle.stopped", vehicle="R4")
    assert floor.submit("a", "S11:5").vehicle == "R3"


def test_the_shortlist_has_a_busy_vehicle_that_alone_can_be_in_time(comb):
    floor = comb()
    floor.submit("begun", "S11:40", eligible=["R11"])
    for number in range(3):
        floor.submit(f"queued{number}", "A12:100", eligible=["R11"])
    for number in range(6, 11):
        floor.send("vehicle.off_duty", vehicle=f"R{number}")
    assert floor.submit("tight", "A12:60:0-62", if_late="reject").vehicle == "R11"


def test_the_only_eligible_vehicle_of_a_large_fleet_hands_its_other_job_on(comb):
    floor = comb()
    assert floor.submit("any", "S11:50:100-110").vehicle == "R11"
    assert (
        floor.submit("own", "A12:50:100-110", eligible=["R11"], if_late="reject").vehicle == "R11"
    )
    floor.finish().audit()
    assert [(state.status, state.late) for state in floor.status.values()] == [("done", False)] * 2


def test_a_shortlisted_fleet_serves_each_job_once_through_stops_and_closures(comb):
    floor, rng = comb(), Random(3)
    for number in range(30):
        pick, drop = rng.sample(range(12), 2)
        due = f":0-{floor.now + rng.choice((90, 400))}" * (number % 2)
        floor.until(8 * number).submit(f"j{number}", f"S{pick}:5 S{drop}:5{due}")
        if number in (8, 14):
            floor.send("vehicle.stopped" if number == 8 else "vehicle.resumed", vehicle="R5")
        if number in (18, 23):
            floor.send("lane.closed" if number == 18 else "lane.opened", {"from": "A2", "to": "A3"})
    floor.finish().audit()
    assert [state.status for state in floor.status.values()] == ["done"] * 30


@pytest.mark.parametrize("early_release", [False, True])
def test_what_is_remembered_for_each_vehicle_is_what_a_restart_works_out(early_release):
    lanes = "P-A:5 Q-A:7 A-B:20 B-X:10 B-Y:10 A-C:4"
    vehicles = "R1@P:200:1 R2^Q:200:2"
    floor = Floor(plant(lanes, vehicles, chargers="C", parking="Q", early_release=early_release))
    for second in range(0, 600, 3):
        if second in (0, 30, 60):
            floor.until(second).submit(f"j{second}", "X:7 Y:4")
        floor.until(second + 0.5).step()
        restarted = scheduler.Scheduler(floor.site, floor.state, now=floor.now).step(floor.now)
        assert restarted.fleet.vehicles == floor.fleet.vehicles
        assert restarted.fleet.open_jobs == floor.fleet.open_jobs
    assert {state.status for state in floor.status.values()} == {"done"}


def test_an_id_is_kept_for_its_lifetime_however_many_follow_and_then_dropped():
    recent = RecentIds(lifetime=60_000)
    for number in range(30_000):
        recent.add(str(number), now=number)
    assert "0" in recent
    restored = RecentIds(lifetime=60_000)
    restored.restore(dict(recent.changed))
    for number in range(30_000, 60_000):
        restored.add(str(number), now=90_000 + number)
    assert "29999" not in restored
    assert "30000" in restored
    assert restored.changed["0"] is None
