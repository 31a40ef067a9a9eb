"""Distances on a site's roads, also with ways blocked or at another pace, and narrow lanes."""

import tracemalloc
from functools import cache
from random import Random

import networkx as nx
import pytest

from comsat.model.site import Lane
from comsat.plant.network import network_of
from comsat.plant.places import Places
from comsat.plant.rules import Rules
from comsat.traffic.times import NEVER
from tests.horizon.floor import plant
from tests.support.instances import random_instance, site

SIDE = 33  # just enough nodes for a closure to keep the distances that it does not lengthen


def roads(plant):
    return network_of(Places(plant))


def graph_of(network, without):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(network.names)))
    for way, (u, v, lane) in enumerate(network.places.ways):
        if way not in without:
            graph.add_edge(u, v, travel=network.site.travel_time(lane), length=lane.length)
    return graph


def ways_at(network, node):
    return Rules(network, []).ways_barred_by(node)


@pytest.mark.parametrize("closed", [0, 1])
def test_distances_are_those_of_the_open_ways(closed):
    grid = site(["a-b-c", "d-e-f", "a-d", "c-f"], [])
    for seed, each in enumerate([grid, *(random_instance(seed).site for seed in range(30))]):
        whole = roads(each)
        without = frozenset(Random(seed).sample(range(len(whole.graph.arcs)), closed))
        network = whole.without(without)
        for weight in ("travel", "length"):
            for u, row in nx.floyd_warshall(graph_of(whole, without), weight).items():
                for v, value in row.items():
                    assert getattr(network.towards(v), weight)[u] == min(value * 1000, NEVER)
                    assert getattr(network.away_from(u), weight)[v] == min(value * 1000, NEVER)


@pytest.mark.parametrize(("capacities", "narrow"), [((2, 2), False), ((1, 2), True), ((1,), False)])
def test_opposite_one_way_lanes_are_narrow_if_either_is(capacities, narrow):
    ends = zip(("ab", "ba"), capacities, strict=False)
    network = roads(site([Lane(u, v, 1, capacity, one_way=True) for (u, v), capacity in ends], []))
    rules = Rules(network, [])
    assert {rules.is_narrow(arc.origin, arc.target) for arc in network.graph.arcs} == {narrow}


@cache
def grid(signs):
    rng = Random(1)
    lanes = [
        f"{x}_{y}{rng.choice(signs)}{x + dx}_{y + dy}:{rng.choice((2, 2, 2, 3))}"
        for x in range(SIDE)
        for y in range(SIDE)
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < SIDE
    ]
    return plant(" ".join(lanes), "", speed=0.8)


@pytest.mark.parametrize("signs", ["-", "-->"])
@pytest.mark.parametrize(("blocked", "pace"), [(0, 100), (40, 100), (40, 112)])
def test_a_large_plants_distances_are_those_of_its_open_ways(signs, blocked, pace):
    rng, whole = Random(2), roads(grid(signs))
    shut_in = rng.sample(range(SIDE**2), blocked)
    without = frozenset(way for node in shut_in for way in ways_at(whole, node))
    network, graph = whole.at_pace(pace).without(without), graph_of(whole, without)
    for origin in [*rng.sample(range(SIDE**2), 3), *shut_in[:1]]:
        lengths = nx.single_source_dijkstra_path_length(graph, origin, weight="length")
        for goal in [*rng.sample(range(SIDE**2), 25), *shut_in[-1:]]:
            length = min(round(1000 * lengths.get(goal, NEVER)), NEVER)
            least = (length * 5 // 4 * pace // 100 if length < NEVER else NEVER, length)
            assert network.between(origin, goal) == least
            assert network.reaches(origin, goal) == (length < NEVER)
        for table, node in ((network.away_from(origin), goal), (network.towards(goal), origin)):
            assert (table.travel[node], table.length[node]) == least


def test_a_closure_makes_no_table_for_the_ways_that_it_does_not_lengthen():
    whole = roads(grid("-"))
    near, far = whole.index["1_1"], [whole.index[f"{x}_{x}"] for x in range(10, 30)]
    before = [whole.between(far[0], goal) for goal in far]
    closed = whole.without(frozenset(ways_at(whole, near)))
    tracemalloc.start()
    after = [closed.between(far[0], goal) for goal in far]
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert after == before
    assert kept < 8 * SIDE**2
