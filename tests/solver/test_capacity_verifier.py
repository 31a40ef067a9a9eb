"""Exact timing of a few vehicles around the bookings of the rest."""

from itertools import groupby
from random import Random

import pytest

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.solver.capacity_verifier import Refuted, time_exactly
from comsat.solver.case import Case, Plan
from comsat.solver.effort import Effort
from comsat.solver.errands import Errand
from comsat.solver.problem import Move, Start
from comsat.solver.routes import Route
from comsat.solver.search import Search
from comsat.solver.timetable import Timetable
from tests.support.instances import job, random_instance, site, vehicle

BUDGET = {"rlimit": 50_000_000, "max_size": 20_000}


def prepared(instance):
    case = Case(instance, Effort())
    case.screen()
    return case, Timetable(case.network, case.fleet)


def doing(case, number, *jobs):
    return case.idle[number].doing(tuple(case.demands[name].errands[0] for name in jobs))


def faults_with(case, timetable, moves):
    for number, own in moves.items():
        track = timetable.tracks[number].continued(timetable.committed[number], own)
        timetable.book(number, track)
    booked = {number: list(track.after(0)) for number, track in enumerate(timetable.tracks)}
    return check_plan(case.instance, case.steps(case.plan({}, booked)))


def crossing(*lanes):
    """Two vehicles that must be at each other's end of a corridor at about the same time."""
    plant = site(["W-a-b-c-E", *lanes], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    return Instance(plant, (job("east", ("E", 0, 7), by="w"), job("west", ("W", 0, 7), by="e")))


def test_a_vehicle_ducks_into_a_siding():
    case, timetable = prepared(crossing("b-siding"))
    routes = {0: doing(case, 0, "east"), 1: doing(case, 1, "west")}
    moves = time_exactly(timetable, routes, case.effort, **BUDGET)
    assert any(move.node == case.network.index["siding"] for own in moves.values() for move in own)
    assert faults_with(case, timetable, moves) == []


def test_without_a_siding_the_refutation_names_the_ways_out_and_not_the_ways_home():
    case, timetable = prepared(crossing())
    routes = {0: doing(case, 0, "east"), 1: doing(case, 1, "west")}
    refuted = time_exactly(timetable, routes, case.effort, **BUDGET)
    assert refuted.vehicles == {0, 1}
    assert {part for _, part in refuted.parts} <= {0, 1}


@pytest.mark.parametrize("budget", [{"rlimit": 1}, {"max_size": 10}])
def test_a_budget_that_is_too_small_leaves_it_undecided(budget):
    case, timetable = prepared(crossing("b-siding"))
    routes = {0: doing(case, 0, "east"), 1: doing(case, 1, "west")}
    assert time_exactly(timetable, routes, case.effort, **BUDGET | budget) is None


def test_a_way_is_not_entered_before_it_opens():
    case, timetable = prepared(Instance(site(["D-A"], [vehicle("v", "D")]), (job("j", "A"),)))
    timetable.opens[case.network.index["D"], case.network.index["A"]] = 30_000
    moves = time_exactly(timetable, {0: doing(case, 0, "j")}, case.effort, **BUDGET)
    assert moves[0][0].depart >= 30_000


@pytest.mark.parametrize(("committed", "fits"), [(0, True), (2, False)])
def test_nothing_goes_ahead_of_committed_steps(committed, fits):
    plant = site(["W-a-E"], [vehicle("w", "W"), vehicle("e", "E")], hubs="W E")
    case, timetable = prepared(Instance(plant, (job("soon", ("a", 0, 5), by="w"),)))
    east, a = case.network.index["E"], case.network.index["a"]
    later = [Move(east, a, 20_000, 21_000), Move(a, east, 21_000, 22_000)]
    timetable.book(1, timetable.tracks[1].continued(0, later))
    timetable.committed[1] = committed
    verdict = time_exactly(timetable, {0: doing(case, 0, "soon")}, case.effort, **BUDGET)
    assert isinstance(verdict, dict if fits else Refuted)


def rest_of(case, timetable, number):
    """The route that is left of a booked track after its committed steps."""
    anchor, idle = timetable.anchor(number), case.idle[number]
    stops = (move.stop for move in timetable.tracks[number].after(timetable.committed[number]))
    jobs = groupby(filter(None, stops), lambda stop: stop.job)
    errands = tuple(Errand.through(list(own), case.network) for _, own in jobs)
    if anchor.loaded:
        errands[0].loaded = True
    start = Start(anchor.node, anchor.done, anchor.charge, anchor.done)
    return Route(idle.agv, start, errands, idle.verifier)


def test_the_rest_of_a_valid_plan_is_timed_again_from_any_moment():
    timed = 0
    for seed in range(120):
        case, random = Case(random_instance(seed), Effort(2)), Random(seed)
        plan = Search(case, lambda *_: None).first()
        if not isinstance(plan, Plan):
            continue
        timetable, now = Timetable(case.network, case.fleet), random.randint(0, 10) * 1000
        for number, moves in plan.moves.items():
            timetable.book(number, timetable.tracks[number].continued(0, moves))
            timetable.committed[number] = sum(move.arrive <= now for move in moves)
        chosen = random.sample(case.fleet, random.randint(1, len(case.fleet)))
        routes = {agv.number: rest_of(case, timetable, agv.number) for agv in chosen}
        verdict = time_exactly(timetable, routes, Effort(), **BUDGET)
        if isinstance(verdict, dict):
            assert faults_with(case, timetable, verdict) == [], seed
            timed += 1
        else:  # only if the plan charged where the tours do not
            assert case.fleet[0].capacity < 40_000, seed
    assert timed > 40
