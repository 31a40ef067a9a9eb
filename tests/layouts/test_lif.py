import copy
import math

import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.layouts.nurbs import ControlPoint, Trajectory
from tests.layouts.samples import LIF, QUARTER_CIRCLE, imported, lif_edge, lif_node, ways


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
    }
    assert [(vehicle.depot, vehicle.type) for vehicle in site.vehicles] == [("P", "tug")]


def test_what_is_lost_is_named(tmp_path):
    _, warnings = imported(tmp_path, LIF)
    assert "only the lanes of vehicle type 'tug' are taken" in warnings
    assert "load restrictions are not kept: 'AB'" in warnings
    assert "height limits are not kept: 'CA'" in warnings
    assert "jobs name their nodes: 'dock (B)'" in warnings


@pytest.mark.parametrize(
    ("choice", "nodes", "lanes"), [(None, "ABCPF", 4), ("fork", "AF", 1), ("all", "ABCPF", 5)]
)
def test_choosing_a_vehicle_type(tmp_path, choice, nodes, lanes):
    site, _ = imported(tmp_path, LIF, graph=choice)
    assert ([node.id for node in site.nodes], len(site.lanes)) == (list(nodes), lanes)


def test_an_unknown_vehicle_type_is_refused_with_the_choices(tmp_path):
    with pytest.raises(InvalidInputError, match=r"type 'cart'; it has 'tug' \(5\), 'fork' \(2\)"):
        imported(tmp_path, LIF, graph="cart")


@pytest.mark.parametrize(
    ("edge", "warning"),
    [
        (lif_edge("B", "F"), "may not use are left out: 'BF'"),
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
    assert site.nodes[-1].x > max(node.x for node in site.nodes[:-1])
    assert "no time for a lift" in warnings


def test_a_curve_of_several_spans_passes_through_its_known_points():
    corners = tuple(ControlPoint(x, y) for x, y in ((0, 0), (0, 2), (4, 2), (4, 0)))
    course = Trajectory((0, 0, 0, 0.5, 1, 1, 1), corners, degree=2).course()
    assert (course[0], course[len(course) // 2], course[-1]) == ((0, 0), (2, 2), (4, 0))
    assert Trajectory((0, 1), corners, degree=2).course() == []
