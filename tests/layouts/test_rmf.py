import copy
import re

import pytest

from comsat.model.errors import InvalidInputError
from tests.layouts.samples import (
    BUILDING,
    NAVIGATION_GRAPH,
    imported,
    marked,
    rmf_lane,
    ways,
    zones,
)


def one_lane(system, start, end):
    level = {"vertices": [[*start, 0, "a"], [*end, 0, "b"]], "lanes": [rmf_lane(0, 1)]}
    return {"coordinate_system": system, "levels": {"L1": level}}


def test_pixels_are_scaled_by_measurements_and_other_levels_by_fiducials(tmp_path):
    site, _ = imported(tmp_path, BUILDING)
    assert ways(site) == {
        ("plug", "L1-1"): (5, None),
        ("L1-1", "plug"): (5, None),
        ("L1-1", "desk"): (3, 0.4),
        ("L1-1", "L1-4"): (1, None),
        ("L1-4", "L1-1"): (1, None),
        ("up", "L2-1"): (2, None),
        ("L2-1", "up"): (2, None),
    }
    assert [(node.x, node.y) for node in site.nodes if node.id == "desk"] == [(5, -3)]
    assert [(v.id, v.type, v.depot) for v in site.vehicles] == [("r1", "Tiny", "plug")]


def test_what_is_lost_is_named(tmp_path):
    _, warnings = imported(tmp_path, BUILDING)
    for pattern in ("lifts .* lead nowhere: 'goods'", r"desk \(L1-4\)"):
        assert re.search(pattern, warnings)


def test_graphs_make_one_mixed_fleet(tmp_path):
    site, _ = imported(tmp_path, BUILDING, vehicles=1)
    assert [(v.type, v.origin) for v in site.vehicles] == [("Tiny", "plug"), ("graph-1", "L1-4")]
    assert {lane.target: lane.eligible for lane in site.lanes if lane.source == "L1-1"} == {
        "desk": ("Tiny",),
        "L1-4": ("graph-1",),
    }
    assert marked(site, "eligible") == {"plug": ("Tiny",)}


def test_robots_of_one_model_on_two_graphs_keep_to_their_own(tmp_path):
    document = copy.deepcopy(BUILDING)
    robot = {"spawn_robot_name": [1, "r2"], "spawn_robot_type": [1, "Tiny"]}
    document["levels"]["L1"]["vertices"][4].append(robot)
    site, _ = imported(tmp_path, document)
    assert [vehicle.type for vehicle in site.vehicles] == ["Tiny-0", "Tiny-1"]


def test_a_mutex_group_is_a_zone_and_a_dispenser_a_name(tmp_path):
    document = copy.deepcopy(BUILDING)
    marks = {"mutex": [1, "gate"], "pickup_dispenser": [1, "coffee"]}
    document["levels"]["L1"]["vertices"][2].append(marks)
    site, _ = imported(tmp_path, document)
    assert zones(site) == {"gate": {"desk", "L1-1plug"}}
    assert marked(site, "names") == {"desk": ("coffee",)}


def test_a_lift_is_a_zone_that_joins_the_levels_which_each_graph_serves(tmp_path):
    def level(name, elevation, *graphs):
        cabin = [0, 0, 0, f"cabin{name}", {"lift_cabin": [1, "goods"]}]
        lanes = [rmf_lane(0, 1, graph) for graph in graphs]
        return {"elevation": elevation, "vertices": [cabin, [5, 0, 0, name]], "lanes": lanes}

    levels = {"2": level("2", 9, 0, 1), "0": level("0", 0, 0, 1), "1": level("1", 4, 0)}
    site, warnings = imported(tmp_path, {"coordinate_system": "cartesian_meters", "levels": levels})
    assert zones(site) == {"goods": {"cabin0", "cabin1", "cabin2"}}
    rides = {(n.source, n.target): (n.length, n.eligible) for n in site.lanes if n.max_speed}
    assert rides == {
        ("cabin0", "cabin1"): (4, ("graph-0",)),
        ("cabin1", "cabin2"): (5, ("graph-0",)),
        ("cabin0", "cabin2"): (9, ("graph-1",)),
    }
    assert not any(vehicle.origin.startswith("cabin") for vehicle in site.vehicles)
    assert "lifts are assumed to travel at 0.5 m/s" in warnings


def test_a_chosen_graph_has_its_own_names_and_robots(tmp_path):
    site, warnings = imported(tmp_path, BUILDING, graph="1")
    assert [node.id for node in site.nodes] == ["L1-1", "desk"]
    assert "left out: 'r1'" in warnings


def test_a_drawing_without_measurements_needs_a_scale(tmp_path):
    document = one_lane("reference_image", (0, 0), (30, 40))
    with pytest.raises(InvalidInputError, match=r"level 'L1' is in pixels.*--scale"):
        imported(tmp_path, document)
    assert imported(tmp_path, document, scale=0.1)[0].lanes[0].length == 5


@pytest.mark.parametrize(
    ("system", "start", "end", "metres"),
    [
        ("cartesian_meters", (1, 1), (4, 5), 5),
        ("wgs84", (10, 60), (10.001, 60), 55.800),
        ("wgs84", (10, 60), (10, 60.001), 111.412),
        ("web_mercator", (128, 128), (128.001, 128), 156.543),
    ],
)
def test_coordinate_systems(tmp_path, system, start, end, metres):
    site, _ = imported(tmp_path, one_lane(system, start, end))
    assert site.lanes[0].length == pytest.approx(metres, abs=0.002)


def test_a_navigation_graph_is_directed_and_in_metres(tmp_path):
    site, warnings = imported(tmp_path, NAVIGATION_GRAPH)
    assert ways(site) == {
        ("plug", "L1-1"): (5, None),
        ("L1-1", "plug"): (5, None),
        ("L1-1", "no"): (2, 0.5),
    }
    assert (site.nodes[1].y, site.vehicles[0].depot) == (-4, "plug")
    assert re.search("doors .*'front'", warnings)
    assert re.search("lifts .*'goods'", warnings)


def test_a_lane_to_a_missing_vertex_is_refused(tmp_path):
    document = copy.deepcopy(BUILDING)
    document["levels"]["L2"]["lanes"].append(rmf_lane(0, -1))
    with pytest.raises(InvalidInputError, match=r"\['L2'\].lanes\[1\]: there is no vertex -1"):
        imported(tmp_path, document)
