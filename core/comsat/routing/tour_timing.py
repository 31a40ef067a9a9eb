"""Gives one vehicle's tour its paths and times, leg by leg, just in time where it can."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import nsmallest
from typing import NamedTuple

import networkx as nx

from comsat.plant.battery import charge_at, is_charging, with_charges, with_min_charges
from comsat.plant.effort import Effort
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.routing.routes import Route
from comsat.traffic.path_search import Hop, Leg, find_path
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.safe_intervals import SafeIntervals, Span

_SPARE_RANGE = 0.15  # of a trip's length, charged on top for detours where there is time


@dataclass(slots=True)
class _Call:
    """A task, or with no `stop` the end of a trip. `onward` is the length left in the trip."""

    node: int
    stop: Stop | None
    earliest: int
    latest: int
    loaded: bool = False
    hurry: bool = False
    wanted: int = 0
    onward: int = 0
    planned_charge: int = 0
    until: int = 0
    """The vehicle must be able to stay this long."""


class _Place(NamedTuple):
    """The vehicle stands after `move` from `since`, and may leave from `ready` to `leave_by`."""

    move: Move
    since: int
    ready: int
    leave_by: int


class TourTimer:
    """A depth-first search over the spans in which each call can be made.

    After a failure, `way_ahead` says what the vehicle would do if others gave way.
    """

    def __init__(
        self, route: Route, table: ReservationTable, effort: Effort, thorough: bool
    ) -> None:
        self.agv = route.agv
        self.network = route.network
        self._table = table
        self._effort = effort
        self._budgets = effort.budgets.timing
        self._thorough = thorough
        self._calls = _calls_of(route)
        self._intervals = SafeIntervals(table, self.agv.number)
        self._dead_ends: dict[Span, list[tuple[int, int]]] = {}
        anchor = table.anchor(self.agv.number)
        self._first = _Place(anchor, route.start.since, route.start.time, NEVER)
        self._stuck = 0, self._first

    def run(self, work_limit: float) -> list[Move] | None:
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

    def way_ahead(self, intervals: SafeIntervals) -> tuple[list[Move], int] | None:
        """The leg that failed, after the move before it, and until when it stays at its end."""
        index, place = self._stuck
        for moves, end in self._options(index, self._within_span(place, intervals), intervals):
            return [place.move, *moves], max(self._calls[index].until, end.ready)
        return None

    def _within_span(self, place: _Place, intervals: SafeIntervals) -> _Place:
        ends = (end for _, end in intervals.at(place.move.node) if end >= place.move.arrive)
        return place._replace(leave_by=next(ends, place.move.arrive))

    def _is_new(self, index: int, place: _Place) -> bool:
        """False if the vehicle got nowhere from here when it was no later and no emptier."""
        tried = self._dead_ends.setdefault((index, place.leave_by), [])
        if any(time <= place.ready and charge >= place.move.charge for time, charge in tried):
            return False
        tried.append((place.ready, place.move.charge))
        return True

    def _options(
        self, index: int, place: _Place, intervals: SafeIntervals
    ) -> Iterator[tuple[list[Move], _Place]]:
        """Ways to make a call, best first."""
        call, here = self._calls[index], place.move.node
        travel, length = self.network.between(here, call.node)
        ready, leisurely = self._charging_times(call, place, travel, length)
        if here == call.node and (arrival := self._in_place(call, place, ready, leisurely)):
            yield arrival
        service = call.stop.service if call.stop else 0
        slack = 3 * self.network.clearance + travel // 8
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
                )
                if hops := self._drive(leg, intervals, travel, slack):
                    yield self._arrive(call, place, hops, end)

    def _charging_times(self, call: _Call, place: _Place, travel: int, length: int) -> Span:
        """When the vehicle has the charge that it needs, and when it has what it would like."""
        if not is_charging(self.agv, place.move):
            return place.ready, place.ready
        charge, needed = place.move.charge, length + call.onward
        ready = max(place.ready, place.since + self.agv.time_to_reach(charge, needed))
        wish = min(max(call.planned_charge, int(needed * (1 + _SPARE_RANGE))), self.agv.capacity)
        last_moment = call.latest - travel - travel // 4 - 8 * self.network.clearance
        return ready, max(
            ready, min(place.since + self.agv.time_to_reach(charge, wish), last_moment)
        )

    def _range_for(self, call: _Call, place: _Place, depart: int, length: int) -> int:
        spare = charge_at(self.agv, place.move, place.since, depart) - call.onward
        # A vehicle that is short of range in any case still has to get home.
        return spare if spare >= length else 2 * length

    def _may_be_early(self, node: int) -> bool:
        return self.network.hub[node] or node == self.agv.origin

    def _may_rest(self, node: int) -> bool:
        return self.network.quiet[node] or node == self.agv.origin

    def _in_place(
        self, call: _Call, place: _Place, ready: int, leisurely: int
    ) -> tuple[list[Move], _Place] | None:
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
        self, leg: Leg, intervals: SafeIntervals, travel: int, slack: int
    ) -> list[Hop] | None:
        """The leg, by way of a place to park if it would otherwise mean long in an aisle."""
        idle = leg.earliest - travel - leg.ready
        if idle > 6 * slack and not leg.may_be_early:
            for spot, begin, end in self._parking(leg, intervals, slack):
                onward, onward_length = self.network.between(spot, leg.goal)
                leave = leg.earliest - onward - slack
                there = leg._replace(
                    goal=spot,
                    earliest=begin,
                    latest=leave,
                    max_length=leg.max_length - onward_length,
                )
                if not (hops := self._search(there, intervals)):
                    break
                used = sum(self.network.arcs[hop.origin][hop.node].length for hop in hops)
                rest = leg._replace(
                    origin=spot, ready=leave, leave_by=end, max_length=leg.max_length - used
                )
                if more := self._search(rest, intervals):
                    return hops + more
                break
        return self._search(leg, intervals)

    def _parking(
        self, leg: Leg, intervals: SafeIntervals, slack: int
    ) -> Iterator[tuple[int, int, int]]:
        """Quiet nodes near the origin that are free for the whole wait, with their spans."""
        network, onward = self.network, self.network.towards(leg.goal).travel
        near = nx.single_source_dijkstra_path_length(network.graph, leg.origin, 6 * slack, "travel")
        spots = (
            spot for spot in near if network.quiet[spot] and spot not in (leg.origin, leg.goal)
        )
        for spot in nsmallest(
            self._budgets.waiting_places_tried, spots, lambda spot: near[spot] + onward[spot]
        ):
            arrive, leave = leg.ready + near[spot], leg.earliest - onward[spot]
            for begin, end in intervals.at(spot):
                if begin <= arrive + slack < leave - slack and end >= leave + slack:
                    yield spot, begin, end

    def _search(self, leg: Leg, intervals: SafeIntervals) -> list[Hop] | None:
        length = self.network.between(leg.origin, leg.goal)[1]
        if length >= NEVER:
            return None
        patience = (
            self._budgets.search_nodes + self._budgets.search_nodes_per_metre * length // 1000
        )
        if self._thorough:
            patience += self._budgets.thorough_search_nodes_per_node * len(self.network.names)
        return find_path(leg, intervals, self.network, self._effort, patience)

    def _arrive(
        self, call: _Call, place: _Place, hops: list[Hop], leave_by: int
    ) -> tuple[list[Move], _Place]:
        if call.stop and hops[-1].arrive < call.earliest:
            hops = [*hops, Hop(call.node, call.node, call.earliest, call.earliest)]
        moves = [Move(*hop, None, 0, place.move.loaded) for hop in hops[:-1]]
        moves.append(Move(*hops[-1], call.stop, 0, call.loaded))
        moves = with_charges(self.agv, place.move, place.since, moves)
        return moves, _Place(moves[-1], moves[-1].done, moves[-1].done, leave_by)


def _calls_of(route: Route) -> list[_Call]:
    """The tour's calls, each with the latest time that leaves the later ones possible."""
    network, depot = route.network, route.agv.origin
    calls: list[_Call] = []
    trips = route.tour.trips if route.tour else ()
    for trip in trips:
        first = len(calls)
        for errand in trip.errands:
            for stop in errand.stops:
                loaded = stop is not errand.stops[-1]
                calls.append(
                    _Call(stop.node, stop, stop.earliest, stop.latest, loaded, errand.hurry)
                )
        calls.append(_Call(depot, None, 0, NEVER))
        calls[first].planned_charge = 0 if trip is trips[-1] else trip.charge
    calls = calls or [_Call(depot, None, 0, NEVER)]
    calls[-1].earliest, calls[-1].latest = route.ends_from, route.verifier.horizon
    calls[-1].until = route.verifier.horizon
    _look_ahead(calls, network)
    # Beyond the horizon are held moves, for which it may have to step aside once more.
    return [*calls, _Call(depot, None, 0, NEVER, until=NEVER)]


def _look_ahead(calls: list[_Call], network: Network) -> None:
    for call, following in zip(calls[-2::-1], calls[:0:-1], strict=True):
        travel, length = network.between(call.node, following.node)
        lead = travel + (call.stop.service if call.stop else 0)
        may_be_put_off = call.loaded or (call.latest >= NEVER and not call.hurry)
        call.wanted = call.earliest
        if call.stop:
            call.onward = length + following.onward
            if may_be_put_off:
                wanted = max(following.wanted, following.earliest)
                call.wanted = max(call.earliest, wanted - lead - travel // 8)
        call.latest = min(call.latest, following.latest - lead)
