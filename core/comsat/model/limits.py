"""Upper limits on input, all far above real use, and the range check that words a refusal."""

from sys import float_info

from comsat.model.errors import InvalidInputError

MAX_ID_LENGTH = 256
MAX_EVENT_BYTES = 256 * 1024
MAX_NESTING = 32
MAX_TASKS_PER_JOB = 64
MAX_OPEN_JOBS = 20_000
MAX_NODES = 200_000
MAX_LANES = 800_000
MAX_VEHICLES = 2_000
MAX_VIA_POINTS = 1_000
LEAST_BODY, MAX_BODY = 0.05, 100.0
"""Metres, so that a size in millimetres is refused."""
MAX_TIME = 1e11
"""Unix time in milliseconds is above this, and Unix time in seconds far below."""
MAX_QUANTITY = 1e9
"""Of any length, duration, speed or rate."""
RESOLUTION = 0.001
"""Times are planned to the millisecond and lengths to the millimetre."""


def require_between(field: str, value: float, low: float, high: float = MAX_QUANTITY) -> None:
    if not low <= value <= high:  # also refuses NaN
        shown = "beyond any float" if abs(value) > float_info.max else f"{value:g}"
        raise InvalidInputError(f"`{field}` is {shown}; it must be from {low:g} to {high:g}")


def require_positive(field: str, value: float) -> None:
    if not value > 0:
        raise InvalidInputError(f"`{field}` is {value:g}; it must be above 0")
    require_between(field, value, 0)


def require_time(field: str, value: float) -> None:
    if MAX_TIME < value < MAX_TIME * 1000:
        raise InvalidInputError(
            f"`{field}` is {value:.0f}: this looks like milliseconds; give seconds"
        )
    require_between(field, value, 0, MAX_TIME)


def require_id(field: str, value: str) -> None:
    if not 0 < len(value) <= MAX_ID_LENGTH:
        raise InvalidInputError(
            f"`{field}` has {len(value)} characters; an id has from 1 to {MAX_ID_LENGTH}"
        )


def require_at_most(things: str, count: int, limit: int) -> None:
    if count > limit:
        raise InvalidInputError(f"{count:,} {things} are more than the limit of {limit:,}")
