"""The scheduler's own checks can fail, and Z3's timing is needed."""

import re

import pytest

from comsat import InvalidPlanError, Scheduler, Wait, replay
from comsat.horizon.output import commitment
from comsat.horizon.planning import booking
from comsat.model import limits
from tests.horizon.floor import Floor, job, plant

CROSSING = "P-A:5 Q-A:6 A-B:5 A-C:5"


def crossing(**rules):
    floor = Floor(plant(CROSSING, "R1@P R2@Q", **rules))
    jobs = job("a", "B:5", eligible=["R1"]), job("b", "C:5", eligible=["R2"])
    floor.step([floor.event("job.submitted", each) for each in jobs])
    return floor


def test_steps_with_no_waits_do_not_leave(monkeypatch):
    monkeypatch.setattr(commitment, "waits_of", lambda *_: ((), ()))
    with pytest.raises(InvalidPlanError, match=r"no wait keeps it behind R\d at node A"):
        crossing()


def test_steps_that_wait_for_each_other_do_not_leave(monkeypatch):
    def each_for_the_other(table, names, vehicle, seq):
        return (Wait(names[1 - vehicle], 1, "arrived"),), ()

    monkeypatch.setattr(commitment, "waits_of", each_for_the_other)
    with pytest.raises(InvalidPlanError, match="wait for each other in a circle"):
        crossing()


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("lanes", "vehicles", "zones", "place"),
    [
        ("P-A:5 Q-A:5", "R1@P R2@Q", [], "node A"),
        ("P-A:5", "R1@P R2@P", [], "lane P-A"),
        ("P-A:5 Q-B:5 B-A:5", "R1@P R2@Q", ["P-A Q-B"], "zone P-A Q-B"),
    ],
)
def test_a_wait_for_a_step_long_finished_is_checked_too(
    monkeypatch, lanes, vehicles, zones, place, restart
):
    floor = Floor(plant(lanes, vehicles, hubs="P", zones=zones))
    floor.submit("a", "A:0", eligible=["R1"])
    floor.finish()
    if restart:
        floor.restart()
    monkeypatch.setattr(commitment, "waits_of", lambda *_: ((), ()))
    with pytest.raises(InvalidPlanError, match=f"no wait keeps it behind R1 at {place}"):
        floor.submit("b", "A:0", eligible=["R2"])


@pytest.mark.parametrize(("with_z3", "status"), [(True, "scheduled"), (False, "pending")])
def test_z3_times_what_taking_turns_cannot(monkeypatch, with_z3, status):
    monkeypatch.setattr(booking, "move_queue", lambda *_: None)
    if not with_z3:
        monkeypatch.setattr(booking, "time_exactly", lambda *_, **__: None)
    floor = Floor(plant("A-B:5 B-C:5 C-D:5 C-E:5 D-F:5", "R1@C R2@D"))
    assert floor.submit("a", "F:5", eligible=["R1"]).status == status
    if with_z3:
        floor.finish().audit()


def test_records_change_only_by_their_transitions_and_are_then_stored():
    floor = crossing()
    record = floor.scheduler._plant.vehicles[0]
    with pytest.raises(AttributeError):
        record.off_duty = True
    record.set_duty(on=False)
    floor.step()
    assert Scheduler(floor.site, floor.state).recap(0).fleet.vehicles[0].off_duty


def test_held_moves_are_stored_as_held_and_not_as_far_times():
    floor = crossing()
    floor.until(3).send("vehicle.stopped", vehicle="R1")
    assert b'"arrival"' in floor.state["track/R1"]
    assert not any(
        re.search(rb"\d{15}", floor.state[f"{kind}/R1"]) for kind in ("track", "vehicle")
    )


def test_a_replay_at_the_latest_time_allowed_ends():
    floor = Floor(plant(CROSSING, "R1@P"))
    event = floor.event("job.submitted", job("a", "B:5"), time=limits.MAX_TIME)
    assert list(replay(floor.scheduler, [event]))[-1].wake_at is None
