"""The people who take vehicles off the floor and put them back."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

from msgspec.structs import replace

from comsat.model.events import VehiclePlaced, VehicleRemoved
from comsat.model.messages import Reset
from comsat_daemon.simulator.faults import BrokenRuleError
from comsat_daemon.simulator.fleet import Fleet, next_tick
from comsat_daemon.simulator.gateway import Gateway
from comsat_daemon.simulator.job_audit import JobAudit
from comsat_daemon.simulator.reach import Reach

_RETRY_SECONDS = 5.0


@dataclass
class _Errand:
    """One removal or placing: to be tried at `due`, or else waiting for the answer to `event`.

    `refused` are the nodes that the scheduler has called busy.
    """

    cue: VehicleRemoved | VehiclePlaced
    due: float
    event: str | None = None
    node: str | None = None
    refused: set[str] = field(default_factory=set)


class Crew:
    """Acts out removals and placings, one at a time for each vehicle.

    A removal takes effect at once. For a placing the vehicle stands still until the scheduler has
    agreed with a reset. If the node is taken, or refused as busy, the nearest other one is tried.
    """

    def __init__(self, fleet: Fleet, gateway: Gateway, audit: JobAudit, reach: Reach) -> None:
        self._fleet = fleet
        self._gateway = gateway
        self._audit = audit
        self._reach = reach
        self._errands: dict[str, deque[_Errand]] = defaultdict(deque)

    @property
    def due(self) -> float:
        return min((errands[0].due for errands in self._errands.values()), default=math.inf)

    def has_hold_of(self, vehicle: str) -> bool:
        return vehicle in self._errands or not self._fleet.vehicles[vehicle].body.on_floor

    def unfinished(self) -> str | None:
        return next((f"{name} was moved by hand and never reset" for name in self._errands), None)

    def take_on(self, cue: VehicleRemoved | VehiclePlaced) -> None:
        self._errands[cue.data.vehicle].append(_Errand(cue, self._fleet.now))

    def work(self) -> None:
        """Tries the errand that is due."""
        errand = min((errands[0] for errands in self._errands.values()), key=lambda e: e.due)
        agv, now = self._fleet.named(errand.cue.data.vehicle), self._fleet.now
        if agv.body.on_floor:
            self._gateway.report_state(agv)  # the event itself does not say how far it got
        if isinstance(errand.cue, VehiclePlaced):
            self._place(errand, errand.cue)
        elif agv.body.on_floor:
            self._audit.note_removal(agv.id, agv.steps)
            self._fleet.remove(agv)
            errand.due, errand.event = (
                math.inf,
                self._gateway.pass_on(replace(errand.cue, time=now)),
            )
        else:
            self._finish(agv.id)

    def note_reset(self, reset: Reset) -> None:
        """Call once the fleet has obeyed it. One that the crew has not asked for is left alone."""
        if reset.vehicle not in self._errands:
            return
        errand = self._errands[reset.vehicle][0]
        if reset.node != errand.node:
            places = (node or "off the floor" for node in (reset.node, errand.node))
            raise BrokenRuleError(
                "reset", "{} is reset to {}, not {}".format(reset.vehicle, *places)
            )
        if isinstance(errand.cue, VehiclePlaced) and errand.cue.data.charge is not None:
            agv = self._fleet.named(reset.vehicle)
            agv.body.charge = errand.cue.data.charge
            self._fleet.reschedule(agv)
        self._finish(reset.vehicle)

    def note_busy(self, event: str | None) -> None:
        for errand, *_ in self._errands.values():
            if errand.event == event and errand.node is not None:
                errand.refused.add(errand.node)
                errand.due = next_tick(self._fleet.now + _RETRY_SECONDS)

    def _place(self, errand: _Errand, cue: VehiclePlaced) -> None:
        agv, now = self._fleet.named(cue.data.vehicle), self._fleet.now
        nodes = self._reach.places(agv.body.spec, cue.data.node)
        if self._reach.can_work_from(agv.body.spec, cue.data.node):
            nodes = [cue.data.node, *nodes]
        free = (
            n
            for n in nodes
            if n not in errand.refused and self._fleet.floor.has_room(agv.body.spec, n)
        )
        errand.node = next(free, None)
        if errand.node is None:
            errand.refused.clear()
            errand.due = next_tick(now + _RETRY_SECONDS)
            return
        self._fleet.stop(agv)
        placed = replace(cue, time=now, data=replace(cue.data, node=errand.node))
        errand.due, errand.event = math.inf, self._gateway.pass_on(placed)

    def _finish(self, vehicle: str) -> None:
        self._errands[vehicle].popleft()
        if self._errands[vehicle]:
            self._errands[vehicle][0].due = self._fleet.now
        else:
            del self._errands[vehicle]
