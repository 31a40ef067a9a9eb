"""A site's vehicles as VDA 5050 vehicles, and what is seen of them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from comsat_daemon.simulator.vda5050.dialect import Dialect, Version
from comsat_daemon.simulator.vda5050.orders import Action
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
    by id.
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
            vehicle = VirtualVehicle(spec.id, dialect, Body(spec, now), speed, habits)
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
        """Works out a body's node and lane. It has the node until it is next seen away from it."""
        body = vehicle.body
        if not body.on_floor:
            return
        body.node = self._node_at.get(body.position)
        start = body.node or (self._node_at.get(vehicle.node_point) if body.target else None)
        if start is not None:
            ends = (self._node_at.get(ahead.point) for _, ahead in vehicle.ahead if body.target)
            end = next(filter(None, ends), start)
            body.way = None if end == start else (start, end)
        with self._noting_faults(body.now):
            self.floor.see(body)

    @contextmanager
    def _noting_faults(self, now: float) -> Iterator[None]:
        try:
            yield
        except BrokenRuleError as broken:
            self.fault = self.fault or Fault(now, broken.rule, str(broken))

    def _count(self, vehicle: VirtualVehicle, action: Action) -> bool:
        self._actions[action.action_type] += 1
        return True
