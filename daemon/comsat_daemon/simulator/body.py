"""A simulated vehicle's place, motion and battery, whichever protocol drives it."""

import math

from comsat.model.site import Vehicle

Point = tuple[float, float]
Way = tuple[str, str]
"""A lane in one direction."""

CHARGE_TOLERANCE = 0.01  # metres; plans are rounded to the millimetre


class Body:
    """A vehicle as it is at `now`. Call `pass_time` before changing it.

    It does one thing at a time: it drives straight to `target`, works, or is idle, when it gains
    `charge` up to `full` if it `is_charging`. A stall or a stop suspends all three. It takes up its
    `node` and its `way`, either of which may be None. `consumption` is the range that a metre uses.
    One that is no point has the `heading` with which it last arrived.
    """

    def __init__(self, spec: Vehicle, now: float, consumption: float = 1.0) -> None:
        self.spec = spec
        self.now = now
        self.consumption = consumption
        self.node: str | None = None
        self.way: Way | None = None
        self.position: Point = 0.0, 0.0
        self.heading = 0.0
        self.target: Point | None = None
        self.charge, self.full = spec.full_charge, 1.0
        self.driven = 0.0
        self.on_floor = True
        self.is_charging = self.is_stopped = False
        self._metres_left = self._seconds_left = self._stall_left = 0.0

    @property
    def free_at(self) -> float:
        """When its drive or work is over."""
        return math.inf if self.is_stopped else self.now + self._stall_left + self._seconds_left

    def range_left(self, further: float = 0.0) -> float:
        """The range in metres that it will have after this drive and `further` metres."""
        return self.charge * self.spec.range - (self._metres_left + further) * self.consumption

    def time_to_gain(self, share: float) -> float:
        return share * self.spec.range / self.spec.charge_rate

    def drive(self, target: Point, metres: float, seconds: float) -> None:
        self.target, self._metres_left, self._seconds_left = target, metres, seconds

    def work(self, seconds: float) -> None:
        self.target, self._metres_left, self._seconds_left = None, 0.0, seconds

    def stall(self, seconds: float) -> None:
        self._stall_left += seconds

    def halt(self) -> None:
        """Gives up its drive, work or stall."""
        self.work(0)
        self._stall_left = 0.0

    def pass_time(self, now: float) -> None:
        if now >= (free_at := self.free_at):
            self._progress(1)
            self._stall_left = 0.0
            if self.is_charging and self.charge < self.full:
                self.charge = min(self.charge + (now - free_at) / self.time_to_gain(1), self.full)
        elif not self.is_stopped and (seconds := now - self.now) > 0:
            if seconds > self._stall_left:
                self._progress((seconds - self._stall_left) / self._seconds_left)
            self._stall_left = max(self._stall_left - seconds, 0.0)
        self.now = max(now, self.now)

    def _progress(self, share: float) -> None:
        """Does this share of what is left of its drive or work."""
        if self.target is not None:
            (x, y), (end_x, end_y), rest = self.position, self.target, 1 - share
            self.position = end_x - (end_x - x) * rest, end_y - (end_y - y) * rest
        self.driven += (metres := self._metres_left * share)
        self.charge -= metres * self.consumption / self.spec.range
        self._metres_left -= metres
        self._seconds_left *= 1 - share
