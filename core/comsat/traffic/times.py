"""The times that no clock shows: never, and the end of a hold.

A vehicle is held by a state: it is stopped, silent or out of charge, its lane is closed, or it must
follow one that is held. Its moves then have no clock time, as nobody knows when that will end. They
still need an order at each node and lane, so that the plan stays valid and a resume cannot
deadlock. So they are planned relative to `HOLD_ENDS`, a sort key that stands for that moment.

The key is never stored or published: stored moves and published steps say `held`.
"""

from typing import Final

NEVER: Final = 10**18
"""Later, or further, than anything. A sum of four still fits 64 bits."""

HOLD_ENDS: Final = 2 * 10**15
"""The sort key of the moment when every hold is over."""

LAST_CLOCK_TIME: Final = HOLD_ENDS // 2 - 1
"""Ten times the latest time of any input, and so far before HOLD_ENDS that no plan bridges them."""


def is_held(time: int) -> bool:
    """Whether a planned moment waits for a hold to end, and so has no clock time."""
    return time > LAST_CLOCK_TIME
