"""The VDA 5050 vehicles on their own, with orders written by hand."""

import pytest
from msgspec.structs import replace

from comsat import InvalidInputError
from comsat.model.messages import Reset
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from comsat_adapters.vda5050 import outgoing
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.topics import Address
from comsat_daemon.simulator.vda5050.dialect import MAP
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet

POINTS = {"A": (0, 0), "B": (10, 0), "C": (20, 0)}
ROW = Site(
    id="row",
    nodes=tuple(Node(name, x=x, y=y) for name, (x, y) in POINTS.items()),
    lanes=(Lane("A", "B", 10), Lane("B", "C", 10)),
    vehicles=(Vehicle("one", "A", 1000, 10), Vehicle("two", "B", 1000, 10)),
)


def send(fleet, name, route):
    """Gives a vehicle an order through the nodes of `route`, all released."""
    header = outgoing.Header(Address("uagv", "v2", "comsat", name), "2.1.0", 0, 0, Abilities())
    base = [
        outgoing.OrderNode(id=node, x=POINTS[node][0], y=POINTS[node][1], sequence=2 * n)
        for n, node in enumerate(route)
    ]
    fleet.vehicles[name].take("/order", outgoing.order(header, route, 0, MAP, base, []))


def test_driving_into_a_vehicle_is_caught():
    fleet = VirtualFleet(ROW, ["2.1"], 0)
    send(fleet, "one", "AB")
    fleet.vehicles["one"].advance(20)
    assert (fleet.fault.rule, fleet.fault.detail) == ("shared_node", "one drives into two at B")


def test_setting_off_into_a_zone_that_is_taken_is_caught():
    fleet = VirtualFleet(replace(ROW, zones=(Zone("booth", nodes=("B", "C")),)), ["2.1"], 0)
    send(fleet, "one", "AB")
    assert fleet.fault.rule == "shared_zone"
    assert fleet.fault.detail == "one enters the zone booth, where two is"


@pytest.mark.parametrize(("there", "back"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_vehicles_meet_head_on_unless_both_directions_are_wide(there, back):
    lanes = (
        Lane("A", "B", 10, capacity=there, one_way=True),
        Lane("B", "A", 10, capacity=back, one_way=True),
        Lane("B", "C", 10),
    )
    fleet = VirtualFleet(replace(ROW, lanes=lanes), ["2.1"], 0)
    send(fleet, "one", "AB")
    send(fleet, "two", "BA")
    assert (fleet.fault and fleet.fault.rule) == (None if there == back == 2 else "head_on")


def test_a_removed_vehicle_drops_its_order_and_is_in_nobodys_way_until_it_is_placed():
    fleet = VirtualFleet(ROW, ["2.1"], 0)
    one, two = fleet.vehicles.values()
    send(fleet, "two", "BA")
    fleet.carry(Reset("two", 0, 1), 5)
    send(fleet, "one", "ABC")
    for vehicle in two, one:
        vehicle.advance(60)
    assert (one.body.position, two.body.position, fleet.fault) == ((20, 0), (5, 0), None)
    fleet.carry(Reset("two", 1, 1, "A"), 60)
    send(fleet, "two", "ABC")
    two.advance(90)
    assert (two.body.driven, fleet.fault.detail) == (25, "two drives into one at C")


@pytest.mark.parametrize(
    ("reset", "words"),
    [(Reset("three", 0, 0), "no such vehicle"), (Reset("one", 0, 0, "D"), "no node 'D'")],
)
def test_a_reset_from_a_daemon_with_another_site_file_is_refused(reset, words):
    with pytest.raises(InvalidInputError, match=words):
        VirtualFleet(ROW, ["2.1"], 0).carry(reset, 0)
