"""A value for each vehicle that is kept up to date at a cost that follows the changes."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Generic, TypeVar

from comsat.traffic.times import NEVER

Value = TypeVar("Value")


class PerVehicle(Generic[Value]):
    """A cache of `value_of` for each vehicle.

    A value is worked out again when the plant puts its vehicle in `changed`, so it may depend only
    on that vehicle's track and record. One that also depends on the time needs `holds_until`, which
    says from when it may be different.
    """

    def __init__(
        self,
        now: Callable[[], int],
        changed: set[int],
        value_of: Callable[[int], Value],
        holds_until: Callable[[int, Value], int] | None = None,
    ) -> None:
        self._now, self._changed = now, changed
        self._value_of, self._holds_until = value_of, holds_until
        self._values: list[Value] = []
        self._expiry: dict[int, int] = {}
        self._expiring: list[tuple[int, int]] = []
        """A heap of (time, vehicle). An entry that `_expiry` does not have is out of date."""

    def values(self) -> list[Value]:
        """The values by vehicle. The list is updated in place by the next call."""
        changed, expiring = self._changed, self._expiring
        while expiring and expiring[0][0] <= self._now():
            time, vehicle = heappop(expiring)
            if self._expiry[vehicle] == time:
                self._expiry[vehicle] = NEVER
                changed.add(vehicle)
        if not changed:
            return self._values
        for vehicle in sorted(changed):
            value = self._value_of(vehicle)
            if vehicle < len(self._values):
                self._values[vehicle] = value
            else:  # the first call fills the list in order
                self._values.append(value)
            if self._holds_until:
                self._expire(vehicle, self._holds_until(vehicle, value))
        changed.clear()
        return self._values

    def _expire(self, vehicle: int, time: int) -> None:
        if time != self._expiry.get(vehicle):
            self._expiry[vehicle] = time
            if time < NEVER:
                heappush(self._expiring, (time, vehicle))


def due_by(times: PerVehicle[int], time: int) -> list[int]:
    """The vehicles whose times are no later than this."""
    return not_after(times.values(), time)


def not_after(times: list[int], time: int) -> list[int]:
    return [vehicle for vehicle, due in enumerate(times) if due <= time]


def earliest(times: PerVehicle[int]) -> int:
    """The least of the vehicles' times."""
    least, values = NEVER, times.values()
    for vehicle in range(len(values)):
        least = min(least, values[vehicle])
    return least
