"""The simulated plant as a state machine: messages in, events out, no I/O and no clock."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import median

from msgspec.structs import replace

from comsat.model.events import (
    Event,
    JobCancelled,
    JobSubmitted,
    JobUpdated,
    LaneClosed,
    LaneEnds,
    LaneOpened,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.messages import (
    EventRejected,
    JobStatus,
    Message,
    SolveFinished,
    StepsCommitted,
    StepsWithdrawn,
)
from comsat.model.site import Site
from comsat_daemon.simulator.faults import BrokenRuleError, Fault
from comsat_daemon.simulator.fleet import Arrival, Fleet, next_tick
from comsat_daemon.simulator.gateway import Gateway
from comsat_daemon.simulator.job_audit import JobAudit
from comsat_daemon.simulator.script import Cue, Slowdown
from comsat_daemon.simulator.summary import Summary

Tell = Callable[[Sequence[Event], Sequence[Message]], None]
"""Hears what a running simulation sends and receives."""

_TIMED_SOLVES = 100_000


class Simulation:
    """Acts out a script. Call `advance` at `due` at the latest, until it is `over`.

    It is over when the script has ended, every job is accounted for and every vehicle is home, or
    at the first broken rule. An `endless` one outlasts its script, to drive the jobs of others.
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
        self._closed_lanes: dict[frozenset[str], LaneEnds] = {}
        self._disruptions: Counter[str] = Counter()
        self._solves = 0
        self._solve_seconds: deque[float] = deque(maxlen=_TIMED_SOLVES)
        self._lowest_charge = 1.0
        self._last_activity = start
        self._given_up = False
        # Nothing may move while the fleet charges for a job that is a whole window away.
        self._standstill_limit = site.window + max(
            (vehicle.range / vehicle.charge_rate for vehicle in site.vehicles), default=0
        )

    @property
    def now(self) -> float:
        return self._fleet.now

    @property
    def over(self) -> bool:
        if self.fault or self._given_up:
            return True
        return not (self._endless or self._cue or self._has_work())

    @property
    def due(self) -> float:
        """When something next happens, unless a message comes first."""
        motion = self._fleet.due
        standstill = self._standstill_at() if math.isinf(motion) else math.inf
        return min(motion, self._cue_due(), self._gateway.heartbeat_due, standstill)

    def advance(self, now: float) -> list[Event]:
        """Lets time pass, and gives the events that the plant sends at `now`."""
        with self._catching_faults():
            while not self.over and (due := self.due) <= now:
                self._fleet.now = max(due, self.now)
                self._do_next(due)
            self._fleet.now = max(now, self.now)
        return self._take_events()

    def receive(self, messages: Iterable[Message]) -> None:
        """Takes the scheduler's messages, at the time of the last `advance`."""
        with self._catching_faults():
            for message in messages:
                self._receive(message)

    def rejoin(self, history: Iterable[Message]) -> list[Event]:
        """Takes over from an earlier simulation, whose vehicles drove the orders in `history`."""
        start = self.now
        with self._catching_faults():
            self._fleet.now = 0
            for order in history:
                self._receive(order)
            while self._fleet.due <= start:
                self._fleet.move()
        self._fleet.now = self._last_activity = start
        self._fleet.distance = 0
        for agv in self._fleet.vehicles.values():
            if agv.begun or agv.steps:
                self._gateway.report_resume(agv)
                self._gateway.report_state(agv)
        return self._take_events()

    def leave(self) -> list[Event]:
        """The events that end the disruptions under way, which would outlast an interrupted run."""
        for agv in self._fleet.vehicles.values():
            if agv.stopped_since is not None:
                self._gateway.report_resume(agv)
        self._gateway.outbox += [
            LaneOpened(f"{self._prefix}reopen{number}", self.now, ends)
            for number, ends in enumerate(self._closed_lanes.values(), 1)
        ]
        return self._take_events()

    def summary(self) -> Summary:
        return Summary(
            site=self.site.id,
            vehicles=len(self.site.vehicles),
            seconds=round(self.now - self.start, 3),
            interrupted=not self.over,
            submitted=self._audit.submitted,
            closed=dict(self._audit.closed),
            on_time=self._audit.on_time,
            distance=round(self._fleet.distance, 3),
            lowest_charge=round(self._lowest_charge, 4),
            disruptions=dict(self._disruptions),
            solves=self._solves,
            median_solve_seconds=median(self._solve_seconds or [0.0]),
            slowest_solve_seconds=max(self._solve_seconds, default=0.0),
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

    def _do_next(self, due: float) -> None:
        if self._fleet.due == due:
            self._move()
        elif self._cue and self._cue_due() == due:
            self._act_out(self._cue)
            self._cue, self._last_activity = next(self._script, None), self.now
        elif self._gateway.heartbeat_due == due:
            self._gateway.beat()
        else:
            self._give_up()

    def _move(self) -> None:
        motion = self._fleet.move()
        self._last_activity = self.now
        self._gateway.report_motion(motion)
        if isinstance(motion, Arrival):
            self._lowest_charge = min(self._lowest_charge, motion.agv.battery(self.now))
            self._audit.note_service(motion.agv.id, motion.step, self.now)

    def _act_out(self, cue: Cue) -> None:
        match cue:
            case Slowdown():
                self._fleet.slow_down(cue.vehicle, cue.factor, cue.until)
                self._disruptions["slowdown"] += 1
                return
            case VehicleReported() | VehicleStopped() | VehicleResumed():
                self._disturb(cue)
                return
            case LaneClosed(data=ends):
                self._closed_lanes[frozenset((ends.source, ends.target))] = ends
                self._disruptions["closure"] += 1
            case LaneOpened(data=ends):
                self._closed_lanes.pop(frozenset((ends.source, ends.target)), None)
            case JobSubmitted() | JobUpdated() | JobCancelled():
                self._audit.note_event(cue)
        self._gateway.outbox.append(cue)

    def _disturb(self, cue: VehicleReported | VehicleStopped | VehicleResumed) -> None:
        agv = self._fleet.vehicles[cue.data.vehicle]
        if isinstance(cue, VehicleStopped):
            agv.stop(self.now)
            self._gateway.report_stop(agv)
            self._disruptions["breakdown"] += 1
        elif isinstance(cue, VehicleResumed):
            agv.resume(self.now)
            self._gateway.report_resume(agv)
        else:
            if cue.data.charge is not None:
                agv.set_battery(self.now, cue.data.charge)
            if cue.data.delay:
                agv.pause(self.now, cue.data.delay)
                self._disruptions["stall"] += 1
            self._gateway.report_state(agv, cue.data.delay)
        self._fleet.reschedule(agv)

    def _receive(self, message: Message) -> None:
        match message:
            case StepsCommitted() | StepsWithdrawn():
                self._fleet.obey(message)
                self._last_activity = self.now
            case JobStatus():
                self._audit.note_status(message.data)
            case EventRejected(data=rejection) if rejection.event:
                if self._gateway.sent(rejection.event) or rejection.reason == "crashes_solver":
                    raise BrokenRuleError("event_refused", rejection.detail)
                self._audit.note_refusal(rejection.event)
            case SolveFinished():
                self._solves += 1
                self._solve_seconds.append(message.data.seconds)

    def _has_work(self) -> bool:
        return bool(self._audit.open or self._fleet.unfinished())

    def _disrupted(self) -> bool:
        stopped = (agv.stopped_since is not None for agv in self._fleet.vehicles.values())
        return bool(self._closed_lanes) or any(stopped)

    def _standstill_at(self) -> float:
        """When a plant in which nothing moves has been waiting for too long."""
        if not self._has_work() or (self._cue and self._disrupted()):
            return math.inf
        return max(self._last_activity, self._audit.last_window_time()) + self._standstill_limit

    def _give_up(self) -> None:
        self._given_up = True
        idle = f"nothing has moved for {self._standstill_limit:.0f} s"
        stranded = self._disrupted()
        if not stranded and (problem := self._fleet.unfinished()):
            raise BrokenRuleError("deadlock", f"{idle}: {problem}")
        if problem := self._audit.unfinished(stranded=stranded):
            raise BrokenRuleError("job", f"{idle}: {problem}")
