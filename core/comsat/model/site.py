"""A plant: its nodes, lanes, zones and vehicles."""

from collections.abc import Callable, Iterable, Iterator
from math import cos, hypot, radians, sin
from typing import Literal, cast

from msgspec import Struct, field
from msgspec.structs import force_setattr

from comsat.model import _body_rules, _site_rules, limits
from comsat.model._action import Action
from comsat.model._coercion import coerce
from comsat.model._courses import Point
from comsat.model.errors import InvalidInputError


class Node(Struct, frozen=True, omit_defaults=True):
    """A place where vehicles may stand: one at a time, or any number at a hub.

    Vehicles charge at a `charger`, and rest there or at a `parking` place. A task may name the node
    by any of its `names`. `eligible` lists the vehicle types or ids that may enter; absent, all.
    `x` and `y` are on its `map`, such as a floor. Nodes with none share one. A vehicle with a body
    turns to its `heading` on arrival, in degrees anticlockwise from the x axis.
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
    heading: float | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        for name, value in (("x", self.x), ("y", self.y), ("heading", self.heading)):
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

    `eligible` lists the vehicle types or ids that may drive it; absent, all. Its course leads
    through the points `via`. A body always points towards the end that it is `facing`. `id` and
    `back_id` are its names on the vehicles' own map, and its `action` goes with each move.
    """

    source: str = field(name="from")
    target: str = field(name="to")
    length: float
    capacity: Literal[1, 2] = 1
    one_way: bool = False
    max_speed: float | None = None
    eligible: tuple[str, ...] | None = None
    via: tuple[Point, ...] = ()
    facing: str | None = None
    id: str | None = None
    back_id: str | None = None
    action: Action | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_positive("length", self.length)
        limits.require_between("capacity", self.capacity, 1, 2)
        if self.max_speed is not None:
            limits.require_between("max_speed", self.max_speed, limits.RESOLUTION)
        if self.source == self.target:
            raise InvalidInputError(f"the lane leads from {self.source!r} to itself")
        if self.facing not in (None, self.source, self.target):
            raise InvalidInputError(
                f"`facing` is {self.facing!r}, which is no end of the lane; it must be "
                f"{self.source!r} or {self.target!r}"
            )
        if self.via:
            limits.require_at_most("points in `via`", len(self.via), limits.MAX_VIA_POINTS)
            force_setattr(self, "via", tuple((float(x), float(y)) for x, y in self.via))
        for coordinate in (each for point in self.via for each in point):
            limits.require_between("via", coordinate, -limits.MAX_QUANTITY)
        for key, name in (("id", self.id), ("back_id", self.back_id)):
            if name is not None:
                limits.require_id(key, name)
        for name in self.eligible or ():
            limits.require_id("eligible", name)


class ZoneLane(Struct, frozen=True):
    """A lane of a zone, named by its two nodes in either order."""

    source: str = field(name="from")
    target: str = field(name="to")


class Zone(Struct, frozen=True, omit_defaults=True):
    """An area that holds one vehicle, such as a lift, an airlock or lanes that cross.

    A vehicle is in it from setting off along one of its `lanes` or towards one of its `nodes`,
    until it has arrived at a node outside. The gateway asks its `device` before it lets one in.
    """

    id: str
    nodes: tuple[str, ...] = ()
    lanes: tuple[ZoneLane, ...] = ()
    device: Literal["door", "lift"] | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("id", self.id)
        if not self.nodes and not self.lanes:
            raise InvalidInputError(f"zone {self.id!r} has neither `nodes` nor `lanes`")


