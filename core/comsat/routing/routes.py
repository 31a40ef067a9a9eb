"""Routes: one vehicle's errands in order, with no paths or times yet."""

from __future__ import annotations

from collections.abc import Container
from math import inf
from typing import NamedTuple

from comsat.plant.errands import Errand
from comsat.plant.holds import HOLD_ENDS
from comsat.plant.vehicles import Agv, Start
from comsat.routing.charging_stops import RoutesVerifier, Tour


class Gap(NamedTuple):
    """Room before `errands[position]`: free at `origin` from `free`, due at `goal` by `due`.

    `length` is that of the way from the one to the other.
    """

    position: int
    origin: int
    free: int
    goal: int
    due: int
    length: int


class Route:
    """One vehicle's errands in order, from `start`. It is never changed once made.

    The `verifier` works out its charging stops and cost when they are first asked for. A `held`
    route cannot be finished until a hold ends.
    """

    def __init__(
        self,
        agv: Agv,
        start: Start,
        errands: tuple[Errand, ...],
        verifier: RoutesVerifier,
        *,
        held: bool = False,
    ) -> None:
        self.agv = agv
        self.start = start
        self.errands = errands
        self.verifier = verifier
        self.held = held
        self.network = verifier.network
        # Cached by hand: before Python 3.12, `cached_property` takes a lock, and this is hot.
        self._is_verified = False
        self._tour: Tour | None = None
        self._gaps: list[Gap] | None = None

    def doing(self, errands: tuple[Errand, ...]) -> Route:
        """The same vehicle and start, with other errands."""
        return Route(self.agv, self.start, errands, self.verifier, held=self.held)

    def without(self, jobs: Container[str]) -> Route:
        return self.doing(tuple(errand for errand in self.errands if errand.job not in jobs))

    def adding(self, errand: Errand, position: int) -> Route:
        return self.doing((*self.errands[:position], errand, *self.errands[position:]))

    @property
    def ends_from(self) -> int:
        """The soonest that the vehicle may come to rest."""
        return HOLD_ENDS if self.held else 0

    @property
    def movable(self) -> tuple[Errand, ...]:
        """The errands that another vehicle could take."""
        return self.errands[1:] if self.errands and self.errands[0].loaded else self.errands

    @property
    def tour(self) -> Tour | None:
        """The route cut into trips at its charging stops; None if it cannot be done."""
        if not self._is_verified:
            self._tour = self.verifier.verify(self.agv, self.start, self.errands)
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

    def _find_gaps(self) -> list[Gap]:
        between = self.network.between
        ahead = [(self.agv.origin, self.verifier.horizon)]
        for errand in reversed(self.errands):
            goal, due = ahead[-1]
            due -= between(errand.last, goal)[0] + errand.duration
            ahead.append((errand.first, min(errand.latest, due)))
        gaps = []
        origin, free = self.start.node, self.start.time
        for position, (goal, due) in enumerate(reversed(ahead)):
            travel, length = between(origin, goal)
            gaps.append(Gap(position, origin, free, goal, due, length))
            if position < len(self.errands):
                errand = self.errands[position]
                origin, free = errand.last, max(free + travel + errand.duration, errand.finish)
        return gaps[len(self.errands) - len(self.movable) :]
