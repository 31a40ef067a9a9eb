"""Shunting: an order of single moves that makes some calls and brings every vehicle to rest.

Timing one vehicle after another fails where a whole queue has to move up, or to back out and
return. This is pebble motion instead: a best-first search over legs, each of which is a best-first
search over pushes. It is not complete, so a failure proves nothing.
"""

from __future__ import annotations

from heapq import heappop, heappush
from typing import Final, final

from comsat.plant.effort import Effort
from comsat.routing.calls import Call
from comsat.routing.pushing import Action, Lineup, Pusher, Way
from comsat.routing.routes import Route
from comsat.traffic.graph import Arc
from comsat.traffic.occupancy import stays_at
from comsat.traffic.reservations import ReservationTable

_LEG_SHARE: Final = 4  # one leg may use a quarter of the work left, so that others are tried


@final
class Shunter:
    """Plans on from the ends of the tracks. `calls` are those that each vehicle has to make.

    The vehicles in `calls`, and all that are moved, end where they may rest. What is planned up to
    `horizon` is driven first.
    """

    def __init__(
        self,
        table: ReservationTable,
        routes: list[Route | None],
        calls: dict[int, list[Call]],
        horizon: int,
        effort: Effort,
    ) -> None:
        self._horizon = horizon
        self._table = table
        self._calls = calls
        self._effort = effort
        self._pusher = Pusher(table, routes, effort)

    def meets_resting_vehicles(self) -> bool:
        """Whether every way to some call, or to rest after it, leads through another's place."""
        lineup = self._pusher.lineup(self._horizon)
        for vehicle, calls in self._calls.items():
            for call in calls:
                if not self._is_open(lineup, vehicle, call.node):
                    return True
                lineup.states[vehicle] = call.network.graph.poses_of(call.node)[0]
            if not any(self._is_open(lineup, vehicle, g) for g in self._places(lineup, vehicle)):
                return True
        return False

    def actions(self, work_limit: float) -> list[Action] | None:
        """What to do, in order. Vehicles that turn out to lack the range for it charge first."""
        pusher, effort = self._pusher, self._effort
        start: Lineup | None = pusher.lineup(self._horizon)
        charged: set[int] = set()
        while start is not None:
            if (end := self._search(start, (effort.work + work_limit) / 2)) is not None:
                return end.actions
            if not (short := sorted(pusher.short_of_range - charged - start.loaded)):
                return None
            charged.update(short)
            for vehicle in short:
                start = start and self._send_to_charge(start, vehicle, work_limit)
        return None

    def _search(self, start: Lineup, work_limit: float) -> Lineup | None:
        """Best-first search over legs: those from the lineup with the least left to do first."""
        legs: list[tuple[Lineup, int, int]] = []
        heap: list[tuple[bool, int, int, int, int]] = []
        seen: set[tuple[int, ...]] = set()
        lineup: Lineup | None = start
        while True:
            if lineup is not None and (key := (*lineup.states, *lineup.calls_made)) not in seen:
                seen.add(key)
                calls_left = sum(len(own) for own in self._calls.values()) - sum(lineup.calls_made)
                astray = self._astray(lineup)
                if not calls_left and not astray:
                    return lineup
                ranked = self._to_calls(lineup) if calls_left else self._to_rest(lineup, astray)
                asides = [] if calls_left else self._to_any_side(lineup)
                for rank, (vehicle, goal) in enumerate(ranked + asides):
                    heappush(heap, (rank >= len(ranked), calls_left, len(astray), rank, len(legs)))
                    legs.append((lineup, vehicle, goal))
            if not heap or not self._effort.within(work_limit):
                return None
            before, vehicle, goal = legs[heappop(heap)[-1]]
            lineup = self._bring(before, vehicle, goal, work_limit)
            if lineup is not None and (call := self._next_call(lineup, vehicle)):
                self._pusher.make_call(lineup, vehicle, call)

    def _next_call(self, lineup: Lineup, vehicle: int) -> Call | None:
        calls, made = self._calls.get(vehicle, []), lineup.calls_made[vehicle]
        return calls[made] if made < len(calls) else None

    def _to_calls(self, lineup: Lineup) -> list[tuple[int, int]]:
        """Each vehicle with its next call. The nearest goes first, or it would be pushed past."""
        ranked = []
        for vehicle in self._calls:
            if call := self._next_call(lineup, vehicle):
                length = call.network.between(lineup.states[vehicle], call.node)[1]
                ranked.append((call.earliest, length, vehicle, call.node))
        return [(vehicle, goal) for _, _, vehicle, goal in sorted(ranked)]

    def _to_rest(self, lineup: Lineup, astray: list[int]) -> list[tuple[int, int]]:
        """Each vehicle with a place to rest. The back of a dead end is filled first."""
        ways = [
            (vehicle, way)
            for vehicle in astray
            for goal in self._places(lineup, vehicle)
            if (way := self._pusher.way_to(lineup, vehicle, goal))
        ]
        passing: dict[int, set[int]] = {}
        for vehicle, way in ways:
            for arc in way.arcs[:-1]:
                passing.setdefault(self._end_of(vehicle, arc), set()).add(vehicle)
        ranked = []
        for vehicle, way in ways:
            goal = self._end_of(vehicle, way.arcs[-1])
            ranked.append((len(passing.get(goal, set()) - {vehicle}), way.cost, vehicle, goal))
        return [(vehicle, goal) for _, _, vehicle, goal in sorted(ranked)]

    def _to_any_side(self, lineup: Lineup) -> list[tuple[int, int]]:
        """Each move of a vehicle that has moved, for when going to rest only leads in circles."""
        return [
            (vehicle, self._end_of(vehicle, arc))
            for vehicle in sorted(lineup.moved)
            for arc in self._pusher.exits(lineup, vehicle)
        ]

    def _end_of(self, vehicle: int, arc: Arc) -> int:
        return self._table.graph(vehicle).node_of(arc.target)

    def _astray(self, lineup: Lineup) -> list[int]:
        """The vehicles that have yet to come to rest."""
        return [
            vehicle
            for vehicle in sorted(lineup.moved.union(self._calls))
            if not self._may_rest(vehicle, self._pusher.node_of(lineup, vehicle))
        ]

    def _may_rest(self, vehicle: int, node: int) -> bool:
        """Whether a vehicle may stay at a node, which no held one is to use later."""
        return node in self._pusher.route(vehicle).agv.rest_places and not any(
            claim.enter > self._horizon for claim in stays_at(self._table, node)
        )

    def _places(self, lineup: Lineup, vehicle: int) -> list[int]:
        """The nearest places to rest, whoever has them, and the nearest free ones."""
        route, node = self._pusher.route(vehicle), self._pusher.node_of(lineup, vehicle)
        standing = self._table.resources_of(vehicle).standing
        tried = self._effort.budgets.timing.rest_places_tried
        taken, free = list[int](), list[int]()
        for place in route.network.nearest(node, route.agv.rest_places):
            if len(free) < tried and self._may_rest(vehicle, place.goal):
                holders = {lineup.holders.get(own, vehicle) for own in standing[place.goal]}
                (free if holders <= {vehicle} else taken).append(place.goal)
        return taken[:tried] + free

    def _is_open(self, lineup: Lineup, vehicle: int, goal: int) -> bool:
        if self._pusher.node_of(lineup, vehicle) == goal:
            return True
        way = self._pusher.way_to(lineup, vehicle, goal)
        return way is None or not way.blockers

    def _send_to_charge(self, lineup: Lineup, vehicle: int, work_limit: float) -> Lineup | None:
        route, node = self._pusher.route(vehicle), self._pusher.node_of(lineup, vehicle)
        for charger in route.network.nearest(node, route.agv.chargers)[:1]:
            return self._bring(lineup, vehicle, charger.goal, work_limit)
        return lineup

    def _bring(self, start: Lineup, vehicle: int, goal: int, work_limit: float) -> Lineup | None:
        """A new lineup with a vehicle at its goal. It may have to back away to let others out.

        A push goes to the nearest free place. Only when those lead nowhere are other moves tried.
        """
        effort = self._effort
        if self._pusher.node_of(start, vehicle) == goal and self._may_wait(start, vehicle):
            return start.copy()
        work_limit = effort.work + (work_limit - effort.work) / _LEG_SHARE
        found: list[tuple[Lineup, Way]] = []
        heap: list[tuple[bool, int, int]] = []
        seen: set[tuple[int, ...]] = set()
        lineups, involved = [start], [vehicle]
        while True:
            for lineup in lineups:
                if self._pusher.node_of(lineup, vehicle) == goal and vehicle in lineup.moved:
                    return lineup
                key = tuple(lineup.states)
                if key not in seen and (way := self._pusher.way_to(lineup, vehicle, goal)):
                    seen.add(key)
                    heappush(heap, (False, way.cost, len(found)))
                    found.append((lineup, way))
            if not heap or not effort.within(work_limit):
                return None
            was_pushed, cost, index = heappop(heap)
            lineup, way = found[index]
            if was_pushed:
                lineups = self._single_moves(lineup, involved)
            else:
                lineups = self._pushes(lineup, vehicle, way)
                heappush(heap, (True, cost, index))

    def _pushes(self, lineup: Lineup, vehicle: int, way: Way) -> list[Lineup]:
        """The whole way if it can be cleared. Else one vehicle off it, or one move to any side."""
        pusher = self._pusher
        if pusher.drive(pushed := lineup.copy(), vehicle, way.arcs):
            return [pushed]
        lineups = []
        for blocker in way.blockers:
            if pusher.clear(pushed := lineup.copy(), vehicle, way.arcs, blocker):
                lineups.append(pushed)
                break
        for arc in pusher.exits(lineup, vehicle):
            has_moved = pusher.drive(pushed := lineup.copy(), vehicle, [arc])
            if has_moved or pusher.rotate(pushed := lineup.copy(), vehicle, arc):
                lineups.append(pushed)
        return lineups

    def _single_moves(self, lineup: Lineup, vehicles: list[int]) -> list[Lineup]:
        """Each move of these vehicles. Those that they meet are added to them."""
        pusher, lineups = self._pusher, []
        for vehicle in vehicles:
            for arc in pusher.exits(lineup, vehicle):
                if blockers := pusher.blockers(lineup, vehicle, arc):
                    vehicles += [v for v in blockers if v not in vehicles and pusher.can_move(v)]
                elif pusher.drive(moved := lineup.copy(), vehicle, [arc]):
                    lineups.append(moved)
        return lineups

    def _may_wait(self, lineup: Lineup, vehicle: int) -> bool:
        """Whether a vehicle can do a task where it stands, or else must leave and come back."""
        route, last = self._pusher.route(vehicle), self._table.track(vehicle).moves[-1]
        return vehicle in lineup.moved or route.agv.may_wait_after(last)
