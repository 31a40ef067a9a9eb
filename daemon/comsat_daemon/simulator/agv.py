"""One simulated vehicle: its queue of steps, its position and its battery."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

from comsat.model.messages import Reset
from comsat.model.plan import Step, Wait
from comsat.model.site import Node, Vehicle
from comsat_daemon.simulator.faults import BrokenRuleError

CHARGE_TOLERANCE = 0.01  # metres; plans are rounded to the millimetre


class Agv:
    """A vehicle that drives its committed steps in order.

    `node` is where it last stood, `reached` the last step whose node it entered, `begun` the last
    that it set off on, and `served` the last whose task is over. `steps` starts with the step under
    way, or else the next. `consumption` is the range that a metre really uses.

    `skipped` has the departures and arrivals that a reset took from it, each with its own waits.
    They happen in name only, in their order, and before its next step.
    """

    def __init__(self, spec: Vehicle, consumption: float, nodes: Mapping[str, Node]) -> None:
        self.id = spec.id
        self.spec = spec
        self.consumption = consumption
        self.node = spec.origin
        self.on_floor = True
        self.steps: deque[Step] = deque()
        self.skipped: deque[tuple[Wait, tuple[Wait, ...]]] = deque()
        self.reached = self.begun = self.served = 0
        self.last_job: str | None = None
        self.stopped_since: float | None = None
        self.held_from = math.inf  # the first step of a proposed withdrawal
        self._nodes = nodes
        self._is_reset_off_floor = False  # until then, the scheduler may not know of a removal
        self._free_at = 0.0  # when the drive, service or stall under way is over
        self._charge = spec.range  # in metres, before any charging since `_free_at`

    @property
    def on_the_move(self) -> bool:
        return self.begun > self.reached

    @property
    def is_serving(self) -> bool:
        return self.reached > self.served

    @property
    def last_committed(self) -> int:
        return self.reached + len(self.steps)

    @property
    def at_charger(self) -> bool:
        return not self.on_the_move and self.spec.may_charge_at(self._nodes[self.node])

    @property
    def may_stay(self) -> bool:
        """Whether it is off the floor, where it may rest, or still where it started."""
        unmoved = not self.begun and self.node == self.spec.origin
        return not self.on_floor or unmoved or self.spec.may_rest_at(self._nodes[self.node])

    def take(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if self._is_reset_off_floor:
                raise BrokenRuleError(
                    "reset", f"{self.id} is given step {step.seq} while it is off the floor"
                )
            if step.seq != (expected := self.last_committed + 1):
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

    def reset(self, now: float, reset: Reset) -> None:
        """Skips all its steps. It then stands ready at the reset's node, or is off the floor."""
        if reset.seq != self.last_committed:
            raise BrokenRuleError(
                "reset",
                f"{self.id} is reset to step {reset.seq}, and its last is {self.last_committed}",
            )
        self.stop(now)
        for step in self.steps:
            if step.seq > self.begun:
                self.skipped.append((Wait(self.id, step.seq, "departed"), step.depart_after))
            self.skipped.append((Wait(self.id, step.seq, "arrived"), step.arrive_after))
        self.steps.clear()
        self.reached = self.begun = self.served = reset.seq
        self._is_reset_off_floor = reset.node is None
        self.on_floor = reset.node is not None
        if reset.node is not None:
            self.node, self._free_at, self.stopped_since = reset.node, now, None

    def waits(self) -> tuple[Wait, ...]:
        """What must have happened before the next thing that it does."""
        if self.skipped:
            return self.skipped[0][1]
        if not self.steps or self.is_serving:
            return ()
        return self.steps[0].arrive_after if self.on_the_move else self.steps[0].depart_after

    def has_done(self, wait: Wait) -> bool:
        if self.skipped:
            return _order(wait) < _order(self.skipped[0][0])
        return (self.begun if wait.event == "departed" else self.reached) >= wait.seq

    def ready_at(self) -> float:
        """When it can next depart, arrive or end its task, its waits aside; infinite if never."""
        if self.skipped:
            return 0
        if self.stopped_since is not None:
            return math.inf
        if self.on_the_move or self.is_serving:
            return self._free_at
        if not self.steps or (step := self.steps[0]).seq >= self.held_from:
            return math.inf
        lacking = (step.min_charge or 0) * self.spec.range - self._charge
        if lacking <= CHARGE_TOLERANCE:
            return max(step.depart, self._free_at)
        if not self.at_charger:
            return math.inf
        return max(step.depart, self._free_at + lacking / self.spec.charge_rate)

    def depart(self, now: float, length: float, seconds: float) -> None:
        self._charge = self._charge_at(now) - length * self.consumption
        self._free_at = now + seconds
        self.begun += 1
        if self._charge < -CHARGE_TOLERANCE:
            raise BrokenRuleError(
                "flat_battery",
                f"{self.id} runs flat {-self._charge:.2f} m short of {self.steps[0].node}",
            )

    def arrive(self, now: float) -> Step:
        step = self.steps.popleft()
        self.node, self.reached = step.node, step.seq
        self._free_at = now + (step.service or 0)
        self.last_job = step.job or self.last_job
        if not step.service:
            self.end_service()
        return step

    def end_service(self) -> None:
        self.served = self.reached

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
        """Its charge, as a share of a full one."""
        return max(self._charge_at(now), 0) / self.spec.range

    def set_battery(self, now: float, share: float) -> None:
        self.pause(now, 0)
        self._charge = share * self.spec.range

    def _charge_at(self, now: float) -> float:
        if not self.at_charger or self.stopped_since is not None:
            return self._charge
        gained = max(now - self._free_at, 0) * self.spec.charge_rate
        return min(self._charge + gained, self.spec.range)


def _order(event: Wait) -> tuple[int, bool]:
    return event.seq, event.event == "arrived"
