"""The benchmark's CP-SAT baseline gives true answers, so that the comparison means something."""

import pytest

from comsat.offline.solve import solve
from comsat_adapters.generate import generate_instance

pytest.importorskip("ortools", reason="the baseline needs the `bench` extra")

from benchmarks.cpsat import solve_with_cpsat


def test_the_baseline_agrees_with_comsat():
    instances = [generate_instance(15, 3, 5, 0, 60, seed) for seed in range(12)]
    verdicts = [solve_with_cpsat(instance, 120).status for instance in instances]
    assert verdicts == [solve(instance, first=True).status for instance in instances]
    assert set(verdicts) == {"feasible", "infeasible"}
