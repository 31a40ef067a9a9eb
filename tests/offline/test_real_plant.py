"""One-off solving with shared chargers, zones and mixed fleets."""

from random import Random

import msgspec
import pytest

from comsat import Instance, InvalidInputError, Job, check_plan, solve
from comsat.plant.effort import Effort
from comsat.solver.smt import Formula, Smt, weighs_at_most
from comsat.traffic.times import NEVER
from tests.horizon.floor import job, plant

YARD = "P-A:5 Q-A:5 A-C:10 A-B:20 B-X:10 B-Y:10"


def instance(site, *tasks, **terms):
    jobs = [job(f"j{number}", each, **terms) for number, each in enumerate(tasks)]
    return Instance(site, msgspec.convert(jobs, tuple[Job, ...]))


def yard(vehicles="R1^P:150:2 R2^Q:150:2:0.7", **more):
    return plant(YARD, vehicles, chargers="C", parking="P Q", **more)


@pytest.mark.parametrize("first", [True, False])
def test_vehicles_share_a_charger(first):
    problem = instance(yard(zones=["B"]), *["X:5 Y:5"] * 8)
    solution = solve(problem, first=first, time_limit=10 if first else 1)
    assert check_plan(problem, solution.vehicles) == []
    assert any(step.node == "C" for steps in solution.vehicles.values() for step in steps)


@pytest.mark.parametrize(
    ("site", "tasks", "binding"),
    [
        (yard(), ["X:5:0-30"], "window"),
        (yard(), ["X:50:0-55", "Y:50:0-55", "B:50:0-55"], "fleet"),
        (yard("R1^P:60:2"), ["X:5"], "range"),
        (yard(only={"X": "nobody"}), ["X:5"], "layout"),
    ],
)
def test_what_is_impossible_anyhow_is_proven(site, tasks, binding):
    solution = solve(instance(site, *tasks), first=True)
    assert (solution.status, solution.binding) == ("infeasible", binding)


@pytest.mark.parametrize(("due", "status"), [(19, "infeasible"), (30, "feasible")])
def test_a_proof_on_z3_covers_zones(due, status):
    site = plant("P-X:10 Q-Y:10", "R1@P R2@Q", zones=["P-X Q-Y"])
    solution = solve(instance(site, f"X:0:0-{due}", f"Y:0:0-{due}"), first=True)
    assert solution.status == status
    assert status == "feasible" or solution.binding == "traffic"


def test_a_plan_may_need_several_chargers_in_a_row():
    site = plant("P-C:40 C-D:40 D-E:40 E-X:10", "R1^P:50:5", chargers="C D E", parking="P")
    assert solve(instance(site, "X:5"), first=True).distance == 140


def test_a_farther_place_to_rest_that_is_quicker_is_not_overlooked_by_a_proof():
    site = plant("P-X:20 X-Q:5", "R1^P", parking="P Q")
    slow = msgspec.structs.replace(site.lanes[1], max_speed=0.01)
    site = msgspec.structs.replace(site, lanes=(site.lanes[0], slow))
    problem = msgspec.structs.replace(instance(site, "X:1", "X:1"), horizon=60)
    assert solve(problem, first=True, time_limit=0.3).status != "infeasible"


@pytest.mark.parametrize("seed", range(40))
def test_no_instance_with_a_known_plan_is_called_impossible(seed):
    """The deadlines are the times of a plan that was found without them."""
    random = Random(seed)
    speeds = [random.choice([0.7, 1, 1.3]) for _ in "12"]
    site = yard(
        f"R1^P:150:2:{speeds[0]} R2^{random.choice('QC')}:170:3:{speeds[1]}",
        zones=random.choice([[], ["B"], ["A-B A-C"]]),
        charging=random.choice(["partial", "full"]),
    )
    nodes = random.choices("XYB", k=random.randint(2, 5))
    plan = solve(instance(site, *(f"{node}:5" for node in nodes)), first=True).vehicles
    starts = {step.job: step.arrive for steps in plan.values() for step in steps}
    tight = (f"{node}:5:0-{starts[f'j{number}']}" for number, node in enumerate(nodes))
    assert solve(instance(site, *tight), first=True, time_limit=0.5).status != "infeasible"


def test_monomod_names_what_it_does_not_take():
    with pytest.raises(InvalidInputError, match=r"does not take `charger`, `parking`"):
        solve(instance(yard(), "X:5"), engine="monolithic")


@pytest.mark.parametrize("logic", ["arithmetic", "finite"])
@pytest.mark.parametrize("weight", [2**20, 2**30, 2**31, 2**33])
@pytest.mark.parametrize("chosen", [2, 3])
def test_a_bound_on_large_weights_is_right(logic, weight, chosen):
    formula = Formula(Smt(Effort(), NEVER), logic)
    weights = {formula.variable(): weight + extra for extra in range(4)}
    formula.add(weighs_at_most(3 * weight, weights))
    assert formula.check(list(weights)[:chosen]) is (chosen == 2)
