"""A shift is the least that keeps every pair of claims in order, and waits name that order."""

from itertools import permutations

import networkx as nx
import pytest

from comsat.traffic.delay_propagation import DelayPropagation, Needs
from comsat.traffic.precedence import leaders
from comsat.traffic.tracks import Move, Track
from tests.traffic.world import HUB, VEHICLES, World


def needs_of(world):
    def needs(vehicle):
        moves = world.tracks[vehicle].moves
        return Needs([m.arrive - m.depart for m in moves], [0] * len(moves), [0] * len(moves), 1)

    return needs


def orderings(world):
    """Each (event, later event, gap) that the order of some two vehicles' claims asks for."""
    for first, second in permutations(world.all_uses(), 2):
        rule = world.rule(first, second)
        if rule and first.vehicle != second.vehicle and world.is_behind(first, second):
            a, b = first.vehicle, second.vehicle
            if rule.following:
                yield (a, first.came), (b, second.came), rule.gap
                yield (a, first.left), (b, second.left), 0
            else:
                yield (a, first.left), (b, second.came), rule.gap


def times_of(tracks):
    return {
        (vehicle, rank): track.time_of(rank)
        for vehicle, track in enumerate(tracks)
        for rank in range(2, 2 * track.last + 2)
    }


def least_shift(world, pushes):
    times, constraints = times_of(world.tracks), list(orderings(world))
    for (vehicle, rank), time in times.items():
        if rank % 2:
            travel = time - times[vehicle, rank - 1]
            constraints.append(((vehicle, rank - 1), (vehicle, rank), travel))
            constraints.append(((vehicle, rank), (vehicle, rank - 1), -travel))
        elif rank > 2:
            constraints.append(((vehicle, rank - 1), (vehicle, rank), 0))
    times |= {event: max(time, times[event]) for event, time in pushes.items()}
    while broken := [(b, times[a] + gap) for a, b, gap in constraints if times[b] < times[a] + gap]:
        times |= dict(sorted(broken))
    return times


def shifted(world, pushes, waiting=None):
    delays = DelayPropagation(world.table, 0, needs_of(world), waiting or {})
    for (vehicle, rank), time in pushes.items():
        delays.push(vehicle, rank, time)
    tracks = delays.settle()
    return [tracks.get(vehicle, track) for vehicle, track in enumerate(world.tracks)]


def test_a_shift_is_the_least_that_keeps_the_order():
    knock_ons = 0
    for seed in range(80):
        world = World(seed).fill(range(VEHICLES))
        times = times_of(world.tracks)
        events = world.random.sample(sorted(times), 2)
        pushes = {event: times[event] + world.random.randint(1, 20) for event in events}
        tracks = shifted(world, pushes)
        assert times_of(tracks) == least_shift(world, pushes), seed
        assert world.table.track(events[0][0]) is world.tracks[events[0][0]]
        knock_ons += sum(new is not old for new, old in zip(tracks, world.tracks, strict=True)) > 2
    assert knock_ons >= 20


def test_the_direct_leaders_imply_the_order_of_every_pair():
    for seed in range(40):
        world, order = World(seed).fill(range(VEHICLES)), nx.DiGraph()
        for vehicle, rank in times_of(world.tracks):
            order.add_edge((vehicle, rank - 1), (vehicle, rank))
            for leader in leaders(world.table, vehicle, rank).items():
                order.add_edge(leader, (vehicle, rank))
        assert nx.is_directed_acyclic_graph(order)
        assert all(nx.has_path(order, a, b) for a, b, _ in orderings(world)), seed


@pytest.mark.parametrize(("room", "sets_off"), [(1, 50), (2, 20)])
def test_a_vehicle_enters_a_way_only_when_there_is_room_on_it(room, sets_off):
    world = World(0, room)
    arc = world.graph.exits[HUB][0]
    for vehicle, depart in ((0, 1), (1, 20)):
        there = Move(HUB, arc.target, depart, depart + arc.travel + 1)  # held up on the way
        back = world.graph.arc(arc.target, HUB)
        home = Move(arc.target, HUB, there.arrive, there.arrive + back.travel)
        world.book(vehicle, Track(0, (Move(HUB, HUB, 0, 0), there, home)))
    world.resources.rivals[world.resources.driving[arc.way][0]][1:] = []
    world.resources.rivals[world.resources.driving[back.way][0]][1:] = []
    world.table.set_committed(0, 1)
    world.table.set_committed(1, 1)
    delays = DelayPropagation(world.table, 25, needs_of(world), {})
    delays.push(0, 3, 50)
    assert delays.settle()[1].at(1).depart == sets_off


def test_waits_that_the_table_does_not_show_are_followed_too():
    world = World(1).fill([0])
    world.book(1, world.tracks[1].continued(0, [Move(HUB, HUB, 400, 400)]))
    assert shifted(world, {(0, 2): 500})[1].at(1).depart == 400
    assert shifted(world, {(0, 2): 500}, {(0, 2): [(1, 2)]})[1].at(1).depart == 500
