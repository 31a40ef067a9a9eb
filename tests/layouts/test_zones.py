from itertools import combinations
from random import Random

import pytest
import shapely

from comsat.model.errors import InvalidInputError
from tests.layouts.samples import QUARTER_CIRCLE, imported, lif, lif_edge, lif_node, zones


def plant(places, *edges):
    nodes = [lif_node(name, x, y) for name, (x, y) in places.items()]
    return lif(nodes, [lif_edge(*edge) if isinstance(edge, str) else edge for edge in edges])


CROSS = {"A": (-5, 0), "B": (5, 0), "C": (0, -5), "D": (0, 5)}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (plant(CROSS, "AB", "BA", "CD"), {"crossing-1": {"AB", "CD"}}),
        (plant(CROSS | {"M": (0, 0)}, "AM", "MB", "CM", "MD"), {}),
        (plant(CROSS | {"D": (0, -0.2)}, "AB", "CD"), {"narrows-1": {"D", "AB"}}),
        (plant(CROSS | {"D": (0, -0.5)}, "AB", "CD"), {}),
        (plant(CROSS | {"D": (5, 0)}, "AB", "CD"), {"narrows-1": {"B", "D"}}),
    ],
    ids=["crossing", "junction", "node beside a lane", "just clear", "two nodes in one place"],
)
def test_where_vehicles_would_touch_is_a_zone(tmp_path, document, expected):
    assert zones(imported(tmp_path, document)[0]) == expected


def test_lanes_on_two_levels_do_not_cross(tmp_path):
    document = plant(CROSS, "AB", "CD")
    for node in document["layouts"][0]["nodes"][2:]:
        node["mapId"] = "upstairs"
    assert imported(tmp_path, document)[0].zones == ()


def test_a_curve_crosses_what_its_chord_does_not(tmp_path):
    places = {"A": (10, 0), "B": (0, 10), "C": (6, 6), "D": (9, 9)}
    assert imported(tmp_path, plant(places, "AB", "CD"))[0].zones == ()
    curved = plant(places, lif_edge("A", "B", trajectory=QUARTER_CIRCLE), "CD")
    assert zones(imported(tmp_path, curved)[0]) == {"crossing-1": {"AB", "CD"}}


@pytest.mark.parametrize("seed", range(10))
def test_any_two_places_closer_than_a_vehicle_is_wide_share_a_node_or_a_zone(tmp_path, seed):
    random = Random(seed)
    places = {name: (random.randint(0, 20), random.randint(0, 20)) for name in "ABCDEFGHIJ"}
    edges = {"".join(random.sample(sorted(places), 2)) for _ in range(12)}
    site, _ = imported(tmp_path, plant(places, *sorted(edges)), width=1.6, vehicles=0)

    def shape(part):
        return shapely.MultiPoint([places[node] for node in part]).convex_hull

    def zones_of(part):
        own = {*part, "".join(sorted(part))}
        return {name for name, members in zones(site).items() if members & own}

    pairs = combinations(edges | set("".join(edges)), 2)
    near = [(a, b) for a, b in pairs if not {*a} & {*b} and shape(a).distance(shape(b)) < 1.59]
    assert near
    assert all(zones_of(a) & zones_of(b) for a, b in near)


def test_no_two_vehicles_start_in_one_zone(tmp_path):
    places = {"A": (0, 0), "B": (0.1, 0), "C": (5, 0)}
    document = plant(places, "AB", "BA", "BC", "CB")
    assert "C" in {
        vehicle.origin for vehicle in imported(tmp_path, document, vehicles=2)[0].vehicles
    }
    with pytest.raises(InvalidInputError, match="none is left for 'agv3'"):
        imported(tmp_path, document, vehicles=3)


def test_a_layout_far_smaller_than_its_vehicles_is_refused(tmp_path):
    nodes = [lif_node(str(n), n / 1000, 0) for n in range(400)]
    edges = [lif_edge(str(n), str(n + 1)) for n in range(399)]
    with pytest.raises(InvalidInputError, match="check --scale and --width"):
        imported(tmp_path, lif(nodes, edges))
