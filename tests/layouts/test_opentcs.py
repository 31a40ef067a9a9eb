import re

import pytest

from comsat.model.errors import InvalidInputError
from tests.layouts.samples import OPENTCS, imported, marked, ways, zones


def test_millimetres_directions_and_speeds(tmp_path):
    site, _ = imported(tmp_path, OPENTCS)
    assert (site.id, site.speed) == ("Süd", 1.2)
    assert (site.nodes[1].x, site.nodes[1].y) == (3, 4)
    assert ways(site) == {
        ("A", "B"): (5.5, 1.5),
        ("B", "A"): (5.5, 0.5),
        ("A", "C"): (2, 0.9),
        ("C", "A"): (2, 0.9),
        ("A", "P"): (1, 0.8),
        ("P", "A"): (1, 0.8),
        ("B", "C"): (7, 1),
    }


def test_vehicles_go_to_chargers_and_then_to_parking_positions(tmp_path):
    site, _ = imported(tmp_path, OPENTCS, vehicles=1, range=400)
    assert [(v.id, v.start, v.reserve) for v in site.vehicles] == [
        ("V1", "C", 100),
        ("agv1", "P", 100),
    ]


def adding(*elements):
    return OPENTCS.replace("</model>", "".join(elements) + "</model>")


def vehicle(key, value):
    return f'<vehicle name="V2"><property name="{key}" value="{value}"/></vehicle>'


def test_locations_and_park_positions_mark_their_points(tmp_path):
    site, _ = imported(tmp_path, adding('<location name="Goods in"><link point="B"/></location>'))
    assert marked(site, "names") == {"B": ("Goods in",), "C": ("socket",)}
    assert (marked(site, "charger"), marked(site, "parking")) == ({"C": True}, {"P": True})


@pytest.mark.parametrize(
    ("key", "value", "start", "reserved"),
    [
        ("tcs:assignedParkingPosition", "P", "P", {"P": ("V2",)}),
        ("tcs:assignedParkingPosition", "B", "B", {}),  # others must drive through
        ("tcs:preferredParkingPosition", "P", "P", {}),
        ("tcs:assignedRechargeLocation", "socket", "C", {}),
        ("loopback:initialPosition", "B", "B", {}),
    ],
)
def test_a_vehicle_keeps_its_assigned_place(tmp_path, key, value, start, reserved):
    site, _ = imported(tmp_path, adding(vehicle(key, value)))
    assert site.vehicles[1].start == start
    assert site.vehicles[1].may_rest_at(next(node for node in site.nodes if node.id == start))
    assert marked(site, "eligible") == reserved


@pytest.mark.parametrize(("given", "speeds"), [(None, [1.2, 0.4]), (2, [2, 2])])
def test_each_vehicle_has_its_own_speed(tmp_path, given, speeds):
    site, _ = imported(tmp_path, adding('<vehicle name="V2" maxVelocity="400"/>'), speed=given)
    assert [vehicle.speed or site.speed for vehicle in site.vehicles] == speeds


def test_blocks_become_zones_of_what_the_site_has(tmp_path):
    members = "".join(f'<member name="{name}"/>' for name in ("AB", "BP", "socket", "gone"))
    block = f'<block name="aisle" type="SAME_DIRECTION_ONLY">{members}</block>'
    site, warnings = imported(tmp_path, adding(block))
    assert zones(site) == {"crossing": {"A"}, "aisle": {"AB", "C"}}
    assert "hold only one vehicle: 'aisle'" in warnings
    assert "lacks are left out: 'gone'" in warnings


def test_paths_cross_where_their_drawn_curves_do(tmp_path):
    places = {"A": (0, 0), "B": (9000, 0), "C": (0, 3000), "D": (9000, 3000)}
    points = "".join(
        f'<point name="{name}" positionX="{x}" positionY="{y}"/>' for name, (x, y) in places.items()
    )
    model = f"""<model version="7.0.0" name="m">{points}
      <path name="CD" sourcePoint="C" destinationPoint="D" maxVelocity="1000"/>
      <path name="AB" sourcePoint="A" destinationPoint="B" maxVelocity="1000">
        <pathLayout connectionType="BEZIER">
          <controlPoint x="60" y="BULGE"/><controlPoint x="120" y="BULGE"/>
        </pathLayout>
      </path></model>"""
    assert zones(imported(tmp_path, model.replace("BULGE", "-100"))[0]) == {
        "crossing-1": {"AB", "CD"}
    }
    assert zones(imported(tmp_path, model.replace("BULGE", "-62"))[0]) == {}


@pytest.mark.parametrize(("reverse", "way_back"), [(300, (5.5, 0.3)), (0, None)])
def test_a_vehicle_that_reverses_slowly_or_not_at_all(tmp_path, reverse, way_back):
    site, _ = imported(tmp_path, OPENTCS.replace('1200"/>', f'{reverse}"/>'))
    assert ways(site).get(("B", "A")) == way_back


def test_what_is_lost_is_named(tmp_path):
    _, warnings = imported(tmp_path, OPENTCS)
    for pattern in (
        "locked .*'BP'",
        "peripheral .*'AB'",
        "no length .*'AC'",
    ):
        assert re.search(pattern, warnings)


@pytest.mark.parametrize(
    "content",
    [
        re.sub("position([XY])", lambda found: f"{found[1].lower()}Position", OPENTCS),
        re.sub(
            r"positionX=(\S+) positionY=(\S+) (type=\S+)/>",
            r'xPosition="0" yPosition="0" \3><pointLayout xPosition=\1 yPosition=\2/></point>',
            OPENTCS,
        ),
        OPENTCS.replace("UTF-8", "windows-1252").encode("cp1252"),
        OPENTCS.encode("utf-16"),
        "\n" + OPENTCS.replace("<model", '<model xmlns="urn:plant"'),
    ],
    ids=["old names", "only drawn", "code page", "utf-16", "namespace"],
)
def test_other_forms_of_the_same_model(tmp_path, content):
    assert imported(tmp_path, content) == imported(tmp_path, OPENTCS)


@pytest.mark.parametrize("entity", ['"many, many"', 'SYSTEM "secret.txt"'])
def test_entities_are_never_expanded(tmp_path, entity):
    text = f'<!DOCTYPE model [<!ENTITY e {entity}>]><model name="m">&e;</model>'
    with pytest.raises(InvalidInputError, match="entities are not read"):
        imported(tmp_path, text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('length="5500"', 'length="far"', "path 'AB': length: must be a number, but is 'far'"),
        ('sourcePoint="B"', 'sourcePoint="Z"', "path 'BC': the layout has no node 'Z'"),
        ('point name="C"', 'point name="B"', "two nodes are named 'B'"),
        ("</block>", "", "line 23: not valid XML: mismatched tag"),
        ("model", "svg", "the root element is 'svg'"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(InvalidInputError, match=message):
        imported(tmp_path, OPENTCS.replace(old, new))
