"""The time that vehicles lose on the way, to people and to whatever else comes by chance."""

from __future__ import annotations

from math import exp, sqrt

from msgspec import Struct

RARE = 1.3
"""Standard deviations of a delay that one way in ten exceeds. Margins are to cover it."""

COMMON = 0.5
"""The same for one way in four or so. A job with less slack than that is at risk."""

CALM = 10_000
"""The `RARE` delay on a job's way where only starts and slow reports cost time."""

_MEMORY = 7_200  # seconds of any vehicle's driving: dozens of hold-ups, or 20 min for 8 vehicles
_LONGEST = 120  # seconds; more is a breakdown, which no margin could cover


class HoldUps(Struct, frozen=True, array_like=True):
    """Fading sums over recent drives: their seconds, and the powers of the seconds that each lost.

    Hold-ups are taken to come at random, so each sum grows with the length of a way, and the third
    tells a few long ones from many short ones. It begins as ten minutes with a slip of a second in
    every ten.
    """

    driving: float = 600
    lost: float = 0
    squares: float = 60
    cubes: float = 0

    def with_drive(self, expected: int, taken: int) -> HoldUps:
        seconds, fade = expected / 1000, exp(-expected / 1000 / _MEMORY)
        # A vehicle that is early waits for its next departure, so it gains nothing.
        lost = min(max(taken - expected, 0) / 1000, _LONGEST)
        sums = self.driving, self.lost, self.squares, self.cubes
        added = seconds, lost, lost**2, lost**3
        return HoldUps(*(round(fade * old + new, 2) for old, new in zip(sums, added, strict=True)))

    def without(self, lost: int) -> HoldUps:
        """The sums without one hold-up, which has turned out to be a slow way."""
        seconds, least = min(max(lost, 0) / 1000, _LONGEST), HoldUps()
        return HoldUps(
            self.driving,
            round(max(self.lost - seconds, least.lost), 2),
            round(max(self.squares - seconds**2, least.squares), 2),
            round(max(self.cubes - seconds**3, least.cubes), 2),
        )

    def delay(self, driving: int, deviations: float) -> int:
        """What is lost over so much driving in a case so many standard `deviations` above the mean.

        The Cornish-Fisher expansion allows for the long tail.
        """
        share = driving / 1000 / self.driving
        if not self.squares or share <= 0:
            return 0
        spread = sqrt(share * self.squares)
        tail = (deviations**2 - 1) / 6 * self.cubes / self.squares
        # On a way that seldom has a hold-up, the expansion would overshoot.
        tail = min(max(tail, -deviations * spread), spread)
        return round(1000 * (share * self.lost + deviations * spread + tail))
