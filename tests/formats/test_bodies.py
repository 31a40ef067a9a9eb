"""Site files with bodies: what they may leave out, what is refused, and what is warned of."""

import json

import pytest

from comsat import InvalidInputError
from comsat_adapters import load_site
from comsat_adapters.formats import dump_site
from comsat_adapters.formats.site_advice import site_warnings
from tests.support.bodies import document, site

HALL = """
site: hall
nodes:
  - {id: A, x: 0, y: 0}
  - {id: B, x: 6, y: 4, heading: -90}
  - {id: C, x: 6, y: 4, map: upper}
lanes:
  - {from: A, to: B, via: [[6, 0]], facing: B, id: 7, back_id: e8, action: honk}
  - {from: B, to: C, length: 12}
zones:
  - {id: lift, nodes: [B, C], device: Lift}
vehicles:
  - {id: f1, depot: A, range: 900, charge_rate: 3, body: {length: 2.8, width: 1.1, front: 1.8}}
"""


def test_a_lane_is_as_long_as_its_course_and_all_is_written_back(tmp_path):
    (path := tmp_path / "hall.yaml").write_text(HALL)
    hall = load_site(path)
    assert (hall.lanes[0].length, hall.lanes[0].id, hall.zones[0].device) == (10, "7", "lift")
    path.write_text(dump_site(hall))
    assert load_site(path) == hall


def test_a_map_is_one_however_its_accent_is_typed_and_a_slip_in_it_is_warned_of(tmp_path):
    nodes = "A:0,0@Süd B:9,0@Su\u0308d C:18,0@süd D:18,0@Nord"
    (path := tmp_path / "site.json").write_text(json.dumps(document(nodes, "A-B B-C C-D", "R@A")))
    plant = load_site(path)
    assert [node.map for node in plant.nodes] == ["Süd", "Süd", "süd", "Nord"]
    [warning] = site_warnings(plant)
    assert warning.startswith("the maps 'Süd' and 'süd' count as two floors")


@pytest.mark.parametrize(
    ("part", "index", "change", "words"),
    [
        ("vehicles", 1, {"body": None}, r"vehicles\[1\]: 'R2' has no `body`, but 'R1' has"),
        ("vehicles", 1, {"depot": "B"}, r"vehicles\[1\]: the body of 'R2' at 'B' overlaps .* 'R1'"),
        ("vehicles", 0, {"body": {"length": 1200, "width": 800}}, r"\[0\].body: `length` is 1200"),
        ("vehicles", 0, {"body": {"length": 1, "width": 1, "front": 2}}, r"body: `front` is 2"),
        ("nodes", 1, {"hub": True}, r"nodes\[1\].hub: vehicles with bodies cannot share 'B'"),
        ("nodes", 2, {"x": None}, r"nodes\[2\]: 'C' needs `x` and `y`"),
        ("lanes", 1, {"capacity": 2}, r"lanes\[1\].capacity: .* two one-way lanes"),
        ("lanes", 0, {"facing": "C"}, r"lanes\[0\]: `facing` is 'C', which is no end of the lane"),
        ("lanes", 0, {"via": [[1, 2, 3]]}, r"lanes\[0\].via\[0\]: must have 2 items"),
        (
            "lanes",
            2,
            {"length": None},
            r"lanes\[2\]: `length` is missing, .* on two maps, 'upper' and",
        ),
        ("nodes", 2, {"x": 9000}, r"lanes\[1\]: it runs straight for 8,998 m, .* in metres"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, part, index, change, words):
    fields = document("A:0,0 B:1.9,0 C:9,0 D:9,0@upper", "A-B B-C C-D", "R1@A R2@C")
    fields[part][index] |= change
    (path := tmp_path / "site.json").write_text(json.dumps(fields))
    with pytest.raises(InvalidInputError, match=words):
        load_site(path)


def test_a_resting_body_that_blocks_a_lane_is_warned_of():
    (warning,) = site_warnings(site("A:0,0 B:9,0 C:18,0 P:4,1.2", "A-B B-C B=P", "R1@P"))
    assert warning.startswith("a vehicle that rests at 'P' blocks the lanes 'A-B'")


def test_a_dead_end_with_no_room_to_turn_names_the_lane_to_reverse_on():
    nodes = "A:0,0 B:1.3,0 P:0,5 Q:1.3,5"
    warnings = site_warnings(site(nodes, "A-B A-P B=Q", "R1@P R2@Q"))
    assert warnings == [
        "a vehicle has no room to turn and leave 'P' while one rests at 'Q'; to have it reverse "
        "out, give the lane from 'A' to 'P' `facing: P`"
    ]
    assert site_warnings(site(nodes, "A-B A=P B=Q", "R1@P R2@Q")) == []


def test_the_short_lanes_of_a_bay_are_its_own():
    assert site_warnings(site("A:0,0 B:5,0 C:5.5,0 P:6,0", "A-B B=C C=P", "R1@P")) == []
