"""Events in one batch get the answers that they would get one by one, with one repair."""

from random import Random

import pytest

from comsat.model.messages import EventRejected, SolveFinished
from tests.horizon.floor import Floor, job, plant

LOOP = "P-A:5 Q-A:5 A-B:10 B-C:10 C-D:10 A-E:20 E-D:20 D-S:5 D-T:5"


def stop_and_then(kind, data, *, together):
    """R1 stops on its way to A, with its task at B committed but not begun."""
    floor = Floor(plant(LOOP, "R1@P R2@Q"))
    floor.submit("a", "B:5 S:5", eligible=["R1"])
    floor.until(2).batch = [] if together else None
    assert floor.committed["R1"][-1].job == "a"
    floor.send("vehicle.stopped", vehicle="R1", seq=0, begun=1)
    floor.send(kind, data)
    return floor.until(3)


@pytest.mark.parametrize("together", [False, True])
def test_a_job_whose_task_a_stop_withdraws_can_be_cancelled(together):
    floor = stop_and_then("job.cancelled", {"job": "a"}, together=together)
    assert floor.status["a"].status == "cancelled"
    assert floor.of(SolveFinished)[-1].trigger == ("job.cancelled", "vehicle.stopped")[together]


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize(
    ("kind", "data"),
    [("job.updated", job("a", "T:5")), ("vehicle.placed", {"vehicle": "R2", "node": "B"})],
)
def test_nothing_is_refused_for_a_step_that_a_stop_withdraws(kind, data, together):
    floor = stop_and_then(kind, data, together=together)
    assert floor.of(EventRejected) == []
    floor.send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()


def test_a_job_that_fails_by_a_cancel_leaves_the_state_when_its_steps_are_withdrawn():
    floor = Floor(plant(LOOP, "R1@P R2@Q", early_release=True))
    floor.submit("a", "B:5 S:5", eligible=["R1"])
    floor.until(2).send("vehicle.stopped", vehicle="R1", seq=0, begun=1)
    floor.send("job.cancelled", job="a")
    assert floor.status["a"].status == "failed"
    floor.send("withdrawal.confirmed", proposal=1, released={"R1": 1})
    floor.send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()


@pytest.mark.parametrize("seed", range(60))
def test_a_low_reading_beside_the_stop_of_another_vehicle_leaves_a_valid_plan(seed):
    random, names = Random(seed), ["R1", "R2", "R3"]
    floor = Floor(plant(f"{LOOP} U-C:5", "R1@P:300:3 R2@Q:300:3 R3@U:300:3"))
    for number in range(6):
        floor.submit(f"j{number}", " ".join(f"{node}:5" for node in random.sample("BCEST", 2)))
    low, stopped = random.sample(names, 2)
    floor.until(random.uniform(5, 90)).batch = []
    floor.send("vehicle.reported", vehicle=low, charge=random.uniform(0.1, 0.4))
    floor.send("vehicle.stopped", vehicle=stopped)
    floor.until(floor.now + 30).send("vehicle.resumed", vehicle=stopped)
    floor.send("vehicle.reported", vehicle=low, charge=1)
    floor.finish().audit()
