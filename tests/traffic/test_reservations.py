"""The reservation table holds just what its tracks claim, through any transactions."""

import pytest

from comsat.traffic.occupancy import clashes, delay_for
from comsat.traffic.times import NEVER
from tests.traffic.world import STATES, VEHICLES, Use, World


def as_use(claim):
    return Use(claim.resource, claim.vehicle, claim.enter, claim.leave, claim.came, claim.left)


def assert_holds_its_tracks(world, tracks, off_floor=()):
    uses = [u for v, track in enumerate(tracks) if v not in off_floor for u in world.uses(v, track)]
    assert [world.table.track(vehicle) for vehicle in range(VEHICLES)] == tracks
    for resource in range(len(world.resources.rivals)):
        claims = list(map(as_use, world.table.claims_on(resource)))
        assert sorted(claims) == sorted(use for use in uses if use.resource == resource)
        assert [claim.enter for claim in claims] == sorted(claim.enter for claim in claims)


@pytest.mark.parametrize("seed", range(10))
def test_nested_transactions_undo_just_what_they_booked(seed):
    world, saved, undone = World(seed), [], 0
    table, random, tracks = world.table, world.random, list(world.tracks)
    for _ in range(120):
        action = random.choice(["book"] * 3 + ["begin"] + ["rollback"] * bool(saved))
        if action == "book":
            vehicle = random.randrange(VEHICLES)
            old = tracks[vehicle]
            is_cut = random.random() < 0.3
            tracks[vehicle] = old.continued(random.randint(0, old.last)) if is_cut else world.walk()
            table.book(vehicle, tracks[vehicle])
        elif action == "begin":
            table.begin()
            saved.append(list(tracks))
        else:
            before = saved.pop()
            booked = {v: track for v, track in enumerate(tracks) if track is not before[v]}
            assert table.rollback() == booked
            tracks, undone = before, undone + len(booked)
        assert_holds_its_tracks(world, tracks)
    assert undone


def test_a_vehicle_off_the_floor_claims_nothing_until_it_is_back():
    world = World(0).fill(range(VEHICLES))
    world.table.set_on_floor(1, False)
    assert_holds_its_tracks(world, world.tracks, off_floor=[1])
    world.table.set_on_floor(1, True)
    assert_holds_its_tracks(world, world.tracks)


@pytest.mark.parametrize("seed", range(10))
def test_the_past_keeps_the_last_use_of_each_resource_that_has_been_left(seed):
    world, last = World(seed).fill(range(VEHICLES)), {}
    for use in sorted(world.all_uses(), key=lambda use: use.enter):
        if use.left:
            last[use.resource] = use
    for vehicle in world.random.sample(range(VEHICLES), VEHICLES):
        world.table.retire(vehicle, world.tracks[vehicle].last)
    for resource in range(len(world.resources.rivals)):
        past = list(map(as_use, world.table.past_claims_on(resource)))
        assert past == [last[resource]] if resource in last else not past


def test_a_track_clashes_with_just_those_whose_rules_it_breaks():
    seen = set()
    for seed in range(40):
        world = World(seed).fill(range(1, VEHICLES))
        for track in (world.walk() for _ in range(10)):
            met = world.met_by(0, track)
            assert set(clashes(world.table, 0, track, NEVER)) == met
            seen.add(len(met))
    assert seen >= {0, 1, 2}


def test_a_stay_is_put_off_only_if_it_would_meet_another():
    for seed in range(20):
        world = World(seed).fill(range(1, VEHICLES))
        others = world.all_uses(but=0)
        for state in range(1, STATES):
            for begin in range(0, 30, 2):
                resources = world.resources.standing[state]
                stay = [Use(resource, 0, begin, begin + 2, 3, 4) for resource in resources]
                meets = any(world.clash(mine, theirs) for mine in stay for theirs in others)
                assert (delay_for(world.table, 0, resources, begin, 2) > 0) == meets
