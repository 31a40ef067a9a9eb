import copy
import math

import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.layouts.nurbs import ControlPoint, Trajectory
from tests.layouts.samples import (
    LIF,
    QUARTER_CIRCLE,
    imported,
    lif,
    lif_edge,
    lif_node,
    marked,
    ways,
    zones,
)


def with_edge(edge):
    document = copy.deepcopy(LIF)
    document["layouts"][0]["edges"].append(edge)
    return document


def test_edges_are_directed_and_curves_are_measured(tmp_path):
    site, _ = imported(tmp_path, LIF)
    assert (site.id, site.speed) == ("works", 1.5)
    assert ways(site) == {
        ("A", "B"): (10, 1.5),
        ("B", "C"): (pytest.approx(5 * math.pi, abs=0.005), None),
        ("C", "A"): (10, None),
        ("A", "P"): (5, None),
        ("P", "A"): (5, None),
        ("A", "F"): (2, None),
        ("F", "A"): (2, None),
    }


def test_vehicle_types_make_one_mixed_fleet(tmp_path):
    site, _ = imported(tmp_path, LIF)
    assert [(v.type, v.start, v.depot) for v in site.vehicles] == [
        ("tug", "P", None),
        ("fork", None, "F"),  # it can reach no charger
    ]
    assert marked(site, "charger") == {"P": True}
    assert marked(site, "eligible") == dict.fromkeys("BCP", ("tug",)) | {"F": ("fork",)}
    assert [lane.eligible for lane in site.lanes] == [("tug",)] * 4 + [("fork",)]


def shared_aisle(*limits):
    """A row of nodes, and on each edge a limit for a tug and one for a fork."""
    nodes = [lif_node(str(n), 10 * n, 0, ("tug", "fork")) for n in range(len(limits) + 1)]
    edges = [lif_edge(str(n), str(n + 1), ("tug", "fork")) for n in range(len(limits))]
    for edge, speeds in zip(edges, limits, strict=True):
        for properties, speed in zip(edge["vehicleTypeEdgeProperties"], speeds, strict=True):
            properties["maxSpeed"] = speed
    back = [e | {"startNodeId": e["endNodeId"], "endNodeId": e["startNodeId"]} for e in edges]
    return lif(nodes, edges + back)


@pytest.mark.parametrize(("given", "tug"), [(None, [2, 1, 0.3]), (1.5, [1.5, 1, 0.3])])
def test_each_type_drives_as_fast_as_a_lane_can_let_it(tmp_path, given, tug):
    site, warnings = imported(tmp_path, shared_aisle((2, 0.5), (1, 0.5), (2, 0.3)), speed=given)
    speeds = {
        vehicle.type: [lane.length / site.travel_time(lane, vehicle) for lane in site.lanes]
        for vehicle in site.vehicles
    }
    assert speeds == {"tug": pytest.approx(tug), "fork": pytest.approx([0.5, 0.5, 0.3])}
    assert "get the lower one: '23'" in warnings


def test_edges_of_two_types_between_the_same_nodes_are_one_lane(tmp_path):
    nodes = [lif_node(name, x, 0, ("tug", "fork")) for name, x in (("A", 0), ("B", 5))]
    site, _ = imported(tmp_path, lif(nodes, [lif_edge("A", "B"), lif_edge("A", "B", ("fork",))]))
    assert [lane.eligible for lane in site.lanes] == [None]


@pytest.mark.parametrize(
    ("action", "chargers", "parking"),
    [("startCharging", "B", ""), ("dischargeLoad", "", ""), ("Parking", "", "B")],
)
def test_actions_mark_chargers_and_parking(tmp_path, action, chargers, parking):
    nodes = [lif_node("A", 0, 0), lif_node("B", 5, 0, actions=[{"actionType": action}])]
    site, _ = imported(tmp_path, lif(nodes, [lif_edge("A", "B"), lif_edge("B", "A")]))
    assert (*marked(site, "charger"), *marked(site, "parking")) == (*chargers, *parking)
    assert bool(marked(site, "charger")) == bool(chargers)


def test_a_charger_for_one_type_is_closed_to_another(tmp_path):
    document = shared_aisle((1, 1))
    plug = document["layouts"][0]["nodes"][1]["vehicleTypeNodeProperties"][0]
    plug["actions"] = [{"actionType": "startCharging"}]
    assert marked(imported(tmp_path, document)[0], "eligible") == {"1": ("tug",)}


def test_a_station_names_its_first_node_unless_the_name_is_ambiguous(tmp_path):
    document = copy.deepcopy(LIF)
    document["layouts"][0]["stations"] = [
        {"stationId": "s1", "stationName": "Goods in", "interactionNodeIds": ["B", "C"]},
        {"stationId": "s2", "stationName": "Shelf", "interactionNodeIds": ["B"]},
        {"stationId": "A", "stationName": "Shelf", "interactionNodeIds": ["C"]},
    ]
    site, warnings = imported(tmp_path, document)
    assert marked(site, "names") == {"B": ("Goods in", "s1", "s2")}
    assert "stands for the first: 'Goods in (B, C)'" in warnings
    assert "name two nodes, are left out: 'Shelf', 'A'" in warnings


def test_a_layout_in_millimetres_is_warned_of_and_can_be_scaled(tmp_path):
    document = lif([lif_node("A", 0, 0), lif_node("B", 3000, 4000)], [lif_edge("A", "B")])
    assert "drawn in millimetres, give --scale 0.001" in imported(tmp_path, document)[1]
    site, warnings = imported(tmp_path, document, scale=0.001)
    assert (site.lanes[0].length, site.nodes[1].x) == (5, 3)
    assert "millimetres" not in warnings + imported(tmp_path, LIF)[1]


