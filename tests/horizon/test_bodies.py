"""Vehicles with bodies: turns, reversing, areas, floors, and people's interventions."""

import pytest
from msgspec.structs import replace

from comsat import Body, InvalidInputError
from comsat.model.messages import EventRejected
from tests.horizon.floor import Floor
from tests.support.bodies import site

# A corridor with two bays, two racks 1.3 m apart, and a siding.
HALL = (
    "P:0,-4 Q:3,-4 A:0,0 B:3,0 C:9,0 D:10.3,0 E:16,0 S:9,4 T:10.3,4 U:16,-4",
    "A=P B=Q A-B B-C C-D D-E C=S D=T E=U",
    "R1@P R2@Q",
)


def moves(floor, vehicle):
    return [(s.node, s.arrive - s.depart, s.heading) for s in floor.forecast[vehicle]]


def test_a_forklift_reverses_out_of_its_bay_and_turns_take_their_time():
    floor = Floor(site(*HALL))
    floor.submit("a", "S:5", eligible=["R2"])
    assert moves(floor, "R2") == [
        *[("B", 4, 270), ("C", 6 + 2, 0), ("S", 4 + 2, 90)],
        *[("C", 4, 90), ("B", 6 + 2, 180), ("Q", 4 + 2, 270)],
    ]
    floor.finish().audit()
    assert floor.fleet.vehicles[1].heading == 270


def test_a_longer_way_with_fewer_turns_is_taken_if_it_is_quicker():
    nodes = "P:0,0:0 A:4,0 B:4,4 C:8,4 D:8,8 G:12,8 X:20,0 Y:20,8"
    slow_turns = {"length": 1, "width": 1, "turn_rate": 5}
    floor = Floor(site(nodes, "P-A A-B B-C C-D D-G A-X X-Y Y-G", "R1@P", slow_turns))
    floor.submit("a", "G:0")
    assert floor.path("R1").startswith("A X Y G")


def test_two_work_side_by_side_but_turn_one_at_a_time():
    floor = Floor(site(*HALL))
    floor.submit("a", "T:60", eligible=["R2"])
    floor.submit("b", "S:60", eligible=["R1"])
    assert floor.start_of("b", "t1") < floor.start_of("a", "t1") + 30
    floor.finish().audit()
    steps = [step for own in floor.committed.values() for step in own]
    assert any(step.depart_after for step in steps)
    assert not any(step.arrive_after for step in steps)


def test_a_vehicle_keeps_its_heading_in_a_lift():
    nodes = "P:0,0:0 L0:6,0 L1:6,0@upper S:0,0@upper"
    floor = Floor(site(nodes, "P=L0 L0-L1 S=L1", "R1@P"))
    floor.submit("a", "S:5")
    assert moves(floor, "R1")[:3] == [("L0", 6, 0), ("L1", 10, 0), ("S", 6, 0)]
    floor.finish().audit()


def test_a_stopped_body_blocks_the_lane_beside_its_node():
    floor = Floor(site(*HALL))
    floor.submit("a", "D:100", eligible=["R2"])
    floor.until(40).send("vehicle.stopped", vehicle="R2")
    assert floor.submit("b", "S:5", eligible=["R1"]).reason == "vehicle_stopped"
    floor.until(300).send("vehicle.resumed", vehicle="R2")
    floor.finish().audit()


def test_a_vehicle_cannot_be_placed_where_it_would_overlap_another():
    floor = Floor(site(*HALL))
    floor.submit("a", "D:100", eligible=["R2"])
    floor.until(40).send("vehicle.placed", vehicle="R1", node="C")
    (refusal,) = floor.of(EventRejected)
    assert refusal.reason == "node_busy"
    assert refusal.detail == "R2 is at a place that R1 would cover at C"
    floor.send("vehicle.placed", vehicle="R1", node="U")
    floor.finish().audit()
    assert floor.path("R1") == "E D C B A P"


def test_a_heading_outlives_a_restart_and_a_change_of_site():
    plans = []
    for change in (None, {}, {"window": 600}):
        floor = Floor(site(*HALL))
        floor.submit("a", "T:100 S:5", eligible=["R2"])
        floor.submit("b", "U:5", eligible=["R1"])
        floor.until(100)
        if change is not None:
            floor.restart(replace(floor.site, **change))
        floor.finish().audit()
        plans.append((moves(floor, "R1"), moves(floor, "R2")))
    assert plans[0] == plans[1] == plans[2]


def as_points(hall):
    return replace(hall, vehicles=tuple(replace(own, body=None) for own in hall.vehicles))


def test_vehicles_get_their_bodies_at_rest_and_not_under_way():
    hall = site(*HALL)
    floor = Floor(as_points(hall))
    floor.submit("a", "S:5", eligible=["R1"])
    floor.submit("b", "T:5", eligible=["R2"])
    with pytest.raises(InvalidInputError, match="Run the earlier file until the vehicles are at"):
        floor.until(5).restart(hall)
    floor.finish().restart(hall)
    floor.submit("c", "U:5")
    assert floor.finish().status["c"].status == "done"


def test_bodies_cannot_grow_into_each_other_while_they_have_orders():
    small = site(*HALL, {"length": 0.5, "width": 0.5})
    floor = Floor(small)
    floor.submit("a", "S:5", eligible=["R2"])
    floor.submit("b", "B:5", eligible=["R1"])
    larger = tuple(replace(own, body=Body(5, 1)) for own in small.vehicles)
    with pytest.raises(InvalidInputError, match=r"no wait keeps it out of R\d's area"):
        floor.until(2).restart(replace(small, vehicles=larger))
