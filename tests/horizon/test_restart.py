"""Nothing that affects a result lives outside the stored state."""

import os
import pickle
from copy import deepcopy
from itertools import zip_longest
from random import Random

import pytest
from msgspec.structs import replace

from benchmarks.closed_loop import scenario
from comsat import Scheduler
from comsat.horizon.state import store
from comsat.model.messages import JobStatus, SolveFinished
from comsat_daemon.simulator.lockstep import run_in_process
from tests.horizon.floor import Floor, job, plant
from tests.horizon.test_any_events import LAYOUTS


def said(outcome):
    """All of an outcome but what is measured, or counts the clauses of earlier re-solves."""
    data = [m.data.trigger if isinstance(m, SolveFinished) else m for m in outcome.messages]
    return *data, outcome.wake_at, outcome.fleet


class Twins:
    """A scheduler that runs on, and at each step one restarted from its state that must agree."""

    def __init__(self, site):
        self.site, self.scheduler, self.state, self.steps = site, Scheduler(site), {}, 0

    def step(self, now, inputs=()):
        restarted = Scheduler(self.site, self.state, now=now).step(now, inputs)
        outcome = self.scheduler.step(now, inputs)
        for one, other in zip_longest(said(restarted), said(outcome)):
            assert one == other, f"at {now}, after {inputs}"
        self.state = {k: v for k, v in (self.state | outcome.changes).items() if v is not None}
        self.steps += 1
        return outcome


def any_event(floor, random):
    name, lane = random.choice(["v1", "v2", "v3"]), random.choice(floor.site.lanes)
    vehicle, ends = {"vehicle": name}, {"from": lane.source, "to": lane.target}
    seq = max(len(floor.committed[name]) - random.choice([0, 1, 1, 2, 3]), 0)
    pick, drop = random.sample("ABCST", 2)
    due = floor.now + random.randrange(60, 300)
    tasks = f"{pick}:5 {drop}:5" + random.choice(["", f":{due:f}-{due + 60:f}"])
    events = [
        *[("job.submitted", job(f"j{floor.sent}", tasks))] * 4,
        *[("vehicle.reported", vehicle | {"seq": seq})] * 8,
        *[("vehicle.reported", vehicle | {"seq": seq, "begun": seq})] * 2,
        *[("vehicle.reported", vehicle | {"seq": seq, "served": seq})] * 2,
        ("vehicle.reported", vehicle | {"delay": 15}),
        ("vehicle.reported", vehicle | {"charge": random.choice([0.3, 0.6, 1])}),
        ("vehicle.stopped", vehicle),
        *[("vehicle.resumed", vehicle)] * 2,
        ("lane.closed", ends),
        *[
            ("lane.opened", dict(zip(ends, closed, strict=True)))
            for closed in sorted(map(sorted, floor.closed))
        ]
        * 3,
    ]
    return floor.event(*random.choice(events))


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", 8))))
def test_a_restart_at_any_step_reads_every_report_as_one_that_ran_on(seed):
    lanes, vehicles, places = LAYOUTS[seed % len(LAYOUTS)]
    progress = "timetable" if seed % 4 == 3 else "reports"
    random, floor = Random(seed), Floor(plant(lanes, vehicles, "P", progress=progress, **places))
    floor.disturbed = floor.promises_excused = True
    floor.scheduler = Twins(floor.site)
    for _ in range(80):
        floor.until(floor.now + random.randrange(8))
        floor.step([any_event(floor, random) for _ in range(random.choice([1, 1, 3]))])
    assert floor.scheduler.steps > 100


@pytest.mark.parametrize("seed", [1, 2])
def test_a_restart_at_any_step_of_a_simulated_shift_changes_nothing(seed):
    simulation = scenario(seed)
    twins = Twins(simulation.site)
    run_in_process(simulation, twins, lambda *_: None)
    assert twins.steps > 100


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "copy", [deepcopy, lambda scheduler: pickle.loads(pickle.dumps(scheduler))]
)
def test_a_copy_goes_on_like_its_original_which_it_leaves_alone(seed, copy):
    lanes, vehicles, places = LAYOUTS[seed]
    site = plant(lanes, vehicles, "P", progress=["reports", "timetable"][seed], **places)
    random, floor = Random(seed), Floor(site, z3=False)
    floor.disturbed = floor.promises_excused = True
    for _ in range(60):
        twin, events = copy(floor.scheduler), [any_event(floor, random)]
        copied = twin.step(floor.now, events)
        assert said(copied)[:-2] == said(replace(copied, messages=floor.step(events)))[:-2]
        assert (copied.wake_at, copied.fleet) == (floor.wake_at, floor.fleet)
        floor.until(floor.now + random.randrange(8))
    everything = store.everything(floor.scheduler._plant)
    assert floor.state.items() <= everything.items()
    assert everything.keys() - floor.state.keys() <= {"demand"}


def test_a_copy_made_just_after_a_change_of_site_still_tells_of_the_jobs_that_it_ended():
    floor = Floor(plant("P-A:10 A-B:10", "v1@P"))
    floor.submit("j", "B:5:5000-6000")
    changed = Scheduler(plant("P-A:10", "v1@P"), floor.state, now=1)
    copied, outcome = deepcopy(changed).step(2), changed.step(2)
    assert said(copied) == said(outcome)
    assert [m.data.status for m in copied.messages if isinstance(m, JobStatus)] == ["rejected"]
