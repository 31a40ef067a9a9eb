from itertools import pairwise, product
from random import Random

import networkx as nx
import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.reach import lane_graph
from tests.layouts.samples import grid, imported, lif_edge, lif_node

HALL = grid(*["." * 12] * 12)


def graph_of(site):
    return lane_graph((node.id for node in site.nodes), site.lanes)


def test_a_file_without_vehicles_gets_some_in_its_corners_and_says_so(tmp_path):
    site, warnings = imported(tmp_path, HALL)
    assert {vehicle.depot for vehicle in site.vehicles} == {"x0y0", "x11y0", "x0y11", "x11y11"}
    assert "the file has no vehicles, so the site is given 4" in warnings


def test_none_can_be_asked_for(tmp_path):
    site, warnings = imported(tmp_path, HALL, vehicles=0)
    assert site.vehicles == ()
    assert "the site has no vehicles" in warnings


def test_stations_are_kept_free(tmp_path):
    site, _ = imported(tmp_path, grid("E..S", "@.@@"), vehicles=1)
    assert site.vehicles[0].depot == "x1y1"


@pytest.mark.parametrize("seed", range(10))
def test_parked_vehicles_cut_off_neither_a_node_nor_each_other(tmp_path, seed):
    random = Random(seed)
    rows = ["".join(random.choices(".@", (3, 1), k=10)) for _ in range(10)]
    site, warnings = imported(tmp_path, grid(*rows), vehicles=15)
    graph, depots = graph_of(site), {vehicle.depot for vehicle in site.vehicles}
    rest = max(nx.strongly_connected_components(graph), key=len) - depots
    assert len(depots) == 15
    assert all(nx.is_strongly_connected(graph.subgraph(rest | {depot})) for depot in depots)
    assert "must make way" not in warnings


def test_on_a_one_way_ring_every_depot_is_in_the_way(tmp_path):
    nodes = [lif_node(name, x, 0) for x, name in enumerate("ABCD")]
    ring = {"layouts": [{"nodes": nodes, "edges": [lif_edge(*ends) for ends in pairwise("ABCDA")]}]}
    site, warnings = imported(tmp_path, ring, vehicles=2)
    assert len(site.vehicles) == 2
    assert "must make way" in warnings
    with pytest.raises(InvalidInputError, match="5 vehicles need a node each"):
        imported(tmp_path, ring, vehicles=5)


@pytest.mark.parametrize("scale", [0.5, 40])
def test_any_job_fits_one_charge_twice_but_the_range_suits_the_plant(tmp_path, scale):
    site, _ = imported(tmp_path, grid(*["." * 8] * 8), scale=scale)
    far = dict(nx.all_pairs_dijkstra_path_length(graph_of(site), weight="length"))
    for vehicle in site.vehicles:
        home = vehicle.depot
        longest = max(far[home][a] + far[a][b] + far[b][home] for a, b in product(far, far))
        assert 2 * longest <= vehicle.range <= 10 * longest


def test_given_figures_replace_the_assumed_ones(tmp_path):
    site, warnings = imported(tmp_path, HALL, speed=2, range=900, charge_rate=7)
    assert (site.speed, site.vehicles[0].range, site.vehicles[0].charge_rate) == (2, 900, 7)
    assert "assumed" not in warnings
