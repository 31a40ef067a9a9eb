"""The scheduler and the gateway are given a changed site file, in either order."""

import pytest
from msgspec.structs import replace

from comsat.model.events import VehicleStopped
from comsat.model.site import Lane, Node, Vehicle
from tests.gateway.rig import Rig
from tests.gateway.yard import PICK, YARD, arrived, commit, done, finishes, step, under_way

LARGER = replace(
    YARD,
    nodes=(*YARD.nodes, Node("Q", x=20, y=10)),
    lanes=(*YARD.lanes, Lane("Q", "C", 10), Lane("P", "Q", 10)),
    vehicles=(*YARD.vehicles, Vehicle("three", "D", 1000, 10)),
)


@pytest.fixture
def behind():
    """The plant has grown, and the gateway's file has not."""
    rig = Rig(LARGER)
    rig.site, rig.stored = YARD, {}
    rig.reload_gateway(YARD)
    rig.run(1)
    return rig


@pytest.mark.parametrize("seconds", [1, 60])
def test_steps_on_a_new_lane_wait_for_the_gateways_file(behind, seconds):
    steps = commit("two", step(1, "Q"), step(2, "C", **PICK))
    assert not behind.lacks_roads
    behind.dispatch(steps)
    assert behind.lacks_roads
    behind.run(seconds)
    stop = (
        "the gateway's site file has no lane from 'P' to 'Q'; give it the daemon's, and reload it"
    )
    assert (behind.stop_reason("two"), behind.sent("order")) == (stop if seconds > 1 else None, [])
    behind.restart_gateway()
    behind.reload_gateway(LARGER)
    behind.run(30)
    assert (done(behind), behind.stop_reason("two")) == ([("two", "pick", "C")], None)


def test_a_new_vehicles_steps_are_kept_and_waited_for(behind):
    behind.dispatch(
        commit("three", step(1, "C", **PICK), step(2, "Q")),
        commit("one", step(1, "B", depart_after=arrived("three", 2))),
    )
    behind.run(10)
    behind.restart_gateway()
    behind.run(30)
    assert "has no such vehicle" in behind.stop_reason("three")
    assert behind.place_of("one") == "A"
    behind.reload_gateway(LARGER)
    behind.run(60)
    assert (done(behind), behind.place_of("one")) == ([("three", "pick", "C")], "B")
    assert behind.stop_reason("three") is None


def test_a_lane_that_only_the_gateway_has_lost_is_still_driven():
    rig = under_way(5)
    rig.reload_gateway(
        replace(
            YARD, nodes=(*YARD.nodes[:3], YARD.nodes[4]), lanes=(*YARD.lanes[:2], YARD.lanes[3])
        )
    )
    assert finishes(rig)
    assert rig.told(VehicleStopped) == []


def test_a_gateway_that_starts_with_a_file_that_lacks_a_lane_in_use_stops_only_that_vehicle():
    rig = under_way(0)
    rig.site = replace(YARD, lanes=YARD.lanes[1:])
    rig.restart_gateway()
    rig.run(5)
    assert "no lane from 'A' to 'B'" in rig.stop_reason("one")
    assert rig.stop_reason("two") is None
    rig.reload_gateway(YARD)
    assert finishes(rig)
