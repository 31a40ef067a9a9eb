"""Lost messages, vehicles out of reach, and reboots."""

import pytest

from comsat.model.events import (
    Position,
    Report,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat_daemon.gateway.control.effects import Disconnected
from comsat_daemon.gateway.control.options import Options
from tests.gateway.rig import START
from tests.gateway.yard import (
    PICK,
    arrived,
    claim,
    commit,
    done,
    finishes,
    step,
    under_way,
    yard,
)


def test_a_lost_update_is_sent_again_unchanged():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(2)
    rig.offline.add("one")
    rig.dispatch(commit("one", step(2, "C", **PICK), step(3, "D")))
    rig.offline.clear()
    assert finishes(rig)
    _, lost, again, _ = rig.sent("order")
    assert (again["orderUpdateId"], again["nodes"]) == (1, lost["nodes"])


def test_a_vehicle_out_of_reach_is_stopped_at_no_position_and_its_work_is_caught_up_with():
    rig = under_way(1)
    rig.offline.add("one")
    rig.to_gateway(rig.vehicles["one"].dialect.connection("CONNECTIONBROKEN", rig.now))
    rig.run(40)
    (stop,) = rig.told(VehicleStopped)
    assert (stop.seq, stop.begun) == (None, None)
    assert "CONNECTIONBROKEN" in stop.reason
    rig.offline.clear()  # it does not say ONLINE
    assert finishes(rig)


def test_vehicles_are_stopped_while_the_broker_is_down_or_they_were_never_heard():
    rig = yard(options=Options(serial_numbers={"two": "other"}))
    rig.run(10)
    assert rig.stop_reason("two") == "it has not been heard on the MQTT broker"
    rig.to_gateway(Disconnected())
    rig.run(11)
    assert rig.stop_reason("one") == "the gateway cannot reach the MQTT broker"


@pytest.mark.parametrize("seconds", [0.3, 0.8, 5, 9.3, 9.8, 10.2, 19.2, 30])
def test_after_a_reboot_the_vehicle_goes_on_from_where_it_stands(seconds):
    rig = under_way(seconds)
    rig.reboot("one")
    assert finishes(rig)
    assert rig.vehicles["one"].body.driven == pytest.approx(30)


def test_a_task_that_an_orderly_shutdown_broke_off_is_done_again():
    rig = under_way(22)
    rig.reboot("one", orderly=True)
    assert finishes(rig)


@pytest.mark.parametrize("was_done", [True, False])
def test_people_must_say_whether_a_task_was_done_before_a_crash(was_done):
    rig = under_way(19)
    rig.offline.add("one")
    rig.run(10 if was_done else 3)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(60)
    assert "unknown whether task 'pick' of job 'j' (step 2) is done" in rig.stop_reason("one")
    if was_done:
        rig.tell(VehicleReported, Report("one", served=2))
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_the_number_of_the_last_order_in_a_new_ones_first_state_meets_no_wait():
    rig = yard()
    rig.dispatch(
        commit("one", step(1, "B"), step(2, "A")),
        commit("two", step(1, "B", depart_after=arrived("one", 2))),
    )
    rig.run(0.1)
    claim(rig, lastNodeId="A", lastNodeSequenceId=8)
    assert len(rig.sent("order")) == 1


def test_an_order_is_not_extended_beyond_a_task_whose_node_the_vehicle_never_showed():
    rig = under_way(19)
    rig.offline.add("one")
    rig.run(6)
    rig.offline.clear()
    claim(rig, agvPosition={"x": 20, "y": 0.8, "mapId": "site", "positionInitialized": True})
    assert finishes(rig)
    assert not any(order["nodes"][0]["actions"] for order in rig.sent("order"))


@pytest.mark.parametrize(("seconds", "comes_back"), [(21, True), (15, False)])
def test_a_vehicle_that_goes_on_after_signing_off_is_not_given_its_task_twice(seconds, comes_back):
    rig = under_way(seconds)
    dialect = rig.vehicles["one"].dialect
    claim(rig)
    if not comes_back:
        rig.offline.add("one")
    rig.to_gateway(dialect.connection("OFFLINE", rig.now))
    rig.run(1)
    rig.offline.add("one")
    rig.run(10)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(60)
    assert done(rig) == [("one", "pick", "C")]
    assert "unknown whether task 'pick'" in rig.stop_reason("one")


def test_a_resume_that_is_delivered_again_does_not_repeat_a_task():
    rig, resume = under_way(19), VehicleResumed("once", START, Position("one"))
    rig.to_gateway(resume)
    rig.run(0.1)
    rig.offline.add("one")
    rig.run(10)
    rig.offline.clear()
    rig.reboot("one")
    rig.run(10)
    rig.restart_gateway(resume)
    rig.run(60)
    assert done(rig) == [("one", "pick", "C")]
    assert "unknown whether task 'pick'" in rig.stop_reason("one")


def test_a_vehicle_that_has_left_its_charger_is_not_told_to_charge_on_the_lane():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B", min_charge=1, earliest=START + 60)))
    rig.run(20)
    rig.reboot("one")
    rig.run(20)
    assert (rig.place_of("one"), rig.commands()) == ((9, 0), [])
    rig.run(25)
    assert (rig.place_of("one"), rig.stop_reason("one")) == ("B", None)
