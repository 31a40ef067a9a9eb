"""The traffic check judges only new steps, and still misses nothing that a whole check finds."""

from collections import Counter
from random import Random

import pytest

from comsat.check.layout import Layout
from comsat.check.traffic import Drive, TrafficCheck
from comsat.model.plan import Step
from tests.horizon.floor import plant

SITE = plant("P-A:2 A-B:3 B=C:3 C-P:4 B-S:1 C-T:2", "u@P v@P w@P", hubs="P", zones=["S", "A-B C-T"])
LAYOUT = Layout(SITE)


def changed(drive, random):
    """The drive with its first steps retired, or with a new tail that ends at the hub."""
    node, since, steps, _ = drive or Drive("P", 0, [])
    if steps and random.random() < 0.2:
        return Drive(steps[0].node, steps[0].arrive, steps[1:])
    steps = steps[: random.randint(0, len(steps))]
    here, time = (steps[-1].node, steps[-1].arrive) if steps else (node, since)
    while here != "P" or random.random() < 0.4:
        goal = random.choice([v for u, v in LAYOUT.lanes if u == here])
        depart = time + random.choice([0, 0, 0.5, 1, 30 * (here == "P")])
        here, time = goal, depart + LAYOUT.lanes[here, goal].length * random.choice([1, 1, 2])
        steps = [*steps, Step(len(steps) + 1, goal, depart, time)]
    return Drive(node, since, steps)


def pairs(faults):
    return {frozenset(fault.split()[0:3:2]) for fault in faults}


@pytest.mark.parametrize("seed", range(3))
def test_a_vehicle_that_is_entered_again_has_the_faults_that_a_whole_check_finds(seed):
    random, check, seen = Random(seed), TrafficCheck(LAYOUT), Counter()
    drives = dict.fromkeys("uvw")
    for _ in range(400):
        news = {
            name: changed(drives[name], random) if random.random() < 0.9 else None
            for name in random.sample("uvw", random.randint(1, 3))
        }
        drives |= news
        whole = {pair for pair in pairs(TrafficCheck(LAYOUT).enter(drives)) if pair & news.keys()}
        assert pairs(check.enter(news)) == whole
        seen[bool(whole)] += 1
    assert min(seen[True], seen[False]) >= 50
