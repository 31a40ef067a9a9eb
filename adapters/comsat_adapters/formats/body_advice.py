"""Where the bodies of a valid site are in each other's way whenever one of them rests."""

from collections import defaultdict
from collections.abc import Iterator

from comsat.check.areas import Area, Cell, Floor
from comsat.model.site import Site, Vehicle
from comsat_adapters.formats.text import quote, some_of

_MOST_WARNINGS = 10  # of one kind; a layout with more has them for one reason


def body_warnings(site: Site) -> list[str]:
    """The lanes that a resting body blocks, and the dead ends that it keeps others from using."""
    if not site.has_bodies:
        return []
    plant = _RestingBodies(site)
    return [*_first_few(plant.blocked_lanes()), *_first_few(plant.tight_dead_ends())]


def _first_few(warnings: Iterator[str]) -> list[str]:
    found = list(dict.fromkeys(warnings))
    more = len(found) - _MOST_WARNINGS
    return found[:_MOST_WARNINGS] + [f"the same holds for {more:,} more places"] * (more > 0)


class _RestingBodies:
    """A body at each place where a vehicle may rest."""

    def __init__(self, site: Site) -> None:
        self._site, self._floor = site, Floor(site)
        self._courses = self._floor.courses
        self._nodes = {node.id: node for node in site.nodes}
        self._kinds = list({(own.body, own.type): own for own in site.vehicles}.values())
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        self._entries: dict[str, list[str]] = defaultdict(list)
        for u, v, _ in site.directions():
            self._neighbours[u].add(v)
            self._neighbours[v].add(u)
            self._entries[v].append(u)
        resting = [(own, own.depot) for own in site.vehicles if own.depot]
        resting += [(own, n.id) for n in site.nodes for own in self._kinds if own.may_rest_at(n)]
        self._in_cell: dict[Cell, list[tuple[str, Area]]] = defaultdict(list)
        for vehicle, place in resting:
            area = self._floor.area(vehicle.id, self._courses.first_heading(place), place, place)
            for cell in area.cells:
                self._in_cell[cell].append((place, area))

    def blocked_lanes(self) -> Iterator[str]:
        blocked: dict[str, dict[str, None]] = defaultdict(dict)
        for u, v, lane in self._site.directions():
            for vehicle in (own for own in self._kinds if own.is_among(lane.eligible)):
                for place in self._blocking_drive(vehicle, u, v):
                    if not {u, v} <= self._approach_to(place):
                        blocked[place][f"{lane.source}-{lane.target}"] = None
        for place, lanes in blocked.items():
            yield (
                f"a vehicle that rests at {quote(place)} blocks the lanes {some_of(lanes)}, so it "
                "must move aside for each that comes"
            )

    def tight_dead_ends(self) -> Iterator[str]:
        for u, v, lane in self._site.directions():
            if len(self._neighbours[v]) > 1 or lane.one_way:
                continue
            name, course = f"the lane from {quote(u)} to {quote(v)}", self._courses.of(u, v)
            before = (self._courses.of(w, u).arrival for w in self._entries[u] if w != v)
            approaches = [heading for heading in before if heading is not None]
            for vehicle in (own for own in self._kinds if own.is_among(self._nodes[v].eligible)):
                anyway = self._blocking_drive(vehicle, u, v) | self._blocking_drive(vehicle, v, u)
                leaving = self._blocking(vehicle, course.heading_after(0), v, u)
                for place in sorted(leaving - anyway):
                    yield (
                        f"a vehicle has no room to turn and leave {quote(v)} while one rests at "
                        f"{quote(place)}; to have it reverse out, give {name} `facing: {v}`"
                    )
                entering = [self._blocking(vehicle, heading, u, v) for heading in approaches]
                for place in sorted(set.intersection(*entering) - anyway) if entering else ():
                    yield f"a vehicle has no room to turn into {name} while one rests at {place!r}"

    def _blocking_drive(self, vehicle: Vehicle, u: str, v: str) -> set[str]:
        """The places that block a lane even for a vehicle that need not turn to set off."""
        return self._blocking(vehicle, (*self._courses.of(u, v).headings, 0)[0], u, v)

    def _blocking(self, vehicle: Vehicle, heading: float, u: str, v: str) -> set[str]:
        """The places, but for its ends, at which a resting body is in the way of a move."""
        area = self._floor.area(vehicle.id, heading, u, v)
        near = {each for cell in area.cells for each in self._in_cell.get(cell, ())}
        return {place for place, its in near if place not in (u, v) and area.overlaps(its)}

    def _approach_to(self, place: str) -> set[str]:
        """A dead end and the nodes that lead only there, up to the first junction."""
        nodes, ahead = {place}, self._neighbours[place]
        while len(ahead) == 1:
            nodes |= ahead
            ahead = self._neighbours[next(iter(ahead))] - nodes
        return nodes
