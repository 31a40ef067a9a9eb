"""A vehicle's trips as a list of calls, each with the bounds that the whole list sets on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from comsat.plant.battery import is_charging
from comsat.plant.errands import Errand
from comsat.plant.network import Network
from comsat.plant.rules import Rules
from comsat.plant.vehicles import Agv, Start
from comsat.routing.routes import Route
from comsat.traffic.safe_intervals import SafeIntervals
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import Move, Stop

Trips = Sequence[tuple[Sequence[Errand], int]]
"""Each trip's errands and the node where it ends. A job may be split over errands in a row."""


def trips_of(route: Route, rest: int) -> Trips:
    """The trips of a route's tour, the last of them ending at `rest`."""
    trips = [(trip.errands, trip.goal) for trip in route.tour.trips] if route.tour else []
    if trips:
        return [*trips[:-1], (trips[-1][0], rest)]
    return [((), rest)] if rest != route.start.node else []


@dataclass(slots=True)
class BoundedCall:
    """A place where the vehicle must be: a task, or with no `stop` its first place or a charger.

    A route's parts are numbered: 2i is the way to errand i (or to rest), and 2i + 1 the errand. The
    call belongs to `part`, and the leg that leads to it to `leg_part`.
    """

    node: int
    stop: Stop | None
    part: int
    leg_part: int
    loaded: bool = False
    soonest: int = 0
    """The first moment at which the vehicle can be there."""
    ready: int = 0
    """The first moment at which it can leave."""
    due: int = NEVER
    """The last moment at which it can be there."""
    leave_by: int = NEVER
    ready_part: int = 0
    """`ready` follows from the parts from this one on."""
    due_part: int = 0
    """`due` follows from the parts up to this one."""
    spare: int = NEVER
    """The range that its trip has left for detours; NEVER if it is short in any case."""


class Itinerary:
    """The calls of one vehicle's trips, from after its `anchor` move until it is at rest.

    `intervals` are those that vehicles outside the formula leave free, if there are any.
    """

    def __init__(
        self, route: Route, trips: Trips, anchor: Move, intervals: SafeIntervals | None = None
    ) -> None:
        self.agv: Agv = route.agv
        self.start: Start = route.start
        self.horizon = route.verifier.horizon
        self.ends_from = HOLD_ENDS if route.held else 0
        self.network = route.network
        self.anchor = anchor
        self.intervals = intervals
        self.calls = [BoundedCall(self.start.node, None, 0, 0, anchor.loaded)]
        self.length = 0
        """On shortest paths."""
        self._add_trips(trips, route.network)
        self._bound_times(route.network)

    @property
    def parts(self) -> range:
        return range(self.calls[-1].part + 1)

    def poses_at(self, place: int) -> list[int]:
        """The poses that the vehicle can have at a call."""
        return self.network.graph.poses_of(self.calls[place].node if place else self.anchor.pose)

    def _add_trips(self, trips: Trips, network: Network) -> None:
        calls, part = self.calls, 0
        reach = self.start.charge
        if is_charging(self.agv, self.anchor) or not trips:
            trips = [((), self.start.node), *trips]
        for trip, goal in trips:
            first = len(calls)
            for errand in trip:
                for place, stop in enumerate(errand.stops):
                    calls.append(
                        BoundedCall(stop.node, stop, part + 1, part + 1 if place else part)
                    )
                    calls[-1].loaded = place < len(errand.stops) - 1
                part += 2
            calls.append(BoundedCall(goal, None, part, part))
            length = 0
            for before, call in pairwise(calls[first - 1 :]):
                length += network.between(before.node, call.node)[1]
                if before.stop and call.stop:
                    before.loaded |= before.stop.job == call.stop.job
            if length <= reach or first > 1 or not length:
                for call in calls[first:]:
                    call.spare = max(reach - length, 0) if first == 1 else reach - length
            self.length += length
            reach = self.agv.capacity

    def _bound_times(self, network: Network) -> None:
        calls = self.calls
        calls[0].soonest, calls[0].ready = -NEVER, self.start.time
        for before, call in pairwise(calls):
            call.ready = call.soonest = before.ready + network.between(before.node, call.node)[0]
            call.ready_part = before.ready_part
            if stop := call.stop:
                if stop.earliest >= call.soonest:
                    call.ready, call.ready_part = stop.earliest, call.part
                call.ready += stop.service
        calls[-1].due, calls[-1].due_part = self.horizon, calls[-1].part
        for call, before in pairwise(reversed(calls)):
            before.due_part = before.part
            if call.due < NEVER:
                before.leave_by = call.due - network.between(before.node, call.node)[0]
                before.due = before.leave_by - (before.stop.service if before.stop else 0)
                before.due_part = call.due_part
            if before.stop and before.stop.latest <= before.due:
                before.due, before.due_part = before.stop.latest, before.part


def places_to_rest(
    routes: Mapping[int, Route], taken: Mapping[int, int], rules: Rules
) -> dict[int, int]:
    """A place for each route to end: the nearest that is not given to another, nor `taken`.

    That has the state in which each other vehicle rests.
    """
    claimed = {each for vehicle, state in taken.items() for each in rules.standing(vehicle, state)}
    places = {}
    for vehicle, route in sorted(routes.items(), key=lambda item: bool(item[1].errands)):
        last = route.errands[-1].last if route.errands else route.start.node
        near = [place.goal for place in route.network.nearest(last, route.agv.rest_places)]
        free = (node for node in near if claimed.isdisjoint(rules.standing(vehicle, node)))
        places[vehicle] = next(free, near[0] if near else last)
        claimed.update(rules.standing(vehicle, places[vehicle]))
    return places
