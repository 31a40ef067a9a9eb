"""The vehicles together: each drives its committed steps as soon as they and their waits allow."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from comsat.model.messages import Reset, StepsCommitted, StepsWithdrawn, VehicleReset
from comsat.model.plan import Step, Wait
from comsat.model.site import Site
from comsat_daemon.simulator.agv import Agv
from comsat_daemon.simulator.faults import BrokenRuleError
from comsat_daemon.simulator.floor import Floor


class Arrival(NamedTuple):
    """A vehicle has entered the node of `step`."""

    agv: Agv
    step: Step


class Departure(NamedTuple):
    """A vehicle has set off. `lag` is how much longer than planned the move will take."""

    agv: Agv
    lag: float


class ServiceEnd(NamedTuple):
    """A vehicle has finished its task."""

    agv: Agv


Motion = Arrival | Departure | ServiceEnd
Order = StepsCommitted | StepsWithdrawn | VehicleReset


def next_tick(time: float) -> float:
    """The simulation runs in whole milliseconds, like the times in messages."""
    return time if math.isinf(time) else math.ceil(time * 1000 - 0.001) / 1000


class Fleet:
    """A discrete-event simulation of all vehicles.

    `now` is its time and `distance` the metres driven. Call `reschedule` after changing a vehicle
    from outside.
    """

    def __init__(self, site: Site, consumption: Mapping[str, float], now: float) -> None:
        self.floor = Floor(site)
        self.vehicles = {
            v.id: Agv(v, consumption.get(v.id, 1), self.floor.nodes) for v in site.vehicles
        }
        self.now = now
        self.distance = 0.0
        self._site = site
        self._due = dict.fromkeys(self.vehicles, math.inf)
        self._waiting_for: dict[str, dict[str, None]] = defaultdict(dict)
        self._slow: dict[str, tuple[float, float]] = {}

    @property
    def due(self) -> float:
        """When a vehicle next departs, arrives or ends a task."""
        return min(self._due.values(), default=math.inf)

    def named(self, vehicle: str) -> Agv:
        """The vehicle that a message is for."""
        if vehicle not in self.vehicles:
            raise BrokenRuleError("step_order", f"there is no vehicle {vehicle!r}")
        return self.vehicles[vehicle]

    def obey(self, order: Order) -> None:
        agv = self.named(order.data.vehicle)
        match order:
            case StepsCommitted():
                agv.take(order.data.steps)
            case StepsWithdrawn():
                agv.withdraw(order.data.from_seq)
            case VehicleReset():
                self._reset(agv, order.data)
        self.reschedule(agv)

    def remove(self, agv: Agv) -> None:
        """Takes a vehicle off the floor. Those that wait for it go on waiting until its reset."""
        agv.stop(self.now)
        agv.on_floor = False
        self.floor.remove(agv.id)
        self.reschedule(agv)

    def slow_down(self, vehicle: str, factor: float, until: float) -> None:
        self._slow[vehicle] = factor, until

    def move(self) -> Motion | None:
        """Lets time pass to the next thing that a vehicle does. A skipped move gives None."""
        agv = self.vehicles[min(self._due, key=self._due.__getitem__)]
        self.now = self._due[agv.id]
        motion: Motion | None = None
        if agv.skipped:
            agv.skipped.popleft()
        elif agv.is_serving:
            agv.end_service()
            motion = ServiceEnd(agv)
        else:
            motion = self._arrive(agv) if agv.on_the_move else self._depart(agv)
        self.reschedule(agv)
        for name in self._waiting_for.pop(agv.id, ()):
            self.reschedule(self.vehicles[name])
        return motion

    def reschedule(self, agv: Agv) -> None:
        """Works out when the vehicle next departs or arrives."""
        if wait := self._unmet(agv):
            self._due[agv.id] = math.inf
            self._waiting_for[wait.vehicle][agv.id] = None
            self._check_for_deadlock(agv)
        else:
            self._due[agv.id] = next_tick(max(agv.ready_at(), self.now))

    def unfinished(self) -> str | None:
        """What keeps some vehicle from being at rest with nothing to do."""
        for agv in self.vehicles.values():
            if wait := self._unmet(agv):
                return f"{agv.id} waits for step {wait.seq} of {wait.vehicle}"
            if agv.steps:
                return f"{agv.id} is at {agv.node} and cannot take step {agv.steps[0].seq}"
            if not agv.may_stay:
                return f"{agv.id} is left at {agv.node}, where it may not rest"
        return None

    def _reset(self, agv: Agv, reset: Reset) -> None:
        if reset.node is None:
            self.floor.remove(agv.id)
        elif reset.node in self.floor.nodes:
            self.floor.put(agv.spec, reset.node)
        else:
            raise BrokenRuleError("reset", f"{agv.id} is reset to {reset.node}, which is no node")
        agv.reset(self.now, reset)

    def _depart(self, agv: Agv) -> Departure:
        length = seconds = 0.0
        if (target := agv.steps[0].node) != agv.node:
            lane = self.floor.enter_lane(agv.spec, agv.node, target)
            length, seconds = lane.length, self._site.travel_time(lane, agv.spec)
        factor, until = self._slow.get(agv.id, (1, 0))
        lag = seconds * (factor - 1) if self.now < until else 0
        agv.depart(self.now, length, seconds + lag)
        self.distance += length
        return Departure(agv, lag)

    def _arrive(self, agv: Agv) -> Arrival:
        if (target := agv.steps[0].node) != agv.node:
            self.floor.enter_node(agv.spec, agv.node, target)
        return Arrival(agv, agv.arrive(self.now))

    def _unmet(self, agv: Agv) -> Wait | None:
        for wait in agv.waits():
            other = self.vehicles.get(wait.vehicle)
            if other is None or not other.has_done(wait):
                return wait
        return None

    def _check_for_deadlock(self, first: Agv) -> None:
        chain = [first]
        while (wait := self._unmet(chain[-1])) and wait.vehicle in self.vehicles:
            other = self.vehicles[wait.vehicle]
            if other in chain:
                circle = [agv.id for agv in (*chain[chain.index(other) :], other)]
                raise BrokenRuleError("deadlock", " waits for ".join(circle))
            chain.append(other)
