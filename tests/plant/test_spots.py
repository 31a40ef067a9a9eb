"""Spots stand for areas: two share one if they overlap, and not if they are 5 cm apart."""

from itertools import combinations
from random import Random

import pytest
from msgspec.structs import replace

from comsat import Body, Lane, Node, Site, Vehicle
from comsat.check.areas import Floor
from comsat.plant.places import Places
from comsat.plant.spots import Spots
from comsat_daemon.simulator.outlines import Outlines
from tests.support.bodies import site


def tangle(seed):
    """Short lanes at any angles, with bends, headings and reversing, for two kinds of body."""
    random = Random(seed)
    nodes = [
        Node(f"n{n}", x=random.uniform(0, 11), y=random.uniform(0, 11), heading=heading)
        for n, heading in enumerate([None] * 5 + [random.uniform(0, 360)])
    ]
    lanes = []
    for u, v in random.sample(list(combinations([node.id for node in nodes], 2)), 5):
        via = ((random.uniform(0, 11), random.uniform(0, 11)),) * (random.random() < 0.3)
        lanes.append(Lane(u, v, 5, via=via, facing=random.choice((None, None, u, v))))
    bodies = Body(2.8, 1.1, random.choice((0, 1.8, 2.8))), Body(1, 1.4)
    bays = [Node(f"bay{n}", x=50 * n, y=50) for n in range(2)]
    fleet = [Vehicle(f"v{n}", f"bay{n}", 99, 1, body=body) for n, body in enumerate(bodies)]
    return Site(id="tangle", nodes=nodes + bays, lanes=lanes, vehicles=fleet)


@pytest.mark.parametrize("seed", range(6))
def test_the_planner_and_the_checker_agree_with_the_simulators_outlines(seed):
    places = Places(plant := tangle(seed))
    poses, names, outlines, floor = places.poses, places.names, Outlines(plant), Floor(plant)
    footprints = Spots(places, poses, [own.body for own in plant.vehicles]).footprints
    moves = [(heading, names[node], names[node]) for node, heading in poses.all]
    for each in poses.manoeuvres:
        u, v, _ = places.ways[each.way]
        moves.append((poses.heading(each.origin), names[u], names[v]))
    areas = [
        (spots, floor.area(own.id, *move), outlines.of(own.body, *move)[None])
        for own in plant.vehicles
        for standing, driving in [footprints[own.body]]
        for spots, move in zip(standing + driving, moves, strict=True)
    ]
    verdicts = set()
    for (spots, area, outline), (theirs, its_area, its_outline) in Random(seed).sample(
        list(combinations(areas, 2)), 600
    ):
        gap, shares_a_spot = outline.distance(its_outline), not spots.isdisjoint(theirs)
        verdicts.add(shares_a_spot)
        assert shares_a_spot == (gap == 0) or 0 < gap < 0.05
        assert area.overlaps(its_area) <= shares_a_spot
        assert area.overlaps(its_area) or not outline.buffer(-0.05).intersects(its_outline)
    assert verdicts == {False, True}


def test_a_roomy_grid_needs_no_spots_but_its_nodes():
    nodes = " ".join(f"n{x}{y}:{5 * x},{5 * y}" for x in range(3) for y in range(3))
    lanes = " ".join(f"n{a}{b}-n{a + 1}{b} n{b}{a}-n{b}{a + 1}" for a in range(2) for b in range(3))
    places = Places(plant := site(nodes, lanes, "R1@n00"))
    assert len(Spots(places, places.poses, [plant.vehicles[0].body]).points) == 9


def test_bodies_that_only_touch_share_no_spot():
    plant = site("A:0,0 B:0,1", "", "R1@A R2@B")
    places = Places(replace(plant, lanes=()))
    (footprint,) = Spots(places, places.poses, [plant.vehicles[0].body]).footprints.values()
    assert footprint.standing == [{0}, {1}]
