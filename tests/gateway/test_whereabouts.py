"""Vehicles that are found off their route, removed or placed."""

import pytest
from msgspec.structs import replace

from comsat.model import messages
from comsat.model.events import (
    Placement,
    Rejection,
    VehiclePlaced,
    VehicleStopped,
)
from comsat.model.site import Vehicle
from comsat_daemon.gateway.control.options import Options
from tests.gateway.rig import START
from tests.gateway.yard import (
    ROUND,
    YARD,
    arrived,
    claim,
    commit,
    departed,
    done,
    reset,
    step,
    under_way,
    yard,
)


def test_a_vehicle_found_at_another_node_is_placed_and_keeps_others_out_of_it():
    rig = yard()
    rig.carry("one", (10, 0))
    rig.run(1)
    assert rig.told(VehiclePlaced) == [Placement("one", "B", 1, first_hand=True)]
    rig.dispatch(commit("two", step(1, "B")))
    placed = next(event for event in rig.events if type(event) is VehiclePlaced)
    rig.dispatch(
        messages.EventRejected("id", "yard", START, Rejection("node_busy", "", "", placed.id))
    )
    rig.run(60)
    assert (rig.place_of("two"), len(rig.told(VehiclePlaced))) == ("P", 2)
    assert rig.stop_reason("one") == "it is off its route, at B"
    rig.dispatch(reset("one", 0, 0, "B"), commit("one", step(1, "C")))
    rig.run(15)
    assert (rig.place_of("one"), rig.place_of("two"), rig.stop_reason("one")) == ("C", "B", None)


def test_a_vehicle_that_people_have_placed_is_not_judged_by_its_last_state():
    rig = yard()
    rig.vehicles["one"].body.position = 20, 0
    rig.dispatch(reset("one", 0, 0, "C"), commit("one", step(1, "B")))
    rig.run(11)
    assert (rig.place_of("one"), rig.told(VehiclePlaced | VehicleStopped)) == ("B", [])


@pytest.mark.parametrize("answers", [True, False])
def test_the_time_that_a_vehicle_was_off_the_floor_does_not_count_as_silence(answers):
    rig = yard()
    rig.dispatch(reset("one", 0, 0, None))
    rig.run(60)
    rig.vehicles["one"].body.position = 20, 0
    rig.offline = set() if answers else {"one"}
    rig.dispatch(reset("one", 0, 0, "C"), commit("one", step(1, "B")))
    rig.run(9)
    assert rig.told(VehicleStopped) == []
    rig.run(2)
    assert rig.place_of("one") == ("B" if answers else "C")
    assert len(rig.told(VehicleStopped)) == (0 if answers else 1)


@pytest.mark.parametrize("capacity", [1, 2])
def test_a_vehicle_found_between_nodes_is_stopped_and_blocks_that_lane(capacity):
    rig = yard(site={"lanes": tuple(replace(lane, capacity=capacity) for lane in YARD.lanes)})
    rig.carry("one", (15, 0))
    rig.run(1)
    rig.dispatch(commit("two", step(1, "B"), step(2, "C")))
    rig.run(60)
    assert "at no node" in rig.stop_reason("one")
    assert (rig.place_of("two"), rig.told(VehiclePlaced)) == ("B", [])
    rig.restart_gateway()
    rig.carry("one", (0, 0))
    rig.run(15)
    assert (rig.place_of("two"), rig.stop_reason("one")) == ("C", None)


def test_a_vehicle_on_another_map_or_with_no_position_gets_no_order():
    rig = yard(options=Options(map_id="upstairs"))
    rig.dispatch(ROUND)
    assert rig.stop_reason("one") == "it is on the map 'site', not 'upstairs'"
    claim(rig, agvPosition=None)
    assert (rig.stop_reason("one"), rig.sent("order")) == ("it does not know its position", [])


def test_steps_that_a_reset_skips_count_as_done_once_their_own_waits_are_met():
    three = Vehicle("three", "D", 1000, 10)
    rig = yard(site={"vehicles": (*YARD.vehicles, three)})
    rig.dispatch(
        commit("one", step(1, "B", depart_after=departed("three", 1))),
        commit("two", step(1, "B", depart_after=arrived("one", 1))),
        reset("one", 0, 1, None),
    )
    rig.run(20)
    assert rig.place_of("two") == "P"
    rig.dispatch(commit("three", step(1, "C")))
    rig.run(20)
    assert rig.place_of("two") == "B"


def test_a_removed_vehicle_that_still_drives_is_halted_before_its_road_is_given_away():
    rig = under_way(2, delay=2)
    rig.dispatch(reset("one", 0, 3, None), commit("two", step(1, "B")))
    rig.run(30)
    assert (rig.place_of("two"), done(rig)) == ("B", [])
    assert rig.place_of("one")[0] < 9


def test_a_vehicle_that_stands_with_an_order_and_has_lost_its_position_is_stopped():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", depart_after=arrived("two", 1))))
    rig.run(5)
    claim(rig, agvPosition=None)
    assert rig.stop_reason("one") is None
    rig.run(10)
    claim(rig, agvPosition=None)
    assert rig.stop_reason("one") == "it does not know its position"
    claim(rig)
    assert (rig.stop_reason("one"), rig.commands()) == (None, [])


def test_a_vehicle_that_is_placed_but_not_moved_is_placed_again_where_it_stands():
    rig = yard()
    rig.dispatch(reset("one", 0, 0, "C"), commit("one", step(1, "D")))
    rig.run(1)
    assert (rig.told(VehiclePlaced), rig.sent("order")) == (
        [Placement("one", "A", 1, first_hand=True)],
        [],
    )


@pytest.mark.parametrize("is_removed_first", [True, False])
@pytest.mark.parametrize("seconds", [5, 22])  # on a lane, and amid its task
def test_a_vehicle_that_is_carried_as_its_resets_say_goes_on_with_no_stop(
    seconds, is_removed_first
):
    rig = under_way(seconds)
    for node in [None] * is_removed_first + ["D"]:
        message = reset("one", 0, 3, node)
        rig.fleet.carry(message.data, rig.now)
        rig.dispatch(message)
        rig.run(5)
    rig.dispatch(commit("one", step(4, "C")))
    rig.run(30)
    assert (rig.place_of("one"), done(rig)) == ("C", [])
    assert rig.told(VehiclePlaced | VehicleStopped) == []
