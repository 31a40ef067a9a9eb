"""A site with a fleet of any size, made of copies of its vehicles."""

from collections import Counter
from itertools import count, cycle, islice

from msgspec.structs import replace

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Node, Site, Vehicle


class Fleets:
    """The site's own vehicles first, and then as many copies as have a place to rest.

    Each smaller fleet is the start of a larger one, and has about the same mix of types.

    Attributes:
        vehicles: The largest fleet.
    """

    def __init__(self, site: Site) -> None:
        if not site.vehicles:
            raise InvalidInputError(f"site {site.id!r} has no vehicle to make copies of")
        self._site = site
        self._nodes = {node.id: node for node in site.nodes}
        self._zone_of = {node: zone.id for zone in site.zones for node in zone.nodes}
        self._shared = [n for n in site.nodes if n.parking and not n.charger]
        self._shared += [n for n in site.nodes if n.charger]  # last, to keep them free
        self._originals: dict[str, str] = {}
        self.vehicles = _mixed(site.vehicles)
        self._taken = {self._room(self._nodes[vehicle.origin]) for vehicle in self.vehicles}
        for vehicle in site.vehicles:  # one that starts in an aisle needs a place too
            if not vehicle.may_rest_at(self._nodes[vehicle.origin]):
                self._take_place(vehicle)
        ids = {vehicle.id for vehicle in site.vehicles}
        names = (name for number in count(len(ids) + 1) if (name := f"copy{number}") not in ids)
        for original in islice(cycle(self.vehicles[:]), limits.MAX_VEHICLES - len(ids)):
            if not (copy := self._copy(original, next(names))):
                break
            self.vehicles.append(copy)
            self._originals[copy.id] = original.id

    def site_with(self, vehicles: int) -> Site:
        """Its steps go by the timetable, as no simulated vehicle reports."""
        site = self._site
        return replace(
            site,
            vehicles=tuple(self.vehicles[:vehicles]),
            nodes=tuple(replace(n, eligible=self.widened(n.eligible)) for n in site.nodes),
            lanes=tuple(replace(a, eligible=self.widened(a.eligible)) for a in site.lanes),
            progress="timetable",
            early_release=False,
        )

    def widened(self, eligible: tuple[str, ...] | None) -> tuple[str, ...] | None:
        """An `eligible` list with the copies of the vehicles that it names."""
        if not eligible:
            return eligible
        return *eligible, *(copy for copy, own in self._originals.items() if own in eligible)

    def _copy(self, original: Vehicle, name: str) -> Vehicle | None:
        if original.depot and self._room(self._nodes[original.depot]) is None:
            return replace(original, id=name)
        can_charge = any(n.charger and original.may_charge_at(n) for n in self._shared)
        place = self._take_place(original) if can_charge or not original.depot else None
        return replace(original, id=name, depot=None, start=place.id) if place else None

    def _take_place(self, vehicle: Vehicle) -> Node | None:
        for node in self._shared:
            room = self._room(node)
            if (room is None or room not in self._taken) and vehicle.may_rest_at(node):
                self._taken.add(room)
                return node
        return None

    def _room(self, node: Node) -> tuple[str, str] | None:
        """What a vehicle at the node keeps others from; None at a hub."""
        if node.id in self._zone_of:
            return "zone", self._zone_of[node.id]
        return None if node.hub else ("node", node.id)


def _mixed(vehicles: tuple[Vehicle, ...]) -> list[Vehicle]:
    """One of each type first, and then the types in proportion."""
    totals, seen = Counter(vehicle.type for vehicle in vehicles), Counter[str | None]()
    turns = {}
    for vehicle in vehicles:
        turns[vehicle.id] = seen[vehicle.type] / totals[vehicle.type]
        seen[vehicle.type] += 1
    return sorted(vehicles, key=lambda vehicle: turns[vehicle.id])
