"""The site's doors and lifts: which vehicle each is asked for, and what its fault closes."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from comsat.model.plan import Step
from comsat_adapters import devices
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control.closures import Closures, Ends, ends_of
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.device import Device, DeviceRecord
from comsat_daemon.gateway.control.record import arrival, departure


class _Call(NamedTuple):
    """A vehicle's next need of a device. The least comes first."""

    can_wait: bool
    depart: float
    vehicle: str
    at: str | None


class Devices:
    """Asks each device for one vehicle at a time.

    That is the vehicle which holds its zone. While none does, it is the one that is planned to
    enter next, from when it sets off on that leg, so that it seldom has to brake. One that waits
    for nothing else goes before it, so an early request can never hold anyone up.
    """

    def __init__(
        self, stored: Mapping[str, DeviceRecord], closures: Closures, context: Context
    ) -> None:
        site = context.site
        self.by_zone = {
            zone.id: Device(zone, stored.get(zone.id) or DeviceRecord(), context)
            for zone in site.zones
            if zone.device
        }
        self._closures = closures
        self._context = context
        self._by_topic = {devices.topic(site.id, z, "state"): d for z, d in self.by_zone.items()}
        self._calls: dict[Device, dict[str, _Call]] = {each: {} for each in self.by_zone.values()}
        self._entrances: dict[Device, list[Ends]] = {each: [] for each in self._calls}
        for lane in site.lanes:
            ends = ends_of(lane.source, lane.target)
            for device in self._on(*ends):
                if not set(ends) <= set(device.zone.nodes):
                    self._entrances[device].append(ends)

    @property
    def wake_at(self) -> float:
        return min((device.wake_at for device in self._calls), default=math.inf)

    def deliver(self, publication: Publication) -> bool:
        """Takes a device's state. False if the message is from no device, of any site."""
        if device := self._by_topic.get(publication.topic):
            device.take(publication.payload)
            if device.user in self._context.records:
                self._recall_if_shut(device, device.user)
                self._context.look_again(device.user)
        return devices.is_topic(publication.topic)

    def forget_states(self) -> None:
        for device in self._calls:
            device.forget_state()

    def are_open(self, vehicle: str, source: str, target: str) -> bool:
        """Whether each device on a move stands open for it; for a ride, at its end."""
        needed = self._on(source, target)
        return all(d.is_open_for(vehicle, self._cabin(d, source, target)) for d in needed)

    def expect(self, vehicle: str, leg: Iterable[tuple[str, Step]], due: int | None) -> None:
        """Notes the moves that a vehicle has ahead. Only devices keep its step `due` back."""
        if not self._calls:
            return
        record, roads = self._context.records[vehicle], self._context.roads
        for calls in self._calls.values():
            calls.pop(vehicle, None)
        for source, step in leg:
            if not {source, step.node} <= roads.nodes.keys():
                return
            is_kept = record.told_stop or step.seq >= (record.held_from or math.inf)
            is_ride = roads.is_ride(source, step.node)
            if departure(step.seq) > record.released and (is_kept or is_ride):
                return
            for device in self._on(source, step.node):
                at = self._cabin(device, source, step.node)
                call = _Call(step.seq != due, step.depart, vehicle, at)
                self._calls[device].setdefault(vehicle, call)

    def advance(self) -> None:
        """Call once every vehicle has been advanced."""
        reasons: dict[Ends, str] = {}
        for device, calls in self._calls.items():
            holders = self._context.interlock.holders(("zone", device.zone.id, ""))
            call = min(
                (c for c in calls.values() if c.vehicle in holders or not holders), default=None
            )
            if call:
                device.ask(call.vehicle, call.at)
            elif not holders:  # it is not shut on one that has strayed into it either
                device.ask(None, None)
            device.advance()
            if fault := device.record.fault:
                reason = f"{device} is out of order: {fault}"
                reasons |= dict.fromkeys(self._entrances[device], reason)
        self._closures.keep_closed(reasons)

    def _recall_if_shut(self, device: Device, vehicle: str) -> None:
        """Takes back a released move at a device that is no longer ready, unless it has begun."""
        record = self._context.records[vehicle]
        order = record.order
        if order is None or order.is_recalled or not device.is_shut():
            return
        for source, step in record.moves():
            is_to_come = record.begun < step.seq and arrival(step.seq) <= order.rank
            if is_to_come and device in self._on(source, step.node):
                order.is_recalled = True
                self._context.note("order_recalled", vehicle, f"{device} is no longer ready")
                return

    def _on(self, source: str, target: str) -> Iterator[Device]:
        zones = self._context.roads.zones_on(source, target) if source != target else []
        names = dict.fromkeys(name for _, name, _ in zones)
        return (self.by_zone[name] for name in names if name in self.by_zone)

    def _cabin(self, device: Device, source: str, target: str) -> str | None:
        """The node at which a lift must stand open for a move. Its zone may have landings too."""
        if device.zone.device != "lift":
            return None
        roads, end = self._context.roads, self._context.roads.stand_at(target, None)
        cabins = [node for node in device.zone.nodes if node in roads.cabins] or device.zone.nodes
        own = (node for node in (target, source) if node in cabins)
        return next(own, min(cabins, key=lambda node: roads.distance_to(node, end), default=None))
