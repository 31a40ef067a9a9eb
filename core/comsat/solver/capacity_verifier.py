"""CapacityVerifier: times itineraries together on Z3, or proves that no paths can carry them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from comsat.plant.effort import Effort
from comsat.plant.rules import Rules
from comsat.routing.routes import Route
from comsat.solver.conflicts import Conflicts
from comsat.solver.itinerary import Itinerary, places_to_rest, trips_of
from comsat.solver.journey import Journey
from comsat.solver.paths_changer import Corridor, LegId, PathsChanger
from comsat.solver.smt import Formula, Smt, any_of
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import SafeIntervals, Yielding
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move

Moves = dict[int, list[Move]]
"""By vehicle."""

_ASSERTIONS_PER_STATE = 6  # about the least that a state brings


class Refuted(NamedTuple):
    """A proof that no paths and times fit these `parts`, each a vehicle and a part of its route.

    With `too_long`, it holds only for paths within the length limit.
    """

    parts: frozenset[tuple[int, int]]
    too_long: bool = False


def time_exactly(
    table: ReservationTable,
    rules: Rules,
    routes: Mapping[int, Route],
    effort: Effort,
    *,
    rlimit: int,
    max_size: int,
) -> Moves | Refuted | None:
    """Each route's moves after its anchor, around all other bookings; None if undecided.

    Nothing is booked. The routes charge between the trips of their tours, and `max_size` is the
    most assertions that a formula may have.
    """
    yielding = Yielding(table.vehicles)
    for vehicle, route in routes.items():
        yielding.add(vehicle, table.committed(vehicle), route.start.time)
    others = (v for v in range(table.vehicles) if v not in routes and table.is_on_floor(v))
    places = places_to_rest(routes, {v: table.track(v).moves[-1].pose for v in others}, rules)
    itineraries = []
    for vehicle, route in routes.items():
        if not route.tour:
            return Refuted(frozenset({(vehicle, 0)}))
        trips = trips_of(route, places[vehicle])
        intervals = SafeIntervals(table, vehicle, yielding)
        itineraries.append(Itinerary(route, trips, table.anchor(vehicle), intervals))
    return CapacityVerifier(itineraries, rules, Smt(effort, rlimit)).verify(max_size)


class CapacityVerifier:
    """Finds paths and times for a set of itineraries on Z3, or refutes them.

    Each leg has one assumption: that it keeps to its allowance of detours. PathsChanger widens the
    legs in an unsat core. A core with no allowance in it is a refutation on any paths. Without
    `traffic`, vehicles may meet.
    """

    def __init__(
        self,
        itineraries: Sequence[Itinerary],
        rules: Rules,
        smt: Smt,
        *,
        max_length: int = NEVER,
        traffic: bool = True,
    ) -> None:
        self.itineraries = itineraries
        self.rules = rules
        self.smt = smt
        self.traffic = traffic
        self.spare = NEVER
        """The most that detours may add to the length."""
        if max_length < NEVER:
            self.spare = max_length - sum(itinerary.length for itinerary in itineraries)
        self.paths_changer = PathsChanger(rules, smt.effort)

    def verify(self, max_size: int) -> Moves | Refuted | None:
        """The moves or a refutation; None if the budget or `max_size` assertions do not suffice."""
        effort = self.smt.effort
        while True:
            began = effort.stopwatch()
            attempt = _Attempt(self)
            timed = attempt.check() if attempt.build(max_size) else None
            verdict = attempt.diagnose() if timed is False else None
            effort.record("capacity_verifier", timed, began)
            if timed:
                return attempt.moves()
            if not isinstance(verdict, list):
                return verdict
            self.paths_changer.widen(verdict)


class _Attempt:
    """The formula for one set of allowances."""

    def __init__(self, verifier: CapacityVerifier) -> None:
        self._verifier = verifier
        self._formula = Formula(verifier.smt)
        self._journeys: dict[int, Journey] = {}
        self._parts: dict[str, tuple[int, int]] = {}
        self._allowances: dict[str, LegId] = {}
        self._short = self._formula.variable()
        """The assumption that the length limit holds."""

    def build(self, max_size: int) -> bool:
        """Build the formula. False if it would be too big, or the time is up."""
        verifier, formula = self._verifier, self._formula
        corridors = self._unroll(max_size // _ASSERTIONS_PER_STATE)
        if corridors is None:
            return False
        epoch = min((itinerary.start.time for itinerary in verifier.itineraries), default=0)
        limit = self._short if verifier.spare < NEVER else "true"
        conflicts = Conflicts(verifier.rules, epoch)
        for itinerary, legs in zip(verifier.itineraries, corridors, strict=True):
            journey = Journey(itinerary, legs, formula, conflicts, epoch, limit)
            self._add_assumptions(itinerary.agv.number, journey, len(legs))
            if not self._has_room(max_size):
                return False
        if verifier.spare < NEVER:
            excesses = [name for each in self._journeys.values() for name in each.add_excesses()]
            fits = f"(<= (+ 0 0 {' '.join(excesses)}) {verifier.spare})"
            formula.imply(self._short, fits if verifier.spare >= 0 else "false")
        intervals = {i.agv.number: i.intervals for i in verifier.itineraries if i.intervals}
        for clause in chain(
            conflicts.between_vehicles() if verifier.traffic else (),
            conflicts.with_bookings(intervals) if intervals else (),
        ):
            formula.add(clause)
            if not self._has_room(max_size):
                return False
        return True

    def check(self) -> bool | None:
        return self._formula.check([*self._parts, self._short, *self._allowances])

    def moves(self) -> Moves:
        return {vehicle: journey.moves() for vehicle, journey in self._journeys.items()}

    def diagnose(self) -> list[LegId] | Refuted | None:
        """After a failed check: the legs to widen, or a refutation if no detours would help."""
        formula, kept = self._formula, dict(self._allowances)
        while blamed := (core := formula.core()) & kept.keys():
            kept = {name: leg for name, leg in kept.items() if name not in blamed}
            holds = formula.check([*self._parts, self._short, *kept])
            if holds is None:
                return None
            if holds:
                return [leg for name, leg in self._allowances.items() if name not in kept]
        core = formula.shrunk(core, [self._short, *self._parts])
        parts = frozenset(self._parts[name] for name in core - {self._short})
        return Refuted(parts, self._short in core)

    def _unroll(self, room: int) -> list[list[Corridor]] | None:
        verifier = self._verifier
        corridors: list[list[Corridor]] = []
        for itinerary in verifier.itineraries:
            corridors.append([])
            for place in range(1, len(itinerary.calls)):
                corridor = verifier.paths_changer.unroll(itinerary, place, verifier.spare, room)
                if corridor is None or verifier.smt.effort.seconds_left <= 0:
                    return None
                room -= len(corridor.states)
                corridors[-1].append(corridor)
        return corridors

    def _add_assumptions(self, vehicle: int, journey: Journey, legs: int) -> None:
        formula = self._formula
        self._journeys[vehicle] = journey
        self._parts |= {name: (vehicle, part) for part, name in enumerate(journey.parts)}
        for place in range(1, legs + 1):
            if escapes := journey.escapes(place):
                self._allowances[literal := formula.variable()] = vehicle, place
                formula.imply(literal, f"(not {any_of(escapes)})")

    def _has_room(self, max_size: int) -> bool:
        return self._formula.size <= max_size and self._verifier.smt.effort.seconds_left > 0
