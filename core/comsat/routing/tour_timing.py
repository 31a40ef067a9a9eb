"""Tour timing: gives one vehicle's tour its paths and times, leg by leg, just in time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from itertools import zip_longest
from typing import NamedTuple

import networkx as nx

from comsat.plant.battery import charge_at, is_charging, with_charges, with_min_charges
from comsat.plant.effort import Effort
from comsat.plant.moves import Move
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.routing.calls import Call, calls_of, rest_calls, traffic_allowance
from comsat.routing.objective import DETOUR
from comsat.routing.routes import Route
from comsat.traffic.path_search import Hop, Leg, find_path, follow_path
from comsat.traffic.safe_intervals import SafeIntervals, Span

_VEHICLES_MET = 3  # clearances of slack for a leg, as a few vehicles may have to pass
_LONG_WAIT = 6  # times a leg's slack; for less, the way to a quiet place is not worth it
_HOPS_FOLLOWED_PER_WORK = 3  # following a path takes about a third of the time of a search node
_SPARE_RANGE = 0.15  # of a trip's length, charged on top for detours where there is time


class _Place(NamedTuple):
    """The vehicle stands after `move` from `since`, and may leave from `ready` to `leave_by`."""

    move: Move
    since: int
    ready: int
    leave_by: int


class TourTimer:
    """A depth-first search over the spans in which each call can be made.

    The tour goes on from the first of the `old` moves. The others are the vehicle's plan so far,
    whose legs are kept where they are still good. After a failure, `way_ahead` says what the
    vehicle would do if others gave way.
    """

    def __init__(
        self,
        route: Route,
        old: Sequence[Move],
        intervals: SafeIntervals,
        effort: Effort,
        thorough: bool,
    ) -> None:
        self.agv = route.agv
        self._route = route
        self._clearance = route.network.clearance
        self._effort = effort
        self._budgets = effort.budgets.timing
        self._thorough = thorough
        self._calls = calls_of(route)
        self._intervals = intervals
        self._old_legs = _legs_of(old[1:])
        self._dead_ends: dict[tuple[int, int, int], list[tuple[int, int]]] = {}
        self._first = _Place(old[0], route.start.since, route.start.time, NEVER)
        self._stuck = 0, self._first

    def run(self, work_limit: float) -> list[Move] | None:
        """The moves for the whole tour; None if none are found within the work limit."""
        place = self._within_span(self._first, self._intervals)
        options = [self._options(0, place, self._intervals)]
        legs: list[list[Move]] = []
        while options and self._effort.within(work_limit):
            option = next(options[-1], None)
            if option is None:
                options.pop()
                del legs[-1:]
                continue
            moves, place = option
            index = len(options)
            if index == len(self._calls):
                moves = [move for leg in (*legs, moves) for move in leg]
                return with_min_charges(self.agv, self._first.move, moves)
            if self._is_new(index, place):
                self._stuck = max(self._stuck, (index, place), key=lambda stuck: stuck[0])
                legs.append(moves)
                options.append(self._options(index, place, self._intervals))
        return None

    @property
    def stuck_at(self) -> str | None:
        """After a failure, the job of the call that could not be made, or of the last before it."""
        calls = reversed(self._calls[: self._stuck[0] + 1])
        return next((call.stop.job for call in calls if call.stop), None)

    def way_ahead(self, intervals: SafeIntervals) -> tuple[list[Move], int] | None:
        """The leg that failed, after the move before it, and until when it stays at its end."""
        index, place = self._stuck
        for moves, end in self._options(index, self._within_span(place, intervals), intervals):
            return [place.move, *moves], max(self._calls[index].until, end.ready)
        return None

    def _within_span(self, place: _Place, intervals: SafeIntervals) -> _Place:
        """The place with `leave_by` set to the end of the free span in which the vehicle stands."""
        ends = (end for _, end in intervals.at(place.move.node) if end >= place.move.arrive)
        return place._replace(leave_by=next(ends, place.move.arrive))

    def _is_new(self, index: int, place: _Place) -> bool:
        """False if the vehicle got nowhere from here when it was no later and no emptier."""
        tried = self._dead_ends.setdefault((index, place.move.node, place.leave_by), [])
        if any(time <= place.ready and charge >= place.move.charge for time, charge in tried):
            return False
        tried.append((place.ready, place.move.charge))
        return True

    def _options(
        self, index: int, place: _Place, intervals: SafeIntervals
    ) -> Iterator[tuple[list[Move], _Place]]:
        """Ways to make a call, best first."""
        call = self._calls[index]
        if not call.is_rest:
            yield from self._ways_to(call, place, intervals)
            return
        before = self._calls[index - 1] if index else None
        # Once it has come to rest, it moves again only if held vehicles need the place.
        if before and before.is_rest and not before.is_optional and place.leave_by >= call.until:
            yield [], place
        for rest in rest_calls(self._route, call, place.move, place.ready, intervals):
            yield from self._ways_to(rest, place, intervals)
        if call.is_optional:
            yield [], place

    def _ways_to(
        self, call: Call, place: _Place, intervals: SafeIntervals
    ) -> Iterator[tuple[list[Move], _Place]]:
        """Ways to make a call at its own node, best first."""
        here = place.move.node
        travel, length = call.network.between(here, call.node)
        ready, leisurely = self._charging_times(call, place, travel, length)
        if here == call.node and (arrival := self._in_place(call, place, ready, leisurely)):
            yield arrival
        service = call.stop.service if call.stop else self._charging_stand(call, place, length)
        slack = _VEHICLES_MET * self._clearance + traffic_allowance(travel)
        for old in self._old_legs.get((here, call.node), ()):
            # It saves a search, and others need not hear of a change.
            soonest = max(call.wanted, call.earliest, leisurely + travel)
            if leisurely <= old[0].depart and old[-1].arrive <= soonest + slack * (not call.hurry):
                yield from self._as_before(call, place, old, service, intervals)
        spans = [
            (begin, end)
            for begin, end in intervals.at(call.node)
            if max(begin, call.earliest, ready + travel) <= min(end - service, call.latest)
            and end >= call.until
        ]
        # A span that is over before the call is wanted would leave the vehicle waiting, loaded.
        spans.sort(key=lambda span: max(span[0] - call.wanted, 3 * (call.wanted - span[1]), 0))
        for begin, end in spans[: self._budgets.spans_tried]:
            earliest, latest = max(begin, call.earliest), min(end - service, call.latest)
            in_time = max(earliest, min(call.wanted, latest - slack)) - travel - slack
            if not self._may_rest(here) and self._may_rest(call.node):
                in_time = earliest - travel - slack
            relaxed = max(min(max(in_time, leisurely), place.leave_by - 2 * slack), ready)
            for depart in dict.fromkeys((relaxed, max(relaxed - 4 * slack, ready), ready)):
                leg = Leg(here, depart, place.leave_by, call.node, earliest, latest, 0)
                leg = leg._replace(
                    max_length=self._range_for(call, place, depart, length),
                    may_be_early=self._may_be_early(call.node),
                    opens=begin,
                    detour_price=self._route.verifier.prices.hurried_detour
                    if call.hurry
                    else DETOUR,
                )
                if hops := self._drive(leg, call.network, intervals, travel, slack):
                    yield self._arrive(call, place, hops, end)

    def _as_before(
        self, call: Call, place: _Place, hops: list[Hop], service: int, intervals: SafeIntervals
    ) -> Iterator[tuple[list[Move], _Place]]:
        """The call made by an old leg, if that is free, a shortest way, and within its bounds."""
        network, arrive = call.network, hops[-1].arrive
        self._effort.work += len(hops) // _HOPS_FOLLOWED_PER_WORK
        end = follow_path(hops, place.leave_by, intervals, network)
        if end is None or (arrive < call.earliest and not self._may_be_early(call.node)):
            return
        length = sum(network.arcs[hop.origin][hop.node].length for hop in hops)
        if (
            max(arrive, call.earliest) <= min(end - service, call.latest)
            and end >= call.until
            and length == network.between(place.move.node, call.node)[1]
            and length <= self._range_for(call, place, hops[0].depart, length)
        ):
            yield self._arrive(call, place, hops, end)

    def _charging_times(self, call: Call, place: _Place, travel: int, length: int) -> Span:
        """When the vehicle has the charge that it needs, and when it has what it would like."""
        if not is_charging(self.agv, place.move):
            return place.ready, max(place.ready, call.sets_off)
        charge, needed = place.move.charge, length + call.onward
        ready = max(place.ready, place.since + self.agv.time_to_reach(charge, needed))
        wish = min(max(call.planned_charge, int(needed * (1 + _SPARE_RANGE))), self.agv.capacity)
        # Charging at leisure must leave more than twice the usual slack, or it makes jobs late.
        last_moment = call.latest - travel - 2 * traffic_allowance(travel) - 8 * self._clearance
        return ready, max(
            ready, min(place.since + self.agv.time_to_reach(charge, wish), last_moment)
        )

    def _charging_stand(self, call: Call, place: _Place, length: int) -> int:
        """About how long the vehicle must have a shared charger to itself."""
        if self.agv.is_depot_bound or not call.leaves_with:
            return 0
        return self.agv.time_to_reach(max(place.move.charge - length, 0), call.leaves_with)

    def _range_for(self, call: Call, place: _Place, depart: int, length: int) -> int:
        """The longest way to a call that leaves the range for the rest of its trip."""
        spare = charge_at(self.agv, place.move, place.since, depart) - call.onward
        # A vehicle that is short of range in any case still has to reach a charger.
        return spare if spare >= length else 2 * length

    def _may_be_early(self, node: int) -> bool:
        return self._route.network.hub[node] or node in self.agv.rest_places

    def _may_rest(self, node: int) -> bool:
        return self._route.network.quiet[node] or node in self.agv.rest_places

    def _in_place(
        self, call: Call, place: _Place, ready: int, leisurely: int
    ) -> tuple[list[Move], _Place] | None:
        """The call made where the vehicle stands, if it can be."""
        if not call.stop:
            return ([], place) if place.leave_by >= call.until else None
        if not (place.move.stop or self._may_be_early(call.node)):
            return None
        latest = min(call.latest, place.leave_by - call.stop.service)
        begin = max(ready, call.earliest, min(max(leisurely, call.wanted), latest))
        if begin > latest:
            return None
        return self._arrive(call, place, [Hop(call.node, call.node, begin, begin)], place.leave_by)

    def _drive(
        self, leg: Leg, network: Network, intervals: SafeIntervals, travel: int, slack: int
    ) -> list[Hop] | None:
        """The path for a leg, by way of a quiet place if it would wait long in an aisle."""
        idle = leg.earliest - travel - leg.ready
        if idle > _LONG_WAIT * slack and not leg.may_be_early:
            for spot, begin, end in self._waiting_places(leg, network, intervals, slack):
                onward, onward_length = network.between(spot, leg.goal)
                leave = leg.earliest - onward - slack
                there = leg._replace(
                    goal=spot,
                    earliest=begin,
                    latest=leave,
                    max_length=leg.max_length - onward_length,
                )
                if not (hops := self._search(there, network, intervals)):
                    break
                used = sum(network.arcs[hop.origin][hop.node].length for hop in hops)
                rest = leg._replace(
                    origin=spot, ready=leave, leave_by=end, max_length=leg.max_length - used
                )
                if more := self._search(rest, network, intervals):
                    return hops + more
                break
        return self._search(leg, network, intervals)

    def _waiting_places(
        self, leg: Leg, network: Network, intervals: SafeIntervals, slack: int
    ) -> Iterator[tuple[int, int, int]]:
        """Quiet nodes near the origin that are free for the whole wait, with their spans."""
        onward = network.towards(leg.goal).travel
        near = nx.single_source_dijkstra_path_length(
            network.graph, leg.origin, _LONG_WAIT * slack, "travel"
        )
        spots = (
            spot
            for spot in near
            if (network.quiet[spot] or network.site.nodes[spot].parking)
            and not network.site.nodes[spot].charger
            and spot not in (leg.origin, leg.goal)
        )
        for spot in nsmallest(
            self._budgets.waiting_places_tried, spots, lambda spot: near[spot] + onward[spot]
        ):
            arrive, leave = leg.ready + near[spot], leg.earliest - onward[spot]
            for begin, end in intervals.at(spot):
                if begin <= arrive + slack < leave - slack and end >= leave + slack:
                    yield spot, begin, end

    def _search(self, leg: Leg, network: Network, intervals: SafeIntervals) -> list[Hop] | None:
        length = network.between(leg.origin, leg.goal)[1]
        if length >= NEVER:
            return None
        patience = (
            self._budgets.search_nodes + self._budgets.search_nodes_per_metre * length // 1000
        )
        if self._thorough:
            patience += self._budgets.thorough_search_nodes_per_node * len(network.names)
        return find_path(leg, intervals, network, self._effort, patience)

    def _arrive(
        self, call: Call, place: _Place, hops: list[Hop], leave_by: int
    ) -> tuple[list[Move], _Place]:
        """The moves along a path to a call, and the vehicle's place after them."""
        if call.stop and hops[-1].arrive < call.earliest:
            hops = [*hops, Hop(call.node, call.node, call.earliest, call.earliest)]
        moves = [Move(*hop, None, 0, place.move.loaded) for hop in hops[:-1]]
        moves.append(Move(*hops[-1], call.stop, 0, call.loaded))
        moves = with_charges(self.agv, place.move, place.since, moves)
        return moves, _Place(moves[-1], moves[-1].done, moves[-1].done, leave_by)


def _legs_of(moves: Sequence[Move]) -> dict[tuple[int, int], list[list[Hop]]]:
    """The drives between tasks and charging stands, by their origins and goals."""
    legs, hops = defaultdict(list), []
    for move, following in zip_longest(moves, moves[1:]):
        if move.origin != move.node:
            hops.append(Hop(*move[:4]))
        if hops and (move.stop or not following or following.min_charge is not None):
            legs[hops[0].origin, move.node].append(hops)
            hops = []
    return legs
