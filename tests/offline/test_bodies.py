"""One-off solving, and Z3's timing, for vehicles with bodies."""

import msgspec
import pytest

from comsat import Instance, InvalidInputError, Job, check_plan, solve
from comsat.plant.effort import Effort
from comsat.routing.context import Context
from comsat.solver.capacity_verifier import Refuted, time_exactly
from tests.horizon.floor import job
from tests.support.bodies import site

CORRIDOR = "P:0,0 A:6,0 B:12,0 Q:18,0 S:6,5", "A=P A-B B=Q A-S", "R1@P R2@Q"


def instance(*jobs, layout=CORRIDOR):
    return Instance(site(*layout), tuple(msgspec.convert(each, Job) for each in jobs))


def timed_on_z3(problem):
    """The first job on the first vehicle, and so on."""
    context = Context(problem, Effort(60))
    assert context.screen() is None
    errands = [options.errands[0] for options in context.job_options.values()]
    routes = {
        vehicle: idle.doing(tuple(e.on(idle.network) for e in errands[vehicle : vehicle + 1]))
        for vehicle, idle in context.idle.items()
    }
    table, limits = context.rules.empty_table(), {"rlimit": 10**8, "max_size": 10**6}
    moves = time_exactly(table, context.rules, routes, context.effort, **limits)
    return moves if isinstance(moves, Refuted) else context.steps(context.plan(routes, moves))


def test_two_bodies_pass_each_other_by_a_siding():
    problem = instance(job("a", "B:5", eligible=["R1"]), job("b", "P:5", eligible=["R2"]))
    assert solve(problem, first=True).status == "feasible"
    assert check_plan(problem, timed_on_z3(problem)) == []


def test_z3_refutes_two_tasks_whose_bodies_would_overlap_then():
    layout = "P:0,0 A:6,0 B:7.5,0 Q:13.5,0", "A=P A-B B=Q", "R1@P R2@Q"
    jobs = job("a", "A:5:20-21", eligible=["R1"]), job("b", "B:5:20-21", eligible=["R2"])
    refuted = timed_on_z3(instance(*jobs, layout=layout))
    assert {vehicle for vehicle, _ in refuted.parts} == {0, 1}
    jobs = jobs[0], job("b", "B:5:20-60", eligible=["R2"])
    problem = instance(*jobs, layout=layout)
    assert check_plan(problem, timed_on_z3(problem)) == []


@pytest.mark.parametrize(("latest", "status"), [(13, "feasible"), (12.9, "infeasible")])
def test_a_deadline_that_the_turns_do_not_allow_is_infeasible(latest, status):
    problem = instance(job("a", f"S:0:0-{latest}", eligible=["R1"]))
    assert solve(problem, first=True).status == status


def test_the_monolithic_engine_refuses_bodies_by_name():
    with pytest.raises(InvalidInputError, match="does not take a vehicle's `body`"):
        solve(instance(), engine="monolithic")
