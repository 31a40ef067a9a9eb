"""Gives a shunting order its times: each move as soon as all before it have left it room."""

from __future__ import annotations

from typing import final

from comsat.plant.battery import charge_at, is_charging, with_min_charges
from comsat.plant.vehicles import Start
from comsat.routing.calls import Call
from comsat.routing.prioritized_planning import Tracks
from comsat.routing.pushing import Action
from comsat.routing.routes import Route
from comsat.routing.tour_timing import SPARE_RANGE
from comsat.traffic.graph import Arc
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import Move


def time_in_order(
    table: ReservationTable,
    routes: list[Route | None],
    actions: list[Action],
    horizon: int,
    breaks_off: bool,
) -> Tracks | None:
    """The tracks with these actions after all that is planned up to `horizon`; None if too late.

    A vehicle first finishes a deep charge that it is in, unless the caller `breaks_off`.
    """
    turns, drivers = _Turns(table, horizon), dict[int, _Driver]()
    for action in actions:
        if action.vehicle not in drivers and (route := routes[action.vehicle]):
            drivers[action.vehicle] = _Driver(
                route, table.track(action.vehicle).moves[-1], breaks_off
            )
        drivers[action.vehicle].actions.append(action)
    together: list[_Driver] = []
    for action in actions:
        together.append(drivers[action.vehicle])
        if not action.with_next:
            depart = max(driver.soonest(turns) for driver in together)
            while together:
                if not together.pop().act(turns, depart):
                    return None
    tracks = {}
    for vehicle, driver in drivers.items():
        track, seq = table.track(vehicle), table.committed(vehicle)
        moves = with_min_charges(driver.agv, track.at(seq), [*track.after(seq), *driver.moves])
        tracks[vehicle] = track.continued(seq, moves)
    return tracks


@final
class _Turns:
    """When each resource was last entered and left, by the tracks and the moves timed so far."""

    def __init__(self, table: ReservationTable, horizon: int) -> None:
        self._horizon = horizon
        self._table = table
        self._last: dict[int, tuple[int, int]] = {}

    def opens(self, vehicle: int, arc: Arc) -> int:
        """The earliest time to set off along an arc."""
        resources = self._table.resources_of(vehicle)
        driven, stood = resources.driving[arc.manoeuvre], resources.standing[arc.target]
        return max(self._opens(driven, arc.travel), self._opens(stood, 0) - arc.travel)

    def take(self, vehicle: int, arc: Arc, depart: int) -> None:
        resources = self._table.resources_of(vehicle)
        for resource in resources.standing[arc.origin]:
            self._last[resource] = depart, depart
        for resource in resources.driving[arc.manoeuvre]:
            self._last[resource] = depart, depart + arc.travel

    def _opens(self, resources: list[int], duration: int) -> int:
        time = -NEVER
        for resource in resources:
            for rival in self._table.resources.rivals[resource]:
                enter, leave = self._last_use(rival.resource)
                time = max(time, rival.behind(enter, leave, duration))
        return time

    def _last_use(self, resource: int) -> tuple[int, int]:
        if resource not in self._last:
            over = [
                claim for claim in self._table.claims_on(resource) if claim.leave <= self._horizon
            ]
            self._last[resource] = (over[-1].enter, over[-1].leave) if over else (-NEVER, -NEVER)
        return self._last[resource]


@final
class _Driver:
    """One vehicle, which does its `actions` one at a time `after` the last move of its track."""

    def __init__(self, route: Route, after: Move, breaks_off: bool) -> None:
        self.agv = route.agv
        self.actions: list[Action] = []
        self.moves: list[Move] = []
        self._route = route
        self._graph = route.network.graph
        self._not_before = max(route.start.time, HOLD_ENDS if route.held else 0)
        self._next = 0
        self._last = after
        self._since = max(after.done, route.start.since)
        if is_charging(self.agv, after) and not breaks_off:
            began_deep = route.start.began_deep and self._since == route.start.since
            stand = Start(after.node, self._since, after.charge, self._since, began_deep)
            self._not_before = max(self._not_before, self.agv.deep_charge_ends(stand))

    def soonest(self, turns: _Turns) -> int:
        """When the next action can begin."""
        arc, call = self._next_move()
        ready = max(self._since + self._charging_time(self._next), self._not_before)
        ready = max(ready, call.earliest - (arc.travel if arc else 0)) if call else ready
        return max(ready, turns.opens(self.agv.number, arc)) if arc else ready

    def act(self, turns: _Turns, depart: int) -> bool:
        """Do the next action. False if it is a task that comes too late."""
        (arc, call), last = self._next_move(), self._last
        self._next += 1
        if arc is None and call is None:
            return True
        move, length = last.staying(depart), 0
        if arc is not None:
            move, length = self._graph.move(arc, depart), arc.length
            turns.take(self.agv.number, arc, depart)
        stop, loaded = (call.stop, call.loaded) if call else (None, last.loaded)
        charge = charge_at(self.agv, last, self._since, depart) - length
        self._last = move.with_work(stop, charge, loaded)
        self._since = self._last.done
        self.moves.append(self._last)
        return stop is None or move.arrive <= stop.latest

    def _next_move(self) -> tuple[Arc | None, Call | None]:
        """The drive and the task of the step that the next action makes, if it makes one."""
        index = self._next
        arc, call = self.actions[index].arc, self.actions[index].call
        if arc is not None:
            return arc, self.actions[index + 1].call if self._is_on_arrival(index + 1) else None
        return None, call if call and call.stop and not self._is_on_arrival(index) else None

    def _is_on_arrival(self, index: int) -> bool:
        """Whether an action is a task that begins on arrival, with no charging first."""
        if not 0 < index < len(self.actions):
            return False
        arc, call = self.actions[index - 1].arc, self.actions[index].call
        if arc is None or call is None or call.stop is None:
            return False
        return call.node not in self.agv.chargers

    def _charging_time(self, index: int) -> int:
        """How long to stand before an action, if the charge does not last to the next charger."""
        last = self._last
        if not is_charging(self.agv, last):
            return 0
        wish = min(int(self._range_needed(index) * (1 + SPARE_RANGE)), self.agv.capacity)
        return self.agv.time_to_reach(last.charge, wish)

    def _range_needed(self, index: int) -> int:
        """From before an action to the next chance to charge."""
        node, loaded, length = self._last.node, False, 0
        for later in range(index, len(self.actions)):
            arc, call = self.actions[later].arc, self.actions[later].call
            if arc is not None:
                node, length = self._graph.node_of(arc.target), length + arc.length
            elif call is not None:
                loaded = call.loaded
            if not loaded and node in self.agv.chargers:
                return length
        return length + self._route.homing.margin(node)
