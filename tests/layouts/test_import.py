from itertools import cycle

import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import dump_site, load_site
from comsat_adapters.layouts import Options, import_layout, load_site_or_layout
from tests.layouts.samples import BUILDING, LIF, NAVIGATION_GRAPH, OPENTCS, grid, imported
from tests.support.commands import comsat
from tests.support.files import with_odd_bytes, with_odd_values, write

POINTS_AND_BODIES = Options(), Options(length=0.9, width=0.6)


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_the_command_prints_a_site_and_warns_beside_it(tmp_path, form):
    done = comsat("import", write(tmp_path, OPENTCS), "--vehicles", 1, "--range", 400, *form)
    assert done.returncode == 0
    expected, _ = imported(tmp_path, OPENTCS, vehicles=1, range=400)
    assert load_site(write(tmp_path, done.stdout)) == expected
    assert "warning: peripheral operations" in done.stderr


def test_the_command_refuses_another_kind_of_file(tmp_path):
    done = comsat("import", write(tmp_path, {"shopping": []}))
    assert (done.returncode, done.stdout) == (2, "")
    assert "this is of no known format; a layout is LIF" in done.stderr


@pytest.mark.parametrize(
    ("content", "options"),
    [(OPENTCS, {"scale": 2}), (grid(".."), {"width": 2}), (OPENTCS, {"graph": "1"})],
    ids=range(3),
)
def test_an_option_that_would_do_nothing_is_refused(tmp_path, content, options):
    with pytest.raises(InvalidInputError, match=r"does not apply|no graphs"):
        imported(tmp_path, content, **options)


def test_a_layout_and_its_site_file_load_alike(tmp_path):
    site = load_site_or_layout(write(tmp_path, LIF)).site
    assert load_site_or_layout(write(tmp_path, dump_site(site))).site == site


@pytest.mark.parametrize(
    ("damage", "sample"),
    [
        (with_odd_values, LIF),
        (with_odd_values, BUILDING),
        (with_odd_bytes, NAVIGATION_GRAPH),
        (with_odd_bytes, OPENTCS),
        (with_odd_bytes, grid("..@", "S.E")),
    ],
    ids=["lif", "building", "graph", "opentcs", "grid"],
)
def test_a_damaged_layout_is_refused_in_one_line_or_gives_a_whole_site(tmp_path, damage, sample):
    for content, options in zip(damage(sample, 1, 300), cycle(POINTS_AND_BODIES), strict=False):
        try:
            site, warnings = import_layout(write(tmp_path, content), options)
        except InvalidInputError as error:
            assert str(error).isprintable(), content
        else:
            assert load_site(write(tmp_path, dump_site(site))) == site, content
            assert all(map(str.isprintable, warnings)), content
