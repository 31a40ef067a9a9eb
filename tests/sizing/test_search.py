"""`comsat size`, with the real scheduler on a small plant."""

import pytest
from msgspec.structs import replace

from comsat import InvalidInputError
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from comsat_adapters.formats.flows import Flow
from comsat_daemon.sizing.fleets import Fleets
from comsat_daemon.sizing.search import Search


def plant(parking=5, charge_rate=100, battery=400, **changes):
    """Stations, a charger and parking places, all 5 s from one hub."""
    nodes = [Node(name) for name in "ABCDEF"] + [Node("charger", charger=True)]
    nodes += [Node(f"P{number}", parking=True) for number in range(parking)]
    return Site(
        id="star",
        nodes=(Node("hub", hub=True), *nodes),
        lanes=tuple(Lane("hub", node.id, 5) for node in nodes),
        vehicles=(Vehicle("agv", start="P0", range=battery, charge_rate=charge_rate),),
        **changes,
    )


def flows(per_hour, service=20, pairs=("AB", "CD", "EF")):
    """With this service, a transport takes a vehicle 60 s."""
    return [Flow(*pair, per_hour / len(pairs), service) for pair in pairs]


def size(site, flows, target=None):
    return Search(site, flows, target, 1, 100).run(lambda _, work: [trial() for trial in work])[0]


def test_the_smallest_fleet_is_found_and_a_target_for_the_response_raises_it():
    study = size(plant(), flows(85))
    assert (study.vehicles, study.bottleneck) == (2, "vehicles")
    one, two, three = study.runs
    assert (one.gave_up, one.per_hour) == (True, pytest.approx(60, rel=0.05))
    assert two.per_hour == pytest.approx(85, rel=0.1)
    assert size(plant(), flows(85), (two.mean_response + three.mean_response) / 2).vehicles == 3


def test_batteries_that_outlast_a_run_are_not_taken_for_free_range():
    """A transport takes 60 s, and 40 s more to charge for: 45 an hour are too many for one."""
    study = size(plant(charge_rate=0.5, battery=50_000), flows(45))
    assert (study.vehicles, study.runs[0].vehicles, study.runs[0].runs_down) == (2, 1, True)
    assert 28 < study.runs[0].per_hour <= 36  # it also drives to the charger and back


@pytest.mark.parametrize(
    ("site", "table", "kind", "name"),
    [
        (plant(), flows(200, pairs=("AB", "CB")), "station", "B"),
        (plant(8), flows(170, pairs=("AB", "CB")), "station", "B"),  # only with its lane
        (
            plant(8, zones=(Zone("lift", ("B", "D")),)),
            flows(170, pairs=("AB", "CD")),
            "zone",
            "lift",
        ),
        (plant(charge_rate=0.05), flows(20), "chargers", "chargers"),
        (plant(8, charge_rate=0.15, battery=50_000), flows(45), "chargers", "chargers"),
    ],
    ids=["by arithmetic", "station", "zone", "chargers", "chargers, in the end"],
)
def test_where_no_fleet_keeps_up_the_bottleneck_is_named(site, table, kind, name):
    study = size(site, table)
    assert (study.vehicles, study.bottleneck_kind, study.bottleneck) == (None, kind, name)


@pytest.mark.parametrize(
    ("per_hour", "words"),
    [(140, "that many do .* of 140 .* at least 3"), (200, "the loads alone takes 3")],
)
def test_too_few_places_to_rest_are_named_with_the_numbers(per_hour, words):
    with pytest.raises(InvalidInputError, match=f"too few parking places.* room for 2 .*{words}"):
        size(plant(parking=1), flows(per_hour))


def test_a_flow_that_no_vehicle_may_serve_is_refused():
    with pytest.raises(InvalidInputError, match="no vehicle that is crane that can drive from 'A'"):
        size(plant(), [Flow("A", "B", 1, eligible=("crane",))])


def test_a_flow_beyond_every_vehicles_range_is_refused_even_if_it_is_rare():
    site = plant()
    far = tuple(replace(a, length=500) if a.target == "F" else a for a in site.lanes)
    with pytest.raises(InvalidInputError, match=r"no fleet can serve one of the flows: .*400"):
        size(replace(site, lanes=far), [Flow("A", "B", 20), Flow("A", "F", 0.5)])


def test_copies_keep_the_mix_of_types_and_the_rights_of_their_originals():
    site = plant(parking=4)
    own = [("t1", "tug", "hub"), ("t2", "tug", "hub"), ("f", "fork", "F")]
    site = replace(
        site,
        nodes=tuple(replace(n, eligible=("f",)) if n.id == "E" else n for n in site.nodes),
        vehicles=tuple(Vehicle(name, depot, 400, 1, kind) for name, kind, depot in own),
    )
    six = Fleets(site).site_with(6)
    assert [(v.type, v.depot, v.start) for v in six.vehicles] == [
        *[("tug", "hub", None), ("fork", "F", None), ("tug", "hub", None)],
        *[("tug", "hub", None), ("fork", None, "P0"), ("tug", "hub", None)],
    ]
    (gated,) = (node for node in six.nodes if node.id == "E")
    assert [v.type for v in six.vehicles if v.is_among(gated.eligible)] == ["fork", "fork"]
