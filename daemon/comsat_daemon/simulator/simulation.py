"""The simulated plant as a state machine: messages in, events out, no I/O and no clock."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import median
from typing import get_args

from msgspec.structs import replace

from comsat.model.events import (
    Event,
    JobCancelled,
    JobSubmitted,
    JobUpdated,
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Placement,
    VehicleName,
    VehicleOffDuty,
    VehicleOnDuty,
    VehiclePlaced,
    VehicleRemoved,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
    WithdrawalConfirmed,
)
from comsat.model.messages import (
    EventRejected,
    JobStatus,
    Message,
    SolveFinished,
    StepsCommitted,
    StepsWithdrawn,
    VehicleReset,
    WithdrawalClosed,
    WithdrawalProposed,
)
from comsat.model.site import Site
from comsat_daemon.simulator.agv import Agv
from comsat_daemon.simulator.body import CHARGE_TOLERANCE
from comsat_daemon.simulator.crew import Crew
from comsat_daemon.simulator.faults import BrokenRuleError, Fault, Rule
from comsat_daemon.simulator.fleet import Arrival, Fleet, Order, next_tick
from comsat_daemon.simulator.gateway import Gateway
from comsat_daemon.simulator.job_audit import JobAudit
from comsat_daemon.simulator.radio import Radio
from comsat_daemon.simulator.reach import Reach
from comsat_daemon.simulator.restrictions import Restrictions
from comsat_daemon.simulator.script import Cue, People, Slowdown, SlowLane, with_node_ids
from comsat_daemon.simulator.summary import Summary
from comsat_daemon.simulator.tally import Tally
from comsat_daemon.simulator.watchdog import Watchdog

Tell = Callable[[Sequence[Event], Sequence[Message]], None]
"""Hears what a running simulation sends and receives."""


class Simulation:
    """Acts out a script. Call `advance` at `due` at the latest, until it is `over`.

    It is over when the script has ended, every job is accounted for and every vehicle is at rest,
    or at the first broken rule. An `endless` one outlasts its script, to drive the jobs of others.
    `consumption` is the range that a metre really uses, by vehicle. Its events' ids begin with
    `prefix`, and go through the `radio` if it has one.
    """

    def __init__(
        self,
        site: Site,
        script: Iterable[Cue],
        *,
        start: float = 0.0,
        consumption: Mapping[str, float] | None = None,
        prefix: str = "",
        endless: bool = False,
        radio: Radio | None = None,
    ) -> None:
        self.site = site
        self.start = start
        self.fault: Fault | None = None
        self._script = iter(script)
        self._cue = next(self._script, None)
        self._prefix = prefix
        self._endless = endless
        self._fleet = Fleet(site, consumption or {}, start)
        self._gateway = Gateway(site, self._fleet, f"{prefix}report-")
        self._audit = JobAudit(site)
        self._reach = Reach(site)
        self._node_ids = site.node_ids()
        self._crew = Crew(self._fleet, self._gateway, self._audit, self._reach)
        self._restrictions = Restrictions(grace=site.commit_lead)
        self._radio = radio
        self._tally = Tally()
        self._watchdog = Watchdog(site, self._fleet, self._crew, self._audit, self._restrictions)

    @property
    def now(self) -> float:
        return self._fleet.now

    @property
    def over(self) -> bool:
        if self.fault or self._watchdog.has_given_up:
            return True
        return not (self._endless or self._cue or self._watchdog.is_work_left())

    @property
    def due(self) -> float:
        """When something next happens, unless a message comes first."""
        return self.now if self._gateway.outbox else self._next_due()

    def advance(self, now: float) -> list[Event]:
        """Lets time pass, and gives the events that reach the scheduler at `now`."""
        with self._catching_faults():
            while not self.over and (due := self._next_due()) <= now:
                self._fleet.now = max(due, self.now)
                self._do_next(due)
            self._fleet.now = max(now, self.now)
        events = self._take_events()
        return self._radio.transmit(events, self.now) if self._radio else events

    def receive(self, messages: Iterable[Message]) -> None:
        """Takes the scheduler's messages, at the time of the last `advance`."""
        with self._catching_faults():
            for message in messages:
                self._receive(message)

    def interject(self, event: Event) -> None:
        """Acts out an operator's event now, as if the script had it.

        One that names something unknown goes to the scheduler as it is, to be rejected.
        """
        event = with_node_ids(replace(event, time=self.now), self._node_ids)
        if isinstance(event, WithdrawalConfirmed):
            return  # that is for the gateway to say
        vehicle = getattr(event.data, "vehicle", None)
        node = getattr(event.data, "node", None)
        if vehicle not in (None, *self._fleet.vehicles) or node not in (None, *self._node_ids):
            self._gateway.outbox.append(event)
            return
        if isinstance(event, VehiclePlaced) and not event.data.charge:
            # People would not put a vehicle back with a battery that may be flat.
            event = replace(event, data=replace(event.data, charge=1))
        with self._catching_faults():
            self._act_out(event)
        self._watchdog.note_activity()

    def rejoin(self, history: Iterable[Message]) -> list[Event]:
        """Takes over from an earlier simulation, whose vehicles drove the orders in `history`."""
        start = self.now
        with self._catching_faults():
            self._fleet.now = 0
            for order in history:
                if isinstance(order, VehicleReset):
                    # It is put there long before it really was.
                    self._fleet.floor.waived = get_args(Rule)
                if isinstance(order, StepsCommitted | StepsWithdrawn | VehicleReset):
                    self._fleet.obey(order)
            while self._fleet.due <= start:
                self._fleet.move()
        self._fleet.floor.waived = ()
        self._fleet.now = start
        self._watchdog.note_activity()
        for agv in self._fleet.all():
            agv.body.driven = 0
            if agv.body.on_floor and (agv.begun or agv.steps):
                self._gateway.report_stop(agv, is_stopped=False)
                self._gateway.report_state(agv)
        return self._take_events()

    def leave(self) -> list[Event]:
        """The events that end the disruptions under way, which would outlast an interrupted run."""
        for agv in self._fleet.vehicles.values():
            if not agv.body.on_floor:
                places = self._reach.places(agv.body.spec, agv.body.spec.origin)
                free = (node for node in places if self._fleet.floor.has_room(agv.body.spec, node))
                placement = Placement(agv.id, next(free, agv.node), charge=1)
                self._gateway.pass_on(VehiclePlaced("back", self.now, placement))
            elif agv.body.is_stopped:
                self._gateway.report_stop(agv, is_stopped=False)
        for _, ends in self._restrictions.closed.values():
            self._gateway.pass_on(LaneOpened("open", self.now, LaneEnds(ends.source, ends.target)))
        for name in self._restrictions.off_duty:
            self._gateway.pass_on(VehicleOnDuty("on", self.now, VehicleName(name)))
        return self._take_events()

    def summary(self) -> Summary:
        tally = self._tally
        return Summary(
            site=self.site.id,
            vehicles=len(self.site.vehicles),
            seconds=round(self.now - self.start, 3),
            interrupted=not self.over,
            submitted=self._audit.submitted,
            closed=dict(self._audit.closed),
            on_time=self._audit.on_time,
            distance=round(sum(agv.body.driven for agv in self._fleet.all()), 3),
            lowest_charge=round(tally.lowest_charge, 4),
            disruptions=dict(
                tally.disruptions + (self._radio.mishaps if self._radio else Counter())
            ),
            solves=tally.solves,
            median_solve_seconds=median(tally.solve_seconds or [0.0]),
            slowest_solve_seconds=max(tally.solve_seconds, default=0.0),
            fault=self.fault,
        )

    @contextmanager
    def _catching_faults(self) -> Iterator[None]:
        try:
            yield
        except BrokenRuleError as broken:
            self.fault = self.fault or Fault(self.now, broken.rule, str(broken))

    def _take_events(self) -> list[Event]:
        events, self._gateway.outbox = self._gateway.outbox, []
        return [replace(event, time=self.now) for event in events]

    def _cue_due(self) -> float:
        return next_tick(self._cue.time) if self._cue else math.inf

    def _next_due(self) -> float:
        motion, standstill = self._fleet.due, math.inf
        if math.isinf(motion):
            standstill = self._watchdog.deadline(script_goes_on=self._cue is not None)
        return min(motion, self._crew.due, self._cue_due(), self._gateway.heartbeat_due, standstill)

    def _do_next(self, due: float) -> None:
        if self._fleet.due == due:
            self._move()
        elif self._crew.due == due:
            self._crew.work()
        elif self._cue and self._cue_due() == due:
            self._act_out(self._cue)
            self._cue = next(self._script, None)
            self._watchdog.note_activity()
        elif self._gateway.heartbeat_due == due:
            self._gateway.beat()
        else:
            self._watchdog.give_up()

    def _move(self) -> None:
        motion = self._fleet.move()
        self._watchdog.note_activity()
        if motion:
            self._gateway.report_motion(motion)
        if isinstance(motion, Arrival):
            self._tally.note_charge(max(motion.agv.body.charge, 0))
            self._audit.note_service(motion.agv.id, motion.step, self.now)
            if self._fleet.floor.nodes[motion.agv.node].parking:
                self._check_way_to_charger(motion.agv)

    def _check_way_to_charger(self, agv: Agv) -> None:
        needed = self._reach.metres_to_charger(agv.body.spec, agv.node) or 0
        if agv.body.range_left(needed) < -CHARGE_TOLERANCE:
            left = agv.body.range_left()
            raise BrokenRuleError(
                "flat_battery",
                f"{agv.id} parks at {agv.node} with {left:.2f} m, {needed:.2f} m from a charger",
            )

    def _act_out(self, cue: Cue) -> None:
        self._tally.note_cue(cue)
        match cue:
            case Slowdown() | SlowLane() | People():
                self._fleet.going.take(cue)
            case VehicleReported() | VehicleStopped() | VehicleResumed():
                if not self._crew.has_hold_of(cue.data.vehicle):
                    self._disturb(cue)
            case VehicleRemoved() | VehiclePlaced():
                self._crew.take_on(cue)
            case LaneClosed() | LaneOpened() | VehicleOffDuty() | VehicleOnDuty():
                self._restrictions.note(cue, self.now)
                self._gateway.outbox.append(cue)
            case JobSubmitted() | JobUpdated() | JobCancelled():
                self._audit.note_event(cue)
                self._gateway.outbox.append(cue)

    def _disturb(self, cue: VehicleReported | VehicleStopped | VehicleResumed) -> None:
        agv = self._fleet.named(cue.data.vehicle)
        if isinstance(cue, VehicleReported):
            if cue.data.charge is not None:
                agv.body.charge = cue.data.charge
            agv.body.stall(cue.data.delay or 0)
            self._fleet.reschedule(agv)
            self._gateway.report_state(agv, cue.data.delay)
        else:
            self._fleet.stop(agv, is_stopped := isinstance(cue, VehicleStopped))
            self._gateway.report_stop(agv, is_stopped, cue.data.reason if is_stopped else None)

    def _receive(self, message: Message) -> None:
        match message:
            case StepsCommitted() | StepsWithdrawn() | VehicleReset():
                self._obey(message)
            case WithdrawalProposed():
                self._gateway.hold_back(message.data)
            case WithdrawalClosed():
                self._gateway.hold_back(None)
            case JobStatus():
                self._audit.note_status(message.data)
            case EventRejected(data=rejection) if rejection.reason == "node_busy":
                self._crew.note_busy(rejection.event)
            case EventRejected(data=rejection) if rejection.event:
                if self._gateway.sent(rejection.event) or rejection.reason == "crashes_solver":
                    raise BrokenRuleError("event_refused", rejection.detail)
                self._audit.note_refusal(rejection.event)
            case SolveFinished():
                self._tally.note_solve(message.data.seconds)

    def _obey(self, order: Order) -> None:
        agv = self._fleet.named(order.data.vehicle)
        if isinstance(order, StepsCommitted):
            self._restrictions.check(order, agv, self._audit.loads_of(agv.id))
        elif isinstance(order, VehicleReset) and order.data.node and agv.is_serving:
            self._audit.note_interruption(agv.id)
        self._fleet.obey(order)
        if isinstance(order, VehicleReset):
            self._crew.note_reset(order.data)
        self._watchdog.note_activity()
