"""Tour timing: gives one vehicle's tour its paths and times, leg by leg, just in time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Final, final

from comsat.plant.battery import charge_at, is_charging, with_min_charges
from comsat.plant.effort import Effort
from comsat.plant.network import Network
from comsat.plant.vehicles import Start
from comsat.routing.calls import Call, calls_of, rest_calls, traffic_allowance
from comsat.routing.objective import DETOUR
from comsat.routing.routes import Route
from comsat.traffic.path_search import Leg, PathSearch, follow_path
from comsat.traffic.safe_intervals import SafeIntervals, Span
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Track

_VEHICLES_MET: Final = 3  # clearances of slack for a leg, as a few vehicles may have to pass
_LONG_WAIT: Final = 6  # times a leg's slack; for less, the way to a quiet place is not worth it
_HOPS_FOLLOWED_PER_WORK: Final = 3  # following a path takes a third of the time of a search node
SPARE_RANGE: Final = 0.15  # of a trip's length, charged on top for detours where there is time


@final
class _Place:
    """The vehicle stands after `move` from `since`, and may leave from `ready` to `leave_by`.

    `leg` are the moves that have brought it there from the call before.
    """

    def __init__(self, move: Move, since: int, ready: int, leave_by: int, leg: list[Move]) -> None:
        self.move = move
        self.since = since
        self.ready = ready
        self.leave_by = leave_by
        self.leg = leg

    def staying(self, leave_by: int) -> _Place:
        """The same place at the next call, with no move."""
        return _Place(self.move, self.since, self.ready, leave_by, [])


@final
class TourTimer:
    """A depth-first search over the spans in which each call can be made.

    The tour goes on `after` a move. The `old` moves are the vehicle's plan from there, whose legs
    are kept where they are still good. After a failure, `way_ahead` says what the vehicle would do
    if others gave way. A deep charge is finished, unless the tour or its caller `breaks_off`.
    """

    def __init__(
        self,
        route: Route,
        after: Move,
        old: tuple[Move, ...],
        intervals: SafeIntervals,
        effort: Effort,
        thorough: bool,
        breaks_off: bool,
    ) -> None:
        self.agv = route.agv
        self._route = route
        self._clearance = route.network.clearance
        self._effort = effort
        self._budgets = effort.budgets.timing
        self._thorough = thorough
        self._breaks_off = breaks_off or bool(route.tour and route.tour.breaks_off)
        self._calls = calls_of(route)
        self._intervals = intervals
        self._old_legs = _legs_of(old)
        self._tried: list[list[_Place]] = [[] for _ in self._calls]
        """For each call, the places from which it has been tried."""
        self._first = _Place(after, route.start.since, route.start.time, NEVER, [])

    def run(self, work_limit: float) -> list[Move] | None:
        """The moves for the whole tour; None if none are found within the work limit."""
        began = self._effort.stopwatch()
        moves = self._depth_first(work_limit) if self._route.tour else None
        self._effort.record("capacity_verifier", moves is not None, began)
        return moves

    @property
    def stuck_at(self) -> str | None:
        """After a failure, the job of the call that could not be made, or of the last before it."""
        jobs = [call.stop.job for call in self._calls[: self._furthest() + 1] if call.stop]
        return jobs[-1] if jobs else None

    def way_ahead(self, intervals: SafeIntervals) -> tuple[Track, int] | None:
        """The leg that failed, after the move before it, and until when it stays at its end."""
        index = self._furthest()
        place = self._tried[index][0] if index else self._first
        for end in self._options(index, _within_span(place, intervals), intervals):
            return Track(0, (place.move, *end.leg)), max(self._calls[index].until, end.ready)
        return None

    def _depth_first(self, work_limit: float) -> list[Move] | None:
        places = [_within_span(self._first, self._intervals)]
        options = [self._options(0, places[0], self._intervals)]
        while options and self._effort.within(work_limit):
            place, index = next(options[-1], None), len(options)
            if place is None:
                options.pop()
                places.pop()
            elif index == len(self._calls):
                moves = [move for each in (*places, place) for move in each.leg]
                return with_min_charges(self.agv, self._first.move, moves)
            elif not any(_is_as_good(tried, place) for tried in self._tried[index]):
                self._tried[index].append(place)
                places.append(place)
                options.append(self._options(index, place, self._intervals))
        return None

    def _furthest(self) -> int:
        """The last call that was tried."""
        return max([0] + [index for index, places in enumerate(self._tried) if places])

    def _options(self, index: int, place: _Place, intervals: SafeIntervals) -> Iterator[_Place]:
        """Ways to make a call, best first."""
        call = self._calls[index]
        if not call.is_rest:
            yield from self._ways_to(call, place, intervals)
            return
        before = self._calls[index - 1] if index else None
        # Once it has come to rest, it moves again only if held vehicles need the place.
        if before and before.is_rest and not before.is_optional and place.leave_by >= call.until:
            yield place.staying(place.leave_by)
        for rest in rest_calls(self._route, call, place.move, place.ready, intervals):
            yield from self._ways_to(rest, place, intervals)
        if call.is_optional:
            yield place.staying(place.leave_by)

    def _ways_to(self, call: Call, place: _Place, intervals: SafeIntervals) -> Iterator[_Place]:
        """Ways to make a call at its own node, best first."""
        here, pose = place.move.node, place.move.pose
        travel, length = call.network.between(pose, call.node)
        ready, leisurely = self._charging_times(call, place, travel, length)
        if here == call.node and (there := self._in_place(call, place, ready, leisurely)):
            yield there
        service = call.stop.service if call.stop else self._charging_stand(call, place, length)
        slack = _VEHICLES_MET * self._clearance + traffic_allowance(travel)
        # An old leg saves a search, and others need not hear of a change.
        soonest = max(max(call.wanted, call.earliest), leisurely + travel)
        good_enough = soonest if call.no_deadline else soonest + slack
        for old in self._old_legs:
            is_its_leg = old[0].origin_pose == pose and old[-1].node == call.node
            is_timely = is_its_leg and leisurely <= old[0].depart and old[-1].arrive <= good_enough
            if is_timely and (there := self._as_before(call, place, old, service, intervals)):
                yield there
        for begin, end in self._spans_for(call, ready + travel, service, intervals):
            earliest, latest = max(begin, call.earliest), min(end - service, call.latest)
            in_time = max(earliest, min(call.wanted, latest - slack)) - travel - slack
            if not self._is_out_of_the_way(here) and self._is_out_of_the_way(call.node):
                in_time = earliest - travel - slack
            relaxed = max(min(max(in_time, leisurely), place.leave_by - 2 * slack), ready)
            opens = begin if self.agv.may_wait_at(call.node) else earliest
            detour = (
                self._route.verifier.prices.detour_without_deadline if call.no_deadline else DETOUR
            )
            price = detour / call.network.speed
            for depart in dict.fromkeys((relaxed, max(relaxed - 4 * slack, ready), ready)):
                reach = self._range_for(call, place, depart, length)
                leg = Leg(
                    pose, depart, place.leave_by, call.node, opens, earliest, latest, reach, price
                )
                leg.service, leg.until = service, call.until
                for _ in range(self._budgets.poses_tried):
                    if not (moves := self._drive(leg, call.network, intervals, travel, slack)):
                        break
                    leave_by = intervals.free_until(moves[-1].pose, moves[-1].arrive)
                    yield self._arrive(call, place, moves, min(leave_by, end))
                    if leave_by >= end and len(call.network.graph.poses_of(call.node)) == 1:
                        break
                    leg.ruled_out.append((moves[-1].pose, leave_by))

    def _spans_for(
        self, call: Call, soonest: int, service: int, intervals: SafeIntervals
    ) -> list[Span]:
        """The best few free spans in which a call can be made."""
        # A span that is over before the call is wanted would leave the vehicle waiting, loaded.
        spans = [
            (max(max(begin - call.wanted, 3 * (call.wanted - end)), 0), begin, end)
            for begin, end in intervals.free(call.node)
            if max(max(begin, call.earliest), soonest) <= min(end - service, call.latest)
            and end >= call.until
        ]
        spans.sort()
        return [(begin, end) for _, begin, end in spans[: self._budgets.spans_tried]]

    def _as_before(
        self, call: Call, place: _Place, moves: list[Move], service: int, intervals: SafeIntervals
    ) -> _Place | None:
        """The call made by an old leg, if that is free, a best way, and within its bounds."""
        network, arrive = call.network, moves[-1].arrive
        self._effort.work += len(moves) // _HOPS_FOLLOWED_PER_WORK
        end = follow_path(moves, place.leave_by, intervals, network.graph)
        if end is None or (arrive < call.earliest and not self.agv.may_wait_at(call.node)):
            return None
        length = sum(network.length_of(move) for move in moves)
        least_travel, least_length = network.between(place.move.pose, call.node)
        is_quickest = sum(move.arrive - move.depart for move in moves) == least_travel
        is_good = (
            max(arrive, call.earliest) <= min(end - service, call.latest)
            and end >= call.until
            and (length == least_length or is_quickest)
            and length <= self._range_for(call, place, moves[0].depart, length)
        )
        return self._arrive(call, place, moves, end) if is_good else None

    def _charging_times(self, call: Call, place: _Place, travel: int, length: int) -> Span:
        """When the vehicle has the charge that it needs, and when it has what it would like."""
        if not is_charging(self.agv, place.move):
            return place.ready, max(place.ready, call.sets_off)
        charge, needed = place.move.charge, length + call.onward
        ready = max(place.ready, place.since + self.agv.time_to_reach(charge, needed))
        if self.agv.must_fill and not self._breaks_off:
            began_deep = self._route.start.began_deep and place.move is self._first.move
            stand = Start(place.move.node, ready, charge, place.since, began_deep)
            ready = max(ready, self.agv.deep_charge_ends(stand))
        wish = min(max(call.planned_charge, int(needed * (1 + SPARE_RANGE))), self.agv.capacity)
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
        charge = charge_at(self.agv, place.move, place.since, depart)
        if charge - call.onward >= length:
            return charge - call.onward
        # A vehicle that is short of range in any case still has to reach a charger.
        return max(length, min(2 * length, self.agv.safe_range(charge) - call.onward))

    def _is_out_of_the_way(self, node: int) -> bool:
        return self._route.network.is_quiet(node) or node in self.agv.rest_places

    def _in_place(self, call: Call, place: _Place, ready: int, leisurely: int) -> _Place | None:
        """The call made where the vehicle stands, if it can be."""
        if not call.stop:
            return place.staying(place.leave_by) if place.leave_by >= call.until else None
        latest = min(call.latest, place.leave_by - call.stop.service)
        if not self.agv.may_wait_after(place.move):
            latest = min(latest, place.move.arrive)
        begin = max(ready, call.earliest, min(max(leisurely, call.wanted), latest))
        if begin > latest:
            return None
        return self._arrive(call, place, [place.move.staying(begin)], place.leave_by)

    def _drive(
        self, leg: Leg, network: Network, intervals: SafeIntervals, travel: int, slack: int
    ) -> list[Move]:
        """The path for a leg, by way of a quiet place if it would wait long in an aisle."""
        is_long = leg.earliest - travel - leg.ready > _LONG_WAIT * slack
        steps_aside = is_long and not self.agv.may_wait_at(leg.goal)
        moves = self._by_quiet_place(leg, network, intervals, slack) if steps_aside else []
        return moves or self._search(leg, network, intervals)

    def _by_quiet_place(
        self, leg: Leg, network: Network, intervals: SafeIntervals, slack: int
    ) -> list[Move]:
        """A path that waits at the best quiet node near its origin that is free for that."""
        onward, nodes = network.towards(leg.goal), network.site.nodes
        here = network.graph.node_of(leg.origin)
        spots = [
            (travel + onward.travel[spot], spot, travel)
            for spot, travel in network.paths.within(leg.origin, _LONG_WAIT * slack).items()
            if (network.is_quiet(spot) or nodes[spot].parking)
            and not (nodes[spot].charger or spot == here or spot == leg.goal)
        ]
        for _, spot, travel in sorted(spots)[: self._budgets.waiting_places_tried]:
            leave = leg.earliest - onward.travel[spot] - slack
            for begin, end in intervals.free(spot):
                if begin <= leg.ready + travel + slack < leave and end >= leave + 2 * slack:
                    reach, price = leg.max_length - onward.length[spot], leg.detour_price
                    there = Leg(
                        leg.origin, leg.ready, leg.leave_by, spot, begin, begin, leave, reach, price
                    )
                    there.until = leave
                    if not (moves := self._search(there, network, intervals)):
                        return []
                    reach = leg.max_length - sum(network.length_of(move) for move in moves)
                    leave_by = intervals.free_until(moves[-1].pose, moves[-1].arrive)
                    rest = leg.onward(moves[-1].pose, leave, leave_by, reach)
                    more = self._search(rest, network, intervals)
                    return moves + more if more else []
        return []

    def _search(self, leg: Leg, network: Network, intervals: SafeIntervals) -> list[Move]:
        left, budgets = network.towards(leg.goal), self._budgets
        if (length := left.length[leg.origin]) >= NEVER:
            return []
        patience = budgets.search_nodes + budgets.search_nodes_per_metre * int(length) // 1000
        if self._thorough:
            patience += budgets.thorough_search_nodes_per_node * len(network.names)
        moves, work = PathSearch(leg, intervals, network.graph, left).run(patience)
        self._effort.work += work
        return moves

    def _arrive(self, call: Call, place: _Place, path: list[Move], leave_by: int) -> _Place:
        """The vehicle's place after a path to a call."""
        if call.stop and path[-1].arrive < call.earliest:
            path = [*path, path[-1].staying(call.earliest)]
        moves, last, since = [], place.move, place.since
        for move in path:
            charge = charge_at(self.agv, last, since, move.depart) - call.network.length_of(move)
            stop, loaded = (call.stop, call.loaded) if move is path[-1] else (None, last.loaded)
            last = move.with_work(stop, charge, loaded)
            moves.append(last)
            since = last.done
        return _Place(last, since, since, leave_by, moves)


def _within_span(place: _Place, intervals: SafeIntervals) -> _Place:
    """The place with `leave_by` set to the end of the free span in which the vehicle stands."""
    for _, end in intervals.free(place.move.pose):
        if end >= place.move.arrive:
            return place.staying(end)
    return place.staying(place.move.arrive)


def _is_as_good(one: _Place, other: _Place) -> bool:
    """Whether one is in the same span as another, no later and no emptier."""
    return (
        one.move.pose == other.move.pose
        and one.leave_by == other.leave_by
        and one.ready <= other.ready
        and one.move.charge >= other.move.charge
    )


def _legs_of(moves: tuple[Move, ...]) -> list[list[Move]]:
    """The drives between tasks and charging stands."""
    legs: list[list[Move]] = [[]]
    for move in moves:
        if move.min_charge is not None:
            legs.append([])
        if move.origin != move.node:
            legs[-1].append(move)
        if move.stop:
            legs.append([])
    return [leg for leg in legs if leg]
