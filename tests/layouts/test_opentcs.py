import re

import pytest

from comsat.model.errors import InvalidInputError
from tests.layouts.samples import OPENTCS, imported, ways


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
    assert [(v.id, v.depot, v.reserve) for v in site.vehicles] == [
        ("V1", "C", 100),
        ("agv1", "P", 100),
    ]


def test_a_vehicle_keeps_its_assigned_position(tmp_path):
    home = '"><property name="tcs:assignedParkingPosition" value="P"/></vehicle>'
    site, _ = imported(tmp_path, OPENTCS.replace('1200"/>', "1200" + home))
    assert site.vehicles[0].depot == "P"


@pytest.mark.parametrize(("reverse", "way_back"), [(300, (5.5, 0.3)), (0, None)])
def test_a_vehicle_that_reverses_slowly_or_not_at_all(tmp_path, reverse, way_back):
    site, _ = imported(tmp_path, OPENTCS.replace('1200"/>', f'{reverse}"/>'))
    assert ways(site).get(("B", "A")) == way_back


def test_what_is_lost_is_named(tmp_path):
    _, warnings = imported(tmp_path, OPENTCS)
    for pattern in (
        "blocks .*'crossing'",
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
