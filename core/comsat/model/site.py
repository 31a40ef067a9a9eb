"""A plant: its nodes, lanes and vehicles."""

from collections.abc import Iterable, Iterator
from typing import Literal

from msgspec import Struct, field

from comsat.model import limits
from comsat.model.errors import InvalidInputError


class Node(Struct, frozen=True, omit_defaults=True):
    """A place where vehicles may stand: one at a time, or any number at a hub."""

    id: str
    hub: bool = False
    x: float | None = None
    y: float | None = None

    def __post_init__(self) -> None:
        limits.require_id("id", self.id)
        for name, value in (("x", self.x), ("y", self.y)):
            if value is not None:
                limits.require_between(name, value, -limits.MAX_QUANTITY)


class Lane(Struct, frozen=True, omit_defaults=True):
    """A road between two nodes. Opposite moves may pass each other only at capacity 2."""

    source: str = field(name="from")
    target: str = field(name="to")
    length: float
    capacity: Literal[1, 2] = 1
    one_way: bool = False
    max_speed: float | None = None

    def __post_init__(self) -> None:
        limits.require_positive("length", self.length)
        limits.require_between("capacity", self.capacity, 1, 2)
        if self.max_speed is not None:
            limits.require_between("max_speed", self.max_speed, limits.RESOLUTION)
        if self.source == self.target:
            raise InvalidInputError(f"the lane leads from {self.source!r} to itself")


class Vehicle(Struct, frozen=True, omit_defaults=True):
    """A battery vehicle. `charge_rate` is metres of range gained per second at its depot."""

    id: str
    depot: str
    range: float
    charge_rate: float
    type: str | None = None
    reserve: float = 0.0

    def __post_init__(self) -> None:
        limits.require_id("id", self.id)
        limits.require_positive("range", self.range)
        limits.require_between("charge_rate", self.charge_rate, limits.RESOLUTION)
        limits.require_between("reserve", self.reserve, 0, self.range)


class Site(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """One plant and the rules by which it is run."""

    id: str = field(name="site")
    speed: float = 1.0
    clearance: float = 1.0
    commit_lead: float = 10.0
    window: float = 900.0
    charging: Literal["partial", "full"] = "partial"
    progress: Literal["timetable", "reports"] = "timetable"
    silence_limit: float = 60.0
    nodes: tuple[Node, ...]
    lanes: tuple[Lane, ...]
    vehicles: tuple[Vehicle, ...]

    def __post_init__(self) -> None:
        limits.require_id("site", self.id)
        for name in ("speed", "clearance", "commit_lead", "window", "silence_limit"):
            limits.require_between(name, getattr(self, name), limits.RESOLUTION)
        limits.require_at_most("nodes", len(self.nodes), limits.MAX_NODES)
        limits.require_at_most("lanes", len(self.lanes), limits.MAX_LANES)
        limits.require_at_most("vehicles", len(self.vehicles), limits.MAX_VEHICLES)
        require_distinct("nodes", (node.id for node in self.nodes))
        require_distinct("vehicles", (vehicle.id for vehicle in self.vehicles))
        is_hub = {node.id: node.hub for node in self.nodes}
        self._check_lanes(is_hub)
        self._check_depots(is_hub)

    def directions(self) -> Iterator[tuple[str, str, Lane]]:
        """Each way that a lane can be driven, as (from, to, lane)."""
        for lane in self.lanes:
            yield lane.source, lane.target, lane
            if not lane.one_way:
                yield lane.target, lane.source, lane

    def travel_time(self, lane: Lane) -> float:
        return lane.length / min(self.speed, lane.max_speed or self.speed)

    def _check_lanes(self, is_hub: dict[str, bool]) -> None:
        first_listed: dict[tuple[str, str], int] = {}
        for index, lane in enumerate(self.lanes):
            ends = lane.source, lane.target
            for key, node in zip(("from", "to"), ends, strict=True):
                if node not in is_hub:
                    raise InvalidInputError(f"lanes[{index}].{key}: {node!r} is not in `nodes`")
            for way in (ends,) if lane.one_way else (ends, ends[::-1]):
                if (earlier := first_listed.setdefault(way, index)) != index:
                    raise InvalidInputError(
                        f"lanes[{index}]: lanes[{earlier}] already leads from {way[0]!r} to "
                        f"{way[1]!r} (a lane is two-way unless it says `one_way: true`)"
                    )

    def _check_depots(self, is_hub: dict[str, bool]) -> None:
        parked: dict[str, str] = {}
        for index, vehicle in enumerate(self.vehicles):
            place = f"vehicles[{index}].depot: {vehicle.depot!r}"
            if vehicle.depot not in is_hub:
                raise InvalidInputError(f"{place} is not in `nodes`")
            other = parked.setdefault(vehicle.depot, vehicle.id)
            if other != vehicle.id and not is_hub[vehicle.depot]:
                raise InvalidInputError(
                    f"{place} is also the depot of {other!r}; only a node with `hub: true` "
                    "holds several vehicles"
                )


def require_distinct(place: str, ids: Iterable[str]) -> None:
    first_listed: dict[str, int] = {}
    for index, name in enumerate(ids):
        if (earlier := first_listed.setdefault(name, index)) != index:
            raise InvalidInputError(f"{place}[{index}].id: {name!r} is also {place}[{earlier}]")
