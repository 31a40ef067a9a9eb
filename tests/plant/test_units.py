"""Whole units, and figures in words."""

import pytest

from comsat.plant.units import down, up
from comsat.plant.wording import figure


@pytest.mark.parametrize(
    ("value", "low", "high"),
    [(0.1 + 0.2, 300, 300), (1 / 3, 333, 334), (1_800_000_000.123, *[1_800_000_000_123] * 2)],
)
def test_rounding_ignores_the_noise_of_floats(value, low, high):
    assert (down(value), up(value)) == (low, high)


def test_figures_are_plain():
    assert [figure(value) for value in (0, 1500, 10**13)] == ["0", "1.5", "10000000000"]
