"""Exact timing of a few vehicles around the bookings of the rest."""

from itertools import groupby
from random import Random

import pytest

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.offline.search import Search
from comsat.plant.effort import Effort
from comsat.plant.errands import errand_through
from comsat.plant.vehicles import Start
from comsat.routing.context import Context, Plan
from comsat.routing.routes import Route
from comsat.solver.capacity_verifier import Refuted, time_exactly
from comsat.traffic.tracks import Move
from tests.support.instances import job, random_instance, site, vehicle

BUDGET = {"rlimit": 50_000_000, "max_size": 20_000}


def prepared(instance):
    context = Context(instance, Effort())
    context.screen()
    return context, context.rules.empty_table()


def doing(context, number, *jobs):
    return context.idle[number].doing(tuple(context.job_options[name].errands[0] for name in jobs))


def faults_with(context, table, moves):
    for number, own in moves.items():
        track = table.track(number).continued(table.committed(number), own)
        table.book(number, track)
    booked = {number: list(table.track(number).after(0)) for number in range(table.vehicles)}
    return check_plan(context.instance, context.steps(context.plan({}, booked)))


def crossing(*lanes):
    """Two vehicles that must be at each other's end of a corridor at about the same time."""
    plant = site(["W-a-b-c-E", *lanes], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    return Instance(plant, (job("east", ("E", 0, 7), by="w"), job("west", ("W", 0, 7), by="e")))


def test_a_vehicle_ducks_into_a_siding():
    context, table = prepared(crossing("b-siding"))
    routes = {0: doing(context, 0, "east"), 1: doing(context, 1, "west")}
    moves = time_exactly(table, context.rules, routes, context.effort, **BUDGET)
    assert any(
        move.node == context.network.index["siding"] for own in moves.values() for move in own
    )
    assert faults_with(context, table, moves) == []


def test_without_a_siding_the_refutation_names_the_ways_out_and_not_the_ways_home():
    context, table = prepared(crossing())
    routes = {0: doing(context, 0, "east"), 1: doing(context, 1, "west")}
    refuted = time_exactly(table, context.rules, routes, context.effort, **BUDGET)
    assert {vehicle for vehicle, _ in refuted.parts} == {0, 1}
    assert {part for _, part in refuted.parts} <= {0, 1}


@pytest.mark.parametrize("budget", [{"rlimit": 1}, {"max_size": 10}])
def test_a_budget_that_is_too_small_leaves_it_undecided(budget):
    context, table = prepared(crossing("b-siding"))
    routes = {0: doing(context, 0, "east"), 1: doing(context, 1, "west")}
    assert time_exactly(table, context.rules, routes, context.effort, **BUDGET | budget) is None


def test_a_closed_lane_is_not_entered():
    plant = site(["D-A", "D-B-A"], [vehicle("v", "D")])
    context, table = prepared(Instance(plant, (job("j", "A"),), horizon=100))
    table.set_closed(context.rules.ways_between("D", "A"))
    moves = time_exactly(
        table, context.rules, {0: doing(context, 0, "j")}, context.effort, **BUDGET
    )
    assert [context.network.names[move.node] for move in moves[0]] == ["B", "A", "B", "D"]


@pytest.mark.parametrize(("committed", "fits"), [(0, True), (2, False)])
def test_nothing_goes_ahead_of_committed_steps(committed, fits):
    plant = site(["W-a-E"], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    context, table = prepared(Instance(plant, (job("soon", ("a", 0, 5), by="w"),)))
    east, a = context.network.index["E"], context.network.index["a"]
    later = [Move(east, a, 20_000, 21_000), Move(a, east, 21_000, 22_000)]
    table.book(1, table.track(1).continued(0, later))
    table.set_committed(1, committed)
    verdict = time_exactly(
        table, context.rules, {0: doing(context, 0, "soon")}, context.effort, **BUDGET
    )
    assert isinstance(verdict, dict if fits else Refuted)


def rest_of(context, table, number):
    """The route that is left of a booked track after its committed steps."""
    anchor, idle = table.anchor(number), context.idle[number]
    stops = (move.stop for move in table.track(number).after(table.committed(number)))
    jobs = groupby(filter(None, stops), lambda stop: stop.job)
    errands = tuple(
        errand_through(list(own), context.network, loaded=anchor.loaded and not place)
        for place, (_, own) in enumerate(jobs)
    )
    start = Start(anchor.node, anchor.done, anchor.charge, anchor.done)
    return Route(idle.homing, start, errands, idle.verifier)


def test_the_rest_of_a_valid_plan_is_timed_again_from_any_moment():
    timed = 0
    for seed in range(120):
        context, random = Context(random_instance(seed), Effort(2)), Random(seed)
        plan = Search(context, lambda *_: None).first()
        if not isinstance(plan, Plan):
            continue
        table, now = context.rules.empty_table(), random.randint(0, 10) * 1000
        for number, moves in plan.moves.items():
            table.book(number, table.track(number).continued(0, moves))
            table.set_committed(number, sum(move.arrive <= now for move in moves))
        chosen = random.sample(context.fleet, random.randint(1, len(context.fleet)))
        routes = {agv.number: rest_of(context, table, agv.number) for agv in chosen}
        verdict = time_exactly(table, context.rules, routes, Effort(), **BUDGET)
        if isinstance(verdict, dict):
            assert faults_with(context, table, verdict) == [], seed
            timed += 1
        else:  # only if the plan charged where the tours do not
            assert context.fleet[0].capacity < 40_000, seed
    assert timed > 40
