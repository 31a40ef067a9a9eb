"""One-off solving, and the checker, for vehicles with several slots."""

import msgspec
import pytest
from msgspec.structs import replace

from comsat import Instance, InvalidInputError, Job, check_plan, solve
from tests.horizon.floor import job, plant


def carts(slots, latest=900):
    site = plant("P-Store:10 Store>A:40 A>B:40 B>Store:40", "T1@P")
    site = replace(site, vehicles=(replace(site.vehicles[0], slots=slots),))
    jobs = (job(name, f"Store:5 {name.upper()}:5:0-{latest}") for name in "ab")
    return Instance(site, tuple(msgspec.convert(each, Job) for each in jobs))


def test_two_carts_share_one_lap_which_one_slot_does_not_allow():
    plan = solve(carts(2), time_limit=1)
    assert (plan.distance, plan.lower_bound <= 140) == (140, True)
    assert check_plan(carts(1), plan.vehicles)[0].endswith("with no slot free")


def test_what_only_a_shared_lap_can_do_in_time_is_not_called_infeasible():
    assert solve(carts(1, latest=110), first=True).status == "infeasible"
    assert solve(carts(2, latest=110), first=True).status == "feasible"


def test_a_job_that_is_too_large_is_infeasible():
    instance = carts(2)
    answer = solve(replace(instance, jobs=(replace(instance.jobs[0], slots=3),)))
    assert (answer.status, "it takes 3 slots" in answer.reason) == ("infeasible", True)


def test_the_monolithic_engine_refuses_slots_by_name():
    with pytest.raises(InvalidInputError, match="does not take a vehicle's `slots`"):
        solve(carts(2), engine="monolithic")
