"""All that is learned is stored: neither a restart nor a quote changes what follows from it."""

import os

import msgspec
import pytest

from comsat import Job, Scheduler
from comsat.horizon.state import store
from comsat.model.events import QuoteRequested
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.script import disruptions, in_order, troubled_floor
from comsat_daemon.simulator.simulation import Simulation
from tests.horizon.floor import Floor, job, plant
from tests.horizon.test_restart import Twins, said


class Triplets(Twins):
    """Twins, and one more that is asked for a quote after each batch."""

    def __init__(self, site):
        super().__init__(site)
        self.asked, self.written = Scheduler(site), {}
        tasks = f"{site.nodes[1].id}:5 {site.nodes[-1].id}:5"
        self.job = msgspec.convert(job("asked", tasks, priority=1), Job)

    def step(self, now, inputs=()):
        outcome = super().step(now, inputs)
        requests = [QuoteRequested(f"q{self.steps}", now, self.job)] if inputs else []
        asked = self.asked.step(now, [*inputs, *requests])
        others = asked.messages[: len(asked.messages) - len(requests)]
        assert said(msgspec.structs.replace(asked, messages=others)) == said(outcome), f"at {now}"
        self.written |= {key: value for key, value in outcome.changes.items() if value}
        return outcome

    def has_stored_all(self):
        everything = store.everything(self.scheduler._plant)
        return all(self.state.get(key) == everything[key] for key in everything.keys() - {"demand"})


@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("EXAMPLES", 1))))
def test_slow_lanes_hold_ups_and_blame(seed):
    site = generate_site(2, seed, progress="reports")
    jobs = generate_jobs(site, 4, seed, load=1, deadlines=True)
    trouble = troubled_floor(site, seed, len(site.lanes) // 2, 5, 0)
    script = in_order(trouble, jobs, disruptions(site, seed, 5, 0, jobs[-1].time))
    triplets = Triplets(site)
    run_in_process(Simulation(site, script), triplets, lambda *_: None)
    assert triplets.has_stored_all()
    assert triplets.scheduler.recap(0).fleet.slow_lanes
    assert b"hold_ups" in triplets.state["header"]
    assert any(b"blame" in record for record in triplets.written.values())


def test_a_ceiling():
    floor = Floor(plant("P-A:10 A-B:30", "R1@P:100:1"))
    floor.scheduler = triplets = Triplets(floor.site)
    for now in range(0, 200, 20):
        floor.until(now).send("vehicle.reported", vehicle="R1", charge=0.6)
    assert floor.submit("near", "A:5").warnings
    assert floor.submit("far", "B:5").status == "pending"
    floor.until(400).send("vehicle.reported", vehicle="R1", charge=0.7)
    assert floor.finish().status["far"].status == "done"
    assert triplets.has_stored_all()
