import copy
import math

import pytest
import shapely

from comsat.model._courses import Courses
from comsat.model.errors import InvalidInputError
from comsat.model.job import Action
from comsat.model.site import Body
from comsat_adapters.formats import dump_site, load_site
from tests.layouts.samples import (
    BUILDING,
    LIF,
    NAVIGATION_GRAPH,
    OPENTCS,
    QUARTER_CIRCLE,
    grid,
    imported,
    lif,
    lif_edge,
    lif_node,
    marked,
    rmf_lane,
    ways,
    zones,
)
from tests.support.commands import comsat
from tests.support.files import write

SIZE = {"length": 1.2, "width": 0.8}
BOX = '<boundingBox length="1500" width="600" referenceOffsetX="-250" referenceOffsetY="20"/>'


def reversing(site):
    return {u + v for u, v, lane in site.directions() if lane.facing == u}


def devices(site):
    return {zone.id: zone.device for zone in site.zones if zone.device}


def spur(there, back, theta=None):
    """A lane from A east to the dead end B, with these properties on its two edges."""
    nodes = [lif_node("A", 0, 0), lif_node("B", 5, 0, theta=theta), lif_node("C", 0, 5)]
    edges = [lif_edge("A", "B", **there), lif_edge("B", "A", **back)]
    return lif(nodes, [*edges, lif_edge("A", "C"), lif_edge("C", "A")])


def inside(start, *children, model=OPENTCS):
    """The model with these children in the element whose tag begins so."""
    begin = model.index(start)
    end = model.index(">", begin)
    closing = f"</{start[1:].split()[0]}>" if model[end - 1] == "/" else ""
    return model[:end].rstrip("/") + ">" + "".join(children) + closing + model[end + 1 :]


def prop(key, value):
    return f'<property name="{key}" value="{value}"/>'


def test_the_command_gives_bodies_or_says_how_to(tmp_path):
    path = write(tmp_path, inside("<vehicle", BOX))
    points = comsat("import", path, "--width", 0.8)
    assert "with --length and --width, or with --bodies" in points.stderr
    assert "body" not in points.stdout
    done = comsat("import", path, "--bodies", "--length", 2)
    assert load_site(write(tmp_path, done.stdout)).vehicles[0].body == Body(2, 0.64, 1.25)
    assert "are points" not in done.stderr


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LIF, {"length": 1}, "--length needs --width"),
        (LIF, {"bodies": True}, "no length or width for vehicles; give --length and --width"),
        (
            OPENTCS.replace("<vehicle", '<vehicle length="900"'),
            {"bodies": True},
            "no width for .*V1",
        ),
        (LIF, {"length": 500, "width": 1}, "the body of vehicles: .*length"),
        (grid(".."), SIZE | {"vehicles": 2}, "none is left for 'agv2' with room for its body"),
    ],
    ids=range(5),
)
def test_sizes_that_are_missing_or_do_not_fit(tmp_path, content, options, message):
    with pytest.raises(InvalidInputError, match=message):
        imported(tmp_path, content, **options)


def test_bodies_need_no_zones_at_crossings(tmp_path):
    nodes = [lif_node(*node) for node in (("A", 0, 0), ("B", 9, 9), ("C", 0, 9), ("D", 9, 0))]
    document = lif(nodes, [lif_edge(*ends) for ends in ("AB", "BC", "CD", "DA")])
    assert zones(imported(tmp_path, document, width=0.8)[0]) == {"crossing-1": {"AB", "CD"}}
    assert zones(imported(tmp_path, document, **SIZE)[0]) == {}


def test_bodies_start_apart_on_nodes_that_are_closer_than_their_length(tmp_path):
    site, _ = imported(tmp_path, grid(*["." * 9] * 9), length=2.5, width=1.5, vehicles=6)
    assert len(site.vehicles) == 6  # a site refuses bodies that overlap


def test_no_body_is_made_up_that_would_shut_in_another_type(tmp_path):
    both = "tug", "fork"
    nodes = [lif_node("A", 0, 0, both), lif_node("B", 3, 0, both)]
    document = lif(nodes, [lif_edge("A", "B", both), lif_edge("B", "A", both)])
    assert len(imported(tmp_path, document, **SIZE)[0].vehicles) == 1


def test_a_warning_names_all_that_is_lost(tmp_path):
    nodes = [lif_node(f"N{n}", 3 * n, 0) for n in range(13)]
    edges = [lif_edge(f"N{n}", f"N{n + 1}", maxHeight=2) for n in range(12)]
    _, warnings = imported(tmp_path, lif(nodes, edges), **SIZE)
    assert all(repr(edge["edgeId"]) in warnings for edge in edges)
    assert " more" not in warnings


