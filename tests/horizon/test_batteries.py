"""Batteries that differ: `charging` and `max_charge`, deep charges, and one that stops rising."""

import pytest
from msgspec.structs import replace

from comsat import Instance, check_plan, solve
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat_adapters.formats import load_site
from tests.horizon.floor import Floor, plant


def with_batteries(site, **by_vehicle):
    fleet = tuple(replace(v, **by_vehicle.get(v.id, {})) for v in site.vehicles)
    return replace(site, vehicles=fleet)


def line(**battery):
    """R1 gains a metre a second, of 1000. A is near, and F takes 800 m there and back."""
    return with_batteries(plant("P-A:10 A-F:390", "R1@P:1000:1"), R1=battery)


def read(floor, time, charge, vehicle="R1", **more):
    floor.until(time).send("vehicle.reported", vehicle=vehicle, charge=charge, **more)
    return floor


def first_step(floor, vehicle="R1"):
    return floor.forecast[vehicle][0]


@pytest.mark.parametrize(
    ("site_says", "battery", "sets_off", "min_charge"),
    [
        ("partial", {"charging": "full"}, 400, 1),
        ("partial", {"charging": "full", "max_charge": 0.85}, 250, 0.85),
        ("full", {"charging": "partial"}, 320, 0.8),
        ("partial", {"max_charge": 0.85}, 250, 0.8),
    ],
)
def test_a_vehicle_charges_in_its_own_way(site_says, battery, sets_off, min_charge):
    floor = read(Floor(replace(line(**battery), charging=site_says)), 0, 0.6)
    floor.submit("a", "F:5")
    floor.finish().audit()
    step = first_step(floor)
    assert (round(step.depart), step.min_charge) == (sets_off, min_charge)


def test_a_job_beyond_max_charge_is_out_of_range():
    state = Floor(line(max_charge=0.75)).submit("a", "F:5")
    assert (state.status, state.reason) == ("rejected", "out_of_range")
    assert "has 750 m" in state.detail


def test_a_reading_above_max_charge_is_kept_also_over_a_restart():
    floor = read(Floor(line(max_charge=0.75)), 0, 0.97).until(50)
    floor.restart()
    assert floor.fleet.vehicles[0].charge == 0.97
    floor.submit("a", "A:5")
    assert floor.finish().fleet.vehicles[0].charge == 0.95


def test_a_lower_max_charge_in_the_site_file_changes_the_planned_charge():
    floor = read(Floor(line(charging="full")), 0, 0.6)
    floor.submit("a", "F:5")
    floor.until(10).restart(line(charging="full", max_charge=0.9))
    floor.finish().audit()
    assert (first_step(floor).depart, first_step(floor).min_charge) == (300, 0.9)


def test_solve_and_the_checker_go_by_each_vehicles_battery():
    jobs = tuple(Job(name, (Task("t", node, 5),)) for name, node in (("a", "F"), ("b", "G")))

    def instance(**battery):
        return Instance(with_batteries(plant("P-F:300 P-G:300", "R1@P:1000:1"), R1=battery), jobs)

    capped, partial = (
        solve(instance(**b), first=True) for b in ({"charging": "full", "max_charge": 0.7}, {})
    )
    assert capped.vehicles["R1"][2].min_charge == 0.7
    assert check_plan(instance(charging="full", max_charge=0.7), capped.vehicles) == []
    assert "beyond its `max_charge`" in check_plan(instance(max_charge=0.65), capped.vehicles)[0]
    assert "short of range" in check_plan(instance(max_charge=0.7), partial.vehicles)[0]
    assert "short of range" in check_plan(instance(charging="full"), partial.vehicles)[0]
    assert solve(instance(max_charge=0.59), first=True).status == "infeasible"


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ("0.2", "`max_charge` is 0.2, or 200 m, which leaves nothing above the `reserve` of 200 m"),
        ("15%", "`max_charge` is 0.15, or 150 m, which leaves nothing above"),
        ("85", "`max_charge` is 85; it must be from 0 to 1"),
    ],
)
def test_a_max_charge_that_cannot_be_is_refused_with_its_place(tmp_path, value, complaint):
    (path := tmp_path / "site.yaml").write_text(
        "site: s\nnodes: [{id: P}]\nlanes: []\nvehicles:\n"
        f"  - {{id: v, depot: P, range: 1000, charge_rate: 1, reserve: 200, max_charge: {value}}}"
    )
    with pytest.raises(InvalidInputError, match=r"vehicles\[0\]") as refusal:
        load_site(path)
    assert complaint in str(refusal.value)


@pytest.mark.parametrize(
    ("began_with", "task", "sets_off"),
    [(0.4, "A:5", 600), (0.4, "A:5:0-900", 600), (0.4, "A:5:0-400", 301), (0.55, "A:5", 301)],
)
@pytest.mark.parametrize("keeps_reporting", [False, True])
def test_a_deep_charge_is_broken_off_only_for_a_deadline(
    began_with, task, sets_off, keeps_reporting
):
    floor = read(Floor(line(charging="full")), 0, began_with)
    for time in range(50, 301, 50) if keeps_reporting else ():
        read(floor, time, began_with + time / 1000).restart()
    floor.until(300).submit("a", task)
    floor.finish().audit()
    assert first_step(floor).depart == pytest.approx(sets_off, abs=0.01)


