"""RoutesVerifier: whether a vehicle can do its errands in order, and where it then charges."""

from __future__ import annotations

from math import inf
from typing import final

from librt.vecs import vec

from comsat.plant.effort import Effort
from comsat.plant.errands import Errand
from comsat.plant.homing import Ending, Homing
from comsat.plant.network import Approach
from comsat.plant.vehicles import Agv, Start
from comsat.routing.objective import INDIFFERENT
from comsat.routing.prices import BY_DISTANCE, Prices
from comsat.routing.service_order import cost_of_service, queue_at
from comsat.traffic.times import NEVER


@final
class Trip:
    """Errands from one stand to the next, which is at the node `goal` from about `arrive` on.

    The vehicle sets off with `charge`. Every trip but the last ends at a charger.
    """

    def __init__(
        self, errands: tuple[Errand, ...], length: int, charge: int, goal: int, arrive: int
    ) -> None:
        self.errands = errands
        self.length = length
        self.charge = charge
        self.goal = goal
        self.arrive = arrive


@final
class Tour:
    """A route cut into trips at its charging stops, with its cost by the `Prices`.

    `response` is the part of that which is for the times when its jobs are over, with no traffic.
    It `breaks_off` deep charges if its deadlines leave no time for them.
    """

    def __init__(
        self, trips: list[Trip], cost: float, response: float = 0.0, breaks_off: bool = False
    ) -> None:
        self.breaks_off = breaks_off
        self.trips = trips
        self.cost = cost
        self.response = response


@final
class _Stand:
    """A vehicle between trips, with `done` errands behind it at a `cost`.

    It has come from the stand `before`, by a trip of `length`.
    """

    def __init__(
        self, start: Start, done: int, cost: float, before: _Stand | None = None, length: int = 0
    ) -> None:
        self.start = start
        self.done = done
        self.cost = cost
        self.before = before
        self.length = length

    def then(
        self, done: int, cost: float, length: int, charge: int, goal: int, time: int
    ) -> _Stand:
        """The stand after a trip that sets off with `charge`."""
        return _Stand(Start(goal, time, charge - length, time), done, cost, self, length)

    def trips(self, errands: tuple[Errand, ...]) -> list[Trip]:
        trips, stand = [], self
        while (before := stand.before) is not None:
            end, length = stand.start, stand.length
            served = errands[before.done : stand.done]
            trips.append(Trip(served, length, end.charge + length, end.node, end.time))
            stand = before
        trips.reverse()
        return trips

    def dominates(self, other: _Stand, agv: Agv) -> bool:
        a, b = self.start, other.start
        return (
            self.cost <= other.cost
            and a.time <= b.time
            and a.node == b.node
            and (a.charge >= b.charge or agv.charged(a.charge, b.time - a.time) >= b.charge)
        )


@final
class RoutesVerifier:
    """Chooses a route's charging stops by dynamic programming, on shortest paths with no traffic.

    A stand at a charger lasts as long as the next trip needs, and longer where that delays nothing.
    For a depot-bound vehicle with partial charging and a deadline on each errand that is exact, so
    a refusal is a proof. Of shared chargers only the likeliest are tried, and a queue only costs.
    """

    def __init__(self, effort: Effort, prices: Prices = BY_DISTANCE, horizon: int = NEVER) -> None:
        self.effort = effort
        self.prices = prices
        self.horizon = horizon

    def verify(self, homing: Homing, start: Start, errands: tuple[Errand, ...]) -> Tour | None:
        """The cheapest way to cut the errands into trips, or None if there is none."""
        began = self.effort.stopwatch()
        if errands:
            tour = _Cutting(self, homing, errands, False).cheapest(start)
            if tour is None and homing.agv.must_fill and not all(e.no_deadline for e in errands):
                tour = _Cutting(self, homing, errands, True).cheapest(start)
        else:
            tour = self._go_to_rest(homing, start)
        self.effort.record("routes_verifier", tour is not None, began)
        return tour

    def _go_to_rest(self, homing: Homing, start: Start) -> Tour | None:
        ending = homing.ending(start.node)
        if not ending or (arrive := start.time + ending.travel) > self.horizon:
            return None
        trips = (
            [Trip((), ending.length, start.charge, ending.goal, arrive)] if ending.length else []
        )
        cost = self.prices.way_to_rest * ending.length
        return Tour(trips, cost + _cost_of_ending_with(self.prices, homing, start.charge))