@pytest.mark.parametrize(
    ("there", "back", "theta", "expected", "lanes"),
    [
        (0, 0, None, set(), 2),
        (0, math.pi, None, {"BA"}, 2),
        (-math.pi, 0, None, {"AB"}, 2),
        (math.pi, math.pi, None, {"AB", "BA"}, 3),
        (0, 180, None, {"BA"}, 2),
        (None, None, 0, {"BA"}, 2),
        (None, None, math.pi, {"AB"}, 2),
        (None, None, math.pi / 2, set(), 2),
        (0, 0, 0, set(), 2),
    ],
)
def test_lif_reversing_as_stated_or_as_a_heading_implies(
    tmp_path, there, back, theta, expected, lanes
):
    document = spur({"vehicleOrientation": there}, {"vehicleOrientation": back}, theta)
    site, _ = imported(tmp_path, document, **SIZE)
    assert (reversing(site), len(site.lanes)) == (expected, lanes)
    assert marked(site, "heading") == ({"B": round(math.degrees(theta))} if theta else {})
    ids = {u + v: lane.id if u == lane.source else lane.back_id for u, v, lane in site.directions()}
    assert list(ids) == list(ids.values())


@pytest.mark.parametrize(("angle", "expected"), [(0, {"BA"}), (math.pi, {"AB"}), (1.57, set())])
def test_lif_orientations_on_the_map(tmp_path, angle, expected):
    fixed = {"vehicleOrientation": angle, "orientationType": "GLOBAL"}
    site, warnings = imported(tmp_path, spur(fixed, fixed), **SIZE)
    assert reversing(site) == expected
    assert ("sideways is not kept" in warnings) == (not expected)


def test_a_curve_is_followed_closely_in_both_directions(tmp_path):
    document = copy.deepcopy(LIF)
    back = QUARTER_CIRCLE | {"controlPoints": QUARTER_CIRCLE["controlPoints"][::-1]}
    document["layouts"][0]["edges"].append(lif_edge("C", "B", trajectory=back))
    site, _ = imported(tmp_path, document, **SIZE)
    assert [(lane.id, lane.back_id) for lane in site.lanes if lane.via] == [("BC", "CB")]
    course = Courses(site).of("B", "C")
    assert shapely.LineString(course.points).distance(shapely.Point(0, 0)) > 9.985
    assert [course.headings[0], course.arrival] == pytest.approx([90, 180], abs=2)
    assert len(course.points) < 40


def test_lif_actions_and_turning_speeds(tmp_path):
    parameters = {"tone: high": "no", "times": 2, "at": [1.5, None]}
    listed = [{"key": key, "value": value} for key, value in parameters.items()]
    actions = [
        {"actionType": "blink", "requirementType": "OPTIONAL"},
        {"actionType": "honk", "requirementType": "REQUIRED", "actionParameters": listed},
        {"actionType": "wave", "requirementType": "REQUIRED"},
    ]
    document = spur({"actions": actions, "maxRotationSpeed": math.pi / 6}, {})
    pick = {"actionType": "pick", "actionParameters": [{"key": "height", "value": 1.5}]}
    document["layouts"][0]["nodes"][1] = lif_node("B", 5, 0, actions=[pick])
    site, warnings = imported(tmp_path, document, **SIZE)
    kept = {u + v: lane.action for u, v, lane in site.directions() if lane.action}
    assert kept == {"AB": Action("honk", parameters)}
    assert site.vehicles[0].body == Body(1.2, 0.8, turn_rate=30)
    assert all(lost in warnings for lost in ("AB (blink)", "AB (wave)", "B (pick, height=1.5)"))
    assert load_site(write(tmp_path, dump_site(site))) == site


def test_lif_edges_between_maps_are_a_lift(tmp_path):
    document = spur({}, {})
    document["layouts"][0]["layoutLevelId"] = "ground"
    for node, name in zip(document["layouts"][0]["nodes"], ("west", "east", ""), strict=True):
        node["mapId"] = name
    site, _ = imported(tmp_path, document, **SIZE)
    assert marked(site, "map") == {"A": "west", "B": "east", "C": "west"}
    assert (zones(site), devices(site)) == ({"lift-1": {"A", "B"}}, {"lift-1": "lift"})


def test_opentcs_names_reversing_headings_maps_and_serial_numbers(tmp_path):
    own = prop("vda5050:serialNumber", "SN7"), prop("vda5050:mapId", "hall")
    model = inside("<vehicle", BOX, *own, prop("vda5050:deviationXY", 1))
    model = model.replace('name="B"', 'name="B" vehicleOrientationAngle="-90.0"')
    model = model.replace('name="C"', 'name="C" vehicleOrientationAngle="NaN"')
    site, warnings = imported(tmp_path, model, bodies=True)
    assert [(v.id, v.body) for v in site.vehicles] == [("SN7", Body(1.5, 0.64, 1))]
    assert reversing(site) == {"BA", "CA", "PA"}
    assert [(n.id, n.back_id) for n in site.lanes if n.target == "C"] == [
        ("AC", "AC"),
        ("BC", None),
    ]
    assert (marked(site, "heading"), {node.map for node in site.nodes}) == ({"B": 270}, {"hall"})
    assert "vehicles are not kept: 'vda5050:deviationXY'" in warnings
    assert "`serial_numbers`: 'V1 (SN7)'" in imported(tmp_path, model)[1]


