"""Blocking clauses outlive a re-solve, and never outlive their premises."""

from random import Random
from unittest.mock import Mock

import pytest
import z3

from comsat.model.messages import SolveFinished
from comsat.solver.clause_store import ClauseStore
from comsat.solver.smt import Formula
from tests.horizon.floor import Floor, job, plant

ARMS = "P-M:5 Q-M:6 M-W:100 M-E:100 M-N:100"


def last_solve(floor):
    return floor.of(SolveFinished)[-1]


def fully_booked(**switches):
    """Both vehicles are promised for 400 s, and a third job for then has been turned down."""
    floor = Floor(plant(ARMS, "R1@P R2@Q"), **switches)
    floor.submit("west", "W:5:400-410")
    floor.submit("east", "E:5:400-410")
    assert floor.submit("north", "N:5:400-410", if_late="reject").reason == "conflict"
    return floor


def test_z3_moves_a_job_that_insertion_cannot():
    floor = Floor(plant("P-M:5 M-W:100 M-E:100 W-Q:150", "R1@P R2@Q"))
    assert floor.submit("a", "W:5:400-405").vehicle == "R1"
    floor.submit("b", "E:5:400-405", eligible=["R1"])
    assert last_solve(floor).placed == {"neighbourhood": 1}
    assert last_solve(floor).z3.checks == 1
    assert 0 < last_solve(floor).z3.seconds < last_solve(floor).seconds
    assert [(s.vehicle, s.late) for s in floor.status.values()] == [("R2", False), ("R1", False)]
    floor.finish().audit()


def test_z3_counts_nothing_that_the_heuristics_do():
    assert {solve.z3.checks for solve in fully_booked().of(SolveFinished)} == {0}
    assert sum(solve.z3.checks for solve in one_too_many().of(SolveFinished)) > 0
    assert {solve.z3.checks for solve in one_too_many(z3=False).of(SolveFinished)} == {0}


def test_a_conflict_names_the_jobs_in_the_way():
    detail = fully_booked().status["north"].detail
    assert "west" in detail
    assert "east" in detail


def one_too_many(**switches):
    """The vehicle has time for any two of three jobs, so that the third is planned late."""
    floor = Floor(plant(ARMS, "R1@P"), **switches)
    floor.submit("west", "W:5:400-620")
    floor.submit("east", "E:5:400-620")
    assert floor.submit("north", "N:5:400-620").late
    return floor


@pytest.mark.parametrize("restart", [False, True])
def test_a_clause_spares_a_later_solve_the_same_dead_end(restart):
    retries = {}
    for reuse in (True, False):
        floor = one_too_many(reuse_clauses=reuse).until(20)
        if restart:
            floor.restart()
        floor.submit("other", "M:5")  # a change to the plan has the late job tried again
        retries[reuse] = [s for s in floor.until(25).of(SolveFinished) if s.z3.checks][1]
    assert retries[True].clauses.reused == retries[False].clauses.learned == 6  # each order
    assert retries[True].clauses.learned == retries[False].clauses.reused == 0
    assert retries[True].z3.checks <= retries[False].z3.checks - 6


def late_beside_a_runner(**switches):
    """As `one_too_many`, with a second vehicle whose errands change the plan."""
    floor = Floor(plant(ARMS, "R1@P R2@Q"), **switches)
    for node in "WEN":
        floor.submit(node, f"{node}:5:400-620", eligible=["R1"])
    assert floor.status["N"].late
    return floor


def checks_of_rescues(floor, times):
    """Z3's checks after each of these times, at which a change has the late job tried again."""
    checks = []
    for time in times:
        known = len(floor.until(time).of(SolveFinished))
        floor.submit(f"other{time}", "M:5", eligible=["R2"])
        checks.append(sum(s.z3.checks for s in floor.until(time + 5).of(SolveFinished)[known:]))
    return checks


@pytest.mark.parametrize("restart", [False, True])
def test_z3_is_not_asked_again_once_kept_clauses_leave_no_routes(restart):
    floor = late_beside_a_runner()
    assert checks_of_rescues(floor, [20]) != [0]
    if restart:
        floor.restart()
    assert checks_of_rescues(floor, [40, 70]) == [0, 0]
    assert all(checks_of_rescues(late_beside_a_runner(reuse_clauses=False), [20, 40, 70]))


def cancel_a_planned_job(floor):
    floor.submit("spare", "M:5:700-800", eligible=["R2"])
    floor.send("job.cancelled", job="spare")


def read_a_higher_charge(floor):
    floor.send("vehicle.reported", vehicle="R2", charge=0.5)
    floor.send("vehicle.reported", vehicle="R2", charge=1)


def come_back_on_duty(floor):
    floor.send("vehicle.off_duty", vehicle="R2")
    floor.send("vehicle.on_duty", vehicle="R2")


def change_the_site(floor):
    floor.restart(plant(f"{ARMS} M-R:7", "R1@P R2@Q R3@R"))


