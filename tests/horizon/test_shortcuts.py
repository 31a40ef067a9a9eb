"""Timing reads the reservations in a window and keeps old legs, and neither changes the rules."""

from collections import Counter
from random import Random

import pytest

from comsat import Scheduler
from comsat.model.messages import SolveFinished
from comsat.traffic.safe_intervals import SafeIntervals
from tests.horizon.floor import Floor, job, plant
from tests.horizon.test_any_events import LAYOUTS
from tests.horizon.test_crowded_floor import crowded_shift

RING = "P-A:10 A-B:10 B-C:10 C-D:10 A-X:25 X-D:25 D-E:10 Q-X:5"


def floor_for(seed):
    lanes, vehicles, places = LAYOUTS[seed % len(LAYOUTS)]
    rules = {"charging": "full" if seed % 3 == 0 else "partial", "clearance": 1 + seed % 2}
    floor = Floor(plant(lanes, vehicles, hubs="P", **places, **rules))
    floor.disturbed = floor.promises_excused = True
    return floor


def any_event(floor, random):
    vehicle, lane = {"vehicle": random.choice(["v1", "v2", "v3"])}, random.choice(floor.site.lanes)
    pick, drop = random.sample("ABCST", 2)
    due = floor.now + random.randrange(60, 300)
    tasks = f"{pick}:5 {drop}:5" + random.choice(["", f":{due:f}-{due + 60:f}"])
    reopened = random.choice(sorted(map(sorted, floor.closed)) or [(lane.source, lane.target)])
    events = [("job.submitted", job(f"j{floor.sent}", tasks))] * 5 + [
        ("lane.closed", {"from": lane.source, "to": lane.target}),
        *[("lane.opened", dict(zip(("from", "to"), reopened, strict=True)))] * 2,
        ("vehicle.reported", vehicle | {"delay": 15}),
        ("vehicle.reported", vehicle | {"charge": random.choice([0.3, 0.6, 1])}),
        ("vehicle.stopped", vehicle),
        *[("vehicle.resumed", vehicle)] * 3,
    ]
    return floor.event(*random.choice(events))


def free_within(spans, since, until):
    """Each span that meets the window. Its end must be exact, as the vehicle may stay so long."""
    return [
        (max(begin, since), end) for begin, end in spans if max(begin, since) <= min(end, until)
    ]


def barred_within(spans, since, until):
    return [
        (max(begin, since - 1), min(end, until + 1))
        for begin, end in spans
        if begin < until and since < end
    ]


def compare_windows(monkeypatch):
    """Hold every answer for a window to the one for all time, and count those that are shorter."""
    shorter = Counter()

    def compare(name, within):
        ask = getattr(SafeIntervals, name)

        def ask_twice(self, place, *window):
            spans = ask(self, place, *window)
            if window and window[0] <= window[1]:
                whole = ask(SafeIntervals(self._table, self._vehicle, self._yielding), place)
                assert within(spans, *window) == within(whole, *window)
                shorter[name] += len(spans) < len(whole)
            return spans

        monkeypatch.setattr(SafeIntervals, name, ask_twice)

    compare("at", free_within)
    compare("barred", barred_within)
    return shorter


def test_an_answer_for_a_window_agrees_with_the_one_for_all_time(monkeypatch):
    shorter = compare_windows(monkeypatch)
    crowded_shift(0)
    for seed in range(len(LAYOUTS)):
        random, floor = Random(seed), floor_for(seed)
        for _ in range(25):
            floor.until(floor.now + random.randrange(25)).step([any_event(floor, random)])
    assert min(shorter["at"], shorter["barred"]) >= 100


def orders(messages):
    return [(type(m), m.data) for m in messages if not isinstance(m, SolveFinished)]


def test_a_restart_before_an_event_keeps_the_same_legs():
    compared = 0
    for seed in range(len(LAYOUTS)):
        random, floor = Random(seed), floor_for(seed)
        for _ in range(25):
            floor.until(floor.now + random.randrange(25))
            twin, events = Scheduler(floor.site, floor.state), [any_event(floor, random)]
            was_waiting, sent = floor.scheduler._awaits_review(), floor.step(events)
            # What waits for room or for a charger is looked at sooner after a restart.
            if not (was_waiting or floor.scheduler._awaits_review()):
                assert orders(twin.step(floor.now, events).messages) == orders(sent), seed
                compared += 1
    assert compared >= 40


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
