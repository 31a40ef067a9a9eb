"""Cases in which a plan exists only by some detail, or just fails to."""

import pytest
from msgspec.structs import replace

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.model.site import Lane
from comsat.offline.solve import solve
from tests.support.instances import job, site, vehicle

pytestmark = pytest.mark.usefixtures("warm_or_cold")


def shortest(instance, **options):
    solution = solve(instance, **options)
    assert (solution.status, solution.optimal) == ("feasible", True), solution.reason
    assert check_plan(instance, solution.vehicles, traffic=solution.conflict_free) == []
    return solution


def path(solution, name):
    return [step.node for step in solution.vehicles[name]]


def crossing(*lanes, start=0, reach=100):
    fleet = [vehicle("w", "W", reach), vehicle("e", "E", reach)]
    due = start + 7
    jobs = job("east", ("E", start, due), by="w"), job("west", ("W", start, due), by="e")
    return Instance(site(["W-a-b-c-E", *lanes], fleet, hubs="W E"), jobs, start=start)


@pytest.mark.parametrize("start", [0, 1_800_000_000])
def test_a_path_loops_into_a_siding(start):
    assert shortest(crossing("b-siding", start=start)).distance == 18


@pytest.mark.parametrize("instance", [crossing(), crossing("b-siding", reach=9)])
def test_no_siding_or_no_range_for_it_is_proven_with_no_horizon(instance):
    solution = solve(instance)
    assert (solution.status, solution.binding) == ("infeasible", "traffic")


def test_relaxed_capacity_lets_vehicles_meet_and_says_so():
    solution = shortest(crossing(), relax_capacity=True)
    assert (solution.distance, solution.conflict_free) == (16, False)
    assert check_plan(crossing(), solution.vehicles) != []


def test_an_idle_vehicle_steps_aside_from_a_depot_that_is_no_hub():
    plant = site(["D-P-A", "P-siding"], [vehicle("busy", "D"), vehicle("idle", "P")])
    solution = shortest(Instance(plant, (job("j", "A", by="busy"),)))
    assert path(solution, "idle") == ["siding", "P"]


def test_a_vehicle_that_steps_aside_twice_charges_in_between():
    fleet = [vehicle("busy", "D"), vehicle("idle", "P", range=2), vehicle("third", "T")]
    plant = site([Lane("D", "P", 3), "A-P-siding-T"], fleet, hubs="D T")
    jobs = job("long", ("A", 0, 5, 20), by="busy"), job("mid", ("siding", 12, 12), by="third")
    assert path(shortest(Instance(plant, jobs, 40)), "idle") == ["siding", "P"] * 2


def test_traffic_forces_a_task_order_that_is_worse_without_it():
    lanes = [Lane("D", "A", 1, one_way=True), Lane("A", "B", 1, one_way=True)]
    lanes += [Lane("B", "D", 1, one_way=True), "H-B"]
    plant = site(lanes, [vehicle("v", "D"), vehicle("other", "H")], hubs="D H")
    free = job("free", ("A", 0, 30, 5), ("B", 0, 30, 1), by="v", any_order=True)
    solution = shortest(Instance(plant, (free, job("hog", ("B", 4, 4, 30), by="other")), 60))
    assert [step.task for step in solution.vehicles["v"] if step.task] == ["t2", "t1"]


def test_traffic_forces_a_stop_to_charge():
    lanes = ["D-A", "D-m-B", "H-m", Lane("D", "B", 4)]
    plant = site(lanes, [vehicle("v", "D", range=8), vehicle("other", "H")], hubs="D H")
    jobs = job("a", ("A", 1, 1), by="v"), job("b", ("B", 0, 9), by="v")
    blocked = Instance(plant, (*jobs, job("hog", ("m", 1, 1, 28), by="other")), 30)
    assert shortest(Instance(plant, jobs, 30)).distance == 6
    assert shortest(blocked).distance == 12


@pytest.mark.parametrize(("charging", "status"), [("partial", "feasible"), ("full", "infeasible")])
def test_only_a_stop_that_fills_the_battery_counts_under_full_charging(charging, status):
    plant = site([Lane("D", "A", 4), Lane("D", "B", 2)], [vehicle("v", "D", 10)], charging=charging)
    jobs = job("far", ("A", 4, 4)), job("near", ("B", 5, 13))
    assert solve(Instance(plant, jobs)).status == status


@pytest.mark.parametrize(("due", "reach", "distance"), [(20, 100, 4), (6, 100, 8), (6, 7, None)])
def test_with_a_speed_limit_the_quick_path_is_not_the_short_one(due, reach, distance):
    lanes = [Lane("D", "A", 2, max_speed=0.2), Lane("D", "m", 3), Lane("m", "A", 3)]
    solution = solve(Instance(site(lanes, [vehicle("v", "D", reach)]), (job("j", ("A", 0, due)),)))
    assert (solution.status, solution.distance) == (
        "feasible" if distance else "infeasible",
        distance,
    )


def test_jobs_that_two_like_vehicles_cannot_share_go_to_one():
    plant = site(["D-A"], [vehicle("v1", "D"), vehicle("v2", "D")], hubs="D")
    jobs = tuple(job(name, ("A", time, time, 2)) for name, time in (("a", 1), ("b", 3), ("c", 5)))
    assert shortest(Instance(plant, jobs)).distance == 2


def test_a_vehicle_that_is_early_waits_at_a_task_of_another_job():
    """Alone, the second job would need the vehicle to wait in the other's way."""
    plant = site(["D-m-A", "H-m"], [vehicle("v", "D"), vehicle("other", "H")], hubs="D H")
    late, hog = job("late", ("A", 20, 20), by="v"), job("hog", ("m", 3, 3, 25), by="other")
    assert solve(Instance(plant, (late, hog), 40)).status == "infeasible"
    assert shortest(Instance(plant, (late, hog, job("early", "A", by="v")), 40)).distance == 6


def test_a_job_with_more_task_orders_than_screening_tries():
    nodes = [f"n{number}" for number in range(12)]
    plant = site(["-".join(["D", *nodes, "D"])], [vehicle("v", "D", range=13)])
    solution = solve(
        Instance(plant, (job("j", *nodes[::2], *nodes[1::2], any_order=True),)), first=True
    )
    assert solution.distance == 13


def thirds(due):
    """Three moves that take a second together, and 1.002 s if each is rounded up."""
    plant = replace(site(["D-a-b-A"], [vehicle("v", "D")]), speed=3)
    return Instance(plant, (job("j", ("A", 0, due)),))


def test_rounding_does_not_turn_a_possible_job_infeasible():
    solution = solve(thirds(due=1))
    assert solution.status == "feasible"
    assert check_plan(thirds(due=1), solution.vehicles) == []


def test_a_job_that_is_late_by_more_than_the_rounding_is_infeasible():
    assert solve(thirds(due=0.99)).status == "infeasible"


def test_rounded_charging_does_not_turn_possible_jobs_infeasible():
    """The two stands must last a third and two thirds of a second."""
    lanes = [Lane("D", "A", 0.5), Lane("D", "B", 1), Lane("D", "C", 1)]
    plant = site(lanes, [vehicle("v", "D", range=2, charge_rate=3)])
    jobs = job("a", ("A", 0, 0.5)), job("b", ("B", 0, 3)), job("c", ("C", 0, 5))
    assert solve(Instance(plant, jobs), first=True).status == "feasible"


@pytest.mark.parametrize("fleet", [[], [vehicle("v", "D")]])
def test_no_jobs_need_no_moves(fleet):
    assert shortest(Instance(site(["D-A"], fleet), ())).distance == 0
