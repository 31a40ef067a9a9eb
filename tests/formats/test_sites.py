import json

import pytest
import yaml

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.formats import dump_site, load_site, site_warnings
from tests.support.files import with_odd_bytes, with_odd_values, write

YAML = """\
site: Halle Süd
nodes:
  - {id: D, hub: true}
  - {id: A}
lanes:
  - {from: D, to: A, length: 12.5, capacity: 2}
vehicles:
  - {id: v, depot: D, range: 270, charge_rate: 3}
"""
SITE = Site(
    id="Halle Süd",
    nodes=(Node("D", hub=True), Node("A")),
    lanes=(Lane("D", "A", 12.5, 2),),
    vehicles=(Vehicle("v", "D", 270, 3),),
)
JSON = dump_site(SITE, as_json=True)


def refusal(folder, content):
    path = write(folder, content)
    with pytest.raises(InvalidInputError) as refused:
        load_site(path)
    assert str(refused.value).startswith(f"{path}: ")
    return str(refused.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize("text", [YAML, JSON])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, text, encoding, line_end):
    assert load_site(write(tmp_path, text.replace("\n", line_end).encode(encoding))) == SITE


@pytest.mark.parametrize(
    "text",
    [
        YAML.replace("12.5", '"12,5"').replace("true", "Yes").replace("2}", "'2'}"),
        YAML.replace("site: ", "site:\u00a0"),
        YAML + "speed:\ndescription: the south hall\n",
        f"```yaml\n{YAML}```\n",
        f"---\n{YAML}---\n",
        "x-agv: &agv {range: 1, charge_rate: 3}\n" + YAML.replace("charge_rate: 3", "<<: *agv"),
        "// south\n" + JSON.replace("3}", "3,} /* more to come */"),
    ],
)
def test_other_ways_to_write_the_same_site(tmp_path, text, caplog):
    assert load_site(write(tmp_path, text)) == SITE
    assert not caplog.messages


@pytest.mark.parametrize("name", ["no", "010", "1.10", "1e3", "12:30", "2030-01-31", "0x1F"])
def test_a_yaml_id_is_read_as_typed(tmp_path, name):
    site = load_site(write(tmp_path, YAML.replace(": A", f": {name}")))
    assert site.nodes[1].id == site.lanes[0].target == name


@pytest.mark.parametrize("number", ["7", "1.10", "12345678901234567890123"])
def test_a_json_number_as_id_is_read_as_typed(tmp_path, number):
    assert load_site(write(tmp_path, JSON.replace('"A"', number))).nodes[1].id == number


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length", "lenght", "lanes[0]: unknown key 'lenght'; did you mean 'length'?"),
        ("capacity: 2", "oneWay: true", "lanes[0]: unknown key 'oneWay'; did you mean 'one_way'?"),
        ("hub", "hbu", "nodes[0]: unknown key 'hbu'; did you mean 'hub'?"),
        ("12.5", "0", "lanes[0]: `length` is 0; it must be above 0"),
        ("12.5", "far", "lanes[0].length: must be a number, but is 'far'"),
        ("12.5", "12,5", "lanes[0]: a stray '5' follows a comma; decimals take a point"),
        ("hub: true", "hub:true", "nodes[0]: 'hub:true' needs a plain space after its colon"),
        ("capacity: 2", "capacity: 3", "lanes[0].capacity: must be 1 or 2, but is '3'"),
        ("range: 270, ", "", "vehicles[0]: `range` is missing"),
        (
            "range: 270",
            "driving_hours: 8",
            "vehicles[0]: unknown key 'driving_hours'; did you mean 'drive_hours'?",
        ),
        ("range: 270", "drive_hours: 0", "vehicles[0]: `drive_hours` is 0; it must be above 0"),
        (
            "3}",
            "3, charge_hours: 1}",
            "vehicles[0]: give `charge_rate` or `charge_hours`, not both",
        ),
        ("3}", "3, reserve: x%}", "vehicles[0].reserve: must be a number, but is 'x'"),
        (
            " length: 12.5,",
            "",
            "lanes[0]: `length` is missing, and node 'D' has no `x` and `y` to take it from",
        ),
        ("to: A", "to: B", "lanes[0].to: 'B' is not in `nodes`"),
        ("{id: A}", "{id: A, id: B}", "line 4: the key 'id' is given twice"),
        ("{id: A}", "*a", "line 4: the alias *a names nothing before it"),
    ],
)
def test_a_refusal_names_field_and_cause(tmp_path, old, new, message):
    assert refusal(tmp_path, YAML.replace(old, new)) == message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "the file is empty"),
        (YAML.encode() + b"# \xfc", "line 9: byte 0xFC does not fit the encoding of the rest"),
        (
            YAML + "timezone: berlin",
            "timezone: 'berlin' is no IANA time zone; did you mean 'Europe/B",
        ),
        (YAML + "timezone: ../x", "timezone: '../x' is no IANA time zone"),
        (YAML + "timezone: Europe", "timezone: 'Europe' is no IANA time zone"),
        (YAML.encode("utf-16")[:-1], "cannot be decoded"),
        (b"PK\x03\x04\x00", "workbook"),
        (YAML.replace("  - {id: A", "\t- {id: A"), "indent with spaces, not tabs"),
        (YAML + "---\n" + YAML, "holds 2 YAML documents"),
        (JSON[:-9], "not valid JSON: it ends too early"),
        (JSON.replace("12.5", "NaN"), "must be a finite number"),
        (JSON.replace('"hub": true', '"id": "E"'), "the key 'id' is given twice"),
        ("[" * 100_000, "nested deeper"),
        ("a: " + "[" * 100, "nested deeper"),
        ("a: &a [*a]", "names nothing before it"),
        ({"nodes": [0] * (limits.MAX_NODES + 1)}, "200,001 nodes are more than the limit"),
        ({"layouts": []}, "this is a LIF layout, not a site file; `comsat import`"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_broken_files(tmp_path, content, cause):
    assert cause in refusal(tmp_path, content)


PLACED = YAML.replace("hub: true", "hub: true, x: 0, y: 0").replace(
    "{id: A}", "{id: A, x: 3, y: 4}"
)


def test_a_missing_length_comes_from_the_coordinates(tmp_path):
    assert load_site(write(tmp_path, PLACED)).lanes[0].length == 12.5
    assert load_site(write(tmp_path, PLACED.replace("length: 12.5, ", ""))).lanes[0].length == 5
    assert "did you mean 'length'?" in refusal(tmp_path, PLACED.replace("length", "lenght"))
    assert "in one place" in refusal(
        tmp_path, PLACED.replace("12.5", "").replace("3, y: 4", "0, y: 0")
    )


@pytest.mark.parametrize(
    ("own", "metres"), [("", 8 * 3600 * 1.5), (", speed: 0.5", 8 * 3600 * 0.5)]
)
def test_a_battery_in_hours_and_a_reserve_as_a_share(tmp_path, caplog, own, metres):
    battery = f"drive_hours: 8, charge_hours: 2, reserve: 20%{own}"
    text = YAML.replace("range: 270, charge_rate: 3", battery) + "speed: 1.5"
    (vehicle,) = load_site(write(tmp_path, text)).vehicles
    assert (vehicle.range, vehicle.reserve) == (metres, metres / 5)
    assert vehicle.range / vehicle.charge_rate == 2 * 3600
    assert not caplog.messages


def test_a_key_that_the_first_release_passed_over_is_still_only_warned_of(tmp_path, caplog):
    assert load_site(write(tmp_path, YAML.replace("{id: A}", "{id: A, name: Dock}"))) == SITE
    assert "ignoring unknown keys: 'name'; is 'name' meant as 'names'?" in caplog.text


def test_a_missing_file(tmp_path):
    with pytest.raises(InvalidInputError, match=r"none\.yaml: cannot be read: No such file"):
        load_site(tmp_path / "none.yaml")


def test_aliases_cannot_multiply(tmp_path):
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(20)]
    assert "aliases expand to over" in refusal(tmp_path, "\n".join(["a0: &a0 x", *lines]))


