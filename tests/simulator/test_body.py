"""The motion and battery that both simulated fleets share."""

import math

import pytest

from comsat.model.site import Vehicle
from comsat_daemon.simulator.body import Body


@pytest.fixture
def body():
    return Body(Vehicle("a", "A", range=100, charge_rate=2), now=0, consumption=1.5)


def test_a_drive_uses_range_as_it_goes(body):
    body.drive((20, 0), metres=20, seconds=10)
    body.pass_time(4)
    assert (*body.position, body.driven, body.charge) == pytest.approx((8, 0, 8, 0.88))
    assert body.range_left() == pytest.approx(70)
    body.pass_time(50)
    assert (*body.position, body.driven, body.charge) == pytest.approx((20, 0, 20, 0.7))


def test_a_stall_and_a_stop_hold_it_where_it_is(body):
    body.drive((20, 0), metres=20, seconds=10)
    body.stall(3)
    body.pass_time(5)
    body.is_stopped = True
    body.pass_time(100)
    assert (body.position, body.free_at) == (pytest.approx((4, 0)), math.inf)
    body.is_stopped = False
    assert body.free_at == pytest.approx(108)


def test_it_charges_only_once_its_work_is_over_and_only_until_it_is_full(body):
    body.charge, body.is_charging = 0.5, True
    body.work(10)
    body.pass_time(15)
    assert body.charge == pytest.approx(0.6)
    body.pass_time(500)
    assert body.charge == 1
