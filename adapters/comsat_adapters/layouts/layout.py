"""What every layout format is read into, in metres and seconds, and the user's choices."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Action
from comsat_adapters.formats.text import all_of, quote

EVERY_GRAPH = "all"

Eligible = frozenset[str] | None
"""The vehicle types or ids that may use a node or a way. None admits all."""
Course = tuple[tuple[float, float], ...]
"""The x and y of points along a curve."""


@dataclass(frozen=True)
class Options:
    """The flags of `comsat import`.

    `vehicles` are placed besides the file's own, `graph` is the one graph or vehicle type to take,
    `scale` is metres to one of the file's units, and `width` is that of the widest vehicle.
    With a `length` too, vehicles have bodies. `bodies` takes the file's sizes for those not given.
    """

    vehicles: int | None = None
    graph: str | None = None
    scale: float | None = None
    speed: float | None = None
    range: float | None = None
    charge_rate: float | None = None
    width: float | None = None
    length: float | None = None
    bodies: bool = False

    def __post_init__(self) -> None:
        if self.vehicles is not None:
            limits.require_between("vehicles", self.vehicles, 0, limits.MAX_VEHICLES)
        for name in ("scale", "speed", "range", "charge_rate", "width", "length"):
            if (value := getattr(self, name)) is not None:
                limits.require_positive(name, value)
        if self.length and not (self.width or self.bodies):
            raise InvalidInputError("--length needs --width, or --bodies to take the file's width")

    @property
    def has_bodies(self) -> bool:
        return self.bodies or self.length is not None


class Point(NamedTuple):
    """Where a node is."""

    x: float
    y: float
    level: str = ""


class Way(NamedTuple):
    """A road in one direction. It is straight unless it has a `course`.

    The last three are for bodies. `in_reverse` is None where the file does not say.
    """

    source: str
    target: str
    length: float
    max_speed: float | None = None
    eligible: Eligible = None
    course: Course = ()
    id: str | None = None
    in_reverse: bool | None = None
    action: Action | None = None


class ListedVehicle(NamedTuple):
    """A vehicle that the file names.

    It starts at `place`, if the file gives one. `reserve` is a share of a full battery. The point
    that follows the lanes is `offset` metres ahead of its middle.
    """

    id: str
    type: str | None = None
    place: str | None = None
    reserve: float = 0.0
    speed: float | None = None
    length: float | None = None
    width: float | None = None
    offset: float = 0.0


@dataclass
class Section:
    """Nodes, and lanes by their two ends, that together hold one vehicle."""

    nodes: list[str] = field(default_factory=list)
    lanes: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Layout:
    """A plant as its file describes it."""

    name: str | None = None
    has_bodies: bool = False
    """Whether vehicles get bodies, and the site all that only a body can obey."""
    speed: float | None = None
    """The speed of vehicles that have none of their own."""
    width: float | None = None
    """The width of the widest vehicle."""
    is_grid: bool = False
    """Whether lanes join only neighbouring cells, each of which has room for a vehicle."""
    types: list[str] = field(default_factory=list)
    """The vehicle types that `eligible` tells apart, the one with most lanes first."""
    top_speeds: dict[str, float] = field(default_factory=dict)
    """For each type that has a limit on all its ways, the highest."""
    turn_rates: dict[str, float] = field(default_factory=dict)
    """Degrees a second for each type, or under "" for vehicles of no type."""
    points: dict[str, Point] = field(default_factory=dict)
    headings: dict[str, float] = field(default_factory=dict)
    maps: dict[str, str] = field(default_factory=dict)
    """For each node, the vehicles' name of its map, where that is not just its level's."""
    eligible: dict[str, frozenset[str]] = field(default_factory=dict)
    """For each node that is not open to all, who may enter."""
    ways: list[Way] = field(default_factory=list)
    chargers: list[str] = field(default_factory=list)
    parking: list[str] = field(default_factory=list)
    kept_for: dict[str, frozenset[str]] = field(default_factory=dict)
    """Chargers and parking that only some vehicles may stop at, though others may drive through."""
    stations: set[str] = field(default_factory=set)
    """The nodes where work is done, at which no vehicle should be parked."""
    names: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of a station's name and its node."""
    sections: dict[tuple[str, str], Section] = field(default_factory=lambda: defaultdict(Section))
    """Blocks and the like, by a word for them and their name. A `door` or `lift` is a device."""
    vehicles: list[ListedVehicle] = field(default_factory=list)
    _warnings: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def add_point(self, name: str, point: Point) -> None:
        if name in self.points:
            raise InvalidInputError(f"two nodes are named {quote(name)}")
        self.points[name] = point

    def add_station(self, names: Iterable[str], nodes: Iterable[str]) -> None:
        """Notes a station's nodes, and gives its names to the first: a name stands for one node."""
        known = [node for node in dict.fromkeys(nodes) if node in self.points]
        given = [name for name in names if name]
        self.stations.update(known)
        if known and given:
            self.names += ((name, known[0]) for name in given)
            if len(known) > 1:
                self.warn(
                    "the name of a station with several nodes stands for the first",
                    f"{given[0]} ({', '.join(known)})",
                )

    def distance(self, source: str, target: str) -> float:
        for end in (source, target):
            if end not in self.points:
                raise InvalidInputError(f"the layout has no node {quote(end)}")
        return math.dist(self.points[source][:2], self.points[target][:2])

    def only(self, types: Iterable[str]) -> Eligible:
        """The `eligible` value that admits just these types: None if there are no others."""
        admitted = frozenset(types)
        return None if admitted.issuperset(self.types) else admitted

    def first_action(self, lane: str, actions: Sequence[Action]) -> Action | None:
        """The one action that a lane can have."""
        for action in actions[1:]:
            self.warn(
                "a lane has one action, so these are not kept",
                describe_action(lane, action.type, action.parameters),
            )
        return actions[0] if actions else None

    def warn_of_node_action(self, node: str, kind: str, parameters: Mapping[str, object]) -> None:
        self.warn(
            "actions at nodes are not kept; give one as the `action` of each task there",
            describe_action(node, kind, parameters),
        )

    def warn(self, text: str, *subjects: str) -> None:
        """Notes a warning. Those with the same text become one, which lists their subjects."""
        self._warnings[text].update(dict.fromkeys(subjects))

    def warnings(self) -> list[str]:
        return [
            f"{text}: {all_of(subjects)}" if subjects else text
            for text, subjects in self._warnings.items()
        ]


