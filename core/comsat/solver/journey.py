"""One vehicle in the CapacityVerifier's formula: its calls, its choice of paths and its battery."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from comsat.plant.battery import with_charges, with_min_charges
from comsat.solver.conflicts import FAR, Conflicts, Use
from comsat.solver.itinerary import BoundedCall, Itinerary
from comsat.solver.paths_changer import Corridor, State
from comsat.solver.smt import Formula, all_of, any_of, exceeds, gains_at_most, number
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move


class _Times(NamedTuple):
    """The variables of one place: the times of reaching it, starting its task, and leaving."""

    arrive: str
    begin: str
    depart: str


class _Choices(NamedTuple):
    """The variables of a state: that it is used, each turn, ending the leg, and escaping."""

    used: str
    times: _Times
    turns: list[str]
    ends: str | None
    escapes: str | None


_Leg = dict[State, _Choices]


class Journey:
    """One vehicle's variables and constraints in the CapacityVerifier's formula.

    Each part of the route holds only under its literal in `parts`, so a core names parts. A leg may
    escape from its corridor, and is then out of everyone's way. No real path does better than that,
    so a refutation that leaves the escapes open holds for all paths. `limit` is the literal of the
    length limit that the corridors were cut to.
    """

    def __init__(
        self,
        itinerary: Itinerary,
        corridors: Sequence[Corridor],
        formula: Formula,
        conflicts: Conflicts,
        epoch: int,
        limit: str,
    ) -> None:
        self._itinerary = itinerary
        self._network = itinerary.network
        self._formula = formula
        self._conflicts = conflicts
        self._epoch = epoch
        self._limit = limit
        self.parts = [formula.variable() for _ in itinerary.parts]
        for errand in itinerary.parts[1::2]:
            for way in (errand - 1, errand + 1):
                formula.imply(self.parts[way], self.parts[errand])
        self._poses = [self._add_poses(place) for place in range(len(itinerary.calls))]
        self._times = [self._add_call(place) for place in range(len(itinerary.calls))]
        self._legs = [self._add_leg(place, way) for place, way in enumerate(corridors, 1)]
        if sum(map(self._longest, self._legs)) + itinerary.length > itinerary.start.charge:
            self._add_battery()

    def escapes(self, place: int) -> list[str]:
        """The literals by which the leg to a call leaves its corridor."""
        return [choices.escapes for choices in self._legs[place - 1].values() if choices.escapes]

    def add_excesses(self) -> Iterator[str]:
        """For each leg, a variable that is at least what its detours add to the length."""
        formula = self._formula
        for leg in self._legs:
            sums = [formula.variable("Int") for _ in range(max(s.detours for s in leg) + 2)]
            total = sums[-1]
            formula.add(f"(and (= {sums[0]} 0) (>= {total} 0))")
            for state, choices in leg.items():
                so_far = sums[state.detours]
                for turn, taken in zip(state.turns, choices.turns, strict=True):
                    if turn.excess:
                        formula.imply(taken, exceeds(sums[turn.to.detours], so_far, turn.excess))
                if choices.ends:
                    formula.imply(choices.ends, exceeds(total, so_far))
                if choices.escapes and state.way_out:
                    formula.imply(choices.escapes, exceeds(total, so_far, state.way_out[1]))
            yield total

    def moves(self) -> list[Move]:
        """The vehicle's moves in the model that was found, in which no leg escapes."""
        itinerary, holds = self._itinerary, self._formula.holds
        graph, moves = self._network.graph, [itinerary.anchor]
        for place, leg in enumerate(self._legs, 1):
            before, call = itinerary.calls[place - 1 : place + 1]
            state, first = next(each for each in leg if each.pose == moves[-1].pose), len(moves)
            while not ((ends := leg[state].ends) and holds(ends)):
                turn = state.turns[next(i for i, t in enumerate(leg[state].turns) if holds(t))]
                arc, depart = graph.arc(state.pose, turn.to.pose), leg[state].times.depart
                moves.append(graph.move(arc, self._time(depart)).with_task(None, before.loaded))
                state = turn.to
            if call.stop:
                begin = self._time(self._times[place].begin)
                if len(moves) == first or moves[-1].arrive < begin:
                    moves.append(moves[-1].staying(begin))
                moves[-1] = moves[-1].with_task(call.stop, call.loaded)
        agv, anchor = itinerary.agv, itinerary.anchor
        moves = with_charges(agv, anchor, itinerary.start.since, moves[1:])
        return with_min_charges(agv, anchor, moves)

    def _add_poses(self, place: int) -> dict[int, str]:
        """For each pose that the vehicle can have at a call, the literal that it does."""
        poses = self._itinerary.poses_at(place)
        if len(poses) == 1:
            return {poses[0]: "true"}
        literals = {pose: self._formula.variable() for pose in poses}
        self._formula.add(any_of(literals.values()))
        return literals

    def _if_in(self, place: int, pose: int, literal: str) -> str:
        """A literal that holds if that one does and the vehicle has a pose at a call."""
        if (has_pose := self._poses[place][pose]) == "true":
            return literal
        self._formula.imply(all_of([literal, has_pose]), both := self._formula.variable())
        return both

    def _add_call(self, place: int) -> _Times:
        formula, itinerary = self._formula, self._itinerary
        call = itinerary.calls[place]
        part = self.parts[call.part]
        arrive, depart = formula.variable("Int"), formula.variable("Int")
        begin = formula.variable("Int") if call.stop else arrive
        is_first, is_last = place == 0, place == len(itinerary.calls) - 1
        formula.add(exceeds(depart, begin, call.stop.service if call.stop else 0))
        if call.stop:
            formula.add(exceeds(begin, arrive))
            opens = itinerary.agv.opening(call.stop)
            formula.imply(part, self._between(begin, opens, call.stop.latest))
        elif is_first:
            formula.add(f"(= {arrive} {number(itinerary.start.since - self._epoch)})")
            formula.imply(part, self._between(depart, itinerary.start.time, NEVER))
        elif is_last:
            formula.imply(part, self._between(arrive, itinerary.ends_from, itinerary.horizon))
        soonest = itinerary.anchor.arrive if is_first else call.soonest
        may_wait = itinerary.agv.may_wait_at(call.node)
        if call.stop and not may_wait and itinerary.calls[place - 1].node != call.node:
            soonest = max(soonest, call.stop.earliest)
        span = None if is_first else arrive, None if is_last else depart
        for pose in self._poses[place]:
            used = self._if_in(place, pose, part)
            use = Use(soonest, call.leave_by, itinerary.agv.number, used, *span)
            self._conflicts.stays[pose].append(use)
        return _Times(arrive, begin, depart)

    def _add_leg(self, place: int, corridor: Corridor) -> _Leg:
        formula, vehicle = self._formula, self._itinerary.agv.number
        call, goal = self._itinerary.calls[place], self._times[place]
        premise, origins = self._add_premise(place, corridor), corridor.states[: corridor.origins]
        visits = {
            origin: (self._if_in(place - 1, origin.pose, premise), self._times[place - 1])
            for origin in origins
        }
        for state in corridor.states[corridor.origins :]:
            used, arrive, depart = formula.variable(), *map(formula.variable, ("Int", "Int"))
            formula.add(exceeds(depart, arrive))
            for time in (arrive, depart):  # implied, but Z3 is ten times as fast for being told
                formula.add(self._between(time, state.soonest, state.leave_by))
            visits[state] = used, _Times(arrive, arrive, depart)
            use = Use(state.soonest, state.leave_by, vehicle, used, arrive, depart)
            self._conflicts.stays[state.pose].append(use)
        leg = {}
        for state, (used, times) in visits.items():
            turns, ends, escapes = [formula.variable() for _ in state.turns], None, None
            for turn, taken in zip(state.turns, turns, strict=True):
                reached, there = visits[turn.to]
                formula.imply(taken, reached, *_follows(there.arrive, times.depart, turn.travel))
                latest = turn.to.leave_by - turn.travel
                entry = Use(
                    state.soonest, latest, vehicle, taken, times.depart, times.depart, turn.travel
                )
                self._conflicts.entries[state.pose, turn.to.pose].append(entry)
            has_pose, has_moved = self._poses[place].get(state.pose), state not in origins
            if has_pose and (has_moved or self._may_stay_for(place)):
                ends = formula.variable()
                formula.imply(ends, *_follows(goal.arrive, times.depart, 0))
                if has_pose != "true":
                    formula.imply(ends, has_pose)
                if has_moved and not self._itinerary.agv.may_wait_at(call.node):
                    formula.imply(ends, exceeds(times.arrive, goal.begin))
            if state.way_out:
                escapes = formula.variable()
                formula.imply(escapes, exceeds(goal.arrive, times.depart, state.way_out[0]))
            formula.imply(used, any_of(filter(None, (*turns, ends, escapes))))
            leg[state] = _Choices(used, times, turns, ends, escapes)
        return leg

    def _add_premise(self, place: int, corridor: Corridor) -> str:
        """The literal that a leg is in its corridor, which holds with all that bounds it."""
        formula = self._formula
        before, call = self._itinerary.calls[place - 1 : place + 1]
        depart, arrive = self._times[place - 1].depart, self._times[place].arrive
        travel = self._network.between(before.node, call.node)[0]
        formula.imply(self.parts[call.leg_part], exceeds(arrive, depart, travel))
        premises = self.parts[before.ready_part : call.due_part + 1]
        literal = formula.variable()
        formula.imply(all_of([*self.parts, self._limit] if corridor.is_cut else premises), literal)
        formula.imply(literal, self._between(depart, before.ready, before.leave_by))
        formula.imply(literal, self._between(arrive, call.soonest, call.due))
        return literal

    def _add_battery(self) -> None:
        """A leg has a variable per count of detours: the charge that it would end with."""
        formula, itinerary = self._formula, self._itinerary
        charge = number(itinerary.start.charge)
        for place, leg in enumerate(self._legs, 1):
            before, call = itinerary.calls[place - 1 : place + 1]
            levels = [formula.variable("Int") for _ in range(max(s.detours for s in leg) + 2)]
            length = self._network.between(before.node, call.node)[1]
            formula.imply(self.parts[call.leg_part], exceeds(charge, levels[0], length))
            charge = levels[-1]
            formula.add(f"(<= {charge} {itinerary.agv.capacity})")
            if call.spare < NEVER:
                formula.add(f"(>= {charge} 0)")
            for state, choices in leg.items():
                left = levels[state.detours]
                idle_from = choices.times.begin
                if before.stop and choices.times is self._times[place - 1]:
                    idle_from = f"(+ {idle_from} {before.stop.service})"
                if state.pose in self._poses[place] and self._charges_at(call):
                    left = self._add_stand(call, choices, left, idle_from)
                for turn, taken in zip(state.turns, choices.turns, strict=True):
                    if turn.excess:
                        formula.imply(taken, exceeds(left, levels[turn.to.detours], turn.excess))
                if choices.ends:
                    formula.imply(choices.ends, exceeds(left, charge))
                if choices.escapes and state.way_out:
                    travel, excess = state.way_out
                    slack = f"(- {self._times[place].arrive} {choices.times.depart} {travel})"
                    gain = f"(- (+ {charge} {excess}) {left})"
                    rate = itinerary.agv.vehicle.charge_rate if self._charges_at(call) else 0
                    formula.imply(choices.escapes, gains_at_most(rate, gain, slack))

    def _add_stand(self, call: BoundedCall, choices: _Choices, charge: str, idle_from: str) -> str:
        """A stand at a charger that begins with `charge`. Returns the charge that it ends with."""
        formula, agv = self._formula, self._itinerary.agv
        charged, stand = formula.variable("Int"), f"(- {choices.times.depart} {idle_from})"
        target = str(agv.capacity) if agv.must_fill else charged
        gains = gains_at_most(agv.vehicle.charge_rate, f"(- {target} {charge})", stand)
        formula.add(f"(<= {charged} {agv.capacity})")
        formula.imply(
            choices.used, any_of([gains, exceeds(charge, charged)]) if agv.must_fill else gains
        )
        if call.spare < NEVER:
            formula.imply(choices.used, f"(>= {charge} 0)")
        return charged

    def _charges_at(self, call: BoundedCall) -> bool:
        return not call.stop and call.node in self._itinerary.agv.chargers

    def _may_stay_for(self, place: int) -> bool:
        """Whether a call can be made without a move, from a call at the same node."""
        itinerary = self._itinerary
        may_wait = itinerary.agv.may_wait_at(itinerary.calls[1].node)
        return place > 1 or bool(itinerary.anchor.stop) or may_wait

    @staticmethod
    def _longest(leg: _Leg) -> int:
        """No path in the corridor has more excess than this."""
        most: dict[int, int] = {}
        for state in leg:
            for turn in state.turns:
                most[state.detours] = max(most.get(state.detours, 0), turn.excess)
        return sum(most.values())

    def _between(self, time: str, earliest: int, latest: int) -> str:
        after = f"(>= {time} {max(earliest - self._epoch, 0)})"
        if latest >= FAR:
            return after
        return f"(and {after} (<= {time} {number(latest - self._epoch)}))"

    def _time(self, variable: str) -> int:
        return self._formula.integer(variable) + self._epoch


def _follows(later: str, earlier: str, by: int) -> tuple[str, str]:
    return exceeds(later, earlier, by), exceeds(earlier, later, -by)