def test_opentcs_actions_and_orientations_of_a_path(tmp_path):
    properties = {
        "action.01": "beep",
        "action.01.parameter.volume": "float:0.5",
        "action.01.parameter.tune": "7",
        "action.01.parameter.loop": "boolean:false",
        "orientation.forward": 180,
    }
    model = inside('<path name="BC"', *(prop(f"vda5050:{k}", v) for k, v in properties.items()))
    site, _ = imported(tmp_path, model, **SIZE)
    assert site.lanes[-1].action == Action("beep", {"volume": 0.5, "tune": "7", "loop": False})
    assert "BC" in reversing(site)


@pytest.mark.parametrize("is_old", [False, True])
def test_opentcs_curves(tmp_path, is_old):
    if is_old:
        drawn = prop("CONN_TYPE", "POLYPATH") + prop("CONTROL_POINTS", "0,-80;")
        item = f'<modelLayoutElement visualizedObjectName="AB">{drawn}</modelLayoutElement>'
        model = inside("<model", f"<visualLayout>{item}</visualLayout>")
    else:
        shape = '<pathLayout connectionType="POLYPATH"><controlPoint x="0" y="-80"/></pathLayout>'
        model = inside('<path name="AB"', shape)
    courses = Courses(imported(tmp_path, model, **SIZE)[0])
    assert courses.of("A", "B").points == ((0, 0), (0, 4), (3, 4))
    assert courses.of("B", "A").headings == (0, 90)


@pytest.mark.parametrize("size", [{}, SIZE])
def test_an_infinite_cost_bars_a_routing_group(tmp_path, size):
    model = inside("<model", f'<vehicle name="V2">{prop("tcs:routingGroup", "tall")}</vehicle>')
    model = inside('<path name="BC"', prop("tcs:routingCostForwardtall", "Infinity"), model=model)
    barred = (prop(f"tcs:routingCostReverse{group}", "Infinity") for group in ("", "tall"))
    site, warnings = imported(tmp_path, inside('<path name="AB"', *barred, model=model), **size)
    assert {v.id: v.type for v in site.vehicles} == {"V2": "tall", "V1": "default"}
    assert {n.source + n.target: n.eligible for n in site.lanes if n.eligible} == {
        "BC": ("default",)
    }
    assert ("B", "A") not in ways(site)
    assert "infinite cost are left out: 'AB (reverse)'" in warnings


def test_an_opentcs_door_holds_the_point_between_opening_and_closing(tmp_path):
    model = OPENTCS.replace('name="open"', 'name="open" completionRequired="true"')
    closing = '<peripheralOperation locationName="door" executionTrigger="AFTER_MOVEMENT"/>'
    site, _ = imported(tmp_path, inside('<path name="BC"', closing, model=model), **SIZE)
    assert (zones(site)["door"], devices(site)) == ({"B"}, {"door": "door"})
    assert devices(imported(tmp_path, OPENTCS, **SIZE)[0]) == {}  # nobody waits for that one


def test_rmf_levels_lie_over_each_other_and_share_a_lift(tmp_path):
    document = copy.deepcopy(BUILDING)
    for level, index in (("L1", 1), ("L2", 1)):
        document["levels"][level]["vertices"][index].append({"lift_cabin": [1, "goods"]})
    document["levels"]["L2"]["vertices"][1][:2] = 10, 210  # on the second fiducial, as on L1
    site, _ = imported(tmp_path, document, **SIZE)
    cabins = [(node.map, node.x, node.y) for node in site.nodes if node.id.endswith("-1")]
    assert cabins == [("L1", 5, 0), ("L2", 5, 0)]
    assert devices(site) == {"goods": "lift"}


@pytest.mark.parametrize(("x", "held"), [(50, {"L1-1plug"}), (95, {"L1-1"})])
def test_an_rmf_door_holds_its_lanes_and_a_node_in_the_doorway(tmp_path, x, held):
    document = copy.deepcopy(BUILDING)
    level = document["levels"]["L1"]
    level["vertices"] += [[x, -10, 0, ""], [x, 10, 0, ""]]
    level["doors"] = [[5, 6, {"name": [1, "front"]}], [3, 6, {"name": [1, "side"]}]]
    level["vertices"][3][:2] = 0, 500
    site, warnings = imported(tmp_path, document, **SIZE)
    assert (zones(site)["front"], devices(site)) == (held, {"front": "door"})
    assert "no lane passes through are left out: 'side'" in warnings
    assert devices(imported(tmp_path, NAVIGATION_GRAPH, **SIZE)[0])["front"] == "door"


@pytest.mark.parametrize(("orientation", "facing"), [("forward", "L1-1"), ("backward", "plug")])
def test_an_rmf_orientation_holds_in_both_directions(tmp_path, orientation, facing):
    document = copy.deepcopy(BUILDING)
    document["levels"]["L1"]["lanes"][0] = rmf_lane(0, 1, orientation=[1, orientation])
    lane = imported(tmp_path, document, **SIZE)[0].lanes[0]
    assert (lane.facing, lane.one_way) == (facing, False)
