"""A simulated vehicle that obeys committed steps."""

import math
from collections import deque
from collections.abc import Iterable

from comsat.model.messages import Reset
from comsat.model.plan import Step, Wait
from comsat_daemon.simulator.body import CHARGE_TOLERANCE, Body
from comsat_daemon.simulator.faults import BrokenRuleError
from comsat_daemon.simulator.floor import Floor


class Agv:
    """A vehicle that drives its `body` along its committed steps, in order.

    `node` is where it last stood, `reached` the last step whose node it entered, `begun` the last
    that it set off on, and `served` the last whose task is over. `steps` starts with the step under
    way, or else the next.

    `skipped` has the departures and arrivals that a reset took from it, each with its own waits.
    They happen in name only, in their order, and before its next step.
    """

    def __init__(self, body: Body, floor: Floor) -> None:
        self.id = body.spec.id
        self.body = body
        body.full = body.spec.full_charge  # a gateway would stop it there
        self.node = body.spec.origin
        self.steps: deque[Step] = deque()
        self.skipped: deque[tuple[Wait, tuple[Wait, ...]]] = deque()
        self.reached = self.begun = self.served = 0
        self.last_job: str | None = None
        self.held_from = math.inf  # the first step of a proposed withdrawal
        self._floor = floor
        self._is_reset_off_floor = False  # until then, the scheduler may not know of a removal
        floor.carry(body, self.node)
        self._stand_at(self.node)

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
    def may_stay(self) -> bool:
        """Whether it is off the floor, where it may rest, or still where it started."""
        spec, node = self.body.spec, self._floor.nodes[self.node]
        unmoved = not self.begun and self.node == spec.origin
        return not self.body.on_floor or unmoved or spec.may_rest_at(node)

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

    def reset(self, reset: Reset) -> None:
        """Skips all its steps. It then stands ready at the reset's node, or is off the floor."""
        if reset.seq != self.last_committed:
            raise BrokenRuleError(
                "reset",
                f"{self.id} is reset to step {reset.seq}, and its last is {self.last_committed}",
            )
        if reset.node not in (None, *self._floor.nodes):
            raise BrokenRuleError("reset", f"{self.id} is reset to {reset.node}, which is no node")
        self._floor.carry(self.body, reset.node)
        for step in self.steps:
            if step.seq > self.begun:
                self.skipped.append((Wait(self.id, step.seq, "departed"), step.depart_after))
            self.skipped.append((Wait(self.id, step.seq, "arrived"), step.arrive_after))
        self.steps.clear()
        self.reached = self.begun = self.served = reset.seq
        self._is_reset_off_floor = self.body.is_stopped = reset.node is None
        if reset.node is not None:
            self._stand_at(reset.node)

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
        body = self.body
        if self.skipped:
            return 0
        if self.on_the_move or self.is_serving:
            return body.free_at
        if not self.steps or (step := self.steps[0]).seq >= self.held_from:
            return math.inf
        lacking = min(step.min_charge or 0, body.full) - body.charge
        if lacking * body.spec.range <= CHARGE_TOLERANCE:
            return max(step.depart, body.free_at)
        charged_at = body.free_at + body.time_to_gain(lacking)
        return max(step.depart, charged_at) if body.is_charging else math.inf

    def depart(self, slowness: float) -> float:
        """Takes `slowness` times as long as it should, and gives the seconds that it will lose."""
        body, way = self.body, (self.node, self.steps[0].node)
        self.begun += 1
        if way[0] == way[1]:
            return 0.0
        metres, seconds = self._floor.measure(way, body.spec)
        seconds += self._floor.turn(body, way)[0]
        body.node, body.way, body.is_charging = None, way, False
        body.drive(self._floor.points[way[1]], metres, seconds * slowness)
        self._floor.see(body)
        return seconds * (slowness - 1)

    def arrive(self) -> Step:
        step = self.steps.popleft()
        if way := self.body.way:
            self.body.heading = self._floor.turn(self.body, way)[1]
        self._stand_at(step.node)
        self.body.work(step.service or 0)
        self.reached, self.last_job = step.seq, step.job or self.last_job
        if not step.service:
            self.served = step.seq
        return step

    def _stand_at(self, node: str) -> None:
        body = self.body
        self.node, body.node, body.way = node, node, None
        body.is_charging = body.spec.may_charge_at(self._floor.nodes[node])
        self._floor.see(body)


def _order(event: Wait) -> tuple[int, bool]:
    return event.seq, event.event == "arrived"
