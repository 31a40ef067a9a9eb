"""One simulated door or lift, as a state machine with no I/O and no clock."""

import math
from collections.abc import Callable

import msgspec
from msgspec import Struct

from comsat.model.site import Site, Zone
from comsat_adapters.devices import topic
from comsat_adapters.mqtt import Publication

_OPENING_SECONDS = 2.0


class _Request(Struct, frozen=True):
    request: str
    open: bool
    at: str | None = None


class VirtualDevice:
    """It starts closed, a lift `at` its zone's first node, and closes at once when it is told to.

    A ride takes as long as its lane does. With a `fault` it stays as it is. What it publishes
    gathers in `outbox`.
    """

    def __init__(self, site: Site, zone: Zone, now: float) -> None:
        self.id = zone.id
        self.zone = zone
        self.topics = [topic(site.id, zone.id, "request")]
        self.outbox: list[Publication] = []
        self.is_open = False
        self.at = next(iter(zone.nodes), None) if zone.device == "lift" else None
        self.fault: str | None = None
        self.due = math.inf
        """When it will stand open as asked."""
        self.on_change: Callable[[], None] = lambda: None
        self.now = now
        self._state_topic = topic(site.id, zone.id, "state")
        self._maps = {node.id: node.map for node in site.nodes}
        self._wanted = _Request("", open=False)
        rides = (lane for lane in site.lanes if {lane.source, lane.target} <= set(zone.nodes))
        self._ride_seconds = max(map(site.travel_time, rides), default=0.0)
        self.go_on()

    def is_open_to(self, node: str) -> bool:
        """Whether it stands open, a lift on that node's map."""
        return self.is_open and (self.at is None or self._maps.get(self.at) == self._maps[node])

    def advance(self, now: float) -> None:
        if self.due <= now:
            self.now, self.is_open, self.at = self.due, True, self._wanted.at
            self.go_on()
        self.now = max(now, self.now)

    def take(self, topic: str, payload: bytes) -> None:
        """A request, at the time of the last `advance`. One that cannot be read is ignored."""
        try:
            request = msgspec.json.decode(payload, type=_Request)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return
        if (request.open, request.at) != (self._wanted.open, self._wanted.at):
            self.due = math.inf
        self._wanted = request
        self.go_on()

    def go_on(self) -> None:
        """Does what is next, and publishes its state. Call it after changing the device."""
        wanted = self._wanted
        is_there = wanted.at == self.at
        if not self.fault:
            self.is_open &= wanted.open and is_there
        if self.fault or self.is_open or not wanted.open:
            self.due = math.inf
        elif self.due == math.inf:
            self.due = self.now + _OPENING_SECONDS + (0.0 if is_there else self._ride_seconds)
            self.at = self.at if is_there else None
        self.on_change()
        self.outbox.append(self._state())

    def greeting(self, connection: str, now: float) -> list[Publication]:
        """What it publishes as its connection comes to be in that state."""
        return [self._state()] if connection == "ONLINE" else []

    def _state(self) -> Publication:
        wanted = self._wanted
        is_ready = self.is_open and wanted.open and wanted.at == self.at and not self.fault
        state = {"request": wanted.request, "ready": is_ready}
        payload = msgspec.json.encode(state | ({"fault": self.fault} if self.fault else {}))
        return Publication(self._state_topic, payload, retained=True)
