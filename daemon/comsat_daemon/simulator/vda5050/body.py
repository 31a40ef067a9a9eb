"""A simulated vehicle's motion and battery. It drives straight, at a steady speed."""

import math

from comsat.model.site import Vehicle

Point = tuple[float, float]


class Body:
    """Where a vehicle is at `now`, its `charge` (0 to 1), and the metres that it has `driven`.

    Call `pass_time` before changing `target`, `speed` or `is_charging`.
    """

    def __init__(self, spec: Vehicle, position: Point, now: float) -> None:
        self.position = position
        self.target: Point | None = None
        self.speed = 1.0
        self.charge = 1.0
        self.is_charging = False
        self.driven = 0.0
        self.now = now
        self._spec = spec

    @property
    def arrives_at(self) -> float:
        if self.target is None:
            return math.inf
        return self.now + math.dist(self.position, self.target) / self.speed

    def time_to_gain(self, share: float) -> float:
        return share * self._spec.range / self._spec.charge_rate

    def pass_time(self, now: float) -> None:
        seconds = max(now - self.now, 0.0)
        if self.is_charging:
            self.charge = min(self.charge + seconds / self.time_to_gain(1), 1.0)
        elif self.target is not None:
            before = self.position
            if now >= self.arrives_at:
                self.position = self.target
            else:
                (x, y), (end_x, end_y) = before, self.target
                share = seconds * self.speed / math.dist(self.position, self.target)
                self.position = x + (end_x - x) * share, y + (end_y - y) * share
            self.driven += (distance := math.dist(before, self.position))
            self.charge = max(self.charge - distance / self._spec.range, 0.0)
        self.now += seconds
