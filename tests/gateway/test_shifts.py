"""Seeded shifts. The rig fails any order that releases a node or zone that is taken."""

import pytest
from msgspec.structs import replace

from comsat.model.messages import StepsCommitted, StepsWithdrawn
from comsat_daemon.gateway.control.interlock import Interlock
from tests.gateway.schemas import validator_2_1
from tests.gateway.shifts import Shift, plant_with_bodies, small_plant

RADIOS = [{"loss": 0.05, "delay": 1}, {"loss": 0.2, "delay": 0.3}, {"loss": 0.1, "delay": 3}]


class WithoutWaits(Shift):
    def dispatch(self, *sent):
        super().dispatch(*map(self._bare, sent))

    def _bare(self, message):
        if not isinstance(message, StepsCommitted):
            return message
        steps = (replace(step, depart_after=(), arrive_after=()) for step in message.data.steps)
        return replace(message, data=replace(message.data, steps=tuple(steps)))


@pytest.mark.parametrize("seed", range(6))
def test_each_task_is_done_once_whatever_is_lost_and_however_late_kafka_is(seed):
    shift = Shift(small_plant(seed), seed, jobs=6, lag=5 * (seed % 2), **RADIOS[seed % 3])
    shift.add_mishaps(14)
    shift.finish()
    assert "order_lost" in shift.incidents()
    assert "late_withdrawal" not in shift.incidents()


@pytest.mark.parametrize("seed", range(6))
def test_each_task_is_done_once_by_vehicles_with_any_quirks_whatever_is_lost(seed):
    shift = Shift(small_plant(seed), seed, jobs=6, odd=True, lag=seed % 2, **RADIOS[seed % 3])
    shift.add_mishaps(14)
    shift.finish()
    assert "late_withdrawal" not in shift.incidents()


@pytest.mark.parametrize("seed", [1, 5])
def test_bodies_do_each_task_once_through_doors_and_lifts_whatever_goes_wrong(seed):
    shift = Shift(plant_with_bodies(seed), seed, jobs=6, odd=seed > 0, **RADIOS[seed % 3])
    shift.add_mishaps(20, seconds=200)
    shift.finish()
    assert any(request["open"] for request in shift.sent("request"))
    assert "late_withdrawal" not in shift.incidents()


def test_vehicles_with_several_slots_do_each_task_of_a_round_once():
    site = small_plant(4)
    site = replace(site, vehicles=tuple(replace(own, slots=3) for own in site.vehicles[:2]))
    shift = Shift(site, 4, jobs=10, **RADIOS[0])
    shift.finish()
    tasks = ([kind for who, kind, *_ in shift.performed if who == name] for name in shift.vehicles)
    assert any("pick pick" in " ".join(own) for own in tasks)


def test_without_early_release_each_task_is_done_once_and_steps_are_withdrawn_in_time():
    shift = Shift(small_plant(0, early_release=False), 0, jobs=6, lag=0.3, **RADIOS[0])
    shift.add_mishaps(14)
    shift.finish()
    assert any(isinstance(message, StepsWithdrawn) for message in shift.messages)
    assert "late_withdrawal" not in shift.incidents()


def test_without_early_release_withdrawals_that_come_far_too_late_are_safe():
    incidents = set()
    for seed in range(4):
        shift = Shift(small_plant(seed, early_release=False), seed, lag=20, **RADIOS[seed % 3])
        shift.add_mishaps(30)
        shift.run(200)
        incidents |= shift.incidents()
    assert "late_withdrawal" in incidents


def test_the_waits_alone_keep_vehicles_apart(monkeypatch):
    monkeypatch.setattr(Interlock, "rival", lambda *_: None)
    Shift(small_plant(0), 0, **RADIOS[1]).finish()


def test_the_interlock_alone_keeps_vehicles_apart_and_the_rig_would_notice_its_lack(monkeypatch):
    def run():
        shift = WithoutWaits(small_plant(0), 0, **RADIOS[1])
        shift.fleet.floor.waived = "lane_depth", "overtaking"  # only waits order a lane's queue
        shift.run(200)
        return shift.incidents()

    assert "interlock" in run()
    monkeypatch.setattr(Interlock, "rival", lambda *_: None)
    with pytest.raises(AssertionError, match=r"is released to|shared_|head_on"):
        run()


def test_messages_of_version_2_fit_the_official_schemas_with_no_other_field():
    site = small_plant(1)
    lanes = tuple(replace(lane, max_speed=2.5) for lane in site.lanes)
    shift = Shift(replace(site, lanes=lanes), 1, jobs=3)
    for vehicle in shift.vehicles.values():
        vehicle.body.charge = 0.5  # so that one must charge, whatever the plan
    shift.add_mishaps(14, seconds=60)
    shift.finish()
    assert {"cancelOrder", "startCharging"} <= set(shift.commands())
    for name in "order", "instantActions":
        validator = validator_2_1(name)
        for message in shift.sent(name):
            if message["version"].startswith("2."):
                validator.validate(message)


def test_orders_of_version_3_use_its_own_fields():
    site = small_plant(0)
    lanes = tuple(replace(lane, max_speed=2.5) for lane in site.lanes)
    shift = Shift(replace(site, lanes=lanes), 0)
    shift.run(60)
    order = next(order for order in shift.sent("order") if order["version"] == "3.0.0")
    assert order["nodes"][0]["nodePosition"]["allowedDeviationXY"] == {
        "a": 0.5,
        "b": 0.5,
        "theta": 0,
    }
    assert order["edges"][0].keys() == {
        "edgeId",
        "sequenceId",
        "released",
        "actions",
        "maximumSpeed",
    }
