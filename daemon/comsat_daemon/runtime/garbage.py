"""Python's garbage collector, set up for a process that holds a scheduler."""

import gc

# A plan for 1,000 vehicles is millions of small objects with no cycles, and walking them holds up
# an event for half a second. With these, that happens only once their number has grown a lot.
_THRESHOLDS = 200_000, 2, 2


def collect_seldom() -> None:
    """Call once the libraries are loaded, which are then never looked at again."""
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
