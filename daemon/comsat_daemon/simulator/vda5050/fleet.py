"""A site's vehicles as VDA 5050 vehicles, and what is seen of them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat.model.messages import Reset
from comsat.model.site import Site
from comsat_adapters.vda5050.topics import fits_a_level
from comsat_daemon.runtime.terminal import printable
from comsat_daemon.simulator.faults import BrokenRuleError, Fault
from comsat_daemon.simulator.summary import stopwatch
from comsat_daemon.simulator.vda5050.body import Body, Point
from comsat_daemon.simulator.vda5050.camera import Camera
from comsat_daemon.simulator.vda5050.dialect import Dialect, Version
from comsat_daemon.simulator.vda5050.orders import Action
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
        verdict = "none: no collision or flat battery"
        if self.fault:
            verdict = f"{self.fault.rule} at time {self.fault.time:.3f}: {self.fault.detail}"
        rows = {
            "Site": f"{self.site}, a fleet of {self.vehicles}, for {stopwatch(self.seconds)}",
            "Driven": f"{self.distance:,.0f} m",
            "Actions": ", ".join(f"{n} {kind}" for kind, n in self.actions.items()) or "none",
            "Broken rules": verdict,
        }
        return "\n".join(f"{label:<14}{printable(text)}" for label, text in rows.items())


class VirtualFleet:
    """All vehicles of a site, each at its start, under a camera that watches for collisions.

    They take the `versions` in turn. `paces` are shares of their speeds, by id.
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
    ) -> None:
        self.site = site
        self.fault: Fault | None = None
        """The first rule that was broken."""
        self.vehicles: dict[str, VirtualVehicle] = {}
        self.camera = Camera(site)
        self._start = now
        self._actions: Counter[str] = Counter()
        self._off_floor: set[str] = set()
        self._points: dict[str, Point] = {
            node.id: (node.x, node.y)
            for node in site.nodes
            if node.x is not None and node.y is not None
        }
        for spec, version in zip(site.vehicles, cycle(versions)):
            if spec.origin not in self._points:
                raise InvalidInputError(
                    f"node {spec.origin!r}, where {spec.id!r} starts, has no `x` and `y`"
                )
            if not fits_a_level(serial := (serials or {}).get(spec.id, spec.id)):
                raise InvalidInputError(f"{serial!r} cannot be a serial number in an MQTT topic")
            dialect = Dialect(serial, version, interface)
            speed = (spec.speed or site.speed) * (paces or {}).get(spec.id, 1)
            body = Body(spec, self._points[spec.origin], now)
            vehicle = VirtualVehicle(spec.id, dialect, body, speed)
            vehicle.on_change, vehicle.perform = self._watch, self._count
            self.vehicles[spec.id] = vehicle
            self._watch(vehicle)

    def carry(self, reset: Reset, now: float) -> None:
        """Does what people have told the scheduler: takes a vehicle off the floor, or places it.

        Raises InvalidInputError if the scheduler's site is not this one.
        """
        vehicle = self.vehicles.get(reset.vehicle)
        if vehicle is None or reset.node not in (None, *self._points):
            lacking = f"node {reset.node!r} with `x` and `y`" if vehicle else "such vehicle"
            raise InvalidInputError(
                f"{reset.vehicle!r} is moved by hand, and the site file has no {lacking}; give "
                "the file that the daemon runs"
            )
        vehicle.advance(now)
        self.camera.lift(vehicle.id)
        if reset.node is None:
            self._off_floor.add(vehicle.id)
            vehicle.carry_to(vehicle.body.position)  # where the camera no longer sees it
        else:
            self._off_floor.discard(vehicle.id)
            vehicle.carry_to(self._points[reset.node])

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
        if vehicle.id in self._off_floor:
            return
        try:
            self.camera.watch(vehicle)
        except BrokenRuleError as broken:
            self.fault = self.fault or Fault(vehicle.body.now, broken.rule, str(broken))

    def _count(self, vehicle: VirtualVehicle, action: Action) -> bool:
        self._actions[action.action_type] += 1
        return True
