"""The simulated vehicle gateway: which reports go to the scheduler, and when."""

import math
from itertools import count

from msgspec.structs import replace

from comsat.model.events import (
    Confirmation,
    Event,
    Position,
    Report,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
    WithdrawalConfirmed,
)
from comsat.model.messages import Proposal
from comsat.model.site import Site
from comsat_daemon.simulator.agv import Agv
from comsat_daemon.simulator.fleet import Departure, Fleet, Motion, next_tick

_HEARTBEATS_PER_SILENCE_LIMIT = 3
_CHARGE_DIGITS = 6


class Gateway:
    """Turns what the vehicles do into events in `outbox`, whose ids start with `prefix`."""

    def __init__(self, site: Site, fleet: Fleet, prefix: str) -> None:
        self.outbox: list[Event] = []
        self._fleet = fleet
        self._prefix = prefix
        self._numbers = count(1)
        self._by_timetable = site.progress == "timetable"
        self._heartbeat = site.silence_limit / _HEARTBEATS_PER_SILENCE_LIMIT
        self.heartbeat_due = math.inf if self._by_timetable else fleet.now

    def sent(self, event_id: str) -> bool:
        return event_id.startswith(self._prefix)

    def pass_on(self, event: Event) -> str:
        """Sends an event of the crew's under an id of the gateway's, and gives that id."""
        self.outbox.append(replace(event, id=(name := self._next_id())))
        return name

    def report_motion(self, motion: Motion) -> None:
        agv = motion.agv
        if not isinstance(motion, Departure):
            self._report(Report(agv.id, agv.reached, charge=self._charge(agv), served=agv.served))
        elif motion.lag and self._by_timetable:
            # Unless told, the scheduler would count this step as done before it is.
            self.report_state(agv, delay=motion.lag)

    def report_state(self, agv: Agv, delay: float | None = None) -> None:
        delay = delay and next_tick(delay)
        self._report(Report(agv.id, agv.reached, agv.begun, self._charge(agv), delay, agv.served))

    def hold_back(self, proposal: Proposal | None) -> None:
        """Begins no step of a proposed withdrawal, and confirms that. None ends the proposal."""
        first = {each.vehicle: each.from_seq for each in proposal.withdrawals} if proposal else {}
        for agv in self._fleet.vehicles.values():
            agv.held_from = first.get(agv.id, math.inf)
            self._fleet.reschedule(agv)
        if proposal:
            released = {name: max(self._fleet.named(name).begun, first[name] - 1) for name in first}
            answer = Confirmation(proposal.proposal, released)
            self.outbox.append(WithdrawalConfirmed(self._next_id(), self._fleet.now, answer))

    def report_stop(self, agv: Agv, is_stopped: bool, reason: str | None = None) -> None:
        kind = VehicleStopped if is_stopped else VehicleResumed
        position = Position(agv.id, agv.reached, agv.begun, reason=reason)
        self.outbox.append(kind(self._next_id(), self._fleet.now, position))

    def beat(self) -> None:
        for agv in self._fleet.all():
            if not agv.body.is_stopped:
                self.report_state(agv)
        self.heartbeat_due = next_tick(self._fleet.now + self._heartbeat)

    def _charge(self, agv: Agv) -> float | None:
        """Read at nodes only, where there is no doubt how much of a move it includes."""
        return None if agv.on_the_move else round(max(agv.body.charge, 0), _CHARGE_DIGITS)

    def _report(self, report: Report) -> None:
        self.outbox.append(VehicleReported(self._next_id(), self._fleet.now, report))

    def _next_id(self) -> str:
        return f"{self._prefix}{next(self._numbers)}"
