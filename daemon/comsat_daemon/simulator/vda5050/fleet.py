"""A site's vehicles as VDA 5050 vehicles, its doors and lifts, and what is seen of them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat.model.messages import Reset
from comsat.model.site import Site
from comsat_adapters.vda5050.topics import fits_a_level
from comsat_daemon.runtime.terminal import stopwatch
from comsat_daemon.simulator.body import Body
from comsat_daemon.simulator.faults import BrokenRuleError, Fault
from comsat_daemon.simulator.floor import Floor
from comsat_daemon.simulator.summary import table
from comsat_daemon.simulator.vda5050.device import VirtualDevice
from comsat_daemon.simulator.vda5050.dialect import Dialect, Version
from comsat_daemon.simulator.vda5050.map_pilot import FixedMap, MapPilot
from comsat_daemon.simulator.vda5050.orders import Action
from comsat_daemon.simulator.vda5050.pilot import Pilot
from comsat_daemon.simulator.vda5050.quirks import Quirks
from comsat_daemon.simulator.vda5050.vehicle import VirtualVehicle


class FleetSummary(Struct, frozen=True):
    """The result of a virtual fleet's run. `actions` counts orders' finished actions by type."""

    site: str
    vehicles: int
    seconds: float
    distance: float
    actions: dict[str, int]
    fault: Fault | None

    def __str__(self) -> str:
        rows = {
            "Site": f"{self.site}, a fleet of {self.vehicles}, for {stopwatch(self.seconds)}",
            "Driven": f"{self.distance:,.0f} m",
            "Actions": ", ".join(f"{n} {kind}" for kind, n in self.actions.items()) or "none",
        }
        return table(rows, self.fault, "collision or flat battery")


class VirtualFleet:
    """All vehicles of a site, each at its start, on a `floor` that watches for collisions.

    They take the `versions` in turn. `paces`, which are shares of their speeds, and `quirks` are
    by id. Those with a body have a fixed map.
    """

    def __init__(
        self,
        site: Site,
        versions: Sequence[Version],
        now: float,
        *,
        serials: Mapping[str, str] | None = None,
        interface: str | None = None,
        paces: Mapping[str, float] | None = None,
        quirks: Mapping[str, Quirks] | None = None,
    ) -> None:
        self.site = site
        self.fault: Fault | None = None
        """The first rule that was broken."""
        self.vehicles: dict[str, VirtualVehicle] = {}
        self.floor = Floor(site)
        self._start = now
        self._actions: Counter[str] = Counter()
        self._mapped = [n.id for n in site.nodes if n.x is not None and n.y is not None]
        self._node_at = {self.floor.points[node]: node for node in self._mapped}
        chart = FixedMap(site) if site.has_bodies else None
        self.devices = {z.id: VirtualDevice(site, z, now) for z in site.zones if z.device and chart}
        for device in self.devices.values():
            device.on_change = partial(self._watch_device, device)
        for spec, version in zip(site.vehicles, cycle(versions)):
            if spec.origin not in self._mapped:
                raise InvalidInputError(
                    f"node {spec.origin!r}, where {spec.id!r} starts, has no `x` and `y`"
                )
            if not fits_a_level(serial := (serials or {}).get(spec.id, spec.id)):
                raise InvalidInputError(f"{serial!r} cannot be a serial number in an MQTT topic")
            habits = (quirks or {}).get(spec.id, Quirks())
            dialect = Dialect(serial, version, interface, habits.version_text)
            speed = (spec.speed or site.speed) * (paces or {}).get(spec.id, 1)
            body = Body(spec, now)
            pilot = MapPilot(body, chart, habits.unsupported) if chart else Pilot(body)
            if isinstance(pilot, MapPilot):
                pilot.may_ride = partial(self._has_ridden, body)
            vehicle = VirtualVehicle(spec.id, dialect, pilot, speed, habits)
            vehicle.on_change, vehicle.perform = self._watch, self._count
            self.vehicles[spec.id] = vehicle
            self.floor.carry(vehicle.body, spec.origin)

    def carry(self, reset: Reset, now: float) -> None:
        """Does what people have told the scheduler: takes a vehicle off the floor, or places it.

        Raises InvalidInputError if the scheduler's site is not this one.
        """
        vehicle = self.vehicles.get(reset.vehicle)
        if vehicle is None or reset.node not in (None, *self._mapped):
            lacking = f"node {reset.node!r} with `x` and `y`" if vehicle else "such vehicle"
            raise InvalidInputError(
                f"{reset.vehicle!r} is moved by hand, and the site file has no {lacking}; give "
                "the file that the daemon runs"
            )
        vehicle.advance(now)
        with self._noting_faults(now):
            self.floor.carry(vehicle.body, reset.node)
        if reset.node and isinstance(vehicle.pilot, MapPilot):
            vehicle.pilot.put(reset.node)
        vehicle.lose_order()

    def summary(self, now: float) -> FleetSummary:
        distance = sum(vehicle.body.driven for vehicle in self.vehicles.values())
        return FleetSummary(
            self.site.id,
            len(self.vehicles),
            round(now - self._start, 3),
            round(distance, 3),
            dict(sorted(self._actions.items())),
            self.fault,
        )

    def _watch(self, vehicle: VirtualVehicle) -> None:
        body = vehicle.body
        if not body.on_floor:
            return
        if not isinstance(vehicle.pilot, MapPilot):
            self._trace(vehicle)
        with self._noting_faults(body.now):
            self.floor.see(body)
            for device in self.devices.values():
                _require_open(device, body)

    def _trace(self, vehicle: VirtualVehicle) -> None:
        """Works out a point's node and lane. It has the node until it is next seen away from it."""
        body = vehicle.body
        body.node = self._node_at.get(body.position)
        start = body.node or (self._node_at.get(vehicle.node_point) if body.target else None)
        if start is not None:
            ends = (self._node_at.get(ahead.point) for _, ahead in vehicle.ahead if body.target)
            end = next(filter(None, ends), start)
            body.way = None if end == start else (start, end)

    def _watch_device(self, device: VirtualDevice) -> None:
        with self._noting_faults(device.now):
            for vehicle in self.vehicles.values():
                _require_open(device, vehicle.body)

    def _has_ridden(self, body: Body, node: str) -> bool:
        """Whether the lift that a body stands in is open at that node. If not, that is a fault."""
        lifts = (each for each in self.devices.values() if body.node in each.zone.nodes)
        if any(lift.is_open and lift.at == node for lift in lifts):
            return True
        detail = f"{body.spec.id} is told that it is at {node}, where no ride has taken it"
        self.fault = self.fault or Fault(body.now, "closed_device", detail)
        return False

    @contextmanager
    def _noting_faults(self, now: float) -> Iterator[None]:
        try:
            yield
        except BrokenRuleError as broken:
            self.fault = self.fault or Fault(now, broken.rule, str(broken))

    def _count(self, vehicle: VirtualVehicle, action: Action) -> bool:
        self._actions[action.action_type] += 1
        return True


def _require_open(device: VirtualDevice, body: Body) -> None:
    """A device must stand open while a body is on a lane into, within or out of its zone."""
    zone, ends = device.zone, set(body.way or ())
    if ends.isdisjoint(zone.nodes) and all(
        ends != {lane.source, lane.target} for lane in zone.lanes
    ):
        return
    if not device.is_open_to(min(ends)):
        raise BrokenRuleError(
            "closed_device",
            f"{body.spec.id} is between {' and '.join(sorted(ends))}, where the {zone.device} "
            f"{zone.id} is not open",
        )
