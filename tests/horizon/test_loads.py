"""Vehicles with several slots: sensible rounds, and each disturbance with loads on board."""

import pytest
from msgspec.structs import replace

from comsat import InvalidInputError
from tests.horizon.floor import Floor, plant

LOOP = "P-Store:10 Store>A:40 A>B:40 B>C:40 C>D:40 D>Store:40 Q-D:10"


def trains(*slots, lanes=LOOP, vehicles="T1@P T2@Q", **rules):
    site = plant(lanes, vehicles, **rules)
    fleet = (replace(own, slots=count) for own, count in zip(site.vehicles, slots, strict=False))
    return Floor(replace(site, vehicles=tuple(fleet)))


def order(floor, **carts):
    """Carts from the store, all at once. Each is its drop, or that with the job's other terms."""
    floor.batch = []
    for name, drop in carts.items():
        drop, terms = (drop, {}) if isinstance(drop, str) else drop
        floor.submit(name, f"Store:10 {drop}", **terms)
    return floor.until(floor.now)


def tasks(floor, vehicle="T1"):
    """Such as "+a +b -a -b"."""
    steps = (step for step in floor.forecast[vehicle] if step.job)
    return " ".join("+-"[step.task != "t1"] + step.job for step in steps)


def laps(floor):
    return floor.path("T1").split().count("A")


def test_a_train_picks_up_together_and_drops_in_the_order_of_the_way():
    floor = order(trains(4), d="D:10", b="B:10", a="A:10", c="C:10")
    floor.finish().audit()
    assert (tasks(floor)[-11:], laps(floor)) == ("-a -b -c -d", 1)


def test_each_job_is_done_when_its_own_load_is_dropped():
    floor = order(trains(2), a="A:10", d="D:10").until(100)
    assert (floor.status["a"].status, floor.status["d"].status) == ("done", "started")
    assert floor.status["a"].eta < 100 < floor.status["d"].eta


def test_a_job_joins_a_round_that_is_under_way():
    floor = order(trains(2), far="D:10").until(30)
    floor.submit("near", "B:5 C:5")
    floor.finish().audit()
    assert (tasks(floor), laps(floor)) == ("+far +near -near -far", 1)


def test_jobs_that_do_not_fit_together_take_turns():
    floor = order(trains(4), three=("A:5", {"slots": 3}), two=("B:5", {"slots": 2}), one="C:5")
    floor.finish().audit()
    assert laps(floor) == 2


def test_a_slot_stays_empty_rather_than_make_a_deadline_late():
    floor = order(trains(4), urgent="A:10:0-62", other="A:10")
    floor.finish().audit()
    assert (tasks(floor), floor.status["urgent"].late) == ("+urgent -urgent +other -other", False)


def test_priority_decides_who_gets_a_slot_and_not_the_order_of_the_drops():
    urgent = {"priority": 5}
    floor = order(trains(3), a="A:30", b="B:30", c=("C:30", urgent), d=("D:30", urgent))
    floor.finish().audit()
    assert tasks(floor).endswith(("-a -c -d +b -b", "-b -c -d +a -a"))


def test_a_job_that_no_vehicle_has_room_for_is_refused_with_both_numbers():
    floor = trains(2, 4)
    assert floor.submit("fits", "Store:5 A:5", slots=3).vehicle == "T2"
    state = floor.submit("huge", "Store:5 A:5", slots=5)
    assert (state.status, state.reason) == ("rejected", "no_vehicle")
    assert state.detail == "it takes 5 slots; T2, the largest vehicle for it, has 4"


def test_slots_are_ignored_with_a_warning_where_no_vehicle_has_any():
    state = trains(None).submit("a", "Store:5 A:5", slots=3)
    assert (state.status, len(state.warnings)) == ("scheduled", 1)
    assert "'slots' is ignored" in state.warnings[0]


@pytest.fixture
def loaded():
    """T1 is between the store and A with three carts, and is to pick up a fourth at C."""
    floor = trains(4, 1)
    order(floor, **{name: (f"{name.upper()}:10", {"eligible": ["T1"]}) for name in "abd"})
    floor.until(50).submit("later", "C:5 D:5", eligible=["T1"])
    assert tasks(floor).endswith(("-a -b +later -later -d", "-a -b +later -d -later"))
    return floor


def ends(floor):
    floor.finish().audit()
    return {name: state.status for name, state in floor.status.items() if state.status != "done"}


def test_a_stopped_train_keeps_its_loads(loaded):
    loaded.send("vehicle.stopped", vehicle="T1")
    assert {loaded.status[name].reason for name in "abd"} == {"vehicle_stopped"}
    loaded.until(200).send("vehicle.resumed", vehicle="T1")
    assert (ends(loaded), laps(loaded)) == ({}, 1)


def test_a_removal_fails_each_load_and_no_other_job(loaded):
    loaded.send("vehicle.removed", vehicle="T1")
    loaded.until(200).send("vehicle.placed", vehicle="T1", node="P")
    assert ends(loaded) == dict.fromkeys("abd", "failed")


def test_a_train_that_is_placed_goes_on_with_all_of_its_loads(loaded):
    loaded.send("vehicle.placed", vehicle="T1", node="Store")
    assert ends(loaded) == {}
    assert tasks(loaded).count("+") == 4


def test_one_load_is_taken_off_a_stopped_train_and_the_others_stay(loaded):
    loaded.send("vehicle.stopped", vehicle="T1")
    loaded.send("job.cancelled", job="b")
    loaded.until(200).send("vehicle.resumed", vehicle="T1")
    assert ends(loaded) == {"b": "failed"}
    assert "-b" not in tasks(loaded)


def test_a_job_that_was_to_join_the_round_can_be_cancelled(loaded):
    loaded.send("job.cancelled", job="later")
    assert ends(loaded) == {"later": "cancelled"}


def test_a_low_battery_delivers_what_is_on_board_and_takes_on_no_more(loaded):
    loaded.send("vehicle.reported", vehicle="T1", charge=0.03)
    assert ends(loaded) == {}
    assert tasks(loaded).endswith("-a -b -d +later -later")


def test_a_closure_holds_only_the_loads_beyond_it(loaded):
    loaded.send("lane.closed", {"from": "B", "to": "C"})
    loaded.until(400)
    assert [loaded.status[name].status for name in "abd"] == ["done", "done", "started"]
    loaded.send("lane.opened", {"from": "B", "to": "C"})
    assert ends(loaded) == {}


def test_a_round_outlives_a_restart_and_a_change_of_site(loaded):
    loaded.until(120).restart(replace(loaded.site, window=600))
    assert (ends(loaded), laps(loaded)) == ({}, 1)


def test_a_train_cannot_lose_the_slots_that_it_is_using(loaded):
    smaller = tuple(replace(own, slots=1) for own in loaded.site.vehicles)
    with pytest.raises(InvalidInputError, match="T1 has 1 `slots`, and its loads take 2"):
        loaded.restart(replace(loaded.site, vehicles=smaller))


def test_a_train_that_is_left_one_slot_keeps_its_load_and_takes_the_next_job_later():
    floor = order(trains(2), far="D:10").until(30)
    floor.submit("near", "B:5 C:5")
    assert tasks(floor) == "+far +near -near -far"
    floor.promises_excused = True
    floor.restart(replace(floor.site, vehicles=(replace(floor.site.vehicles[0], slots=1),)))
    assert (ends(floor), tasks(floor)) == ({}, "+far -far +near -near")