def test_what_is_lost_is_named(tmp_path):
    _, warnings = imported(tmp_path, with_edge(lif_edge("B", "A", rotationAllowed=False)))
    assert "limits on turning are not kept: 'BA'" in warnings
    assert "load restrictions are not kept: 'AB'" in warnings
    assert "height limits are not kept: 'CA'" in warnings


@pytest.mark.parametrize(
    ("choice", "nodes", "lanes"), [("tug", "ABCP", 4), ("fork", "AF", 1), ("all", "ABCPF", 5)]
)
def test_choosing_a_vehicle_type(tmp_path, choice, nodes, lanes):
    site, _ = imported(tmp_path, LIF, graph=choice)
    assert ([node.id for node in site.nodes], len(site.lanes)) == (list(nodes), lanes)
    assert not any(item.eligible for item in (*site.nodes, *site.lanes))


def test_an_unknown_vehicle_type_is_refused_with_the_choices(tmp_path):
    with pytest.raises(InvalidInputError, match=r"type 'cart'; it has 'tug' \(5\), 'fork' \(2\)"):
        imported(tmp_path, LIF, graph="cart")


@pytest.mark.parametrize(
    ("edge", "warning"),
    [
        (lif_edge("B", "F"), "may not use their nodes: 'BF'"),
        (lif_edge("B", "B"), "to itself are left out: 'B'"),
        (lif_edge("A", "P", trajectory=QUARTER_CIRCLE), "taken as straight: 'AP'"),
        (lif_edge("A", "B", maxSpeed=0.1), "only the shortest is kept: 'A to B'"),
    ],
)
def test_odd_edges_change_no_lane(tmp_path, edge, warning):
    site, warnings = imported(tmp_path, with_edge(edge))
    assert site.lanes == imported(tmp_path, LIF)[0].lanes
    assert warning in warnings


def test_an_edge_to_nowhere_is_refused(tmp_path):
    with pytest.raises(InvalidInputError, match="edge 'AZ': the layout has no node 'Z'"):
        imported(tmp_path, with_edge(lif_edge("A", "Z")))


def test_an_edge_may_lead_straight_up_to_another_level(tmp_path):
    document = with_edge(lif_edge("A", "U"))
    document["layouts"].append({"layoutLevelId": "up", "nodes": [lif_node("U", 0, 0)], "edges": []})
    site, warnings = imported(tmp_path, document)
    assert ways(site)["A", "U"] == (0.01, None)
    assert (site.nodes[-1].x, site.nodes[-1].map) == (0, "up")
    assert "no time for a lift" in warnings
    assert zones(site) == {"lift-1": {"A", "U"}}


@pytest.mark.parametrize(
    ("map_ids", "maps"),
    [(("m0", "m1"), ["m0", "m1"]), (("m", "m"), ["down", "up"]), (("m0", ""), ["down", "up"])],
)
def test_each_node_keeps_its_position_and_has_a_map_that_tells_its_level(tmp_path, map_ids, maps):
    down, up = (
        {
            "layoutLevelId": level,
            "nodes": [lif_node(f"{level}{x}", x, 0) | {"mapId": map_id} for x in (0, 10)],
            "edges": [lif_edge(f"{level}0", f"{level}10"), lif_edge(f"{level}10", f"{level}0")],
        }
        for level, map_id in zip(("down", "up"), map_ids, strict=True)
    )
    site, _ = imported(tmp_path, {"layouts": [down, up]})
    assert [(n.map, n.x, n.y) for n in site.nodes] == [(m, x, 0) for m in maps for x in (0, 10)]


def test_a_curve_of_several_spans_passes_through_its_known_points():
    corners = tuple(ControlPoint(x, y) for x, y in ((0, 0), (0, 2), (4, 2), (4, 0)))
    course = Trajectory((0, 0, 0, 0.5, 1, 1, 1), corners, degree=2).course()
    assert (course[0], course[len(course) // 2], course[-1]) == ((0, 0), (2, 2), (4, 0))
    assert Trajectory((0, 1), corners, degree=2).course() == []


@pytest.mark.parametrize("word", ["None", "null", "NaN"])
def test_a_word_for_no_value_leaves_a_number_out_but_may_be_a_name(tmp_path, word):
    document = shared_aisle((word, word))
    plane = document["layouts"][0]
    plane["nodes"][0]["vehicleTypeNodeProperties"][0]["theta"] = word
    plane["stations"] = [{"stationId": "s", "stationName": word, "interactionNodeIds": ["1"]}]
    site, _ = imported(tmp_path, document)
    assert [lane.max_speed for lane in site.lanes] == [None]
    assert marked(site, "names") == {"1": (word, "s")}


def test_a_stations_type_makes_a_charger_or_a_parking_place(tmp_path):
    document = shared_aisle(*[(1, 1)] * 3)
    kinds = "CHARGING", "Charger", "SPARK_ERODER", "parking"
    document["layouts"][0]["stations"] = [
        {"stationId": kind, "stationType": kind, "interactionNodeIds": [str(node)]}
        for node, kind in enumerate(kinds)
    ]
    site, _ = imported(tmp_path, document)
    assert marked(site, "charger") == {"0": True, "1": True}
    assert marked(site, "parking") == {"3": True}
