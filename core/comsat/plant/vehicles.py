"""Vehicles in whole units, each with the roads of its kind and its places to charge and rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import Final, final

from mypy_extensions import mypyc_attr

from comsat.model.site import Vehicle
from comsat.plant.network import Network, network_of
from comsat.plant.units import down, up
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Stop, standing

ENDLESS_RANGE: Final = NEVER // 4
"""A charge that never runs out, and can still be added to."""

_FLOAT_NOISE: Final = 1e-6  # so that a rate such as 0.1 is not rounded a whole unit off
_DEEP_BELOW: Final = 0.5  # of a battery: a charge that begins lower is a deep one
_PAST_CEILING: Final = 0.02  # of a battery: enough to show in readings of whole per cents


@final
@dataclass(frozen=True)
class Agv:
    """A vehicle of the fleet. A charge is the range left above its reserve, in millimetres."""

    number: int
    """Its index in the site's list of vehicles."""
    vehicle: Vehicle
    roads: Network
    """The lanes that it may use, at its speed. Vehicles of one kind share one network."""
    nominal_roads: Network
    """The same at the speed that the site file gives it, whatever pace has been learned."""
    origin: int
    """The node where it stands before its first step."""
    chargers: frozenset[int]
    """The nodes where it may charge, its depot among them."""
    rest_places: frozenset[int]
    """The nodes where its plan may end: its chargers, and parking."""
    slots: int
    capacity: int
    """The charge that counts as full: its `max_charge`, or the ceiling that readings have shown."""
    nominal_capacity: int
    """The same by the site file alone."""
    reserve: int
    """The range that plans leave untouched."""
    charge_rate: float
    must_fill: bool
    """Whether only a stand that fills the battery counts: `charging: full`."""
    is_depot_bound: bool
    """Whether it charges and rests only where it starts, as the paper's vehicles do."""

    @property
    def first_stand(self) -> Move:
        """Its step 0: it stands where it starts, fully charged."""
        return standing(self.origin, self.roads.places.first_pose(self.origin), 0, self.capacity)

    def at_pace(self, percent: int, slow_ways: dict[int, int]) -> Agv:
        """The vehicle, taking so many percent of the site's times, and again so on `slow_ways`."""
        return replace(self, roads=self.nominal_roads.with_slow_ways(slow_ways).at_pace(percent))

    def with_ceiling(self, share: float | None) -> Agv:
        """The vehicle with a battery that takes no more than this, or with None all it should."""
        most = self.nominal_capacity
        capacity = most if share is None else min(max(self.charge_of(share), 0), most)
        return replace(self, capacity=capacity)

    def opening(self, stop: Stop) -> int:
        """The earliest start to plan for a task, so that even at full speed it is not early."""
        if not stop.earliest:
            return 0
        latest = max(stop.latest, stop.earliest)
        return min(stop.earliest + self.roads.lengthening(stop.node), latest)

    def may_wait_at(self, node: int) -> bool:
        """Whether the vehicle may reach a task's node early, and wait there for its window."""
        return self.roads.hub[node] or node in self.rest_places

    def may_wait_after(self, move: Move) -> bool:
        """The same where a move ends. After a task, it may wait for another in any place."""
        return move.stop is not None or self.may_wait_at(move.node)

    def with_endless_range(self) -> Agv:
        """The vehicle with a battery that never runs out: a relaxation, for proofs."""
        places = self.rest_places | {self.origin}
        return replace(
            self,
            capacity=ENDLESS_RANGE,
            nominal_capacity=ENDLESS_RANGE,
            chargers=frozenset(),
            rest_places=places,
            is_depot_bound=False,
        )

    def time_to_gain(self, charge: int) -> int:
        """How long it takes to add this much charge."""
        return ceil(charge / self.charge_rate - _FLOAT_NOISE) if charge > 0 else 0

    def charged(self, charge: int, duration: int) -> int:
        """The charge after standing at a charger for `duration`."""
        if duration >= self.time_to_gain(self.capacity - charge):
            return max(self.capacity, charge)
        if self.must_fill or duration <= 0:
            return charge
        return charge + floor(duration * self.charge_rate + _FLOAT_NOISE)

    def time_to_reach(self, charge: int, wanted: int) -> int:
        """The shortest stand at a charger that gives at least `wanted`."""
        if wanted <= charge:
            return 0
        return self.time_to_gain((self.capacity if self.must_fill else wanted) - charge)

    def safe_range(self, charge: int) -> int:
        """How far a charge and the reserve last, if the plan errs as much as the reserve allows."""
        return int((charge + self.reserve) * (1 - self.share(0)))

    def is_deep(self, charge: int) -> bool:
        """Whether a stop that begins with this charge may be broken off only for a deadline."""
        return self.must_fill and self.share(charge) < _DEEP_BELOW

    def deep_charge_ends(self, start: Start) -> int:
        """When a vehicle that stands at a charger is through with a deep charge; 0 with none."""
        if self.must_fill and (start.began_deep or self.is_deep(start.charge)):
            return start.since + self.time_to_gain(self.capacity - start.charge)
        return 0

    @property
    def aim(self) -> int:
        """The charge that a filling stop asks for: a little past a learned ceiling, to test it."""
        return min(self.capacity + int(_PAST_CEILING * self.battery), self.nominal_capacity)

    @property
    def battery(self) -> int:
        """Its whole `range`, of which readings are shares."""
        return down(self.vehicle.range - self.vehicle.reserve) + self.reserve

    @property
    def ceiling_in_words(self) -> str:
        share = self.share(self.capacity)
        return f"the battery of {self.vehicle.id} takes no more than {share:.0%}"

    def share(self, charge: int) -> float:
        """A charge as a share of the whole battery."""
        return (charge + self.reserve) / (self.battery or 1)

    def charge_of(self, share: float) -> int:
        """The charge that a reading from 0 to 1 stands for; below 0 within the reserve."""
        return min(down(share * self.vehicle.range), self.battery) - self.reserve


