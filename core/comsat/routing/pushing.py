"""Pushing: single moves on a floor of standing vehicles, where those in the way make room.

There are no times here. One vehicle moves while all others stand, so any such sequence is safe.
Only on a loop with no free place do several move at once.
"""

from __future__ import annotations

from collections import deque
from heapq import heappop, heappush
from typing import Final, NamedTuple, final

from comsat.plant.effort import Effort
from comsat.routing.calls import Call
from comsat.routing.routes import Route
from comsat.traffic.graph import Arc
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import NEVER

_PUSH: Final = 10**7  # millimetres that a vehicle in the way counts as: more than any detour
_ROOM_TO_ESCAPE: Final = 6  # states; with more, a vehicle can get out of a turning circle
_LONGEST_QUEUE: Final = 200  # vehicles that push each other, well within Python's recursion limit


class Action(NamedTuple):
    """A vehicle drives an `arc`, or makes a `call` where it stands."""

    vehicle: int
    arc: Arc | None
    call: Call | None
    with_next: bool = False
    """Whether it must set off together with the vehicle of the next action."""


@final
class Lineup:
    """Where the fleet stands after some `actions`. The lists are by vehicle."""

    def __init__(self, states: list[int], ranges: list[int], holders: dict[int, int]) -> None:
        self.states = states
        self.ranges = ranges
        """How far each can drive. One at a charger has all the time it needs there."""
        self.holders = holders
        """The vehicle that has each resource."""
        self.calls_made = [0] * len(states)
        self.loaded: set[int] = set()
        self.moved: set[int] = set()
        self.actions: list[Action] = []

    def copy(self) -> Lineup:
        other = Lineup(self.states.copy(), self.ranges.copy(), self.holders.copy())
        other.calls_made, other.actions = self.calls_made.copy(), self.actions.copy()
        other.loaded, other.moved = self.loaded.copy(), self.moved.copy()
        return other


class Way(NamedTuple):
    """A path with the vehicles that stand in it, nearest first. Its `cost` counts those most."""

    arcs: list[Arc]
    blockers: list[int]
    cost: int


