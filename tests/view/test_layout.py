"""Positions for sites without coordinates. This also loads `static/` as plain ES modules."""

import json
from importlib.resources import files
from itertools import combinations
from math import dist, isfinite
from statistics import median

import networkx as nx
import pytest
from anyio.from_thread import start_blocking_portal
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from comsat_daemon.runtime.http import serving

LENGTH = 10
POSITIONS = """async (site) => {
  const [nodes, lanes] = JSON.parse(site);
  const { x, y } = await (await import("./layout.js")).positionsOf(nodes, lanes);
  return JSON.stringify(nodes.map((_, node) => [x[node], y[node]]));
}"""


@pytest.fixture(scope="module")
def lay_out(browser):
    routes = [Mount("/", StaticFiles(directory=files("comsat_daemon.view") / "static"))]
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(serving("127.0.0.1:0", routes)) as url,
        browser.new_page() as page,
    ):
        page.goto(f"{url}/theme.css")

        def lay_out(graph, given=lambda node: {}):
            index = {node: number for number, node in enumerate(graph)}
            lanes = [{"from": index[a], "to": index[b], "length": LENGTH} for a, b in graph.edges]
            site = json.dumps([list(map(given, graph)), lanes])
            return dict(zip(graph, json.loads(page.evaluate(POSITIONS, site)), strict=True))

        yield lay_out


def test_a_grid_of_thousands_comes_out_flat_level_and_to_scale(lay_out):
    grid = nx.grid_2d_graph(80, 40)
    at = lay_out(grid)
    lengths = [dist(at[a], at[b]) for a, b in grid.edges]
    assert median(lengths) == pytest.approx(LENGTH, rel=0.35)
    assert min(lengths) > LENGTH / 5
    for row in range(40):
        xs = [at[column, row][0] for column in range(80)]
        assert xs in (sorted(xs), sorted(xs, reverse=True))
    assert lay_out(grid) == at


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.empty_graph(5),
        nx.path_graph(2),
        nx.path_graph(30),
        nx.star_graph(12),
        nx.cycle_graph(40),
        nx.balanced_tree(2, 4),
        nx.disjoint_union(nx.cycle_graph(8), nx.grid_2d_graph(4, 4)),
    ],
    ids=["one node", "no lanes", "one lane", "line", "star", "ring", "tree", "two halls"],
)
def test_no_node_covers_another(lay_out, graph):
    places = lay_out(graph).values()
    assert all(isfinite(x + y) for x, y in places)
    least = LENGTH / 5 if graph.edges else 1
    assert all(dist(a, b) > least for a, b in combinations(places, 2))


def test_given_coordinates_stay_and_a_missing_one_falls_between_its_neighbours(lay_out):
    def given(node):
        return {} if node == (2, 2) else {"x": LENGTH * node[0], "y": LENGTH * node[1]}

    for (column, row), place in lay_out(nx.grid_2d_graph(5, 5), given).items():
        assert place == pytest.approx([LENGTH * column, LENGTH * row], abs=0.5)


def test_coordinates_that_are_all_the_same_count_as_none(lay_out):
    at = lay_out(nx.path_graph(3), lambda node: {"x": 0, "y": 0})
    assert dist(at[0], at[2]) == pytest.approx(2 * LENGTH, rel=0.1)


@pytest.mark.parametrize(("floors", "rows"), [(2, 1), (8, 2)])
def test_maps_keep_their_shape_in_rows_that_fill_the_panel(lay_out, floors, rows):
    def given(node):
        return {"x": LENGTH * (node % 2), "y": LENGTH * (node % 2), "map": f"m{node // 2}"}

    places = list(lay_out(nx.path_graph(2 * floors), given).values())
    corners = places[::2]
    assert places[1::2] == [[x + LENGTH, y + LENGTH] for x, y in corners]
    assert all(dist(a, b) > 1.5 * LENGTH for a, b in combinations(corners, 2))
    assert len({y for _, y in corners}) == rows