@final
class _Cutting:
    """The search for one route's charging stops."""

    def __init__(
        self,
        verifier: RoutesVerifier,
        homing: Homing,
        errands: tuple[Errand, ...],
        breaks_off: bool,
    ) -> None:
        self._breaks_off = breaks_off
        self._effort = verifier.effort
        self._prices = verifier.prices
        self._horizon = verifier.horizon
        self._homing = homing
        self._agv = homing.agv
        self._errands = errands
        self._weights = vec[float]([self._prices.weight_of(errand) for errand in errands])
        self._stands: list[list[_Stand]] = [[] for _ in range(len(errands) + 1)]
        """By the errands that are done, the stands that no other beats."""

    def cheapest(self, start: Start) -> Tour | None:
        homing, errands, stands = self._homing, self._errands, self._stands
        first, is_loaded = _Stand(start, 0, 0.0), errands[0].loaded
        may_charge = not is_loaded and start.node in homing.chargers
        is_without_stop = self._set_off(first, may_charge)
        # A shared charger is worth a stop only for its charge, or to pass a wait.
        if self._agv.is_depot_bound or not is_without_stop:
            if not may_charge and not is_loaded:
                self._charge_first(first)
            for index in range(len(errands)):
                for stand in stands[index]:
                    self._set_off(stand, True)
                if not stands[index + 1] and not self._agv.is_depot_bound:
                    self._hop_chargers(stands[index] or [first] * (may_charge and not index))
        best: _Stand | None = None
        for stand in stands[-1]:
            if best is None or stand.cost < best.cost:
                best = stand
        if best is None:
            return None
        if may_charge and not self._breaks_off:
            start = start.not_before(self._agv.deep_charge_ends(start))
        cost, response = cost_of_service(homing, start, errands, self._prices)
        cost += best.cost + self._prices.charging.breaking_off * self._breaks_off
        return Tour(best.trips(errands), cost, response, self._breaks_off)

    def _charge_first(self, first: _Stand) -> None:
        """Add the stands of a vehicle that drives to a charger before its first errand."""
        start = first.start
        for way in self._chargers(start.node, start.time, start.charge, 0):
            if (time := start.time + way.travel) <= self._horizon:
                cost = way.length + self._cost_of_queue(way.goal, time, 0)
                self._stands[0].append(
                    first.then(0, cost, way.length, start.charge, way.goal, time)
                )

    def _hop_chargers(self, stands: list[_Stand]) -> None:
        """Go from charger to charger towards an errand that is out of range, and try from each."""
        agv, homing = self._agv, self._homing
        if not stands or homing.cut_off:
            return
        onward = homing.network.towards(self._errands[stands[0].done].first).length
        stand = stands[0]
        for other in stands:
            if onward[other.start.node] < onward[stand.start.node]:
                stand = other
        while True:
            start = stand.start
            way = Approach(0, 0, start.node)
            for charger in homing.network.nearest(start.node, homing.chargers):
                if charger.length <= agv.capacity and onward[charger.goal] < onward[way.goal]:
                    way = charger
            if way.goal == start.node:
                return
            depart = max(start.time, start.since + agv.time_to_reach(start.charge, way.length))
            charge, cost = agv.charged(start.charge, depart - start.since), stand.cost + way.length
            stand = stand.then(stand.done, cost, way.length, charge, way.goal, depart + way.travel)
            self._set_off(stand, True)

    def _set_off(self, stand: _Stand, may_charge: bool) -> bool:
        """Add the end of each trip from a stand.

        True if one such trip does all the rest with no waiting, and with headroom.
        """
        agv, homing, errands, prices = self._agv, self._homing, self._errands, self._prices
        network, horizon, start = homing.network, self._horizon, stand.start
        is_shared = not agv.is_depot_bound or homing.cut_off
        policy = INDIFFERENT if agv.is_depot_bound or not homing.chargers else prices.charging
        headroom, enough = int(policy.headroom * agv.capacity), policy.charged_enough * agv.capacity
        node, ready, charge, since = start.node, start.time, start.charge, start.since
        cost = stand.cost
        reach = max(agv.capacity, charge) if may_charge else charge
        if may_charge and not self._breaks_off:
            ready = max(ready, agv.deep_charge_ends(start))
        duration = finish = length = waiting = needed = 0
        latest = no_hurry_until = NEVER
        price_of_leaving_late, waiting_price = 0.0, prices.waiting_aside
        for index in range(stand.done, len(errands)):
            self._effort.work += 1
            errand = errands[index]
            travel, distance = network.between(node, errand.first)
            spare = errand.latest - max(ready + duration, finish) - travel
            if spare < 0 or travel >= NEVER:
                return False
            if spare < prices.margin:
                cost += prices.risk * (prices.margin - spare)
            if errand.riders:
                cost += prices.cost_of_round(errand, node, max(ready + duration, finish))
            latest = min(latest, errand.latest - travel - duration)
            finish = max(finish + travel + errand.duration, errand.finish)
            duration += travel + errand.duration
            length += distance + errand.length
            over = max(ready + duration, finish)
            if not errand.riders:
                cost += self._weights[index] * (over - prices.now)
            if finish < ready + duration:  # or it waits for its window in any case
                price_of_leaving_late += self._weights[index]
            if errand.no_deadline:
                no_hurry_until = min(no_hurry_until, finish - duration)
            node = errand.last
            if not network.is_quiet(errand.first):
                waiting_price = prices.waiting_in_aisle

            ending = homing.ending(node)
            # A load is delivered, and its vehicle brought to a charger, even out of the reserve.
            if not ending or (length + ending.needed > reach and not errand.is_delivery):
                return False
            is_last = index + 1 == len(errands)
            is_too_late = not is_shared or is_last
            for way in (
                [ending] if is_too_late else self._chargers(node, over, reach - length, index + 1)
            ):
                depart, full, needed = ready, charge, way.needed
                last_moment = min(latest, horizon - duration - way.travel)
                if may_charge:
                    depart = max(ready, since + agv.time_to_reach(charge, length + needed))
                if depart > last_moment or finish + way.travel > horizon:
                    continue
                if may_charge and headroom:
                    ample = min(length + needed + headroom, agv.capacity)
                    charged_at = since + agv.time_to_reach(charge, ample)
                    depart = max(depart, min(charged_at, last_moment - prices.margin))
                driven = length + way.length
                total = cost + driven + price_of_leaving_late * (depart - ready)
                if may_charge:
                    depart = max(depart, min(min(last_moment, finish - duration), no_hurry_until))
                    full = agv.charged(charge, depart - since)
                    total += policy.leaving_early * max(enough - full, 0.0)
                waiting = max(finish - depart - duration, 0)
                total += waiting_price * waiting
                if is_last:
                    total -= (1 - prices.way_to_rest) * way.length
                    total += _cost_of_ending_with(prices, homing, full - length)
                    total += policy.lacking_headroom * max(length + needed + headroom - full, 0)
                else:
                    total += self._cost_of_queue(way.goal, over + way.travel, index + 1)
                time = depart + duration + waiting + way.travel
                self._keep(stand.then(index + 1, total, driven, full, way.goal, time))
                is_too_late = False
            if is_too_late:
                return False
        return not waiting and length + needed + headroom <= reach

    def _keep(self, new: _Stand) -> None:
        stands = self._stands[new.done]
        if not any(other.dominates(new, self._agv) for other in stands):
            kept = [other for other in stands if not new.dominates(other, self._agv)]
            kept.append(new)
            self._stands[new.done] = kept

    def _chargers(self, node: int, time: int, charge: int, following: int) -> list[Ending]:
        """The ways to the best charger before the `following` errand, and to the nearest."""
        homing = self._homing
        near = [] if homing.cut_off else homing.network.nearest(node, homing.chargers)
        chosen = near[:1]
        if len(near) > 1:
            onward = homing.network.towards(self._errands[following].first).length
            price = 1 + self._price_of_queue(following) / homing.network.speed
            best, least = near[0], inf
            for way in near[: self._effort.budgets.routing.chargers_compared]:
                if way.length <= max(charge, near[0].length):
                    queue = self._cost_of_queue(way.goal, time + way.travel, following)
                    if (cost := float(way.length + onward[way.goal]) * price + queue) < least:
                        best, least = way, cost
            chosen = chosen if best is near[0] else [best, near[0]]
        return [Ending(way.goal, way.travel, way.length, way.length) for way in chosen]

    def _price_of_queue(self, following: int) -> float:
        return self._prices.charger_queue + self._weights[following]

    def _cost_of_queue(self, charger: int, time: int, following: int) -> float:
        agv = self._agv
        if agv.is_depot_bound:
            return 0.0
        stay = agv.time_to_gain(agv.capacity // 4)  # a short charge
        wait = queue_at(self._prices, agv, charger, time, stay, "")
        return self._price_of_queue(following) * wait


def _cost_of_ending_with(prices: Prices, homing: Homing, charge: int) -> float:
    if not homing.chargers:
        return 0.0
    lacking = prices.charging.top_up_below * homing.agv.capacity - charge
    return prices.charging.ending_low * max(lacking, 0.0)
