"""What `solve` says: explanations, bounds, progress, and its limits."""

from itertools import count

import pytest
from msgspec.structs import replace

from comsat.model.errors import InvalidInputError, InvalidPlanError
from comsat.model.instance import Instance
from comsat.model.site import Lane
from comsat.offline import solve as solve_module
from comsat.offline.solve import solve
from comsat.plant.effort import Effort
from comsat.routing.context import Context
from comsat_adapters.generate import generate_instance
from tests.support.instances import job, site, vehicle

STAR = [Lane("D", "A", 4), Lane("D", "B", 4), "D-near", Lane("D", "trap", 1, one_way=True)]
EASY = job("easy", ("near", 100, 200))


@pytest.fixture
def racing_clock(monkeypatch):
    """It advances a second each time that it is read."""
    clock = count()
    monkeypatch.setattr(solve_module, "Effort", lambda limit: Effort(limit, clock.__next__))


@pytest.mark.parametrize(
    ("jobs", "binding", "numbers"),
    [
        ([job("x", "A", "B")], "range", ["needs 16 m", "has 10 m"]),
        ([job("x", ("A", 0, 3))], "window", ["by 3", "at 4", "1 s too late"]),
        ([job("x", "A", by="crane")], "fleet", ["'crane'"]),
        ([job("x", "trap")], "layout", ["from trap to D"]),
        ([job("x", ("A", 0, 5, 2)), job("y", ("B", 0, 9))], "fleet", ["only v", "2 s at A by 5"]),
        ([job("x", ("A", 0, 5)), job("y", ("B", 0, 14))], "range", ["has 10 m", "8 m for y"]),
    ],
)
def test_an_infeasible_answer_names_the_jobs_what_binds_and_the_numbers(jobs, binding, numbers):
    solution = solve(Instance(site(STAR, [vehicle("v", "D", range=10)]), (EASY, *jobs)))
    assert (solution.status, solution.binding) == ("infeasible", binding)
    assert solution.jobs == tuple(each.id for each in jobs)
    assert [text for text in numbers if text not in solution.reason] == []


def test_traffic_is_explained_with_the_place():
    plant = site(["D-A", "H-A", "D-near"], [vehicle("v", "D"), vehicle("w", "H")], hubs="D H")
    jobs = job("x", ("A", 5, 6, 4), by="v"), EASY, job("y", ("A", 7, 8), by="w")
    solution = solve(Instance(plant, jobs))
    assert (solution.binding, solution.jobs) == ("traffic", ("x", "y"))
    assert "meet at A" in solution.reason


def test_the_plan_gets_shorter_and_the_bound_rises_until_they_meet():
    instance, reports = generate_instance(35, 6, 8, 0, 60, 1), []
    first = solve(instance, first=True)
    best = solve(instance, time_limit=120, on_progress=reports.append)
    assert (first.lower_bound, first.optimal) == (None, False)
    assert best.optimal
    assert best.lower_bound == best.distance < first.distance
    distances = [report.distance for report in reports if report.distance]
    bounds = [report.lower_bound for report in reports if report.lower_bound]
    assert distances == sorted(distances, reverse=True)
    assert bounds == sorted(bounds)
    assert (distances[0], distances[-1], bounds[-1]) == (first.distance, *[best.distance] * 2)


@pytest.mark.parametrize("engine", ["comsat", "monolithic"])
@pytest.mark.parametrize("readings", [1, 10, 30, 100, 300, 1000])
def test_time_that_ends_in_any_phase_gives_no_wrong_answer(racing_clock, engine, readings):
    plant = site(["W-a-b-c-E", "b-siding"], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    jobs = job("east", ("E", 0, 7), by="w"), job("west", ("W", 0, 7), by="e")
    solution = solve(Instance(plant, jobs, 16), time_limit=readings, engine=engine)
    assert solution.solve_seconds < readings + 40
    if solution.status == "feasible":
        assert (solution.lower_bound or 0) <= 18 <= solution.distance
    else:
        assert solution.status == "unknown"
        assert "time limit" in solution.reason


def test_a_plan_that_fails_the_checker_is_not_let_out(monkeypatch):
    steps = Context.steps
    monkeypatch.setattr(Context, "steps", lambda *both: {"v": steps(*both)["v"][:-1]})
    with pytest.raises(InvalidPlanError, match="not at its depot"):
        solve(Instance(site(STAR, [vehicle("v", "D")]), (EASY,)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"horizon": None}, "needs a horizon"),
        ({"horizon": 10**7}, "above its limit"),
        ({"jobs": (job("j", ("A", 0, 9, 0.5)),)}, "`service` of job 'j', task 't1' is 0.5"),
    ],
)
def test_monomod_refuses_what_it_cannot_model(changes, cause):
    instance = replace(Instance(site(STAR, [vehicle("v", "D")]), (), 20), **changes)
    with pytest.raises(InvalidInputError, match=cause):
        solve(instance, engine="monolithic")


@pytest.mark.parametrize(
    "option", [{"time_limit": 0}, {"time_limit": float("nan")}, {"engine": "x"}]
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InvalidInputError, match=next(iter(option))):
        solve(Instance(site(STAR, []), ()), **option)


def test_an_unknown_answer_says_when_it_is_traffic_that_holds_it_up(racing_clock):
    plant = site(["D-P-A"], [vehicle("v", "D"), vehicle("parked", "P")])
    solution = solve(Instance(plant, (job("j", "A", by="v"),)), time_limit=100)
    assert solution.status == "unknown"
    assert "parked in an aisle" in solution.reason
