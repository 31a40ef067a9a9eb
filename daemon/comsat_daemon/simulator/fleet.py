"""The vehicles together: each drives its committed steps as soon as they and their waits allow."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from comsat.model.messages import StepsCommitted, StepsWithdrawn, VehicleReset
from comsat.model.plan import Step, Wait
from comsat.model.site import Site
from comsat_daemon.simulator.agv import Agv
from comsat_daemon.simulator.body import Body
from comsat_daemon.simulator.faults import BrokenRuleError
from comsat_daemon.simulator.floor import Floor
from comsat_daemon.simulator.going import Going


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
    """A discrete-event simulation of all vehicles, which has come as far as `now`.

    A body's time passes only when it is needed, so get a vehicle from `named` to read or change its
    body, and call `reschedule` after a change.
    """

    def __init__(self, site: Site, consumption: Mapping[str, float], now: float) -> None:
        self.floor = Floor(site)
        self.vehicles = {  # from time 0, so that they can also drive the orders of the past
            spec.id: Agv(Body(spec, min(now, 0), consumption.get(spec.id, 1)), self.floor)
            for spec in site.vehicles
        }
        self.now = now
        self._due = dict.fromkeys(self.vehicles, math.inf)
        self._waiting_for: dict[str, dict[str, None]] = defaultdict(dict)
        self.going = Going()

    @property
    def due(self) -> float:
        """When a vehicle next departs, arrives or ends a task."""
        return min(self._due.values(), default=math.inf)

    def named(self, vehicle: str) -> Agv:
        """A vehicle as it is now."""
        if vehicle not in self.vehicles:
            raise BrokenRuleError("step_order", f"there is no vehicle {vehicle!r}")
        self.vehicles[vehicle].body.pass_time(self.now)
        return self.vehicles[vehicle]

    def all(self) -> list[Agv]:
        return [self.named(vehicle) for vehicle in self.vehicles]

    def obey(self, order: Order) -> None:
        agv = self.named(order.data.vehicle)
        match order:
            case StepsCommitted():
                agv.take(order.data.steps)
            case StepsWithdrawn():
                agv.withdraw(order.data.from_seq)
            case VehicleReset():
                agv.reset(order.data)
        self.reschedule(agv)

    def remove(self, agv: Agv) -> None:
        """Takes a vehicle off the floor. Those that wait for it go on waiting until its reset."""
        self.floor.carry(agv.body, None)
        self.stop(agv)

    def stop(self, agv: Agv, is_stopped: bool = True) -> None:
        agv.body.is_stopped = is_stopped
        self.reschedule(agv)

    def move(self) -> Motion | None:
        """Lets time pass to the next thing that a vehicle does. A skipped move gives None."""
        name = min(self._due, key=self._due.__getitem__)
        self.now = self._due[name]
        agv = self.named(name)
        motion: Motion | None = None
        if agv.skipped:
            agv.skipped.popleft()
        elif agv.is_serving:
            agv.served = agv.reached
            motion = ServiceEnd(agv)
        elif agv.on_the_move:
            motion = Arrival(agv, agv.arrive())
        else:
            motion = self._depart(agv)
        self.reschedule(agv)
        for other in self._waiting_for.pop(name, ()):
            self.reschedule(self.vehicles[other])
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

    def _depart(self, agv: Agv) -> Departure:
        way = agv.node, agv.steps[0].node
        lag = agv.depart(self.going.slowness(agv.id, way, self.now))
        if way[0] != way[1]:
            agv.body.stall(held := self.going.hold_up(self.floor.measure(way, agv.body.spec)[0]))
            lag += held
        return Departure(agv, lag)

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
