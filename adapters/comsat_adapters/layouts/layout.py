"""What every layout format is read into, in metres and seconds, and the user's choices."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.text import quote, some_of

EVERY_GRAPH = "all"


@dataclass(frozen=True)
class Options:
    """`vehicles` are placed besides the file's own; `scale` is metres to a cell or pixel."""

    vehicles: int | None = None
    graph: str | None = None
    scale: float | None = None
    speed: float | None = None
    range: float | None = None
    charge_rate: float | None = None

    def __post_init__(self) -> None:
        if self.vehicles is not None:
            limits.require_between("vehicles", self.vehicles, 0, limits.MAX_VEHICLES)
        for name in ("scale", "speed", "range", "charge_rate"):
            if (value := getattr(self, name)) is not None:
                limits.require_positive(name, value)


class Point(NamedTuple):
    x: float
    y: float
    level: str = ""


class Way(NamedTuple):
    """A road in one direction."""

    source: str
    target: str
    length: float
    max_speed: float | None = None


class ListedVehicle(NamedTuple):
    """A vehicle that the file names. `reserve` is a share of a full battery."""

    id: str
    type: str | None = None
    depot: str | None = None
    reserve: float = 0.0


@dataclass
class Layout:
    """`stations` are the nodes where work is done, at which no vehicle should be parked."""

    name: str | None = None
    speed: float | None = None
    vehicle_type: str | None = None
    points: dict[str, Point] = field(default_factory=dict)
    ways: list[Way] = field(default_factory=list)
    chargers: list[str] = field(default_factory=list)
    parking: list[str] = field(default_factory=list)
    stations: set[str] = field(default_factory=set)
    vehicles: list[ListedVehicle] = field(default_factory=list)
    _warnings: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def add_point(self, name: str, point: Point) -> None:
        if name in self.points:
            raise InvalidInputError(f"two nodes are named {quote(name)}")
        self.points[name] = point

    def distance(self, source: str, target: str) -> float:
        for end in (source, target):
            if end not in self.points:
                raise InvalidInputError(f"the layout has no node {quote(end)}")
        return math.dist(self.points[source][:2], self.points[target][:2])

    def warn(self, text: str, *subjects: str) -> None:
        """Warnings with the same text become one, which lists their subjects."""
        self._warnings[text].update(dict.fromkeys(subjects))

    def warnings(self) -> list[str]:
        return [
            f"{text}: {some_of(subjects)}" if subjects else text
            for text, subjects in self._warnings.items()
        ]


def choose_graph(layout: Layout, sizes: Counter[str], wanted: str | None, word: str) -> str | None:
    """Which of a file's graphs or vehicle types to take lanes from; None stands for all.

    `sizes` counts the lanes of each, and `word` is what the format calls them.
    """
    listing = ", ".join(f"{quote(name)} ({size})" for name, size in sizes.most_common())
    if wanted is not None and wanted in sizes:
        return wanted
    if wanted == EVERY_GRAPH:
        if len(sizes) > 1:
            layout.warn(f"the {word}s are merged, so any vehicle may be sent along any lane")
        return None
    if wanted is not None:
        raise InvalidInputError(f"there is no {word} {quote(wanted)}; it has {listing or 'none'}")
    largest = max(sizes, key=sizes.__getitem__, default=None)
    if len(sizes) > 1:
        layout.warn(
            f"only the lanes of {word} {quote(largest)} are taken, since a site has one set for "
            f"all its vehicles; choose with --{word.replace(' ', '-')}, by lanes: {listing}, or "
            f"{EVERY_GRAPH!r}"
        )
    return largest
