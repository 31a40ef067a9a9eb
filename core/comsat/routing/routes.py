"""Routes: one vehicle's errands in order, with no paths or times yet."""

from __future__ import annotations

from collections.abc import Container, Iterable
from math import inf
from typing import NamedTuple, final

from mypy_extensions import mypyc_attr

from comsat.plant.errands import Errand, turns_of, weave
from comsat.plant.homing import Homing
from comsat.plant.vehicles import Start
from comsat.routing.charging_stops import RoutesVerifier, Tour
from comsat.traffic.times import NEVER


@final
@mypyc_attr(acyclic=True)
class Gap:
    """Room before `errands[position]`: free at `origin` from `free`, due at `goal` by `due`.

    `length` is that of the way between the two, and the errand `begins` as the route stands. After
    the last errand the way leads to rest, with no `goal` unless there is just one place for that.
    """

    def __init__(
        self,
        position: int,
        origin: int,
        free: int,
        goal: int | None,
        due: int,
        length: int,
        begins: int,
    ) -> None:
        self.position = position
        self.origin = origin
        self.free = free
        self.goal = goal
        self.due = due
        self.length = length
        self.begins = begins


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


@final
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
        self.parts = errands
        """Each job's own errand."""
        self.movable = self.unbegun = errands[1:] if errands and errands[0].loaded else errands
        """The parts that another vehicle could take, and the errands that it could take whole."""
        if self.agv.slots > 1:
            self.parts = tuple([part for errand in errands for part in errand.parts])
            self.movable = tuple([part for part in self.parts if not part.loaded])
        self.verifier = verifier
        self.held = held
        self.recharge = recharge
        self.standby = standby
        self._is_verified = False
        self._tour: Tour | None = None
        self._gaps: list[Gap] | None = None

    def doing(self, errands: tuple[Errand, ...]) -> Route:
        """The same vehicle and start, with other errands."""
        return Route(self.homing, self.start, errands, self.verifier, held=self.held)

    def without(self, jobs: Container[str]) -> Route:
        errands: list[Errand] = []
        for errand in self.errands:
            if not errand.riders:
                errands += [] if errand.job in jobs else [errand]
                continue
            kept = {part.job: part for part in errand.parts if part.job not in jobs}
            errands += (
                weave(turns_of([errand]), kept) if len(kept) < len(errand.riders) else [errand]
            )
        return self.doing(tuple(errands))

    def with_parts(self, parts: Iterable[Errand]) -> Route:
        """The same stops in the same order, on the terms of these errands of its jobs."""
        return self.doing(tuple(weave(turns_of(self.errands), {part.job: part for part in parts})))

    def adding(self, errand: Errand, position: int) -> Route:
        errands = list(self.errands)
        errands.insert(position, errand)
        return self.doing(tuple(errands))

    def recharging(self, recharge: Recharge) -> Route:
        return Route(self.homing, self.start, self.errands, self.verifier, recharge=recharge)

    def standing_by(self, standby: Standby) -> Route:
        return Route(self.homing, self.start, self.errands, self.verifier, standby=standby)

    def with_endless_range(self) -> Route:
        """The route with a battery that never runs out. If that fails too, it is a proof."""
        agv, start = self.agv.with_endless_range(), self.start
        homing = Homing(agv, self.network, start.node, cut_off=self.homing.cut_off)
        start = Start(start.node, start.time, agv.capacity, start.since)
        return Route(homing, start, self.errands, self.verifier)

    @property
    def has_deadline(self) -> bool:
        return not all(part.no_deadline for part in self.parts)

    @property
    def free_from(self) -> int:
        """When the vehicle can set off without breaking off a deep charge."""
        start, agv = self.start, self.agv
        if (
            not agv.must_fill
            or start.node not in agv.chargers
            or len(self.movable) < len(self.parts)
        ):
            return start.time
        return max(start.time, agv.deep_charge_ends(start))

    def can_shed(self, job: str) -> bool:
        """Whether a job is among the movable errands."""
        return any(errand.job == job for errand in self.movable)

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
        errands, count = self.errands, len(self.errands)
        dues = [self.verifier.horizon] * (count + 1)
        for position in range(count - 1, -1, -1):
            errand = errands[position]
            onward = self._way_to(position + 1, errand.last)[0]
            dues[position] = min(errand.latest, dues[position + 1] - onward - errand.duration)
        gaps = []
        origin, free = self.start.node, self.start.time
        for position, errand in enumerate(errands):
            travel, length = self._way_to(position, origin)
            begins = max(free + travel, errand.finish - errand.duration)
            if not errand.loaded:
                gaps.append(
                    Gap(position, origin, free, errand.first, dues[position], length, begins)
                )
            origin, free = errand.last, begins + errand.duration
        length = self.way_to_rest(origin)[1]
        gaps.append(Gap(count, origin, free, self.homing.depot, dues[count], length, NEVER))
        return gaps

    def _way_to(self, position: int, node: int) -> tuple[int, int]:
        if position == len(self.errands):
            return self.way_to_rest(node)
        return self.network.between(node, self.errands[position].first)


@final
class PlannedRoute:
    """What is not committed of a vehicle's plan, as a route that holds whatever the time."""

    def __init__(
        self, homing: Homing, start: Start, errands: tuple[Errand, ...], held: bool = False
    ) -> None:
        self.homing = homing
        self.start = start
        self.errands = errands
        self.held = held

    def to_search(self, soonest: int, verifier: RoutesVerifier) -> Route:
        """The route for one re-solve, in which no new move departs before `soonest`."""
        if self.held:  # it ends after every horizon, and nothing hurries it
            verifier = RoutesVerifier(verifier.effort)
        start = self.start.not_before(soonest)
        return Route(self.homing, start, self.errands, verifier, held=self.held)


@final
class SearchRoutes:
    """A fleet's routes for one re-solve. Each keeps what is known of it until its plan changes."""

    def __init__(self, vehicles: int, soonest: int, verifier: RoutesVerifier) -> None:
        self._soonest = soonest
        self._verifier = verifier
        self._planned: list[PlannedRoute | None] = [None] * vehicles
        self._routes: list[Route | None] = [None] * vehicles

    def of(self, planned: list[PlannedRoute | None]) -> list[Route | None]:
        for vehicle, own in enumerate(planned):
            if own is not self._planned[vehicle]:
                self._planned[vehicle] = own
                self._routes[vehicle] = (
                    own.to_search(self._soonest, self._verifier) if own else None
                )
        return list(self._routes)