def test_a_yaml_tag_constructs_nothing(tmp_path):
    tagged = YAML.replace("Halle Süd", "!!python/name:os.getcwd hall")
    assert load_site(write(tmp_path, tagged)).id == "hall"


def test_a_key_like_no_other_is_passed_over_with_a_warning(tmp_path, caplog):
    path = write(tmp_path, YAML.replace("{id: A}", "{id: A, colour: red}"))
    assert load_site(path) == SITE
    assert caplog.messages == [f"{path}: ignoring unknown keys: 'colour'"]


@pytest.mark.parametrize("as_json", [False, True])
def test_a_written_site_reads_back_the_same(tmp_path, as_json):
    names = [
        "no",
        "010",
        "null",
        "~",
        "a: b",
        '"#',
        "<<",
        "Zoë 🚚",
        "\n\x7f\x85\u2028",
        " x ",
        "\\",
    ]
    nodes = tuple(Node(name, x=1e-7, y=-100.0) for name in names)
    site = Site(id="1.0", charging="full", nodes=nodes, lanes=(), vehicles=())
    assert load_site(write(tmp_path, dump_site(site, as_json=as_json))) == site


def test_warnings_name_what_is_cut_off():
    assert site_warnings(SITE) == []
    trap = Site(
        id="trap",
        nodes=(*SITE.nodes, Node("T")),
        lanes=(*SITE.lanes, Lane("A", "T", 1, one_way=True)),
        vehicles=(Vehicle("stuck", "T", 10, 1),),
    )
    cut_off, stuck = site_warnings(trap)
    assert "(2 of 3 nodes) and 'T'" in cut_off
    assert stuck.endswith("'stuck'")


def test_a_damaged_site_is_refused_in_one_line_or_is_whole(tmp_path):
    brief = PLACED.replace("length: 12.5, ", "").replace(
        "range: 270", "drive_hours: 8, reserve: 5%"
    )
    damaged = [*with_odd_values(json.loads(JSON), 1, 500), *with_odd_bytes(YAML, 1, 500)]
    damaged += with_odd_values(yaml.safe_load(brief + "timezone: UTC"), 1, 500)
    for content in damaged:
        try:
            site = load_site(write(tmp_path, content))
        except InvalidInputError as error:
            assert str(error).isprintable(), content
        else:
            assert load_site(write(tmp_path, dump_site(site))) == site, content


def test_a_lane_between_two_maps_needs_its_length(tmp_path):
    site = json.loads(JSON)
    site["nodes"] = [{"id": "D", "x": 0, "y": 0}, {"id": "A", "x": 9, "y": 0, "map": 2}]
    assert load_site(write(tmp_path, site)).nodes[1].map == "2"
    del site["lanes"][0]["length"]
    with pytest.raises(InvalidInputError, match=r"lanes\[0\]: `length` is missing.*on two maps"):
        load_site(write(tmp_path, site))
