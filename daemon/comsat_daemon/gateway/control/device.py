"""The conversation with one door or lift."""

import math

from msgspec import Struct

from comsat.model.site import Zone
from comsat_adapters import devices
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050.incoming import BadMessageError
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import Incident

_REPEAT_SECONDS = 3.0
_SILENT_SECONDS = 30.0  # time for a bridge to restart, and for it to find the broker again
_SLOW_SECONDS = 120.0  # a lift that also carries people may take a minute or two
_COMPLAINT_SECONDS = 60.0
_LONGEST_FAULT = 150  # characters
_SILENT = "it does not take its request over MQTT"
_STUCK = "it takes its request, but does not open"


class DeviceRecord(Struct, omit_defaults=True):
    """The latest request to a device, and its fault. Stored as it stands, so only add to it."""

    request: devices.Request | None = None
    fault: str | None = None


class Device:
    """Asks a zone's device, and knows whether it stands open as asked.

    A request is stored before it is sent, and is sent again unchanged until it has been met. So
    neither a lost message nor a killed gateway makes a device do anything twice.

    One that takes a request and does not meet it is asked anew. If that does not help, it is out
    of order until it opens, so its request then stands though no vehicle comes.
    """

    def __init__(self, zone: Zone, record: DeviceRecord, context: Context) -> None:
        self.zone = zone
        self.record = record
        self.wake_at = math.inf
        self._context = context
        self._state: devices.State | None = None
        self._sent_at = self._complained_at = -math.inf
        self._unanswered_since = self._unready_since = math.inf
        self._is_slow = False

    def __str__(self) -> str:
        return f"the {self.zone.device} {self.zone.id}"

    @property
    def user(self) -> str | None:
        """The vehicle that it is asked to stand open for."""
        return self.record.request.vehicle if self.record.request else None

    @property
    def is_ready(self) -> bool:
        state = self._state
        return bool(state and self._has_answered and state.ready and not state.fault)

    def is_open_for(self, vehicle: str, at: str | None) -> bool:
        return self._is_asked(vehicle, at) and self.is_ready

    def is_shut(self) -> bool:
        """Whether it has said that it is not ready. After a break in the connection, it has not."""
        return self._state is not None and not self.is_ready

    def ask(self, vehicle: str | None, at: str | None) -> None:
        """Has it stand open for a vehicle, a lift `at` a cabin node; or says that none needs it."""
        if not self._is_asked(vehicle, at) and (vehicle or self.record.fault != _STUCK):
            self._request(vehicle, at)
            self._is_slow = False

    def take(self, payload: bytes) -> None:
        try:
            self._state = state = devices.read_state(payload) if payload else None
        except BadMessageError as error:
            self._state, now = None, self._context.now  # it may have told of anything
            repeats = now < self._complained_at + _COMPLAINT_SECONDS
            self._complained_at = self._complained_at if repeats else now
            self._note(error.defect, f"sent a state that is ignored: {error}", repeats=repeats)
            return
        if self._has_answered:
            self._unanswered_since = math.inf
        if state and state.fault:
            self._set_fault(state.fault[:_LONGEST_FAULT])
        elif state and not self._still_fails():
            self._set_fault(None)

    def forget_state(self) -> None:
        """Call when the connection is lost."""
        self._state, self._sent_at = None, -math.inf
        self._unanswered_since = self._unready_since = math.inf

    def advance(self) -> None:
        """Sends the request if that is due, and notices a device that does not meet it."""
        context, request, self.wake_at = self._context, self.record.request, math.inf
        if request is None or not context.is_connected:
            return
        if self._has_answered and not self.record.fault and (self.is_ready or not request.open):
            self._unready_since, self._is_slow = math.inf, False
            return
        if context.now >= self._sent_at + _REPEAT_SECONDS:
            topic = devices.topic(context.site.id, self.zone.id, "request")
            context.effects.publications.append(Publication(topic, request.encode(), retained=True))
            self._sent_at = context.now
        self.wake_at = self._sent_at + _REPEAT_SECONDS
        if self.record.fault not in (None, _STUCK) or not request.open:
            self._unanswered_since = self._unready_since = math.inf
        elif not self._has_answered:
            self._unanswered_since = min(self._unanswered_since, context.now)
            if context.now >= self._unanswered_since + _SILENT_SECONDS:
                self._set_fault(_SILENT)
        else:
            self._await_opening(request)

    def _await_opening(self, request: devices.Request) -> None:
        self._unready_since = min(self._unready_since, self._context.now)
        if self._context.now < self._unready_since + _SLOW_SECONDS:
            return
        if self._is_slow:
            self._set_fault(_STUCK)
        elif not self.record.fault:
            self._note("device_slow", "has taken its request, but is still not ready")
        self._request(request.vehicle, request.at)
        self._is_slow = True

    def _request(self, vehicle: str | None, at: str | None) -> None:
        text = self._context.new_id()
        self.record.request = devices.Request(text, vehicle is not None, vehicle, at)
        self._sent_at, self._unready_since = -math.inf, math.inf

    def _still_fails(self) -> bool:
        """Whether a fault lasts that the gateway has found, and the device does not tell of."""
        fault = self.record.fault
        return not self.is_ready if fault == _STUCK else fault == _SILENT and not self._has_answered

    @property
    def _has_answered(self) -> bool:
        state, request = self._state, self.record.request
        return bool(state and request and state.request == request.request)

    def _is_asked(self, vehicle: str | None, at: str | None) -> bool:
        request = self.record.request
        return request is not None and (request.vehicle, request.at) == (vehicle, at)

    def _set_fault(self, fault: str | None) -> None:
        if fault and fault != self.record.fault:
            self._note("device_fault", f"is out of order: {fault}")
        elif self.record.fault and not fault:
            self._note("device_repaired", "works again")
        self.record.fault = fault

    def _note(self, incident: Incident, words: str, *, repeats: bool = False) -> None:
        self._context.note(incident, self.user or "", f"{self} {words}", repeats=repeats)
