"""The ways that take longer than the site file says, as vehicles' reports have shown."""

from __future__ import annotations

from statistics import median_low

from msgspec import Struct
from msgspec.structs import replace

MOST_KEPT = 500
"""Ways with a record, about 40 kB. Where more are slow, it is the vehicles' paces that say so."""

_SLOWEST = 1000  # percent; a lane that takes longer still is as good as closed
_SAMPLES = 5  # their median ignores two hold-ups, and follows a change after three drives
_NOTABLE = 1.1  # times more or less than planned; a smaller change is not worth planning again
_FIRST_TRIAL = 1_200_000  # of each vehicle's driving: soon enough to find a spill wiped up
_MOST_DOUBLINGS = 2  # of that wait, which then still ends within a shift


class WayRecord(Struct, frozen=True, array_like=True):
    """One way that has been slow. All figures are percent of a vehicle's usual time there."""

    samples: tuple[int, ...] = (100,)
    """The last drives, oldest first. The site file counts as one, so one drive is not enough."""
    planned: int = 100
    driven_at: int = 0
    """When it was last driven, by the clock of the fleet's driving."""
    trials: int = 0
    """How often it was tried again after being avoided."""

    @property
    def usual(self) -> int:
        return median_low(self.samples)

    @property
    def is_sound(self) -> bool:
        """Whether nothing is left to remember of it."""
        return self.planned == self.usual == self.samples[-1] == 100

    def with_sample(self, percent: int, driving: int) -> WayRecord:
        samples = (*self.samples, min(percent, _SLOWEST))[-_SAMPLES:]
        if self.planned == 100 == percent:  # a trial or a second look that goes well settles it
            samples = (100,)
        was_on_trial = self.planned == 100 and self.driven_at + _FIRST_TRIAL < driving
        return WayRecord(samples, self.planned, driving, self.trials + was_on_trial)

    def as_due(self, driving: int) -> WayRecord:
        """The record with the time to plan by now.

        A way that vehicles avoid gives no samples. After a while it gets the site file's time
        again, until one has driven it.
        """
        if driving - self.driven_at > _FIRST_TRIAL << min(self.trials, _MOST_DOUBLINGS):
            return replace(self, planned=100)
        usual = self.usual
        is_close = max(usual, self.planned) < _NOTABLE * min(usual, self.planned)
        return self if is_close and usual > 100 else replace(self, planned=usual)
