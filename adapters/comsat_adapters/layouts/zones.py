"""A layout's zones: the sections that its file names, and the spots where vehicles would touch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Literal, NamedTuple

import networkx as nx
import shapely

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Lane, Zone, ZoneLane
from comsat_adapters.formats.text import located, quote
from comsat_adapters.layouts.layout import Course, Layout, Section
from comsat_adapters.layouts.roads import maps_of

USUAL_WIDTH = 0.5
"""In metres: that of a small vehicle, so that only what is sure to collide is kept apart."""
_MOST_CONTACTS = 100_000  # a plant has hundreds; far more mean a wrong scale or width

_Device = Literal["door", "lift"]
_DEVICES: dict[str, _Device] = {"door": "door", "lift": "lift"}

_Part = tuple[str] | tuple[str, str]
"""A node, or a lane by its two ends in sorted order."""


class _Contact(NamedTuple):
    """Two parts on which two vehicles would touch."""

    first: _Part
    second: _Part


def build_zones(layout: Layout, lanes: Sequence[Lane], width: float) -> tuple[Zone, ...]:
    """The file's sections. Without bodies, also wherever vehicles of that width would touch."""
    _add_lifts(layout)
    roads = dict.fromkeys(_lane(lane.source, lane.target) for lane in lanes)
    zones = _Zones()
    for (word, name), section in layout.sections.items():
        device = _DEVICES.get(word) if layout.has_bodies else None
        zones.add(name, word, _parts(section, layout, roads), device)
    named = len(zones.built)
    if not (layout.is_grid or layout.has_bodies):
        _separate(zones, list(_contacts(layout, roads, width)))
    if found := [zone.id for zone in zones.built[named:]]:
        layout.warn(
            f"lanes and nodes that cross or are under {width:g} m apart (see --width) are made "
            "zones",
            *found,
        )
    return tuple(zones.built)


def _add_lifts(layout: Layout) -> None:
    """Makes a lift of each connected set of ways between floors that are in none yet."""
    floors = {node: point.level for node, point in layout.points.items()}
    floors = maps_of(layout) if layout.has_bodies else floors
    lifts = (section for (word, _), section in layout.sections.items() if word == "lift")
    known = {cabin for lift in lifts for cabin in lift.nodes}
    shafts: nx.Graph[str] = nx.Graph()
    for source, target, *_ in layout.ways:
        if floors[source] != floors[target] and not {source, target} <= known:
            shafts.add_edge(source, target)
    for number, cabins in enumerate(nx.connected_components(shafts), 1):
        layout.sections["lift", f"lift-{number}"].nodes += sorted(cabins)
        layout.warn(
            "edges between levels are made zones, but allow no time for a lift; set the `length` "
            "and `max_speed` of the lanes in",
            f"lift-{number}",
        )


class _Zones:
    """The zones so far, and which of them a vehicle on each part is in."""

    def __init__(self) -> None:
        self.built: list[Zone] = []
        self._ids: set[str] = set()
        self._holding: dict[_Part, set[str]] = defaultdict(set)

    def add(
        self, name: str, word: str, parts: Sequence[_Part], device: _Device | None = None
    ) -> None:
        if not parts:
            return
        if not name or name in self._ids:
            numbered = (f"{name or word}-{n}" for n in count(len(self.built) + 1))
            name = next(other for other in numbered if other not in self._ids)
        nodes = tuple(part[0] for part in parts if len(part) == 1)
        # A lane at one of a zone's nodes is in the zone anyway.
        lanes = (ZoneLane(*part) for part in parts if len(part) == 2 and not {*part} & {*nodes})
        with located(f"{word} {quote(name)}"):
            self.built.append(Zone(name, nodes, tuple(lanes), device))
        self._ids.add(name)
        for part in parts:
            self._holding[part].add(name)

    def covers(self, contact: _Contact) -> bool:
        """Whether one zone already holds both parts, so that two vehicles cannot be on them."""
        first, second = (
            self._holding[part].union(*(self._holding[node,] for node in part)) for part in contact
        )
        return not first.isdisjoint(second)


def _lane(source: str, target: str) -> _Part:
    return min(source, target), max(source, target)


def _parts(section: Section, layout: Layout, roads: dict[_Part, None]) -> list[_Part]:
    """The nodes and lanes of a section that the site has."""
    nodes: list[_Part] = [(node,) for node in section.nodes if node in layout.points]
    lanes = [lane for ends in section.lanes if (lane := _lane(*ends)) in roads]
    return list(dict.fromkeys(nodes + lanes))


def _separate(zones: _Zones, contacts: Sequence[_Contact]) -> None:
    """Adds a zone for each node with all that it touches, then one for each crossing left."""
    around: dict[_Part, list[_Contact]] = defaultdict(list)
    for contact in contacts:
        if len(contact.first) == 1:
            around[contact.first].append(contact)
    for node, touching in around.items():
        if others := [contact.second for contact in touching if not zones.covers(contact)]:
            zones.add("", "narrows", [node, *others])
    for contact in contacts:
        if not zones.covers(contact):
            zones.add("", "crossing", contact)


def _contacts(layout: Layout, roads: Iterable[_Part], width: float) -> Iterator[_Contact]:
    """Parts on one level that have no node in common and are less than `width` apart.

    Where one of the two is a node, it is the first.
    """
    found = 0
    for shapes in _shapes_by_level(layout, roads).values():
        parts, tree = list(shapes), shapely.STRtree(list(shapes.values()))
        for index, (part, shape) in enumerate(shapes.items()):
            near = tree.query(shape, "dwithin", distance=max(width - limits.RESOLUTION, 0))
            for other in sorted(near[near > index].tolist()):
                if set(part).isdisjoint(parts[other]):
                    found += 1
                    yield _Contact(part, parts[other])
            if found > _MOST_CONTACTS:
                raise InvalidInputError(
                    f"over {_MOST_CONTACTS:,} pairs of lanes and nodes are under {width:g} m "
                    "apart; check --scale and --width"
                )


def _shapes_by_level(
    layout: Layout, roads: Iterable[_Part]
) -> dict[str, dict[_Part, shapely.Geometry]]:
    """Each level's geometry, nodes before lanes. A lane has the courses of both directions."""
    courses: dict[_Part, dict[Course, None]] = {road: {} for road in roads}
    for way in layout.ways:
        if (road := _lane(way.source, way.target)) in courses:
            straight = tuple(layout.points[end][:2] for end in road)
            courses[road][way.course or straight] = None
    shapes: dict[str, dict[_Part, shapely.Geometry]] = defaultdict(dict)
    for node in dict.fromkeys(end for road in courses for end in road):
        x, y, level = layout.points[node]
        shapes[level][node,] = shapely.Point(x, y)
    for road, lines in courses.items():
        level, other_level = (layout.points[end].level for end in road)
        if level == other_level:
            shapes[level][road] = shapely.MultiLineString(list(lines))
    return shapes
