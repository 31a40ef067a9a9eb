"""Batches, uploads and overloads: the work that a step does follows what has changed."""

from comsat.model.messages import SolveFinished, StepsWithdrawn
from tests.horizon.floor import Floor, job, plant

AISLE = " ".join(f"A{n}=A{n + 1}:10 A{n}-P{n}:3 A{n}-S{n}:3" for n in range(6))
FLEET = " ".join(f"R{n}@P{n}" for n in range(6))


def upload(floor, count, terms=""):
    numbers = range(floor.sent, floor.sent + count)
    jobs = (job(f"j{n}", f"S{n % 6}:5 S{(n + 1 + n // 6 % 5) % 6}:5{terms}") for n in numbers)
    return [floor.event("job.submitted", each) for each in jobs]


def statuses(outcome):
    return {m.data.status for m in outcome.messages if hasattr(m.data, "status")}


def test_a_fire_alarm_is_one_re_solve_that_times_each_vehicle_about_once():
    floor = Floor(plant(AISLE, FLEET))
    floor.step(upload(floor, 6))
    stops = [floor.event("vehicle.stopped", {"vehicle": f"R{n}"}) for n in range(6)]
    (solve,) = (m.data for m in floor.until(12).step(stops) if isinstance(m, SolveFinished))
    assert solve.iterations["capacity_verifier"] <= 2 * 6
    floor.step([floor.event("vehicle.resumed", {"vehicle": f"R{n}"}) for n in range(6)])
    floor.finish().audit()


def test_a_stop_that_ends_within_its_batch_withdraws_nothing():
    floor = Floor(plant(AISLE, FLEET))
    floor.submit("a", "S5:5", eligible=["R0"])
    kinds = "vehicle.stopped", "vehicle.resumed"
    floor.until(2).step([floor.event(kind, {"vehicle": "R0"}) for kind in kinds])
    assert floor.of(StepsWithdrawn) == []
    floor.finish().audit()


def test_while_more_events_wait_jobs_are_placed_only_once_a_second():
    floor = Floor(plant(AISLE, FLEET))
    steps = [
        statuses(floor.scheduler.step(now, upload(floor, 2), more_waiting=True))
        for now in (10, 10.4, 10.8, 11)
    ]
    assert steps == [{"scheduled"}, {"pending"}, {"pending"}, {"scheduled"}]
    assert statuses(floor.scheduler.step(11.1, upload(floor, 2))) == {"scheduled"}


def test_waiting_events_put_off_no_commitment():
    floor = Floor(plant(AISLE, FLEET))
    floor.submit("a", "S5:5", eligible=["R0"])
    due = floor.forecast["R0"][len(floor.committed["R0"])].depart - floor.site.commit_lead
    floor.until(due - 0.5).submit("later", "P5:5:500-600", eligible=["R5"])
    assert floor.forecast["R0"][len(floor.committed["R0"])].depart - floor.site.commit_lead == due
    outcome = floor.scheduler.step(due, upload(floor, 1), more_waiting=True)
    assert any(m.data.vehicle == "R0" for m in outcome.messages if hasattr(m.data, "steps"))


def test_a_long_backlog_is_not_written_again_by_reviews_or_a_resume():
    floor = Floor(plant(AISLE, FLEET))
    floor.step(upload(floor, 400))
    floor.until(60).send("vehicle.stopped", vehicle="R0")
    before = floor.until(70).state
    floor.send("vehicle.resumed", vehicle="R0")
    changed = [key for key, value in floor.until(100).state.items() if before.get(key) != value]
    assert 0 < sum(key.startswith("job/") for key in changed) < 100


def test_the_router_is_not_asked_while_most_jobs_find_no_room():
    floor = Floor(plant(AISLE, "R0@P0 R1@P1 R2@P2 R3@P3"))
    for time in range(0, 420, 5):
        floor.until(time).step(upload(floor, 1, f":0-{time + 400}"))
    solves = [solve for solve in floor.of(SolveFinished) if solve.outcome == "degraded"]
    assert 0 < sum(solve.z3.checks > 0 for solve in solves) < len(solves) / 2


def test_an_overload_is_forgotten_over_a_break():
    floor = Floor(plant(AISLE, "R0@P0 R1@P1 R2@P2 R3@P3"))
    for time in range(0, 420, 5):
        floor.until(time).step(upload(floor, 1, f":0-{time + 400}"))
    assert floor.scheduler._plant.header.is_overloaded
    floor.finish().until(floor.now + 600).step([])
    assert not floor.scheduler._plant.header.is_overloaded
