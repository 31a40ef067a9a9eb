"""Master control for one site."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

import msgspec

from comsat.model import events, messages
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control import store
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.directory import Directory
from comsat_daemon.gateway.control.driver import Condition, Driver
from comsat_daemon.gateway.control.effects import SOURCE, Connected, Disconnected, Effects, Input
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.record import VehicleRecord, arrival


class MasterControl:
    """A state machine from dispatch messages, vehicle states and time to orders and reports.

    `stored` is all that earlier steps' `changes` have left. `token` begins every id, and must be
    new each time. `lacks_history` says that the site's first messages can no longer be read.

    Raises InvalidInputError if the site cannot be driven, or does not fit what is stored.
    """

    def __init__(
        self,
        site: Site,
        options: Options,
        stored: Mapping[str, bytes],
        *,
        token: str,
        now: float,
        lacks_history: bool = False,
    ) -> None:
        self._context = context = Context(site, options, token, now)
        header, records = store.read(stored)
        self._header = header or store.Header(store.FORMAT, now, lacks_history)
        context.lacks_history = self._header.lacks_history
        self._stored = dict(stored)
        self._drivers: dict[str, Driver] = {}
        for spec in site.vehicles:
            record = records.pop(spec.id) if spec.id in records else VehicleRecord(spec.origin)
            context.records[spec.id] = record
            if missing := store.misfit(record, context.roads):
                raise InvalidInputError(
                    f"vehicle {spec.id!r} is under way, and the site file has no {missing}; go "
                    "back to the file that the daemon runs"
                )
            self._drivers[spec.id] = Driver(spec, record, context)
            context.interlock.hold(spec.id, record.claims(context.roads))
        self._directory = Directory(self._drivers, context)
        self._due = dict.fromkeys(self._drivers)
        """The vehicles to be advanced, as an ordered set."""
        self._shown: dict[str, int] = {}
        """Each vehicle's `done_for_others` when its followers were last woken."""
        for gone in records:
            self._store(store.key_of(gone), None)
        self._store(store.HEADER, msgspec.json.encode(self._header))

    def step(self, now: float, inputs: Iterable[Input] = ()) -> Effects:
        """Takes one batch. The scheduler's messages must be in the order of their topic."""
        context = self._context
        context.now = max(now, context.now)
        for item in inputs:
            self._take(item)
        if min(context.alarms.values(), default=math.inf) <= context.now:
            self._due |= {name: None for name, at in context.alarms.items() if at <= context.now}
        for name in list(self._due):  # before anyone moves: a reset may have put one in the way
            self._publish_claims(self._drivers[name])
        touched: dict[str, None] = {}
        while self._due:
            name = next(iter(self._due))
            touched[name] = self._due.pop(name)
            context.alarms.pop(name, None)
            self._drivers[name].advance()
            self._publish_claims(self._drivers[name])
        for name in touched:
            self._store(store.key_of(name), msgspec.json.encode(context.records[name]))
        effects, context.effects = context.effects, Effects()
        effects.wake_at = min(context.alarms.values(), default=math.inf)
        return effects

    def conditions(self) -> Counter[Condition]:
        return Counter(driver.condition for driver in self._drivers.values())

    def _publish_claims(self, driver: Driver) -> None:
        """Lets the others know how far a vehicle is, and wakes those that wait for that."""
        context, record = self._context, driver.record
        has_freed = context.interlock.hold(driver.id, record.claims(context.roads))
        if has_freed or self._shown.get(driver.id) != record.done_for_others:
            self._shown[driver.id] = record.done_for_others
            self._due |= dict.fromkeys(sorted(context.followers.pop(driver.id, ())))

    def _store(self, key: str, value: bytes | None) -> None:
        if self._stored.get(key) != value:
            self._context.effects.changes[key] = value
            self._stored[key] = value or b""

    def _take(self, item: Input) -> None:
        match item:
            case Publication():
                if driver := self._directory.deliver(item):
                    self._due[driver.id] = None
            case Connected() | Disconnected():
                self._context.is_connected = isinstance(item, Connected)
                for driver in self._drivers.values():
                    driver.link.doubt()
                    self._skip_the_past(driver.record, math.inf)
                self._due = dict.fromkeys(self._drivers)
            case messages.WithdrawalProposed():
                self._hold_back(item.data)
            case messages.WithdrawalClosed():
                self._let_go()
            case messages.EventRejected():
                self._take_rejection(item.data)
            case _:
                name = getattr(item.data, "vehicle", None)
                if name in self._drivers and getattr(item, "source", None) != SOURCE:
                    self._take_for(self._drivers[name], item)
                    self._due[name] = None

    def _take_for(self, driver: Driver, item: messages.Message | events.Event) -> None:
        record, context = driver.record, self._context
        match item:
            case messages.StepsCommitted(data=commitment) if commitment.steps:
                self._commit(driver, commitment)
                # Until the backlog is read, a step that was still ahead may turn out withdrawn.
                self._skip_the_past(record, math.inf if context.is_connected else item.time)
            case messages.StepsWithdrawn(data=withdrawal):
                if record.withdraw(withdrawal.from_seq, context.roads):
                    detail = f"step {withdrawal.from_seq} had been released; its order is recalled"
                    context.note("late_withdrawal", driver.id, detail)
            case messages.VehicleReset(data=reset):
                record.reset(reset, context.roads)
                driver.resume()
                self._require_fit(driver, reset.seq)
            case messages.JobStatus(data=job) if job.status == "failed" and record.told_stop:
                record.drop_tasks_of(job.job)
            case events.VehicleStopped(data=stop) if record.take_once(item):
                record.fault = record.fault or stop.reason or "it was stopped by an event"
                record.last_stop_at = max(record.last_stop_at, min(item.time, context.now))
            case events.VehicleResumed() if (
                record.take_once(item) and item.time >= record.last_stop_at
            ):
                driver.resume()
            case events.VehicleReported(data=report):
                self._take_report(record, report)

    def _commit(self, driver: Driver, commitment: messages.Commitment) -> None:
        record, context, first = driver.record, self._context, commitment.steps[0].seq
        if not record.committed and context.lacks_history:
            record.renumber(first - 1)
            self._due |= dict.fromkeys(self._drivers)
        if first != record.committed + 1:
            self._refuse(driver, f"it is given step {first} where {record.committed + 1} is next")
            return
        record.commit(commitment.steps)
        self._require_fit(driver, first - 1)

    def _skip_the_past(self, record: VehicleRecord, until: float) -> None:
        """What the scheduler had counted as done before any gateway ran is not driven again."""
        if self._context.site.progress != "timetable":
            return
        for step in record.steps:
            if step.arrive + (step.service or 0) < min(until, self._header.first_start):
                record.come_to(arrival(step.seq), self._context.now)
                record.serve(step.seq)

    def _require_fit(self, driver: Driver, last_good: int) -> None:
        record, roads = driver.record, self._context.roads
        if missing := store.misfit(record, roads):
            record.withdraw(last_good + 1, roads)
            record.node = record.node if record.node in roads.nodes else None
            self._refuse(driver, f"the gateway's site file has no {missing}")

    def _refuse(self, driver: Driver, cause: str) -> None:
        driver.record.fault = driver.record.fault or f"{cause}; place it to start afresh"

    def _take_report(self, record: VehicleRecord, report: events.Report) -> None:
        """Another's report counts from a former gateway, and from people who have done a task."""
        now = self._context.now
        if record.contact is None and report.seq:
            seq = min(report.seq, record.committed)
            record.come_to(arrival(seq), now)
            record.serve(seq if report.served is None else min(report.served, seq))
        elif record.told_stop and report.served and record.order is None:
            seq = min(report.served, (record.released - 1) // 2)
            record.come_to(arrival(seq), now)
            record.serve(seq)

    def _take_rejection(self, rejection: events.Rejection) -> None:
        for driver in self._drivers.values():
            if rejection.event is not None and driver.record.placement == rejection.event:
                driver.record.placement, self._due[driver.id] = None, None
                self._context.note("event_rejected", driver.id, rejection.detail)

    def _hold_back(self, proposal: messages.Proposal) -> None:
        self._let_go()
        context, released = self._context, {}
        for withdrawal in proposal.withdrawals:
            if record := context.records.get(withdrawal.vehicle):
                released[withdrawal.vehicle] = record.released // 2
                record.held_from = max(withdrawal.from_seq, record.released // 2 + 1)
                self._due[withdrawal.vehicle] = None
        confirmation = events.Confirmation(proposal.proposal, released)
        context.send(
            events.WithdrawalConfirmed(context.new_id(), context.now, confirmation, source=SOURCE)
        )

    def _let_go(self) -> None:
        for name, record in self._context.records.items():
            if record.held_from is not None:
                record.held_from, self._due[name] = None, None
