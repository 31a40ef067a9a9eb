"""Site files with shared chargers, zones and a mixed fleet."""

import pytest

from comsat import Lane, Node, Site, Vehicle, Zone, ZoneLane
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import dump_site, load_site, site_warnings
from tests.support.files import write

YAML = """\
site: hall
nodes:
  - {id: A, names: ["Goods in", "no"]}
  - {id: B}
  - {id: C, charger: true}
  - {id: P, parking: true, eligible: [fork]}
lanes:
  - {from: A, to: B, length: 9}
  - {from: A, to: C, length: 4}
  - {from: B, to: P, length: 4, eligible: [fork, t1]}
vehicles:
  - {id: t1, range: 270, charge_rate: 3, type: tug, start: C}
  - {id: f1, range: 900, charge_rate: 3, type: fork, start: P, speed: 0.6}
zones:
  - {id: lift, nodes: [A], lanes: [{from: P, to: B}]}
early_release: true
timezone: Europe/Berlin
"""
SITE = Site(
    id="hall",
    nodes=(
        Node("A", names=("Goods in", "no")),
        Node("B"),
        Node("C", charger=True),
        Node("P", parking=True, eligible=("fork",)),
    ),
    lanes=(Lane("A", "B", 9), Lane("A", "C", 4), Lane("B", "P", 4, eligible=("fork", "t1"))),
    vehicles=(
        Vehicle("t1", None, 270, 3, "tug", start="C"),
        Vehicle("f1", None, 900, 3, "fork", start="P", speed=0.6),
    ),
    zones=(Zone("lift", ("A",), (ZoneLane("P", "B"),)),),
    early_release=True,
    timezone="Europe/Berlin",
)


def changed(folder, changes):
    text = YAML
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return load_site(write(folder, text))


def test_every_field_is_read_and_written(tmp_path):
    assert load_site(write(tmp_path, YAML)) == SITE
    assert dump_site(SITE) == YAML
    assert load_site(write(tmp_path, dump_site(SITE, as_json=True))) == SITE
    assert site_warnings(SITE) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes: [A]": "nodes: [Z]"}, "zones[0].nodes: 'Z' is not in `nodes`"),
        ({"{from: P, to: B}": "{from: P, to: C}"}, "zones[0].lanes: no lane joins 'P' and 'C'"),
        ({"{from: P, to: B}": "{from: P}"}, "zones[0].lanes[0]: `to` is missing"),
        ({"zones:": "zones:\n  - {id: bare}"}, "zones[0]: zone 'bare' has neither"),
        ({"zones:": "zones:\n  - {id: lift, nodes: B}"}, "zones[1].id: 'lift' is also zones[0]"),
        ({"{id: B}": "{id: B, names: Goods in}"}, "nodes[1].names: 'Goods in' also names node 'A'"),
        ({"Goods in": "C"}, "nodes[0].names: 'C' also names node 'C'"),
        ({", start: C": ""}, "vehicles[0]: `depot` is missing; a vehicle needs a `depot` or a"),
        ({"start: C": "start: C, depot: B"}, "vehicles[0]: has both `depot` and `start`"),
        ({"start: C": "start: Z"}, "vehicles[0].start: 'Z' is not in `nodes`"),
        ({"start: C": "start: P"}, "vehicles[0].start: 'P' does not list 't1' as `eligible`"),
        ({"start: P": "start: C"}, "vehicles[1].start: 'C' is also the start of 't1'; only a node"),
        ({"start: P": "depot: C"}, "vehicles[1].depot: 'C' is also the start of 't1'"),
        ({"speed: 0.6": "speed: 0"}, "vehicles[1]: `speed` is 0"),
        ({"nodes: [A]": "nodes: [C, P]"}, "vehicles[1]: 'f1' and 't1' both start in zone 'lift'"),
        ({"parking: true, ": ""}, "too few places to rest: 2 needed for t1, f1, and 1 available"),
        (
            {"charger: true": "charger: true, eligible: f1", "start: C": "start: B"},
            "too few places to rest: 1 needed for t1, and 0 available",
        ),
        (
            {"nodes: [A]": "nodes: [C, P]", "start: C": "start: B"},
            "too few places to rest: 2 needed for t1, f1, and 1 available",
        ),
    ],
)
def test_a_refusal_names_place_and_cause(tmp_path, changes, message):
    with pytest.raises(InvalidInputError) as refused:
        changed(tmp_path, changes)
    assert f"input: {message}" in str(refused.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"start: C": "start: A", "start: P": "start: B"},
        {"parking: true, ": "", "charger: true": "charger: true, hub: true"},
    ],
    ids=["neither starts at its place to rest", "a hub has room for all"],
)
def test_just_enough_room_to_rest(tmp_path, changes):
    assert site_warnings(changed(tmp_path, changes)) == []


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"length: 9": "length: 9, eligible: tug"}, "vehicles[1] ('f1'): no charger can be"),
        ({"{id: B}": "{id: B, eligible: t1}"}, "vehicles[1] ('f1'): no charger can be"),
        (
            {"start: C": "start: B", "length: 9": "length: 9, eligible: fork"},
            "vehicles[0] ('t1'): no charger or parking can be reached",
        ),
        (
            {"start: P": "depot: P", "[fork, t1]": "t1"},
            "vehicles that cannot leave their depot and return to it: 'f1'",
        ),
        (
            {"[fork, t1]": "[fork, tugg]"},
            "lanes[2].eligible: no vehicle has the type or id 'tugg'; did you mean 'tug'?",
        ),
        ({"{id: A, ": "{id: A, hub: true, "}, "hubs in a zone hold only one vehicle"),
        (
            {"speed: 0.6": "reserve: 0.2"},
            "vehicles[1] ('f1'): `reserve` is in metres, so 0.2 is 20 cm",
        ),
    ],
)
def test_what_is_probably_not_meant_is_warned_of(tmp_path, changes, warning):
    (given,) = site_warnings(changed(tmp_path, changes))
    assert given.startswith(warning)
