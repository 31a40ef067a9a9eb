"""The arithmetic that the one-off solver and the rolling scheduler both stand on."""

import weakref
from itertools import pairwise, permutations
from random import Random

import networkx as nx
import pytest

from comsat.model.instance import Instance
from comsat.model.site import Lane
from comsat.plant.effort import Effort
from comsat.plant.errands import Errand, errands_of
from comsat.plant.jobs import TransportOrder
from comsat.plant.moves import Move
from comsat.plant.network import Network
from comsat.plant.units import NEVER, down, up
from comsat.plant.vehicles import Start
from comsat.plant.wording import figure
from comsat.routing.context import Context
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.local_search import reinsert_related, saving, tail_swaps
from comsat.routing.screening import screen_reach, screen_windows
from comsat.routing.timed_routes import TimedRoutes
from comsat.traffic.path_search import Hop, Leg, find_path, follow_path
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import SafeIntervals
from tests.horizon.floor import plant as shared_plant
from tests.support.instances import job, random_instance, site, vehicle


def screened(plant, *jobs):
    context = Context(Instance(plant, jobs), Effort())
    assert context.screen() is None
    return context


def route(context, number, *jobs):
    return context.idle[number].doing(tuple(context.demands[name].errands[0] for name in jobs))


@pytest.mark.parametrize(
    ("value", "low", "high"),
    [(0.1 + 0.2, 300, 300), (1 / 3, 333, 334), (1_800_000_000.123, *[1_800_000_000_123] * 2)],
)
def test_rounding_ignores_the_noise_of_floats(value, low, high):
    assert (down(value), up(value)) == (low, high)


def test_figures_are_plain():
    assert [figure(value) for value in (0, 1500, 10**13)] == ["0", "1.5", "10000000000"]


@pytest.mark.parametrize("closed", [0, 1])
def test_distances_are_those_of_the_open_ways(closed):
    grid = site(["a-b-c", "d-e-f", "a-d", "c-f"], [])
    for seed, plant in enumerate([grid, *(random_instance(seed).site for seed in range(30))]):
        index = Network(plant).index
        ways = {(index[u], index[v]): lane for u, v, lane in plant.directions()}
        without = set(Random(seed).sample(sorted(ways), closed))
        graph = nx.DiGraph()
        graph.add_nodes_from(index.values())
        for way in ways.keys() - without:
            graph.add_edge(*way, travel=plant.travel_time(ways[way]), length=ways[way].length)
        network = Network(plant).without(without)
        for weight in ("travel", "length"):
            for u, row in nx.floyd_warshall(graph, weight).items():
                for v, value in row.items():
                    assert getattr(network.towards(v), weight)[u] == min(value * 1000, NEVER)
                    assert getattr(network.away_from(u), weight)[v] == min(value * 1000, NEVER)


def test_a_network_is_freed_without_the_garbage_collector():
    network = Network(site(["a-b-c"], []))
    network.at_pace(100).without(set()).towards(0)
    reference = weakref.ref(network)
    del network
    assert reference() is None


@pytest.mark.parametrize(("capacities", "narrow"), [((2, 2), False), ((1, 2), True), ((1,), False)])
def test_opposite_one_way_lanes_are_narrow_if_either_is(capacities, narrow):
    ends = zip(("ab", "ba"), capacities, strict=False)
    network = Network(
        site([Lane(u, v, 1, capacity, one_way=True) for (u, v), capacity in ends], [])
    )
    assert {arc.narrow for out in network.arcs for arc in out.values()} == {narrow}


def test_no_task_order_beats_all_the_errands_of_a_job():
    for instance in map(random_instance, range(150)):
        network = Network(instance.site)
        for order in (TransportOrder.of(each, network) for each in instance.jobs):
            errands, exhaustive = errands_of(order, network)
            assert exhaustive
            for stops in permutations(order.stops) if not any(order.after) else [order.stops]:
                if errand := Errand.through(stops, network):
                    same_ends = (
                        e for e in errands if (e.first, e.last) == (errand.first, errand.last)
                    )
                    assert any(other.dominates(errand) for other in same_ends)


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
    found = cheapest_insertions(routes, corridor.demands["at a"], 3)
    assert [(extra, longer.agv.number) for extra, longer in found] == [(0, 0), (0, 0), (8000, 1)]


def test_local_search_uncrosses_routes(corridor):
    routes = {0: route(corridor, 0, "at d"), 1: route(corridor, 1, "at a")}
    swap = next(tail_swaps(routes, corridor.demands, 0, 1))
    change = reinsert_related(routes, corridor.demands, routes[0].errands[0], 2, Random(0))
    assert saving(routes, swap) == saving(routes, change) == 12_000


def test_a_path_waits_for_a_lane_that_is_in_use_the_other_way(corridor):
    network, table = corridor.network, ReservationTable(corridor.rules, corridor.fleet)
    west, east = network.index["W"], network.index["E"]
    ways = pairwise(network.index[name] for name in "EdcbaW")
    oncoming = [Move(*way, 1000 * hop, 1000 * hop + 1000) for hop, way in enumerate(ways)]
    table.book(1, table.tracks[1].continued(0, oncoming))
    leg = Leg(west, 0, NEVER, east, 0, NEVER, NEVER)
    hops = find_path(leg, SafeIntervals(table, 0), network, Effort(), 100)
    assert [hop.depart for hop in hops] == [5000, 6000, 7000, 8000, 9000]


@pytest.mark.parametrize(
    ("other_sets_off", "pace", "stays_until"),
    [(9000, 100, NEVER), (1000, 100, NEVER), (999, 100, None), (9000, 120, None)],
)
def test_an_old_path_is_followed_only_at_its_pace_and_through_a_free_zone(
    other_sets_off, pace, stays_until
):
    context = screened(shared_plant("P-A:1 Q-B:1 A-B:9", "v@P w@Q", zones=["P-A Q-B"]))
    table, index = ReservationTable(context.rules, context.fleet), context.network.index
    other = Move(index["Q"], index["B"], other_sets_off, other_sets_off + 1000)
    table.book(1, table.tracks[1].continued(0, [other]))
    hops, roads = [Hop(index["P"], index["A"], 0, 1000)], context.network.at_pace(pace)
    assert follow_path(hops, NEVER, SafeIntervals(table, 0), roads) == stays_until


def test_a_change_that_cannot_be_timed_changes_nothing():
    plant = site(["D-A-H"], [vehicle("v", "D"), vehicle("w", "H")], hubs="D H")
    context = screened(plant, job("x", ("A", 5, 5, 3)), job("y", ("A", 6, 6)))
    timed = TimedRoutes(context)
    assert timed.change({0: route(context, 0, "x")})
    before = timed.plan()
    assert not timed.change({1: route(context, 1, "y")})
    assert timed.plan() == before