def test_a_far_vehicle_that_is_in_time_spares_a_deep_charge():
    floor = read(Floor(plant("P-A:10 A-Q:200", "R1@P:1000:1 R2@Q", charging="full")), 0, 0.4)
    assert floor.submit("a", "A:5:0-300").vehicle == "R2"


def test_a_free_vehicle_is_found_beyond_many_in_deep_charges():
    lanes, fleet = (
        " ".join(text.format(n) for n in range(8)) for text in ("P{}-A:10", "R{0}@P{0}:1000:1")
    )
    floor = Floor(plant(f"{lanes} A-Q:200", f"{fleet} Far@Q", charging="full"))
    for n in range(8):
        read(floor, 0, 0.4, f"R{n}")
    assert floor.submit("a", "A:5").vehicle == "Far"


@pytest.mark.parametrize(("task", "leaves_by"), [("C:5", None), ("C:5:0-100", 100)])
def test_a_deep_charge_makes_way_only_for_a_deadline(task, leaves_by):
    site = plant(
        "C-A:10 A-P:10 A-Q:10", "R1^C:1000:1 R2^P", chargers="C", parking="P Q", charging="full"
    )
    floor = read(Floor(site), 0, 0.4)
    floor.submit("a", task, eligible=["R2"])
    floor.finish().audit()
    assert first_step(floor).depart < leaves_by if leaves_by else first_step(floor).depart >= 600


def test_a_charge_that_begins_late_puts_off_its_order_and_keeps_the_plan():
    floor = read(Floor(line(charging="full")), 0, 0.6)
    floor.submit("a", "F:5")
    read(floor, 395, 0.9).finish().audit()
    assert (first_step(floor).depart, floor.path("R1")) == (495, "A F A P")


def test_a_low_reading_puts_off_a_departure_that_was_planned():
    floor = Floor(line(charging="full"))
    floor.submit("a", "A:5:200-2000")
    read(floor, 10, 0.4).finish().audit()
    assert first_step(floor).depart == 610


@pytest.mark.parametrize(
    ("charging", "charge", "goes"),
    [("partial", 0.8, True), ("full", 0.8, False), ("full", 0.55, True)],
)
def test_a_vehicle_that_must_fill_is_not_sent_for_small_top_ups(charging, charge, goes):
    site = plant("P-C:10", "R1^P:1000:1", chargers="C", parking="P", charging=charging)
    assert bool(read(Floor(site), 0, charge).finish().committed) == goes


@pytest.fixture
def stalled():
    """A battery that must be filled, and has stood at 85% since time 450. A job waits for it."""
    floor = read(Floor(line(charging="full")), 0, 0.4)
    floor.submit("a", "F:5")
    for time in range(30, 571, 30):
        read(floor, time, min(0.4 + time / 1000, 0.85)).restart()
    return floor


def test_a_battery_that_stops_rising_counts_as_full_with_a_warning(stalled):
    stalled.finish().audit()
    assert (first_step(stalled).depart, first_step(stalled).min_charge) == (571, 0.8)
    assert stalled.status["a"].warnings == ("the battery of R1 takes no more than 85%",)


def test_a_later_charge_tries_for_more_than_the_ceiling(stalled):
    stalled.until(1380).submit("b", "F:5")
    step = stalled.finish().committed["R1"][4]
    assert (step.min_charge, step.needs_charge) == (0.87, 0.8)
    assert step.depart == 1376 + 800


def test_a_job_beyond_the_ceiling_waits_for_a_higher_reading():
    floor = read(Floor(line()), 0, 0.7, topped_out=True)
    state = floor.submit("a", "F:5")
    assert (state.status, state.reason) == ("pending", "out_of_range")
    assert "the battery of R1 takes no more than 70%" in state.detail
    read(floor, 100, 0.72).finish().audit()
    assert (floor.status["a"].status, floor.status["a"].warnings) == ("done", ())


@pytest.mark.parametrize("why", ["slow", "stopped", "away"])
def test_no_other_battery_is_taken_to_have_stopped_rising(why):
    site = plant(
        "C-P:10 P-F:390", f"R1^{'P' if why == 'away' else 'C'}:1000:1", chargers="C", parking="P"
    )
    floor = Floor(site)
    if why != "slow":
        floor.send("vehicle.stopped", vehicle="R1")
    for time in range(0, 400, 20):
        read(floor, time, 0.6 + (why == "slow") * (time // 100) / 100)
    floor.send("vehicle.resumed", vehicle="R1")
    assert floor.submit("a", "F:5").status == "scheduled"


@pytest.mark.parametrize(("way_round", "waits"), [(60, False), (100, True), (130, True)])
def test_a_vehicle_in_its_reserve_takes_no_way_round_that_may_run_it_flat(way_round, waits):
    """It has 150 m at A, of which 100 are reserve. The direct way to deliver and charge is 60 m."""
    lanes = f"P>A:10 A>B:50 B>P:10 A>C:{way_round - 20} C>B:55"
    floor = Floor(with_batteries(plant(lanes, "R1@P:1000:1"), R1={"reserve": 100}))
    floor.submit("a", "A:60 B:5")
    read(floor, 20, 0.15).send("lane.closed", {"from": "A", "to": "B"})
    assert ("C" not in floor.until(300).path("R1")) == waits
    floor.send("lane.opened", {"from": "A", "to": "B"})
    floor.finish().audit()
