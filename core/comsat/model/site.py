"""A plant: its nodes, lanes, zones and vehicles."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal, cast

from msgspec import Struct, field

from comsat.model import _site_rules, limits
from comsat.model._coercion import coerce
from comsat.model.errors import InvalidInputError


class Node(Struct, frozen=True, omit_defaults=True):
    """A place where vehicles may stand: one at a time, or any number at a hub.

    Vehicles charge at a `charger`, and rest there or at a `parking` place. A task may name the node
    by any of its `names`. `eligible` lists the vehicle types or ids that may enter; absent, all.
    `x` and `y` are on its `map`, such as a floor. Nodes with none share one.
    """

    id: str
    hub: bool = False
    x: float | None = None
    y: float | None = None
    names: tuple[str, ...] = ()
    charger: bool = False
    parking: bool = False
    eligible: tuple[str, ...] | None = None
    map: str | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        for name, value in (("x", self.x), ("y", self.y)):
            if value is not None:
                limits.require_between(name, value, -limits.MAX_QUANTITY)
        if self.map is not None:
            limits.require_id("map", self.map)
        for name in self.names:
            limits.require_id("names", name)
        for name in self.eligible or ():
            limits.require_id("eligible", name)


class Lane(Struct, frozen=True, omit_defaults=True):
    """A road between two nodes. Opposite moves may pass each other only at capacity 2.

    `eligible` lists the vehicle types or ids that may drive it; absent, all.
    """

    source: str = field(name="from")
    target: str = field(name="to")
    length: float
    capacity: Literal[1, 2] = 1
    one_way: bool = False
    max_speed: float | None = None
    eligible: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_positive("length", self.length)
        limits.require_between("capacity", self.capacity, 1, 2)
        if self.max_speed is not None:
            limits.require_between("max_speed", self.max_speed, limits.RESOLUTION)
        if self.source == self.target:
            raise InvalidInputError(f"the lane leads from {self.source!r} to itself")
        for name in self.eligible or ():
            limits.require_id("eligible", name)


class ZoneLane(Struct, frozen=True):
    """A lane of a zone, named by its two nodes in either order."""

    source: str = field(name="from")
    target: str = field(name="to")


class Zone(Struct, frozen=True, omit_defaults=True):
    """An area that holds one vehicle, such as a lift, an airlock or lanes that cross.

    A vehicle is in it from setting off along one of its `lanes` or towards one of its `nodes`,
    until it has arrived at a node outside.
    """

    id: str
    nodes: tuple[str, ...] = ()
    lanes: tuple[ZoneLane, ...] = ()

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        if not self.nodes and not self.lanes:
            raise InvalidInputError(f"zone {self.id!r} has neither `nodes` nor `lanes`")


def _required(name: str) -> Callable[[], float]:
    """A default that refuses, since a required field may not follow an optional one."""

    def refuse() -> float:
        raise InvalidInputError(f"`{name}` is missing")

    return refuse


class Vehicle(Struct, frozen=True, omit_defaults=True):
    """A battery vehicle. It has a `depot`, where it starts and has its own charger, or a `start`.

    `range` and `reserve` are metres, and `charge_rate` is metres of range gained per second.
    Its `speed` replaces the site's.
    """

    id: str
    depot: str | None = None
    range: float = field(default_factory=_required("range"))
    charge_rate: float = field(default_factory=_required("charge_rate"))
    type: str | None = None
    reserve: float = 0.0
    start: str | None = None
    speed: float | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        if self.depot is None and self.start is None:
            raise InvalidInputError("`depot` is missing; a vehicle needs a `depot` or a `start`")
        limits.require_positive("range", self.range)
        limits.require_between("charge_rate", self.charge_rate, limits.RESOLUTION)
        limits.require_between("reserve", self.reserve, 0, self.range)
        if self.speed is not None:
            limits.require_between("speed", self.speed, limits.RESOLUTION)

    @property
    def origin(self) -> str:
        """The node where the vehicle stands before its first step."""
        return cast("str", self.depot if self.start is None else self.start)

    def is_among(self, eligible: tuple[str, ...] | None) -> bool:
        """Whether an `eligible` list admits the vehicle. One that is absent or empty admits all."""
        return not eligible or self.id in eligible or self.type in eligible

    def may_charge_at(self, node: Node) -> bool:
        return (node.charger or node.id == self.depot) and self.is_among(node.eligible)

    def may_rest_at(self, node: Node) -> bool:
        return self.may_charge_at(node) or (node.parking and self.is_among(node.eligible))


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
    zones: tuple[Zone, ...] = ()
    early_release: bool = False
    timezone: str | None = None
    prefer: Literal["response", "distance"] = "response"

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("site", self.id)
        for name in ("speed", "clearance", "commit_lead", "window", "silence_limit"):
            limits.require_between(name, getattr(self, name), limits.RESOLUTION)
        limits.require_at_most("nodes", len(self.nodes), limits.MAX_NODES)
        limits.require_at_most("lanes", len(self.lanes), limits.MAX_LANES)
        limits.require_at_most("vehicles", len(self.vehicles), limits.MAX_VEHICLES)
        limits.require_at_most("zones", len(self.zones), limits.MAX_NODES)
        require_distinct("nodes", (node.id for node in self.nodes))
        require_distinct("vehicles", (vehicle.id for vehicle in self.vehicles))
        require_distinct("zones", (zone.id for zone in self.zones))
        _site_rules.check(self)

    def directions(self) -> Iterator[tuple[str, str, Lane]]:
        """Each way that a lane can be driven, as (from, to, lane)."""
        for lane in self.lanes:
            yield lane.source, lane.target, lane
            if not lane.one_way:
                yield lane.target, lane.source, lane

    def travel_time(self, lane: Lane, vehicle: Vehicle | None = None) -> float:
        """The seconds that a lane takes this vehicle, or one at the site's speed."""
        speed = (vehicle.speed if vehicle else None) or self.speed
        limit = lane.max_speed
        return lane.length / (limit if limit and limit < speed else speed)

    def node_ids(self) -> dict[str, str]:
        """The id of the node that each id or name stands for."""
        return {name: node.id for node in self.nodes for name in (node.id, *node.names)}


def require_distinct(place: str, ids: Iterable[str]) -> None:
    first_listed: dict[str, int] = {}
    for index, name in enumerate(ids):
        if (earlier := first_listed.setdefault(name, index)) != index:
            raise InvalidInputError(f"{place}[{index}].id: {name!r} is also {place}[{earlier}]")
