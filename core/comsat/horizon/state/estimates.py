"""Running estimates of how the plant really keeps time."""

from __future__ import annotations

from msgspec import Struct

ALL_STATIONS = ""
"""The key, among those of nodes, of the estimate for the tasks of the whole plant."""

SLOWEST_PACE = 300
"""In percent of the site's times. A vehicle slower than that is broken, not slow."""

LEAST_SERVICE_SPREAD = 2_000
"""Milliseconds. Reports are not timed any better."""

_MEMORY = 40  # samples: a few minutes of one vehicle's moves, or an hour or so of a station's tasks
_OUTLIER = 3  # spreads; a sample further off counts as that far, so a breakdown shifts little


class Estimate(Struct, frozen=True, array_like=True):
    """A moving `mean` with its `spread`, the mean absolute deviation, from so many `samples`."""

    mean: float
    spread: float
    samples: int = 0

    def with_sample(self, value: float, least_spread: float) -> Estimate:
        """The estimate after one more sample. The first few count most."""
        bound = _OUTLIER * max(self.spread, least_spread)
        error = min(max(value - self.mean, -bound), bound)
        gain = 1 / min(self.samples + 2, _MEMORY)
        spread = self.spread + gain * (abs(error) - self.spread)
        return Estimate(round(self.mean + gain * error, 4), round(spread, 4), self.samples + 1)


def overrun_of(service: int, own: Estimate | None, overall: Estimate | None) -> Estimate:
    """By how much a task is likely to overrun, from its station's estimate or else the plant's.

    What longer tasks have shown counts only as far as it is plausible for this one.
    """
    bound = max(service / 2, LEAST_SERVICE_SPREAD)
    if own:
        return Estimate(own.mean, min(own.spread, bound), own.samples)
    overall = overall or Estimate(0, 0)
    return Estimate(min(max(overall.mean, -bound), bound), min(overall.spread, bound))