@final
class Pusher:
    """Moves vehicles on from the ends of their tracks. One with no route in `routes` stays put.

    Whom a vehicle meets follows from the table's resources and rivals alone. A method that fails
    leaves its lineup half changed.
    """

    def __init__(self, table: ReservationTable, routes: list[Route | None], effort: Effort) -> None:
        self._table = table
        self._routes = routes
        self._effort = effort
        self._needs: dict[tuple[int, int], set[int]] = {}
        self.short_of_range: set[int] = set()
        """The vehicles that were refused a move, as it left them too little to reach a charger."""

    def lineup(self, horizon: int) -> Lineup:
        """The fleet when it has driven all that is planned up to a time."""
        table, lineup = self._table, Lineup([], [], {})
        for vehicle in range(table.vehicles):
            last = table.track(vehicle).moves[-1]
            lineup.states.append(last.pose)
            lineup.ranges.append(last.charge)
            lineup.calls_made.append(0)
            if last.loaded:
                lineup.loaded.add(vehicle)
            self._charge(lineup, vehicle)
            for claim in table.claims_by(vehicle):
                if claim.enter <= horizon < claim.leave:
                    lineup.holders[claim.resource] = vehicle
        return lineup

    def can_move(self, vehicle: int) -> bool:
        return self._routes[vehicle] is not None

    def route(self, vehicle: int) -> Route:
        route = self._routes[vehicle]
        assert route is not None, "only a vehicle with a route is moved"
        return route

    def node_of(self, lineup: Lineup, vehicle: int) -> int:
        return self._table.graph(vehicle).node_of(lineup.states[vehicle])

    def exits(self, lineup: Lineup, vehicle: int) -> list[Arc]:
        return self.route(vehicle).network.graph.exits[lineup.states[vehicle]]

    def blockers(self, lineup: Lineup, vehicle: int, arc: Arc) -> list[int]:
        """The vehicles that keep one from driving an arc."""
        found = {lineup.holders.get(own, vehicle) for own in self._needed_for(vehicle, arc)}
        found.discard(vehicle)
        return sorted(found)

    def way_to(self, lineup: Lineup, vehicle: int, goal: int) -> Way | None:
        """The way of one move or more that has the fewest vehicles in it."""
        return self._search(lineup, vehicle, goal, set(), [])

    def make_call(self, lineup: Lineup, vehicle: int, call: Call) -> None:
        lineup.actions.append(Action(vehicle, None, call))
        lineup.calls_made[vehicle] += 1
        if call.loaded:
            lineup.loaded.add(vehicle)
        else:
            lineup.loaded.discard(vehicle)
        self._charge(lineup, vehicle)

    def drive(self, lineup: Lineup, vehicle: int, arcs: list[Arc]) -> bool:
        """Drive a path, and have each vehicle that is met leave all the rest of it."""
        return self._drive(lineup, vehicle, arcs, set(), [vehicle])

    def clear(self, lineup: Lineup, vehicle: int, arcs: list[Arc], blocker: int) -> bool:
        """Have one vehicle leave the path of another, which stays where it is."""
        return self._evade(lineup, blocker, self._needs_of(vehicle, arcs), [vehicle])

    def rotate(self, lineup: Lineup, vehicle: int, arc: Arc) -> bool:
        """Drive one arc, with all vehicles of the shortest full loop that it is on."""
        loops, met = deque([[(vehicle, arc)]]), {vehicle}
        while loops:
            self._effort.work += 1
            last, ahead = (loop := loops.popleft())[-1]
            blockers = self.blockers(lineup, last, ahead)
            if len(blockers) != 1 or lineup.states[other := blockers[0]] != ahead.target:
                continue
            if other == vehicle and self._can_set_off_together(loop):
                moves = [self._move(lineup, v, own, v != last) for v, own in loop]
                return all(moves)
            if other not in met and self.can_move(other):
                met.add(other)
                loops.extend([[*loop, (other, own)] for own in self.exits(lineup, other)])
        return False

    def _can_set_off_together(self, loop: list[tuple[int, Arc]]) -> bool:
        for vehicle, arc in loop:
            rivals = self._rivals_of(self._table.resources_of(vehicle).driving[arc.manoeuvre])
            others = [self._claimed_by(other, its) for other, its in loop if other != vehicle]
            is_slow_enough = arc.travel >= self.route(vehicle).network.clearance
            if not is_slow_enough or not all(rivals.isdisjoint(claimed) for claimed in others):
                return False
        return True

    def _drive(
        self,
        lineup: Lineup,
        vehicle: int,
        arcs: list[Arc],
        keep_clear: set[int],
        pushing: list[int],
    ) -> bool:
        for index, arc in enumerate(arcs):
            while blockers := self.blockers(lineup, vehicle, arc):
                needed = keep_clear | self._needs_of(vehicle, arcs[index:])
                if not self._evade(lineup, blockers[0], needed, pushing):
                    return False
            for other in self._locked_in_by(lineup, vehicle, arc.target):
                needed = keep_clear | self._needs_of(vehicle, arcs[index:])
                if other in pushing or not self._evade(lineup, other, needed, pushing):
                    return False
            if not self._move(lineup, vehicle, arc):
                return False
        return True

    def _locked_in_by(self, lineup: Lineup, vehicle: int, state: int) -> list[int]:
        """The vehicles that could never move again once another had come to a state.

        On a one-way lane, a body can come too close for the one at the corner ahead to turn.
        """
        graph = self.route(vehicle).network.graph
        if graph.states == graph.nodes:  # a point needs no room behind it
            return []
        states, ahead = [state], set[int]()
        for here in states:
            for arc in graph.exits[here]:
                ahead.update(blockers := self.blockers(lineup, vehicle, arc))
                if not blockers and arc.target not in states:
                    states.append(arc.target)
            if len(states) > _ROOM_TO_ESCAPE:
                return []
        return [
            other
            for other in sorted(ahead)
            if self.can_move(other)
            and not any(
                self._is_clear_of(vehicle, here, self._needed_for(other, arc))
                for here in states
                for arc in self.exits(lineup, other)
            )
        ]

    def _evade(
        self, lineup: Lineup, vehicle: int, keep_clear: set[int], pushing: list[int]
    ) -> bool:
        """Take a vehicle off some resources, without passing those that are `pushing` it."""
        if not self.can_move(vehicle) or len(pushing) > _LONGEST_QUEUE:
            return False
        way = self._search(lineup, vehicle, -1, keep_clear, pushing)
        if way is None:
            return False
        # It need not go as far as the free place. Whoever is at the first clear one moves up.
        count = 1
        while not self._is_clear_of(vehicle, way.arcs[count - 1].target, keep_clear):
            count += 1
        return self._drive(lineup, vehicle, way.arcs[:count], keep_clear, [*pushing, vehicle])

    def _move(self, lineup: Lineup, vehicle: int, arc: Arc, with_next: bool = False) -> bool:
        self._effort.work += 1
        left, homing = lineup.ranges[vehicle] - arc.length, self.route(vehicle).homing
        # One that is short already may still come closer to a charger.
        lacking = min(lineup.ranges[vehicle] - homing.margin(self.node_of(lineup, vehicle)), 0)
        if left - homing.margin(homing.network.graph.node_of(arc.target)) < lacking:
            self.short_of_range.add(vehicle)
            return False
        standing = self._table.resources_of(vehicle).standing
        for resource in standing[arc.origin]:
            if lineup.holders.get(resource) == vehicle:
                del lineup.holders[resource]
        for resource in standing[arc.target]:
            lineup.holders[resource] = vehicle
        lineup.states[vehicle], lineup.ranges[vehicle] = arc.target, left
        lineup.moved.add(vehicle)
        lineup.actions.append(Action(vehicle, arc, None, with_next))
        self._charge(lineup, vehicle)
        return True

    def _charge(self, lineup: Lineup, vehicle: int) -> None:
        route, node = self._routes[vehicle], self.node_of(lineup, vehicle)
        if route and vehicle not in lineup.loaded and node in route.agv.chargers:
            lineup.ranges[vehicle] = max(lineup.ranges[vehicle], route.agv.capacity)

    def _search(
        self, lineup: Lineup, vehicle: int, goal: int, keep_clear: set[int], pushing: list[int]
    ) -> Way | None:
        """A* to the node `goal`, or with -1 Dijkstra to a state that is clear of some resources.

        That is a free one if there is any. Bodies may yet make room by closing their gaps.
        """
        route = self.route(vehicle)
        graph = route.network.graph
        left = route.network.towards(goal).length if goal >= 0 else None
        came_by: dict[int, Arc] = {}
        nearest_clear: Way | None = None
        heap: list[tuple[int, int, int, int]] = []
        state, cost, met = lineup.states[vehicle], 0, list[int]()
        while True:
            for arc in graph.exits[state]:
                onward = 0 if left is None else left[arc.target]
                if arc.target in came_by or onward >= NEVER:
                    continue
                blockers = self.blockers(lineup, vehicle, arc)
                if any(other in pushing or not self.can_move(other) for other in blockers):
                    continue
                total = cost + arc.length + _PUSH * sum(other not in met for other in blockers)
                heappush(heap, (total + onward, total, arc.target, state))
            while heap and (
                heap[0][2] in came_by or not route.homing.ending(graph.node_of(heap[0][2]))
            ):
                heappop(heap)
            if not heap:
                return nearest_clear
            self._effort.work += 1
            _, cost, state, origin = heappop(heap)
            came_by[state] = route.network.arc(origin, state)
            met = self.blockers(lineup, vehicle, came_by[state])
            is_clear = goal < 0 and self._is_clear_of(vehicle, state, keep_clear)
            if (is_clear and not met) or graph.node_of(state) == goal:
                return self._way_back(lineup, vehicle, came_by, state, cost)
            if is_clear and nearest_clear is None:
                nearest_clear = self._way_back(lineup, vehicle, came_by, state, cost)

    def _way_back(
        self, lineup: Lineup, vehicle: int, came_by: dict[int, Arc], end: int, cost: int
    ) -> Way:
        arcs = [came_by[end]]
        while arcs[-1].origin != lineup.states[vehicle]:
            arcs.append(came_by[arcs[-1].origin])
        arcs.reverse()
        met = [other for arc in arcs for other in self.blockers(lineup, vehicle, arc)]
        return Way(arcs, list(dict.fromkeys(met)), cost)

    def _is_clear_of(self, vehicle: int, state: int, resources: set[int]) -> bool:
        return resources.isdisjoint(self._table.resources_of(vehicle).standing[state])

    def _needs_of(self, vehicle: int, arcs: list[Arc]) -> set[int]:
        needs: set[int] = set()
        for arc in arcs:
            needs |= self._needed_for(vehicle, arc)
        return needs

    def _needed_for(self, vehicle: int, arc: Arc) -> set[int]:
        """The resources that must be free to drive an arc and stand at its end."""
        key = vehicle, int(arc.manoeuvre)
        if key not in self._needs:
            self._needs[key] = self._rivals_of(self._claimed_by(vehicle, arc))
        return self._needs[key]

    def _claimed_by(self, vehicle: int, arc: Arc) -> list[int]:
        resources = self._table.resources_of(vehicle)
        return resources.driving[arc.manoeuvre] + resources.standing[arc.target]

    def _rivals_of(self, resources: list[int]) -> set[int]:
        rivals = self._table.resources.rivals
        return {rival.resource for resource in resources for rival in rivals[resource]}
