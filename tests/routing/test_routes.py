"""Screening, charging stops, insertion and local search, on routes small enough to check by eye."""

from random import Random

import pytest

from comsat.model.instance import Instance
from comsat.model.site import Lane
from comsat.plant.effort import Effort
from comsat.plant.vehicles import Start
from comsat.routing.context import Context
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.local_search import reinsert_related, saving, tail_swaps
from comsat.routing.screening import screen_reach, screen_windows
from comsat.routing.timed_routes import TimedRoutes
from tests.support.instances import job, site, vehicle


def screened(plant, *jobs):
    context = Context(Instance(plant, jobs), Effort())
    assert context.screen() is None
    return context


def route(context, number, *jobs):
    return context.idle[number].doing(tuple(context.job_options[name].errands[0] for name in jobs))


def test_screening_counts_the_time_to_charge_first():
    context = screened(site([Lane("D", "A", 4)], [vehicle("v", "D", 10)]), job("j", ("A", 0, 9)))
    order, agv = context.orders["j"], context.fleet[0]
    reach = screen_reach(order, [(context.idle[0].homing, context.idle[0].start)])

    def with_charge(charge):
        return screen_windows(order, reach, [(agv, Start(agv.origin, 0, charge, 0))])

    assert with_charge(3000).vehicles == {0}
    assert with_charge(2000).reason == "window"
    assert "1 s too late" in with_charge(2000).detail


@pytest.mark.parametrize(("reach", "due", "trips"), [(16, 12, 1), (10, 18, 2), (10, 17, None)])
def test_the_routes_verifier_cuts_a_route_into_trips_where_it_must_charge(reach, due, trips):
    plant = site(
        [Lane("D", "A", 4), Lane("D", "B", 4), Lane("A", "B", 7)], [vehicle("v", "D", reach)]
    )
    tour = route(screened(plant, job("a", "A"), job("b", ("B", 0, due))), 0, "a", "b").tour
    assert (tour and len(tour.trips)) == trips


def test_a_move_after_charging_says_what_charge_it_needs():
    plant = site([Lane("D", "A", 4), Lane("D", "B", 3)], [vehicle("v", "D", 10)])
    context = screened(plant, job("a", "A"), job("b", "B"))
    timed = TimedRoutes(context)
    assert timed.change({0: route(context, 0, "a", "b")})
    assert [step.min_charge for step in context.steps(timed.plan())["v"]] == [0.8, None, 0.6, None]


@pytest.fixture
def corridor():
    plant = site(["W-a-b-c-d-E"], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    return screened(plant, job("at a", "a"), job("at d", "d"), job("at b", "b"))


def test_a_job_is_inserted_where_it_costs_least(corridor):
    routes = corridor.idle | {0: route(corridor, 0, "at b")}
    found = cheapest_insertions(routes, corridor.job_options["at a"], 3)
    assert [(extra, longer.agv.number) for extra, longer in found] == [(0, 0), (0, 0), (8000, 1)]


def test_local_search_uncrosses_routes(corridor):
    routes = {0: route(corridor, 0, "at d"), 1: route(corridor, 1, "at a")}
    swap = tail_swaps(routes, corridor.job_options, 0, 1)[0]
    change = reinsert_related(routes, corridor.job_options, routes[0].errands[0], 2, Random(0))
    assert saving(routes, swap) == saving(routes, change) == 12_000


def test_a_change_that_cannot_be_timed_changes_nothing():
    plant = site(["D-A-H"], [vehicle("v", "D"), vehicle("w", "H")], hubs="D H")
    context = screened(plant, job("x", ("A", 5, 5, 3)), job("y", ("A", 6, 6)))
    timed = TimedRoutes(context)
    assert timed.change({0: route(context, 0, "x")})
    before = timed.plan()
    assert not timed.change({1: route(context, 1, "y")})
    assert timed.plan() == before
