"""Master control for one site."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import msgspec

from comsat.model import events, messages
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site, Vehicle
from comsat_adapters.formats import read_event, zone_of
from comsat_adapters.formats.text import some_of
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050.topics import Address
from comsat_daemon.gateway.control import store
from comsat_daemon.gateway.control.closures import Closures
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.devices import Devices
from comsat_daemon.gateway.control.directory import Directory
from comsat_daemon.gateway.control.driver import Condition, Driver
from comsat_daemon.gateway.control.effects import SOURCE, Connected, Disconnected, Effects, Input
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.proposals import Proposals
from comsat_daemon.gateway.control.record import VehicleRecord, arrival

_LONGEST_CAUSE = 200  # characters


class MasterControl:
    """A state machine from dispatch messages, vehicle states and time to orders and reports.

    `stored` is all that earlier steps' `changes` have left. `token` begins every id, and must be
    new each time. `lacks_history` says that the site's first messages can no longer be read.
    `former` are the versions of the site before it was reloaded.

    Raises InvalidInputError if the site cannot be driven, or what is stored cannot be read.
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
        former: Sequence[Site] = (),
    ) -> None:
        self._context = context = Context(site, former, options, token, now)
        kept = store.read(stored)
        records = kept.vehicles
        self._header = kept.header or store.Header(store.FORMAT, now, lacks_history)
        context.lacks_history = self._header.lacks_history
        self._stored = dict(stored)
        self._drivers: dict[str, Driver] = {}
        self._shown: dict[str, int] = {}
        """Each vehicle's `done_for_others` when its followers were last woken."""
        self._closures = Closures(kept.closures, context)
        self._devices = Devices(kept.devices, self._closures, context)
        for zone in sorted(kept.devices.keys() - self._devices.by_zone.keys()):
            self._store(store.key_of_device(zone), None)
        _require_known(options, site)
        for spec in site.vehicles:
            record = records.pop(spec.id, None) or VehicleRecord(spec.origin)
            if record.awaits_start:
                record.node, record.awaits_start = spec.origin, False
            self._add(spec, record)
        self._directory = Directory(self._drivers, context)
        for name, record in records.items():
            if record.steps or record.awaits_start:
                self._add_unlisted(name, record)
            else:
                self._store(store.key_of(name), None)
        self._proposals = Proposals(self._drivers, self._header, context)

    def step(self, now: float, inputs: Iterable[Input] = ()) -> Effects:
        """Takes one batch. The scheduler's messages must be in the order of their topic."""
        context = self._context
        context.now = max(now, context.now)
        for item in inputs:
            self._take(item)
        if min(context.alarms.values(), default=math.inf) <= context.now:
            context.due |= {name: None for name, at in context.alarms.items() if at <= context.now}
        for name in list(context.due):  # before anyone moves: a reset may have put one in the way
            self._publish_claims(self._drivers[name])
        touched = self._advance()
        self._proposals.confirm_when_sure()
        for name in touched | self._advance():
            self._store(store.key_of(name), msgspec.json.encode(context.records[name]))
        self._advance_devices()
        self._store(store.HEADER, msgspec.json.encode(self._header))
        effects, context.effects = context.effects, Effects()
        effects.wake_at = min([self._devices.wake_at, *context.alarms.values()])
        return effects

    def stored(self) -> dict[str, bytes]:
        """All that the steps so far have left."""
        return {key: value for key, value in self._stored.items() if value}

    def addresses(self) -> list[Address]:
        """Where its vehicles have been heard, by this gateway or a former one."""
        return [r.contact.address for r in self._context.records.values() if r.contact]

    def conditions(self) -> Counter[Condition]:
        return Counter(driver.condition for driver in self._drivers.values())

    def _add(self, spec: Vehicle, record: VehicleRecord) -> None:
        context = self._context
        context.records[spec.id] = record
        self._drivers[spec.id] = Driver(spec, record, self._devices, context)
        context.interlock.hold(spec.id, record.claims(context.roads))
        context.look_again(spec.id)

    def _add_unlisted(self, name: str, record: VehicleRecord) -> None:
        """A vehicle that only the scheduler has is not driven, but its steps are kept."""
        self._add(Vehicle(name, start=name, range=1, charge_rate=1), record)

    def _advance(self) -> dict[str, None]:
        """Advances each vehicle that is due, or becomes so, and gives them."""
        context, touched = self._context, dict[str, None]()
        while context.due:
            name = next(iter(context.due))
            touched[name] = context.due.pop(name)
            context.alarms.pop(name, None)
            self._drivers[name].advance()
            self._publish_claims(self._drivers[name])
        return touched

    def _advance_devices(self) -> None:
        self._devices.advance()
        for zone, device in self._devices.by_zone.items():
            self._store(store.key_of_device(zone), msgspec.json.encode(device.record))
        for closure in self._closures.take_changes():
            self._store(store.key_of_closure(closure), msgspec.json.encode(closure))

    def _publish_claims(self, driver: Driver) -> None:
        """Lets the others know how far a vehicle is, and wakes those that wait for that."""
        context, record = self._context, driver.record
        has_freed = context.interlock.hold(driver.id, record.claims(context.roads))
        if has_freed or self._shown.get(driver.id) != record.done_for_others:
            self._shown[driver.id] = record.done_for_others
            context.due |= dict.fromkeys(sorted(context.followers.pop(driver.id, ())))

    def _store(self, key: str, value: bytes | None) -> None:
        if self._stored.get(key) != value:
            self._context.effects.changes[key] = value
            self._stored[key] = value or b""

    def _take(self, item: Input) -> None:
        match item:
            case Publication():
                if not self._devices.deliver(item) and (driver := self._directory.deliver(item)):
                    self._context.look_again(driver.id)
            case Connected() | Disconnected():
                self._context.is_connected = isinstance(item, Connected)
                if not self._context.is_connected:
                    self._devices.forget_states()
                for driver in self._drivers.values():
                    driver.link.doubt()
                    self._skip_the_past(driver.record, math.inf)
                self._context.due = dict.fromkeys(self._drivers)
            case messages.WithdrawalProposed():
                self._proposals.open(item.data)
            case messages.WithdrawalClosed():
                self._proposals.close()
            case messages.EventRejected():
                self._take_rejection(item.data, item.time)
            case events.LaneClosed() | events.LaneOpened():
                if item.source != SOURCE:
                    self._closures.take(item)
            case _:
                name = getattr(item.data, "vehicle", "")
                is_order = isinstance(item, messages.StepsCommitted | messages.VehicleReset)
                if is_order and name not in self._drivers and item.time >= self._header.first_start:
                    self._add_unlisted(name, VehicleRecord(None, awaits_start=True))
                if name in self._drivers and getattr(item, "source", None) != SOURCE:
                    self._take_for(self._drivers[name], item)
                    self._context.look_again(name)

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
                record.placed_at = item.time if reset.node else record.placed_at
            case messages.JobStatus(data=job) if job.status == "failed" and record.told_stop:
                record.drop_tasks_of(job.job)
            case events.VehicleStopped(data=stop) if record.take_once(item):
                record.fault = record.fault or stop.reason or "it was stopped by an event"
                record.last_stop_at = max(record.last_stop_at, min(item.time, context.now))
                driver.restate()
            case events.VehicleRemoved():  # of one that is off the floor, no reset comes
                record.refused_placing = None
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
            context.due |= dict.fromkeys(self._drivers)
        if first != record.committed + 1:
            gap = f"it is given step {first} where {record.committed + 1} is next"
            record.fault = record.fault or f"{gap}; place it to start afresh"
            return
        record.commit(commitment.steps)
        driver.check_fit()

    def _skip_the_past(self, record: VehicleRecord, until: float) -> None:
        """What the scheduler had counted as done before any gateway ran is not driven again."""
        if self._context.site.progress != "timetable":
            return
        for step in record.steps:
            if step.arrive + (step.service or 0) < min(until, self._header.first_start):
                record.come_to(arrival(step.seq), self._context.now)
                record.serve(step.seq)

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

    def _take_rejection(self, rejection: events.Rejection, time: float) -> None:
        for driver in self._drivers.values():
            if rejection.event is not None and driver.record.placement == rejection.event:
                driver.record.placement = None
                self._context.look_again(driver.id)
                self._context.note("event_rejected", driver.id, rejection.detail)
        if rejection.source == SOURCE or rejection.reason not in ("node_busy", "invalid"):
            return
        match read_event(
            rejection.text.encode(errors="replace"), time, zone_of(self._context.site)
        ):
            case events.Received(event=events.VehiclePlaced(data=placement)):
                placed = self._drivers.get(placement.vehicle)
                # Rejections and resets come by two topics, so this may be from before a placing.
                if placed and time > placed.record.placed_at:
                    placed.record.refused_placing = (
                        placement.node,
                        rejection.detail[:_LONGEST_CAUSE],
                    )
                    placed.restate()
                    self._context.look_again(placed.id)


def _require_known(options: Options, site: Site) -> None:
    names = {name for vehicle in site.vehicles for name in (vehicle.id, vehicle.type)}
    if unknown := sorted(options.vehicles.keys() - names):
        raise InvalidInputError(f"`vehicles`: the site has no vehicle or type {some_of(unknown)}")
