"""A tour as the list of places that its vehicle must call at, each with its bounds in time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from heapq import nsmallest

from comsat.plant.battery import is_charging
from comsat.plant.holds import HOLD_ENDS
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.routing.routes import Route
from comsat.traffic.safe_intervals import SafeIntervals


@dataclass(slots=True)
class Call:
    """A place where the vehicle must be: for a task, to charge, on standby, or to rest."""

    node: int
    network: Network
    """The roads for the leg that leads to it."""
    stop: Stop | None = None
    earliest: int = 0
    latest: int = NEVER
    """The latest arrival that leaves the later calls possible."""
    loaded: bool = False
    """Whether a job is still under way after it."""
    hurry: bool = False
    wanted: int = 0
    """The best time to arrive: no sooner than the rest of its job has any use for."""
    sets_off: int = 0
    """The best time to set off for it, after a standby."""
    onward: int = 0
    """The range that the rest of its trip needs."""
    planned_charge: int = 0
    """The charge to set off for it with, from a charger, if there is time."""
    leaves_with: int = 0
    """At a charger, the least charge for the next trip."""
    until: int = 0
    """To rest, the vehicle must be able to stay this long. Any place to rest will then do."""
    is_optional: bool = False
    """To rest: whether a vehicle that is cut off may stay where it is instead."""
    stays_until: int = 0
    """On standby: how long to stay there, unless another vehicle needs the place sooner."""

    @property
    def is_rest(self) -> bool:
        return self.until > 0


def calls_of(route: Route) -> list[Call]:
    """The calls of a route's tour, in order."""
    network, horizon = route.network, route.verifier.horizon
    calls: list[Call] = []
    trips = route.tour.trips if route.tour else ()
    for trip in trips:
        first = len(calls)
        for errand in trip.errands:
            for stop in errand.stops:
                loaded = stop is not errand.stops[-1]
                times = route.agv.opening(stop), stop.latest
                calls.append(Call(stop.node, network, stop, *times, loaded, errand.hurry))
        calls.append(Call(trip.goal, network))
        calls[first].planned_charge = trip.charge * (
            trip is not trips[-1] or not route.agv.is_depot_bound
        )
    calls = calls or [Call(route.start.node, network)]
    if route.standby:
        calls.insert(-1, Call(route.standby.node, network, stays_until=route.standby.until))
    if route.recharge:
        node, begins, _ = route.recharge
        full = int(route.verifier.prices.charging.charged_enough * route.agv.capacity)
        calls.insert(-1, Call(node, network, earliest=begins, leaves_with=full))
    rest, before = calls[-1], calls[-2].node if len(calls) > 1 else route.start.node
    rest.earliest, rest.latest, rest.until = HOLD_ENDS if route.held else 0, horizon, horizon
    rest.is_optional = route.homing.cut_off
    if ending := route.homing.ending(before):
        rest.onward = ending.needed - ending.length
    _look_ahead(calls)
    # Held moves come after the horizon, and the vehicle may have to step aside for them once more.
    if route.homing.cut_off:
        return [*calls, Call(rest.node, route.agv.roads, earliest=HOLD_ENDS, until=NEVER)]
    return [*calls, Call(rest.node, network, until=NEVER)]


def rest_calls(
    route: Route, call: Call, after: Move, ready: int, intervals: SafeIntervals
) -> list[Call]:
    """A call to rest, for each free place that is in range after a move, best first.

    Parking comes before a charger, which a plan that ends there keeps from others, and then the
    place where the vehicle can be soonest.
    """
    agv, homing = route.agv, route.homing
    places = call.network.nearest(after.node, agv.rest_places)
    if agv.is_depot_bound:
        return [replace(call, node=place.goal, onward=0) for place in places]
    is_at_charger = is_charging(agv, after)
    charge = agv.capacity if is_at_charger else after.charge
    in_range = [place for place in places if place.length + homing.margin(place.goal) <= charge]
    if not in_range and not call.is_optional:  # it is short in any case, so it uses its reserve
        in_range = [place for place in places if place.goal in homing.chargers][:1] or places
    ranked, home = [], agv.origin if agv.vehicle.depot else None
    for _, travel, goal in in_range:
        opens = next((begin for begin, end in intervals.at(goal) if end >= call.until), None)
        if opens is not None and opens <= call.latest:
            # Where a vehicle rests already it stays, since moving on is `top_up`'s decision.
            is_there = goal == after.node and not (route.recharge and route.recharge.parks_after)
            stays = is_there and opens <= after.arrive and not after.stop
            soon = max(travel, opens - ready)
            is_shared = goal in agv.chargers and not is_there and goal != home
            key = not stays, is_shared or soon > 2 * travel, soon
            ranked.append((key, goal))
    tried = route.verifier.effort.budgets.timing.rest_places_tried
    wish = agv.capacity if is_at_charger else 0  # it charges on until the place is needed
    return [
        replace(call, node=goal, onward=homing.margin(goal), planned_charge=wish)
        for _, goal in nsmallest(tried, ranked)
    ]


def _look_ahead(calls: list[Call]) -> None:
    """Work out each call's `latest`, `wanted` and ranges from the calls after it."""
    for call, following in zip(calls[-2::-1], calls[:0:-1], strict=True):
        travel, length = following.network.between(call.node, following.node)
        lead = travel + (call.stop.service if call.stop else 0)
        may_be_put_off = call.loaded or (call.latest >= NEVER and not call.hurry)
        call.wanted = call.earliest
        if call.stop:
            call.onward = length + following.onward
            if may_be_put_off:
                wanted = max(following.wanted, following.earliest)
                call.wanted = max(call.earliest, wanted - lead - traffic_allowance(travel))
        elif call.stays_until:
            call.onward, following.sets_off = length + following.onward, call.stays_until
        else:
            call.leaves_with = max(call.leaves_with, length + following.onward)
        call.latest = min(call.latest, following.latest - lead)


def traffic_allowance(travel: int) -> int:
    """The time to allow for traffic on a leg: an eighth covers the usual few waits."""
    return travel // 8