@pytest.mark.parametrize(
    "make_room", [cancel_a_planned_job, read_a_higher_charge, come_back_on_duty, change_the_site]
)
def test_z3_is_asked_again_once_room_may_have_been_made(make_room):
    floor = late_beside_a_runner()
    checks_of_rescues(floor, [20])
    make_room(floor)
    assert checks_of_rescues(floor, [40]) != [0]


def test_a_search_that_is_cut_short_shuts_no_job_out(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Formula, "check", lambda *_: None)
        floor = late_beside_a_runner()
    assert checks_of_rescues(floor, [20]) != [0]


def with_late_jobs_pending(**switches):
    """More jobs are late than may queue on the one vehicle, so each review tries the rest."""
    floor = one_too_many(**switches)
    for number in range(3):
        floor.submit(f"north{number}", "N:5:400-620")
    assert floor.status["north2"].status == "pending"
    return floor


def test_reviews_do_not_repeat_the_search_for_a_pending_job():
    floor = with_late_jobs_pending().until(100)
    known = len(floor.of(SolveFinished))
    assert not any(solve.z3.checks for solve in floor.until(200).of(SolveFinished)[known:])


@pytest.mark.parametrize("reuse", [True, False])
def test_every_call_of_z3_is_reported(reuse, monkeypatch):
    counted = Mock(wraps=z3.Z3_solver_check_assumptions)
    monkeypatch.setattr(z3, "Z3_solver_check_assumptions", counted)
    floor = with_late_jobs_pending(reuse_clauses=reuse).until(30)
    assert sum(solve.z3.checks for solve in floor.of(SolveFinished)) == counted.call_count > 0


def test_a_second_closure_leaves_the_records_of_other_vehicles_alone():
    floor = Floor(plant(f"{ARMS} W-E:300 W-N:300", "R1@P R2@Q"))
    floor.send("lane.closed", {"from": "W", "to": "E"})
    before = floor.state["vehicle/R1"], floor.state["vehicle/R2"]
    floor.send("lane.closed", {"from": "W", "to": "N"})
    assert (floor.state["vehicle/R1"], floor.state["vehicle/R2"]) == before


def test_a_cancel_retires_the_clauses_that_rest_on_the_job():
    floor = one_too_many()
    floor.send("job.cancelled", job="west")
    assert (last_solve(floor).clauses.retired, last_solve(floor).clauses.live) == (6, 0)


@pytest.mark.parametrize("reuse", [True, False])
def test_a_reopened_lane_lets_two_jobs_share_a_vehicle(reuse):
    floor = Floor(plant(f"{ARMS} W-E:10", "R1@P R2@Q"), reuse_clauses=reuse)
    floor.send("lane.closed", {"from": "W", "to": "E"})
    floor.submit("west", "W:5:400-440")
    floor.submit("east", "E:5:400-440")
    assert floor.submit("north", "N:5:400-440", if_late="reject").status == "rejected"
    floor.send("lane.opened", {"from": "W", "to": "E"})
    assert floor.submit("north", "N:5:400-440", if_late="reject").status == "scheduled"
    floor.finish().audit()


@pytest.mark.parametrize("seed", range(8))
def test_verdicts_are_the_same_with_and_without_reuse(seed):
    def verdicts(reuse):
        random = Random(seed)
        floor = Floor(plant(f"{ARMS} W-E:10", "R1@P R2@Q"), reuse_clauses=reuse)
        seen = []
        for number in range(32):
            due, draw = random.randrange(300, 700, 70), random.random()
            if draw < 0.15:
                floor.send("job.cancelled", job=f"j{random.randrange(number + 1)}")
            elif draw < 0.3:
                floor.send(random.choice(["lane.closed", "lane.opened"]), {"from": "W", "to": "E"})
            else:
                tasks = f"{random.choice('WEN')}:5:{due}-{due + 40}"
                floor.send("job.submitted", job(f"j{number}", tasks, if_late="reject"))
            seen.append({name: state.status for name, state in floor.status.items()})
        return seen

    with_reuse = verdicts(reuse=True)
    assert with_reuse == verdicts(reuse=False)
    assert {"scheduled", "rejected"} <= set(with_reuse[-1].values())


def test_the_store_is_bounded_and_drops_the_oldest():
    store = ClauseStore()
    for number in range(25_000):
        store.learn((0, number + 1))
    assert len(store) == 20_000
    assert not store.through(0, 1)
    assert store.through(0, 25_000) == [(0, 25_000)]


def test_what_cannot_follow_a_job_passes_to_the_vehicle_that_begins_it():
    store, mine, other = ClauseStore(), 1, 2
    for clause in (10, 11, 12), (mine, 10, 13), (other, 10, 14), (15, 10, 16), (17, 10):
        store.learn(clause)
    store.commit(mine, 10)
    store.retire(10)
    assert list(store) == [(mine, 11, 12), (mine, 13)]
