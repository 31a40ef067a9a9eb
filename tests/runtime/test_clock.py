from types import SimpleNamespace

import pytest

from comsat_daemon.runtime import clock as clock_module
from comsat_daemon.runtime.clock import Clock


@pytest.fixture
def pass_time(monkeypatch):
    """Lets seconds pass, and moves the system's clock by `step` besides."""
    readings = {"time": 1000.0, "monotonic": 0.0}
    fake = SimpleNamespace(time=lambda: readings["time"], monotonic=lambda: readings["monotonic"])
    monkeypatch.setattr(clock_module, "time", fake)

    def pass_time(seconds, step=0):
        readings["time"] += seconds + step
        readings["monotonic"] += seconds

    return pass_time


def test_it_keeps_going_when_the_system_steps_back_and_meets_it_again(pass_time):
    clock = Clock()
    pass_time(10, step=-60)
    assert clock.now() == pytest.approx(1009.5)
    pass_time(2000)
    assert clock.now() == 2950


def test_it_follows_a_step_forward(pass_time):
    clock = Clock()
    pass_time(1, step=60)
    assert clock.now() == 1061


def test_a_fast_clock_waits_in_real_seconds(pass_time):
    clock = Clock(speed=60, start=0)
    pass_time(2)
    assert (clock.now(), clock.seconds_until(180), clock.seconds_until(0)) == (120, 1, 0)
