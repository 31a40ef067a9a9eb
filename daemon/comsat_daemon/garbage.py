"""Python's garbage collector, set up for a process that holds a scheduler."""

import gc

# A plan for 1,000 vehicles is millions of small objects with no cycles. By default a full
# collection walks them all several times a minute, and holds up an event for half a second.
_THRESHOLDS = 20_000, 10, 100


def collect_seldom() -> None:
    """Call once the libraries are loaded, which are then never looked at again."""
    gc.freeze()
    gc.set_threshold(*_THRESHOLDS)
