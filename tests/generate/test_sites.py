from collections import Counter
from hashlib import sha256

import msgspec
import pytest

from comsat import InvalidInputError
from comsat_adapters.formats import dump_site, site_warnings
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_adapters.generate.roads import Roads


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


@pytest.mark.parametrize(("vehicles", "chargers", "parking"), [(1, 1, 0), (5, 2, 3), (16, 3, None)])
def test_a_fleet_can_share_chargers_and_parking(vehicles, chargers, parking):
    site = generate_site(vehicles, 1, chargers=chargers, parking=parking, zones=3, mixed=True)
    assert sum(node.charger for node in site.nodes) == chargers
    assert sum(node.parking for node in site.nodes) == (vehicles if parking is None else parking)
    assert not any(vehicle.depot for vehicle in site.vehicles)
    assert {(bool(z.nodes), bool(z.lanes)) for z in site.zones} == {(1, 1), (1, 0), (0, 1)}
    assert site_warnings(site) == []


@pytest.mark.parametrize("seed", range(5))
def test_in_a_mixed_fleet_each_type_reaches_every_place_that_it_may_use(seed):
    site = generate_site(20, seed, chargers=3, mixed=True)
    assert {vehicle.speed for vehicle in site.vehicles} == {None, 0.6}
    assert any(lane.eligible for lane in site.lanes)
    for vehicle in site.vehicles[:2]:
        area = Roads(site, vehicle).area_of[vehicle.origin]
        places = [n for n in site.nodes if n.charger or n.parking or n.eligible]
        assert all((node.id in area) == vehicle.is_among(node.eligible) for node in places)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parking": 3}, "`parking` needs `chargers`"),
        ({"chargers": 0}, "chargers"),
        ({"chargers": 1, "parking": 2}, "parking"),
        ({"chargers": 1, "parking": 99}, "parking"),
        ({"zones": 99}, "zones"),
    ],
)
def test_a_plant_that_cannot_be_built_is_refused(options, words):
    with pytest.raises(InvalidInputError, match=words):
        generate_site(4, 1, **options)


def test_a_seed_gives_what_it_gave_in_the_first_release():
    def digest(data):
        return sha256(data).hexdigest()[:16]

    site = generate_site(8, seed=1)
    jobs = msgspec.json.Encoder().encode_lines(generate_jobs(site, 60, seed=3))
    assert digest(dump_site(site).encode()) == "47c3184dea25f279"
    assert digest(jobs) == "21cf29f04c99c515"
