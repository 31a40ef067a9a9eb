"""Seeded random instances: plans are valid, and ComSat and MonoMod agree."""

from collections import Counter
from functools import cache

import pytest
from msgspec.structs import replace

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.offline.solve import solve
from comsat_adapters.generate import generate_instance, generate_jobs, generate_site
from tests.support.instances import random_instance

AMPLE = 120  # seconds; never reached, so that the machine's speed decides nothing


@cache
def monomod_verdict(seed):
    solution = solve(random_instance(seed), engine="monolithic", time_limit=AMPLE)
    return solution.status, solution.distance, solution.optimal


@pytest.mark.usefixtures("warm_or_cold")
def test_comsat_and_monomod_agree_on_verdict_and_shortest_distance():
    seen = Counter()
    for seed in range(50):
        solution = solve(random_instance(seed), time_limit=AMPLE)
        assert (solution.status, solution.distance, solution.optimal) == monomod_verdict(seed), seed
        seen[solution.binding or solution.status] += 1
    assert seen.keys() >= {"feasible", "window", "range", "fleet"}


def test_they_agree_where_traffic_decides():
    decided = 0
    for instance in map(random_instance, range(70, 400)):
        if solve(instance, first=True, time_limit=AMPLE).binding == "traffic":
            for relax, status in ((False, "infeasible"), (True, "feasible")):
                options = {"first": True, "relax_capacity": relax, "time_limit": AMPLE}
                assert solve(instance, engine="monolithic", **options).status == status
            decided += 1
    assert decided >= 4


def test_the_jobs_that_are_blamed_are_impossible_by_themselves():
    narrowed = 0
    for instance in map(random_instance, range(400, 450)):
        if blamed := solve(instance, first=True, time_limit=AMPLE).jobs:
            alone = replace(instance, jobs=tuple(j for j in instance.jobs if j.id in blamed))
            assert solve(alone, engine="monolithic", time_limit=AMPLE).status == "infeasible"
            narrowed += len(blamed) < len(instance.jobs)
    assert narrowed >= 8


@pytest.mark.usefixtures("warm_or_cold")
def test_plans_pass_the_checker_with_real_numbers():
    plans = 0
    for instance in map(random_instance, range(500, 560)):
        lanes = tuple(replace(lane, length=lane.length * 0.7071) for lane in instance.site.lanes)
        site = replace(instance.site, lanes=lanes, speed=1.3, clearance=0.75)
        solution = solve(instance := replace(instance, site=site), first=True, time_limit=AMPLE)
        assert solution.status != "unknown"
        if solution.status == "feasible":
            assert check_plan(instance, solution.vehicles) == []
            plans += 1
    assert plans >= 30


@pytest.mark.parametrize("seed", range(4))
def test_a_run_repeats_exactly(seed):
    instance = generate_instance(25, 4, 7, 25, 60, seed)
    first, second = (replace(solve(instance, time_limit=AMPLE), solve_seconds=0) for _ in range(2))
    assert first == second


def test_a_shift_on_a_plant_is_planned():
    site = generate_site(12, seed=1)
    instance = Instance(site, tuple(event.data for event in generate_jobs(site, 40, seed=1)))
    solution = solve(instance, first=True, time_limit=AMPLE)
    assert solution.status == "feasible"
    assert check_plan(instance, solution.vehicles) == []