@final
@mypyc_attr(acyclic=True)
class Start:
    """Where a route begins: the vehicle may leave `node` from `time` on.

    It had `charge` at `since`, which is no later than `time`. If it `began_deep`, it is at a
    charger, and had less than half when it came.
    """

    def __init__(
        self, node: int, time: int, charge: int, since: int, began_deep: bool = False
    ) -> None:
        self.node = node
        self.time = time
        self.charge = charge
        self.since = since
        self.began_deep = began_deep

    def not_before(self, time: int) -> Start:
        if time <= self.time:
            return self
        return Start(self.node, time, self.charge, self.since, self.began_deep)


def fleet_of(network: Network) -> list[Agv]:
    """The site's vehicles. Those with the same speeds and the same lanes are of one kind."""
    site, index = network.site, network.index
    restrictions = {lane.eligible for lane in site.lanes if lane.eligible}
    restrictions.update(node.eligible for node in site.nodes if node.eligible)
    shared = [node for node in site.nodes if node.charger or node.parking]
    kinds: dict[object, Network] = {(site.speed, None, frozenset()): network}
    fleet = []
    for number, vehicle in enumerate(site.vehicles):
        barred = frozenset(names for names in restrictions if not vehicle.is_among(names))
        turn = vehicle.body.time_to_turn(360) if vehicle.body else None
        if (kind := (vehicle.speed or site.speed, turn, barred)) not in kinds:
            kinds[kind] = network_of(network.places, vehicle)
        places = [site.nodes[index[vehicle.depot]], *shared] if vehicle.depot else shared
        chargers = frozenset([index[node.id] for node in places if vehicle.may_charge_at(node)])
        rest_places = frozenset([index[node.id] for node in places if vehicle.may_rest_at(node)])
        capacity = down(vehicle.full_range - vehicle.reserve)
        agv = Agv(
            number=number,
            vehicle=vehicle,
            roads=kinds[kind],
            nominal_roads=kinds[kind],
            origin=index[vehicle.origin],
            chargers=chargers,
            rest_places=rest_places,
            slots=vehicle.slots or 1,
            capacity=capacity,
            nominal_capacity=capacity,
            reserve=up(vehicle.reserve),
            charge_rate=vehicle.charge_rate,
            must_fill=site.must_fill(vehicle),
            is_depot_bound=len(rest_places) == 1 and index[vehicle.origin] in chargers,
        )
        fleet.append(agv)
    return fleet
