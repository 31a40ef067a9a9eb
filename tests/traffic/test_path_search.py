"""Path search finds what trying every move at every moment finds."""

from collections import Counter
from functools import cache

import networkx as nx
import pytest

from comsat.traffic.distances import ShortestPaths
from comsat.traffic.heap import Heap
from comsat.traffic.path_search import Leg, PathSearch, follow_path
from comsat.traffic.safe_intervals import SafeIntervals, Yielding
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import Track
from tests.traffic.world import HUB, STATES, VEHICLES, Use, World

HORIZON = 45


def busy_world(seed):
    """Vehicle 0 is to be planned. Of the others' walks, the moves begun early are committed."""
    world = World(seed).fill(range(1, VEHICLES))
    now = world.random.choice([0, 0, 12])
    for vehicle, track in enumerate(world.tracks):
        if not any(move.depart < now <= move.arrive for own in world.tracks for move in own.moves):
            world.table.set_committed(vehicle, sum(move.depart < now for move in track.moves[1:]))
    return world


def fits(world, others):
    @cache
    def check(resources, enter, leave):
        mine = [Use(resource, 0, enter, leave, 2, 3) for resource in resources]
        return not any(world.clash(own, theirs) for own in mine for theirs in others)

    return lambda resources, enter, leave: check(tuple(resources), enter, leave)


def every_arrival(world, goal, max_length):
    """Each (time, length) at which some path from the hub can stand at the goal."""
    is_free, standing = fits(world, world.all_uses(but=0)), world.resources.standing
    reached = ahead = {(HUB, 1, 0)}
    while ahead:
        ahead = {
            (arc.target, depart + arc.travel, length + arc.length)
            for state, arrive, length in ahead
            for depart in range(arrive, HORIZON)
            if is_free(standing[state], arrive, depart)
            for arc in world.graph.exits[state]
            if length + arc.length <= max_length
            and is_free(world.resources.driving[arc.way], depart, depart + arc.travel)
            and is_free(standing[arc.target], depart + arc.travel, depart + arc.travel)
        } - reached
        reached = reached | ahead
    return {(time, length) for state, time, length in reached if state == goal}


def search(world, intervals, goal, span, max_length=NEVER, price=0.0):
    leg = Leg(HUB, 1, NEVER, goal, span[0], span[0], span[1], max_length, price)
    left = ShortestPaths(world.graph).tables(goal, inward=True)
    return PathSearch(leg, intervals, world.graph, left).run(10_000)[0]


def cost_of(world, moves, price):
    return moves[-1].arrive + price * sum(world.graph.arc(m.origin, m.node).length for m in moves)


@pytest.mark.parametrize("price", [0.0, 1.5])
def test_the_cheapest_path_into_each_free_span_is_found(price):
    outcomes = Counter()
    for seed in range(20):
        world = busy_world(seed)
        goal, max_length = world.random.randrange(1, STATES), world.random.choice([3, 7])
        intervals, arrivals = SafeIntervals(world.table, 0), every_arrival(world, goal, max_length)
        for begin, end in intervals.free(goal):
            if (span := (max(begin, 0), min(end, HORIZON - 1)))[0] > span[1]:
                continue
            moves = search(world, intervals, goal, span, max_length, price)
            costs = [
                time + price * length for time, length in arrivals if span[0] <= time <= span[1]
            ]
            assert (cost_of(world, moves, price) if moves else None) == min(costs, default=None), (
                seed
            )
            outcomes[bool(moves)] += 1
            if moves:
                uses = world.uses(0, Track(0, (world.tracks[0].moves[0], *moves)))
                until = [use._replace(leave=min(use.leave, moves[-1].arrive)) for use in uses]
                assert not any(world.clash(a, b) for a in until for b in world.all_uses(but=0))
                assert follow_path(moves, NEVER, intervals, world.graph) == end
    assert min(outcomes[True], outcomes[False]) >= 5


def test_each_moment_is_free_or_barred_as_the_rules_say_in_any_window():
    for seed in range(25):
        world = busy_world(seed)
        intervals, is_free = SafeIntervals(world.table, 0), fits(world, world.all_uses(but=0))
        for time in range(1, 45):
            window = time - world.random.randrange(6), time + world.random.randrange(6)
            for state in range(STATES):
                free = is_free(world.resources.standing[state], time, time)
                assert any(begin <= time <= end for begin, end in intervals.free(state)) == free
                assert (intervals.taken(state, *window).first_outside(time) == time) == free
            for arc in world.graph.arcs:
                free = is_free(world.resources.driving[arc.way], time, time + arc.travel)
                assert (intervals.barred(arc, *window).first_outside(time) == time) == free


def test_a_vehicle_that_yields_is_seen_as_if_its_track_were_cut():
    for seed in range(25):
        world = World(seed).fill(range(1, VEHICLES))
        seq, yielding = min(2, world.tracks[1].last - 1), Yielding(VEHICLES)
        until = world.tracks[1].at(seq).arrive
        yielding.add(1, seq, until)
        seen = [SafeIntervals(world.table, 0, yielding).free(state) for state in range(STATES)]
        world.table.book(1, world.tracks[1].continued(seq), until)
        assert seen == [SafeIntervals(world.table, 0).free(state) for state in range(STATES)]


def test_a_path_that_another_has_taken_since_is_not_followed():
    taken = 0
    for seed in range(60):
        world = World(seed)
        moves = search(world, SafeIntervals(world.table, 0), STATES - 1, (0, NEVER))
        is_free = fits(world, world.fill(range(1, VEHICLES)).all_uses(but=0))
        uses = world.uses(0, Track(0, (world.tracks[0].moves[0], *moves)))
        fit = all(
            is_free([use.resource], use.enter, min(use.leave, moves[-1].arrive)) for use in uses
        )
        stays_until = follow_path(moves, NEVER, SafeIntervals(world.table, 0), world.graph)
        assert (stays_until is not None) == fit
        taken += not fit
    assert taken >= 5


def test_a_closed_way_is_entered_only_after_the_hold():
    world = World(0)
    world.table.set_closed([arc.way for arc in world.graph.exits[HUB]])
    assert search(world, SafeIntervals(world.table, 0), 1, (0, NEVER))[0].depart == HOLD_ENDS


@pytest.mark.parametrize("seed", range(10))
def test_distances_are_the_least(seed):
    graph, paths = nx.DiGraph(), ShortestPaths((world := World(seed)).graph)
    for arc in world.graph.arcs:
        graph.add_edge(arc.origin, arc.target, travel=arc.travel, length=arc.length)
    for weight in ("travel", "length"):
        for u, row in nx.floyd_warshall(graph, weight).items():
            assert list(getattr(paths.tables(u, inward=False), weight)) == [
                row[v] for v in range(STATES)
            ]
            assert all(getattr(paths.tables(v, inward=True), weight)[u] == row[v] for v in row)
    assert paths.within(HUB, 4) == nx.single_source_dijkstra_path_length(graph, HUB, 4, "travel")


def test_the_heap_gives_its_items_in_order():
    random, heap, waiting = World(0).random, Heap(), []
    for item in range(500):
        cost, tie = float(random.randrange(9)), random.randrange(3)
        heap.push(cost, tie, item)
        waiting.append((cost, tie, -item))
        while waiting and random.random() < 0.45:
            waiting.sort()
            assert heap.pop() == -waiting.pop(0)[2]
