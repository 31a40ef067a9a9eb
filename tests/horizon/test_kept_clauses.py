"""Whatever happens on the floor, each blocking clause that is kept is still true."""

from collections import Counter
from itertools import product
from random import Random

import pytest
from msgspec.structs import replace

from comsat.horizon.planning.options import reach, without_deadline
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.fallbacks import best_route
from comsat.horizon.state.header import Header
from comsat.plant.effort import Effort
from comsat.routing.screening import Refusal, task_orders
from tests.horizon.floor import Floor, plant

LANES = "P-A:5 Q-C:5 R-D:5 A=B:30 B=C:30 C=D:30 D=A:30 A=C:10 A-S:8 B-T:8 C-U:8 D-V:8"
FLEETS = "v1@P:260:2 v2@Q:260:2 v3@R", "v1@P:300:3:1.5 v2@Q v3@R:260:2:0.8"


def happen(floor, random, number):
    draw, vehicle = random.random(), random.choice(["v1", "v2", "v3"])
    if draw < 0.6:
        pick, drop = random.sample("STUV", 2)
        due = floor.now + random.randrange(90, 260)
        tasks = f"{pick}:5 {drop}:5:{due:f}-{due + 30:f}"
        floor.submit(f"j{number}", tasks, if_late=random.choice(["serve", "reject", "reject"]))
    elif draw < 0.66:
        floor.send("job.cancelled", job=f"j{random.randint(number - 6, number)}")
    elif draw < 0.72:
        floor.send(random.choice(["lane.closed", "lane.opened"]), {"from": "A", "to": "C"})
    elif draw < 0.84:
        news = random.choice([{"delay": 15}, {"charge": 0.4}, {"charge": 1}])
        floor.send("vehicle.reported", vehicle=vehicle, **news)
    elif draw < 0.88:
        floor.send("vehicle.stopped", vehicle=vehicle)
        floor.until(floor.now + 10).send("vehicle.resumed", vehicle=vehicle)
    elif draw < 0.94:
        floor.restart()


def options_of(state, job, on_time):
    found = reach(state, job, state.blocked)
    if isinstance(found, Refusal):
        return None
    if not on_time:
        return without_deadline(state, found)
    errands, _ = task_orders(state.orders[job], map(state.roads, found.vehicles))
    return found._replace(errands=tuple(errands)) if errands else None


def counterexamples(scheduler, clause):
    """The vehicles that could serve a clause's jobs in its order, as the plant stands."""
    state = scheduler._plant
    resolve = Resolve(state, Effort())
    terms = {
        stamp: (job, stamp == record.stamp)
        for job, record in state.jobs.items()
        for stamp in record.stamps
    }
    named = [v for v, record in enumerate(state.vehicles) if record.stamp == clause[0]]
    jobs = map(terms.get, clause[len(named) :])
    chain = [options_of(state, job, on_time) for job, on_time in jobs]
    for vehicle in (named or range(len(state.fleet))) if all(chain) else ():
        best = best_route(resolve, vehicle)
        least = best.without({errand.job for errand in best.movable})
        for errands in product(*(options.errands_on(least.network) for options in chain)):
            if not least.held and least.doing(least.errands + errands).tour:
                yield vehicle


@pytest.mark.parametrize(
    ("seed", "fleet", "slots"),
    [*product([0, 3], FLEETS, [None]), (3, FLEETS[0], 2), (2, FLEETS[1], 2)],
)
def test_every_kept_clause_is_still_true_after_random_events(seed, fleet, slots, monkeypatch):
    monkeypatch.setattr(Header, "is_overloaded", False)  # or the Router would seldom be asked
    site = plant(LANES, fleet)
    site = replace(site, vehicles=tuple(replace(own, slots=slots) for own in site.vehicles))
    random, floor, seen = Random(seed), Floor(site), Counter()
    floor.disturbed = floor.promises_excused = True
    for number in range(60):
        floor.until(floor.now + random.randrange(20))
        happen(floor, random, number)
        for clause in floor.scheduler._plant.clauses:
            assert list(counterexamples(floor.scheduler, clause)) == []
            seen[clause] += 1
    assert sum(steps > 1 for steps in seen.values()) >= 5
