"""What the scheduler is told of one vehicle, and when."""

import math

from msgspec.structs import replace

from comsat.model.events import Position, Report, VehicleReported, VehicleResumed, VehicleStopped
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import SOURCE
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.record import VehicleRecord, arrival

_HEARTBEATS_PER_SILENCE_LIMIT = 4
_DEPARTURE_SECONDS = 2.0  # a departure this soon after an arrival is not worth a report of its own
_CHARGE_STEP = 0.05


class Reporter:
    """Sends `vehicle.reported`, `vehicle.stopped` and `vehicle.resumed`, all at first hand."""

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self.stopped_at = -math.inf
        """When a stop was last reported."""
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._last = Report(vehicle, record.reached, record.begun, served=record.served)
        self._last_at = -math.inf
        self._last_charge = math.inf

    def report_progress(self, *, topped_out: bool) -> None:
        record, context, state = self._record, self._context, self._link.state
        if state is None or not (topped_out or self._is_due(state.charge)):
            return
        charge = None
        if record.begun == record.reached or record.reached != self._last.seq:
            # Only at a node is it clear how much of a move a reading includes.
            charge = self._last_charge = round(state.charge, 4)
        self._last = Report(
            self._vehicle, record.reached, record.begun, charge, served=record.served
        )
        self._last_at = context.now
        # To the scheduler, a step that is reported vouches for the waits of all steps before it.
        report = Report(self._vehicle, charge=charge) if record.skipped else self._last
        report = replace(report, first_hand=True, topped_out=topped_out and charge is not None)
        context.send(VehicleReported(context.new_id(), context.now, report, source=SOURCE))

    def report_stop(self, reason: str | None) -> None:
        """Tells of a stop or its end; and again when less is released, as more can be withdrawn."""
        record, context = self._record, self._context
        stop = None if reason is None else (reason, record.released)
        if stop == record.told_stop:
            return
        repeats = record.told_stop is not None and record.told_stop[0] == reason
        record.told_stop = stop
        # Given a position, the scheduler takes the vehicle to stand there, and to get no further.
        is_sure = record.released <= arrival(record.begun) and not record.skipped
        seq, begun = (record.reached, record.begun) if is_sure else (None, None)
        position = Position(self._vehicle, seq, begun, reason=reason, first_hand=True)
        kind = VehicleResumed if reason is None else VehicleStopped
        context.send(kind(context.new_id(), context.now, position, source=SOURCE))
        if reason is None:
            context.note("resumed", self._vehicle, "it can go on")
        else:
            self.stopped_at = context.now
            if not repeats:
                context.note("stopped", self._vehicle, reason)

    def _is_due(self, charge: float) -> bool:
        record, context, last = self._record, self._context, self._last
        if (record.reached, record.served) != (last.seq, last.served):
            return True
        if not self._link.is_trusted or self._link.heard_at <= self._last_at:
            return False
        waited = context.now - self._last_at
        if record.begun != last.begun and waited >= _DEPARTURE_SECONDS:
            return True
        if record.begun == record.reached and abs(charge - self._last_charge) >= _CHARGE_STEP:
            return True
        heartbeat = context.site.silence_limit / _HEARTBEATS_PER_SILENCE_LIMIT
        return bool(record.steps) and context.has_come(self._vehicle, self._last_at + heartbeat)