def millimetres(metres: float) -> float:
    return round(metres, 3) + 0.0  # adding 0 turns -0.0 into 0.0


def describe_action(place: str, kind: str, parameters: Mapping[str, object]) -> str:
    return f"{place} ({', '.join([kind, *(f'{k}={v}' for k, v in parameters.items())])})"


def means_charging(operation: str) -> bool:
    """Whether the name of an action or operation, which each vendor chooses, speaks of charging."""
    return "charg" in operation.lower().replace("discharg", "")


def choose_graphs(layout: Layout, sizes: Counter[str], wanted: str | None, word: str) -> list[str]:
    """Which of a file's graphs or vehicle types to take, largest first.

    `sizes` counts the lanes of each, and `word` is what the format calls them. With none in the
    result, all lanes are taken and are open to all.
    """
    if wanted is None:
        return [name for name, _ in sizes.most_common()]
    if wanted in sizes:
        return [wanted]
    if wanted != EVERY_GRAPH:
        listing = ", ".join(f"{quote(name)} ({size})" for name, size in sizes.most_common())
        raise InvalidInputError(f"there is no {word} {quote(wanted)}; it has {listing or 'none'}")
    if len(sizes) > 1:
        layout.warn(f"the {word}s are merged, so any vehicle may be sent along any lane")
    return []