class Body(Struct, frozen=True, omit_defaults=True):
    """A vehicle's rectangle. The point that follows the lanes is `front` metres behind its front.

    That is its middle by default. It turns `turn_rate` degrees a second, or else in no time.
    """

    length: float
    width: float
    front: float | None = None
    turn_rate: float | None = None

    def __post_init__(self) -> None:
        coerce(self)
        for name, size in (("length", self.length), ("width", self.width)):
            limits.require_between(name, size, limits.LEAST_BODY, limits.MAX_BODY)
        if self.front is not None:
            limits.require_between("front", self.front, 0, self.length)
        if self.turn_rate is not None:
            limits.require_between("turn_rate", self.turn_rate, limits.RESOLUTION)

    @property
    def ahead(self) -> float:
        """`front`, or its default."""
        return self.length / 2 if self.front is None else self.front

    @property
    def radius(self) -> float:
        """Of the circle that it sweeps in a whole turn."""
        return hypot(max(self.ahead, self.length - self.ahead), self.width / 2)

    def time_to_turn(self, degrees: float) -> float:
        return degrees / self.turn_rate if self.turn_rate else 0.0

    def corners(self, point: Point, heading: float) -> list[Point]:
        """Where it stands at a point, anticlockwise from its front right."""
        (x, y), c, s = point, cos(radians(heading)), sin(radians(heading))
        front, back, side = self.ahead, self.ahead - self.length, self.width / 2
        offsets = (front, -side), (front, side), (back, side), (back, -side)
        return [(x + dx * c - dy * s, y + dx * s + dy * c) for dx, dy in offsets]


def _required(name: str) -> Callable[[], float]:
    """A default that refuses, since a required field may not follow an optional one."""

    def refuse() -> float:
        raise InvalidInputError(f"`{name}` is missing")

    return refuse


class Vehicle(Struct, frozen=True, omit_defaults=True):
    """A battery vehicle. It has a `depot`, where it starts and has its own charger, or a `start`.

    `range` and `reserve` are metres, and `charge_rate` is metres of range gained per second.
    Its `speed` and `charging` replace the site's. It is never planned to charge beyond the share
    `max_charge` of its range, and counts as full there. With no `body` it is a point. It carries
    jobs that take up to so many `slots` at once, by default 1.
    """

    id: str
    depot: str | None = None
    range: float = field(default_factory=_required("range"))
    charge_rate: float = field(default_factory=_required("charge_rate"))
    type: str | None = None
    reserve: float = 0.0
    start: str | None = None
    speed: float | None = None
    body: Body | None = None
    charging: Literal["partial", "full"] | None = None
    max_charge: float | None = None
    slots: int | None = None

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
        if self.slots is not None:
            limits.require_between("slots", self.slots, 1)
        if self.max_charge is not None:
            limits.require_between("max_charge", self.max_charge, 0, 1)
            if self.full_range < self.reserve + limits.RESOLUTION:
                raise InvalidInputError(
                    f"`max_charge` is {self.max_charge:g}, or {self.full_range:g} m, which leaves "
                    f"nothing above the `reserve` of {self.reserve:g} m"
                )

    @property
    def full_charge(self) -> float:
        """The share of its `range` at which it counts as full."""
        return 1.0 if self.max_charge is None else self.max_charge

    @property
    def full_range(self) -> float:
        """The same in metres, its reserve included."""
        return self.full_charge * self.range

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
        if any(vehicle.body for vehicle in self.vehicles):
            _body_rules.check(self)

    @property
    def has_bodies(self) -> bool:
        """Whether the vehicles have bodies. All do, or none."""
        return bool(self.vehicles and self.vehicles[0].body)

    @property
    def has_slots(self) -> bool:
        """Whether any vehicle gives its `slots`. If none does, those of jobs are ignored."""
        return any(vehicle.slots for vehicle in self.vehicles)

    def directions(self) -> Iterator[tuple[str, str, Lane]]:
        """Each way that a lane can be driven, as (from, to, lane)."""
        for lane in self.lanes:
            yield lane.source, lane.target, lane
            if not lane.one_way:
                yield lane.target, lane.source, lane

    def travel_time(self, lane: Lane, vehicle: Vehicle | None = None) -> float:
        """The seconds that a lane takes this vehicle, or one at the site's speed, with no turns."""
        speed = (vehicle.speed if vehicle else None) or self.speed
        limit = lane.max_speed
        return lane.length / (limit if limit and limit < speed else speed)

    def must_fill(self, vehicle: Vehicle) -> bool:
        """Whether only a stop that fills this vehicle's battery counts."""
        return (vehicle.charging or self.charging) == "full"

    def node_ids(self) -> dict[str, str]:
        """The id of the node that each id or name stands for."""
        return {name: node.id for node in self.nodes for name in (node.id, *node.names)}


def require_distinct(place: str, ids: Iterable[str]) -> None:
    first_listed: dict[str, int] = {}
    for index, name in enumerate(ids):
        if (earlier := first_listed.setdefault(name, index)) != index:
            raise InvalidInputError(f"{place}[{index}].id: {name!r} is also {place}[{earlier}]")
