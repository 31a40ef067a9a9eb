import pytest

from comsat.model.errors import InvalidInputError
from tests.layouts.samples import grid, imported

GRID = grid(".G@", "TSE", "WO.")


@pytest.mark.parametrize("text", [GRID, GRID.removeprefix("type octile\n").replace("\n", " \r\n")])
def test_free_cells_are_joined_to_their_four_neighbours(tmp_path, text):
    site, warnings = imported(tmp_path, text, scale=1.5)
    assert [(lane.source, lane.target, lane.length, lane.one_way) for lane in site.lanes] == [
        ("x0y0", "x1y0", 1.5, False),
        ("x1y0", "x1y1", 1.5, False),
        ("x1y1", "x2y1", 1.5, False),
        ("x2y1", "x2y2", 1.5, False),
    ]
    assert [(node.x, node.y) for node in site.nodes[::4]] == [(0, 3), (3, 0)]
    assert "water" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (grid("..", ".x"), "line 6, column 2: 'x' is neither free"),
        (grid("..", "."), "line 6: 1 cells, but `width` is 2"),
        (GRID.replace("height 3", "height 4"), "the grid has 3 rows, but `height` is 4"),
        (GRID.replace("width 3\n", ""), "the line `width` is missing"),
        (grid("@@"), "the layout has no nodes"),
        (grid(*["." * 500] * 500), "250,000 free cells are more than the limit"),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InvalidInputError, match=message):
        imported(tmp_path, text)
