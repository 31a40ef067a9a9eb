"""One simulated vehicle: its queue of steps, its position and its battery."""

import math
from collections import deque
from collections.abc import Iterable

from comsat.model.plan import Step, Wait
from comsat.model.site import Vehicle
from comsat_daemon.simulator.faults import BrokenRuleError

_CHARGE_TOLERANCE = 0.01  # metres; plans are rounded to the millimetre


class Agv:
    """A vehicle that drives its committed steps in order.

    `node` is where it last stood, `reached` the last step whose node it entered, and `begun` the
    last that it set off on. `steps` starts with the step under way, or else the next. `consumption`
    is the range that a metre really uses.
    """

    def __init__(self, spec: Vehicle, consumption: float) -> None:
        self.id = spec.id
        self.node = spec.origin
        self.steps: deque[Step] = deque()
        self.reached = self.begun = 0
        self.stopped_since: float | None = None
        self._spec = spec
        self._consumption = consumption
        self._free_at = 0.0  # when the drive, service or stall under way is over
        self._charge = spec.range  # in metres, before any charging since `_free_at`

    @property
    def on_the_move(self) -> bool:
        return self.begun > self.reached

    @property
    def at_depot(self) -> bool:
        return self.node == self._spec.depot and not self.on_the_move

    def take(self, steps: Iterable[Step]) -> None:
        for step in steps:
            expected = self.reached + len(self.steps) + 1
            if step.seq != expected:
                raise BrokenRuleError(
                    "step_order", f"{self.id} is given step {step.seq} where {expected} is next"
                )
            self.steps.append(step)

    def withdraw(self, from_seq: int) -> None:
        if from_seq <= self.begun:
            raise BrokenRuleError(
                "withdrawal", f"step {from_seq} is withdrawn from {self.id}, which has begun it"
            )
        while self.steps and self.steps[-1].seq >= from_seq:
            self.steps.pop()

    def waits(self) -> tuple[Wait, ...]:
        """What must have happened before its next departure or arrival."""
        if not self.steps:
            return ()
        return self.steps[0].arrive_after if self.on_the_move else self.steps[0].depart_after

    def has_done(self, wait: Wait) -> bool:
        return (self.begun if wait.event == "departed" else self.reached) >= wait.seq

    def ready_at(self) -> float:
        """When it can next depart or arrive as far as it is itself concerned; infinite if never."""
        if not self.steps or self.stopped_since is not None:
            return math.inf
        if self.on_the_move:
            return self._free_at
        step = self.steps[0]
        lacking = (step.min_charge or 0) * self._spec.range - self._charge
        if lacking <= _CHARGE_TOLERANCE:
            return max(step.depart, self._free_at)
        if not self.at_depot:
            return math.inf
        return max(step.depart, self._free_at + lacking / self._spec.charge_rate)

    def depart(self, now: float, length: float, seconds: float) -> None:
        self._charge = self._charge_at(now) - length * self._consumption
        self._free_at = now + seconds
        self.begun += 1
        if self._charge < -_CHARGE_TOLERANCE:
            raise BrokenRuleError(
                "flat_battery",
                f"{self.id} runs flat {-self._charge:.2f} m short of {self.steps[0].node}",
            )

    def arrive(self, now: float) -> Step:
        step = self.steps.popleft()
        self.node, self.reached = step.node, step.seq
        self._free_at = now + (step.service or 0)
        return step

    def pause(self, now: float, seconds: float) -> None:
        """Whatever it is doing, charging included, takes that much longer."""
        self._charge = self._charge_at(now)
        self._free_at = max(self._free_at, now) + seconds

    def stop(self, now: float) -> None:
        if self.stopped_since is None:
            self.pause(now, 0)
            self.stopped_since = now

    def resume(self, now: float) -> None:
        if self.stopped_since is not None:
            self._free_at += now - self.stopped_since
            self.stopped_since = None

    def battery(self, now: float) -> float:
        """As a share of a full one."""
        return max(self._charge_at(now), 0) / self._spec.range

    def set_battery(self, now: float, share: float) -> None:
        self.pause(now, 0)
        self._charge = share * self._spec.range

    def _charge_at(self, now: float) -> float:
        if not self.at_depot or self.stopped_since is not None:
            return self._charge
        gained = max(now - self._free_at, 0) * self._spec.charge_rate
        return min(self._charge + gained, self._spec.range)
