"""Whole milliseconds and millimetres, rounded so that a valid plan stays valid in seconds."""

from math import ceil, floor
from typing import Final

_FLOAT_NOISE: Final = 1e-3  # in thousandths; a Unix time as a float is off by up to a quarter of it


def up(value: float) -> int:
    """Seconds or metres as thousandths, for what must not come out too small."""
    return ceil(value * 1000 - _FLOAT_NOISE)


def down(value: float) -> int:
    """Seconds or metres as thousandths, for what must not come out too large."""
    return floor(value * 1000 + _FLOAT_NOISE)


def whole(thousandths: int) -> float:
    """Milliseconds as seconds, or millimetres as metres."""
    return thousandths / 1000
