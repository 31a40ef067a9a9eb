"""Where the map of a report draws the nodes."""

from itertools import combinations
from math import dist

import pytest
from msgspec.structs import replace

from comsat.model.site import Node
from comsat_daemon.report.positions import positions
from tests.horizon.floor import plant


@pytest.mark.parametrize(
    "lanes", ["A-B:10", "A-B:10 B-C:20 C-D:10 D-A:20 B-E:5 B-F:5", "A-B:10 C-D:10 D-E:5"]
)
def test_without_coordinates_lanes_get_about_their_lengths_and_no_nodes_coincide(lanes):
    at = positions(site := plant(lanes, "v@A"))
    for lane in site.lanes:
        assert dist(at[lane.source], at[lane.target]) == pytest.approx(lane.length, rel=0.35)
    assert min(dist(*pair) for pair in combinations(at.values(), 2)) > 2


def test_floors_lie_side_by_side():
    ground = Node("A", x=5, y=0, map="ground"), Node("B", x=15, y=3, map="ground")
    upper = (replace(node, id=node.id.lower(), map="upper") for node in ground)
    site = replace(plant("A-B:9", "v@A"), nodes=(*ground, *upper))
    assert positions(site) == {"A": (0, 0), "B": (10, 3), "a": (11.5, 0), "b": (21.5, 3)}
