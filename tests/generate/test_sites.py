from collections import Counter

import pytest

from comsat_adapters.formats import site_warnings
from comsat_adapters.generate import generate_site


@pytest.mark.parametrize("vehicles", [1, 2, 4, 5, 13, 100])
def test_a_plant_is_connected_with_its_stations_and_bays_on_dead_ends(vehicles):
    site = generate_site(vehicles, seed=vehicles)
    degree = Counter(end for lane in site.lanes for end in (lane.source, lane.target))
    dead_ends = {node for node, lanes in degree.items() if lanes == 1}
    assert site_warnings(site) == []
    assert len({vehicle.depot for vehicle in site.vehicles} & dead_ends) == vehicles
    assert len(dead_ends) >= 4 * vehicles
    assert len({(node.x, node.y) for node in site.nodes}) == len(site.nodes)


def test_the_seed_decides_the_plant():
    assert generate_site(8, seed=1) == generate_site(8, seed=1)
    assert generate_site(8, seed=1).lanes != generate_site(8, seed=2).lanes
