"""Routes: one vehicle's errands in order, with no paths or times yet."""

from __future__ import annotations

from collections.abc import Container
from math import inf
from typing import NamedTuple

from comsat.plant.errands import Errand
from comsat.plant.homing import Homing
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Start
from comsat.routing.charging_stops import RoutesVerifier, Tour


class Gap(NamedTuple):
    """Room before `errands[position]`: free at `origin` from `free`, due at `goal` by `due`.

    `length` is that of the way between the two. After the last errand the way leads to rest, with
    no `goal` unless there is just one place for that.
    """

    position: int
    origin: int
    free: int
    goal: int | None
    due: int
    length: int
    begins: int
    """When the errand after it begins, as the route stands."""


class Standby(NamedTuple):
    """A wait for the next job at `node`, `until` then, after the last errand."""

    node: int
    until: int


class Recharge(NamedTuple):
    """A turn at the charger `node` from `begins`, after the last errand, to fill the battery."""

    node: int
    begins: int
    parks_after: bool = True
    """Whether the vehicle then leaves the charger to others, rather than rest on it."""


class Route:
    """One vehicle's errands in order, from `start`. It is never changed once made.

    `homing` has the vehicle and its roads. The `verifier` works out the charging stops and the cost
    when they are first asked for. A `held` route cannot be finished until a hold ends, and takes no
    further job.
    """

    def __init__(
        self,
        homing: Homing,
        start: Start,
        errands: tuple[Errand, ...],
        verifier: RoutesVerifier,
        *,
        held: bool = False,
        recharge: Recharge | None = None,
        standby: Standby | None = None,
    ) -> None:
        self.homing = homing
        self.agv = homing.agv
        self.network = homing.network
        self.start = start
        self.errands = errands
        self.verifier = verifier
        self.held = held
        self.recharge = recharge
        self.standby = standby
        # Cached by hand: before Python 3.12, `cached_property` takes a lock, and this is hot.
        self._is_verified = False
        self._tour: Tour | None = None
        self._gaps: list[Gap] | None = None

    def doing(self, errands: tuple[Errand, ...]) -> Route:
        """The same vehicle and start, with other errands."""
        return Route(self.homing, self.start, errands, self.verifier, held=self.held)

    def without(self, jobs: Container[str]) -> Route:
        return self.doing(tuple(errand for errand in self.errands if errand.job not in jobs))

    def adding(self, errand: Errand, position: int) -> Route:
        return self.doing((*self.errands[:position], errand, *self.errands[position:]))

    def recharging(self, recharge: Recharge) -> Route:
        return Route(self.homing, self.start, self.errands, self.verifier, recharge=recharge)

    def standing_by(self, standby: Standby) -> Route:
        return Route(self.homing, self.start, self.errands, self.verifier, standby=standby)

    def with_endless_range(self) -> Route:
        """The route with a battery that never runs out. If that fails too, it is a proof."""
        agv = self.agv.with_endless_range()
        homing = Homing(agv, self.network, self.start.node, cut_off=self.homing.cut_off)
        return Route(homing, self.start._replace(charge=agv.capacity), self.errands, self.verifier)

    @property
    def movable(self) -> tuple[Errand, ...]:
        """The errands that another vehicle could take."""
        return self.errands[1:] if self.errands and self.errands[0].loaded else self.errands

    @property
    def tour(self) -> Tour | None:
        """The route cut into trips at its charging stops; None if it cannot be done."""
        if not self._is_verified:
            self._tour = self.verifier.verify(self.homing, self.start, self.errands)
            self._is_verified = True
        return self._tour

    @property
    def cost(self) -> float:
        return tour.cost if (tour := self.tour) else inf

    @property
    def gaps(self) -> list[Gap]:
        """Each place where an errand could go, charging aside."""
        if self._gaps is None:
            self._gaps = self._find_gaps()
        return self._gaps

    def way_to_rest(self, node: int) -> tuple[int, int]:
        """The (travel, length) from a node to the end of the route."""
        ending = self.homing.ending(node)
        return (ending.travel, ending.length) if ending else (NEVER, NEVER)

    def _find_gaps(self) -> list[Gap]:
        between = self.network.between
        ahead: list[tuple[int | None, int]] = [(self.homing.depot, self.verifier.horizon)]
        for errand in reversed(self.errands):
            goal, due = ahead[-1]
            way = self.way_to_rest(errand.last) if goal is None else between(errand.last, goal)
            ahead.append((errand.first, min(errand.latest, due - way[0] - errand.duration)))
        gaps = []
        origin, free = self.start.node, self.start.time
        for position, (goal, due) in enumerate(reversed(ahead)):
            travel, length = self.way_to_rest(origin) if goal is None else between(origin, goal)
            if position == len(self.errands):
                gaps.append(Gap(position, origin, free, goal, due, length, NEVER))
                break
            errand = self.errands[position]
            begins = max(free + travel, errand.finish - errand.duration)
            gaps.append(Gap(position, origin, free, goal, due, length, begins))
            origin, free = errand.last, begins + errand.duration
        return gaps[len(self.errands) - len(self.movable) :]
