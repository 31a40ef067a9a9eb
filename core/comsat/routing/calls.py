"""A tour as the list of places that its vehicle must call at, each with its bounds in time."""

from __future__ import annotations

from bisect import insort
from typing import final

from comsat.plant.battery import is_charging
from comsat.plant.homing import Homing
from comsat.plant.network import Approach, Network
from comsat.routing.routes import Route
from comsat.traffic.safe_intervals import SafeIntervals
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import Move, Stop


@final
class Call:
    """A place where the vehicle must be: for a task, to charge, on standby, or to rest."""

    def __init__(
        self,
        node: int,
        network: Network,
        earliest: int = 0,
        latest: int = NEVER,
        until: int = 0,
        stop: Stop | None = None,
    ) -> None:
        self.node = node
        self.network = network
        """The roads for the leg that leads to it."""
        self.earliest = earliest
        self.latest = latest
        """The latest arrival that leaves the later calls possible."""
        self.until = until
        """To rest, the vehicle must be able to stay this long. Any place to rest will then do."""
        self.stop = stop
        self.loaded = False
        """Whether any job is still under way after it."""
        self.has_more_to_do = False
        """Whether its own job has further tasks."""
        self.no_deadline = False
        self.wanted = 0
        """The best time to arrive: no sooner than the rest of its job has any use for."""
        self.sets_off = 0
        """The best time to set off for it, after a standby."""
        self.onward = 0
        """The range that the rest of its trip needs."""
        self.planned_charge = 0
        """The charge to set off for it with, from a charger, if there is time."""
        self.leaves_with = 0
        """At a charger, the least charge for the next trip."""
        self.is_optional = False
        """To rest: whether a vehicle that is cut off may stay where it is instead."""
        self.stays_until = 0
        """On standby: how long to stay there, unless another vehicle needs the place sooner."""

    @property
    def is_rest(self) -> bool:
        return self.until > 0

    def resting_at(self, node: int, onward: int, planned_charge: int) -> Call:
        """This call to rest, at one place."""
        call = Call(node, self.network, self.earliest, self.latest, self.until)
        call.wanted, call.sets_off = self.wanted, self.sets_off
        call.onward, call.planned_charge = onward, planned_charge
        return call


def calls_of(route: Route) -> list[Call]:
    """The calls of a route's tour, in order."""
    agv, network, horizon = route.agv, route.network, route.verifier.horizon
    calls: list[Call] = []
    trips = tour.trips if (tour := route.tour) else []
    for trip in trips:
        first = len(calls)
        for errand in trip.errands:
            parts = {part.job: part for part in errand.parts}
            for stop in errand.stops:
                call = Call(stop.node, network, agv.opening(stop), stop.latest, 0, stop)
                calls.append(call)
                call.loaded, call.no_deadline = True, parts[stop.job].no_deadline
                call.has_more_to_do = stop.task != parts[stop.job].stops[-1].task
            calls[-1].loaded = False
        calls.append(Call(trip.goal, network))
        if trip is not trips[-1] or not agv.is_depot_bound:
            calls[first].planned_charge = trip.charge
    rest = calls.pop() if calls else Call(route.start.node, network)
    if standby := route.standby:
        calls.append(Call(standby.node, network))
        calls[-1].stays_until = standby.until
    if recharge := route.recharge:
        calls.append(Call(recharge.node, network, recharge.begins))
        calls[-1].leaves_with = int(route.verifier.prices.charging.charged_enough * agv.capacity)
    rest.earliest, rest.latest, rest.until = HOLD_ENDS if route.held else 0, horizon, horizon
    rest.is_optional = route.homing.cut_off
    if ending := route.homing.ending(calls[-1].node if calls else route.start.node):
        rest.onward = ending.needed - ending.length
    calls.append(rest)
    _look_ahead(calls)
    # Held moves come after the horizon, and the vehicle may have to step aside for them once more.
    if route.homing.cut_off:
        return [*calls, Call(rest.node, agv.roads, HOLD_ENDS, NEVER, NEVER)]
    return [*calls, Call(rest.node, network, 0, NEVER, NEVER)]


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
        return [call.resting_at(place.goal, 0, call.planned_charge) for place in places]
    is_at_charger = is_charging(agv, after)
    charge = max(agv.capacity, after.charge) if is_at_charger else after.charge
    if not call.is_optional and not any(_is_in_range(homing, place, charge) for place in places):
        # It is short in any case, so it uses its reserve.
        charge = NEVER
        places = [place for place in places if place.goal in homing.chargers][:1] or places
    tried = route.verifier.effort.budgets.timing.rest_places_tried
    home = agv.origin if agv.vehicle.depot else -1
    ranked: list[tuple[bool, bool, int, int]] = []
    for place in places:
        goal, travel = place.goal, place.travel
        if len(ranked) >= tried and ranked[tried - 1] < (True, False, travel, 0):
            break  # no farther place can beat those
        opens = _free_until(intervals, goal, call.until)
        if opens <= min(call.latest, NEVER - 1) and (
            charge == NEVER or _is_in_range(homing, place, charge)
        ):
            # Where a vehicle rests already it stays, since moving on is `TopUp`'s decision.
            is_there = goal == after.node and not (route.recharge and route.recharge.parks_after)
            stays = is_there and opens <= after.arrive and not after.stop
            soon = max(travel, opens - ready)
            is_shared = goal in agv.chargers and not is_there and goal != home
            insort(ranked, (not stays, is_shared or soon > 2 * travel, soon, goal))
    wish = agv.capacity if is_at_charger else 0  # it charges on until the place is needed
    return [call.resting_at(goal, homing.margin(goal), wish) for _, _, _, goal in ranked[:tried]]


def traffic_allowance(travel: int) -> int:
    """The time to allow for traffic on a leg: an eighth covers the usual few waits."""
    return travel // 8


def _is_in_range(homing: Homing, place: Approach, charge: int) -> bool:
    return place.length + homing.margin(place.goal) <= charge


def _free_until(intervals: SafeIntervals, node: int, until: int) -> int:
    """From when a vehicle can stay at a node `until` then; NEVER if it cannot."""
    for begin, end in intervals.free(node):
        if end >= until:
            return begin
    return NEVER


def _look_ahead(calls: list[Call]) -> None:
    """Work out each call's `latest`, `wanted` and ranges from the calls after it."""
    for index in range(len(calls) - 2, -1, -1):
        call, following = calls[index], calls[index + 1]
        travel, length = following.network.between(call.node, following.node)
        lead = travel + (call.stop.service if call.stop else 0)
        may_be_put_off = call.has_more_to_do or (call.latest >= NEVER and not call.no_deadline)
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
