"""RoutesVerifier: whether a vehicle can do its errands in order, and where it then charges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from comsat.plant.effort import Effort
from comsat.plant.errands import Errand
from comsat.plant.homing import Ending, Homing
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv, Start
from comsat.routing.objective import INDIFFERENT, Prices
from comsat.routing.service_order import cost_of_service


class Trip(NamedTuple):
    """Errands from one stand to the next, which is at the node `goal` from about `arrive` on.

    The vehicle sets off with `charge`. Every trip but the last ends at a charger.
    """

    errands: tuple[Errand, ...]
    length: int
    charge: int
    goal: int
    arrive: int


class Tour(NamedTuple):
    """A route cut into trips at its charging stops, with its cost by the `Prices`."""

    trips: tuple[Trip, ...]
    cost: float
    response: float = 0
    """The part of that which is for the times when its jobs are over, with no traffic."""


class _Stand(NamedTuple):
    """A vehicle between trips, as in `Start`, with the trips so far and what they cost."""

    cost: float
    node: int
    time: int
    charge: int
    since: int
    trips: tuple[Trip, ...]


class RoutesVerifier:
    """Chooses a route's charging stops by dynamic programming, on shortest paths with no traffic.

    A stand at a charger lasts as long as the next trip needs, and longer where that delays nothing.
    For a depot-bound vehicle with partial charging and no hurried errand that is exact, so a
    refusal is a proof. Of shared chargers only the likeliest are tried, and a queue only costs.
    """

    def __init__(self, effort: Effort, prices: Prices | None = None, horizon: int = NEVER) -> None:
        self.effort = effort
        self.prices = prices or Prices()
        self.horizon = horizon

    def verify(self, homing: Homing, start: Start, errands: tuple[Errand, ...]) -> Tour | None:
        """The cheapest way to cut the errands into trips, or None if there is none."""
        began = self.effort.stopwatch()
        tour = self._cut(homing, start, errands) if errands else self._go_to_rest(homing, start)
        self.effort.record("routes_verifier", tour is not None, began)
        return tour

    def _go_to_rest(self, homing: Homing, start: Start) -> Tour | None:
        ending = homing.ending(start.node)
        if not ending or start.time + ending.travel > self.horizon:
            return None
        arrive = start.time + ending.travel
        trips = (
            (Trip((), ending.length, start.charge, ending.goal, arrive),) if ending.length else ()
        )
        return Tour(
            trips,
            self.prices.way_to_rest * ending.length
            + self._cost_of_ending_with(homing, start.charge),
        )

    def _cut(self, homing: Homing, start: Start, errands: tuple[Errand, ...]) -> Tour | None:
        stands: list[list[_Stand]] = [[] for _ in range(len(errands) + 1)]
        first, is_loaded = _Stand(0, *start, ()), errands[0].loaded
        may_charge = start.node in homing.chargers and not is_loaded
        is_without_stop = self._set_off(homing, first, errands, 0, stands, may_charge=may_charge)
        # A shared charger is worth a stop only for its charge, or to pass a wait.
        if homing.agv.is_depot_bound or not is_without_stop:
            if not may_charge and not is_loaded:
                stands[0] += self._charging_first(homing, start, errands[0])
            for index in range(len(errands)):
                for stand in stands[index]:
                    self._set_off(homing, stand, errands, index, stands, may_charge=True)
                if not stands[index + 1] and not homing.agv.is_depot_bound:
                    from_here = stands[index] or [first] * (may_charge and not index)
                    for stand in self._nearer_chargers(homing, from_here, errands[index]):
                        self._set_off(homing, stand, errands, index, stands, may_charge=True)
        best = min(stands[-1], key=lambda stand: stand.cost, default=None)
        if best and self.prices.urgency:
            cost, response = cost_of_service(homing, start, errands, self.prices)
            return Tour(best.trips, best.cost + cost, response)
        return best and Tour(best.trips, best.cost)

    def _charging_first(self, homing: Homing, start: Start, errand: Errand) -> Iterator[_Stand]:
        """The stands of a vehicle that drives to a charger before its first errand."""
        ways = self._chargers(homing, start.node, start.time, start.charge, errand)
        for (goal, travel, length, _), queue in ways:
            if (time := start.time + travel) <= self.horizon:
                trips = (Trip((), length, start.charge, goal, time),)
                yield _Stand(length + queue, goal, time, start.charge - length, time, trips)

    def _nearer_chargers(
        self, homing: Homing, stands: list[_Stand], errand: Errand
    ) -> Iterator[_Stand]:
        """The stands on a way from charger to charger, towards an errand that is out of range."""
        agv, onward = homing.agv, homing.network.towards(errand.first).length
        stand = min(stands, key=lambda stand: onward[stand.node], default=None)
        while stand and not homing.cut_off:
            cost, node, ready, charge, since, trips = stand
            ways = (
                w for w in homing.network.nearest(node, homing.chargers) if w.length <= agv.capacity
            )
            length, travel, goal = min(ways, key=lambda way: onward[way.goal])
            if onward[goal] >= onward[node]:
                return
            depart = max(ready, since + agv.time_to_reach(charge, length))
            charge, time = agv.charged(charge, depart - since), depart + travel
            trip = Trip((), length, charge, goal, time)
            yield (
                stand := _Stand(cost + length, goal, time, charge - length, time, (*trips, trip))
            )

    def _set_off(
        self,
        homing: Homing,
        stand: _Stand,
        errands: tuple[Errand, ...],
        first: int,
        stands: list[list[_Stand]],
        *,
        may_charge: bool,
    ) -> bool:
        """Add to `stands` the end of each trip that begins with `errands[first]`.

        True if one such trip does all the rest with no waiting, and with headroom.
        """
        agv, network, prices, horizon = homing.agv, homing.network, self.prices, self.horizon
        is_shared = not agv.is_depot_bound or homing.cut_off
        policy = INDIFFERENT if agv.is_depot_bound or not homing.chargers else prices.charging
        headroom, enough = int(policy.headroom * agv.capacity), policy.charged_enough * agv.capacity
        cost, node, ready, charge, since, trips = stand
        reach = agv.capacity if may_charge else charge
        duration = finish = length = waiting = needed = 0
        urgencies, hurried = prices.urgency, 0.0
        latest = unhurried = NEVER
        waiting_price = prices.waiting_aside
        for index in range(first, len(errands)):
            self.effort.work += 1
            errand = errands[index]
            travel, distance = network.between(node, errand.first)
            spare = errand.latest - max(ready + duration, finish) - travel
            if spare < 0 or travel >= NEVER:
                return False
            if spare < prices.margin:
                cost += prices.risk * (prices.margin - spare)
            latest = min(latest, errand.latest - travel - duration)
            finish = max(finish + travel + errand.duration, errand.finish)
            duration += travel + errand.duration
            length += distance + errand.length
            if urgencies:
                weight = urgencies[errand.job].weight
                cost += weight * (max(ready + duration, finish) - prices.now)
                if finish < ready + duration:  # or it waits for its window in any case
                    hurried += weight
            if errand.hurry:
                unhurried = min(unhurried, finish - duration)
            node = errand.last
            if not network.quiet[errand.first]:
                waiting_price = prices.waiting_in_aisle

            ending = homing.ending(node)
            # A load is delivered, and its vehicle brought to a charger, even out of the reserve.
            if not ending or (length + ending.needed > reach and not errand.loaded):
                return False
            is_last = index + 1 == len(errands)
            ways: Iterable[tuple[Ending, float]] = ((ending, 0),)
            if is_shared and not is_last:
                over = max(ready + duration, finish)
                ways = self._chargers(homing, node, over, reach - length, errands[index + 1])
            is_too_late = not is_shared or is_last
            for (goal, travel, distance, needed), queue in ways:
                depart, full = ready, charge
                last_moment = min(latest, horizon - duration - travel)
                if may_charge:
                    depart = max(ready, since + agv.time_to_reach(charge, length + needed))
                if depart > last_moment or finish + travel > horizon:
                    continue
                if may_charge and headroom:
                    ample = since + agv.time_to_reach(
                        charge, min(length + needed + headroom, agv.capacity)
                    )
                    depart = max(depart, min(ample, last_moment - prices.margin))
                total = cost + (length + distance) + hurried * (depart - ready) + queue
                if may_charge:
                    depart = max(depart, min(last_moment, finish - duration, unhurried))
                    full = agv.charged(charge, depart - since)
                    if full < enough:
                        total += policy.leaving_early * (enough - full)
                waiting = max(finish - depart - duration, 0)
                total += waiting_price * waiting
                if is_last:
                    total -= (1 - prices.way_to_rest) * distance
                    total += self._cost_of_ending_with(homing, full - length)
                    total += policy.lacking_headroom * max(length + needed + headroom - full, 0)
                time, driven = depart + duration + waiting + travel, length + distance
                trip = Trip(errands[first : index + 1], driven, full, goal, time)
                end = _Stand(total, goal, time, full - driven, time, (*trips, trip))
                _keep_undominated(stands[index + 1], end, agv)
                is_too_late = False
            if is_too_late:
                return False
        return not waiting and length + needed + headroom <= reach

    def _chargers(
        self, homing: Homing, node: int, time: int, charge: int, following: Errand
    ) -> list[tuple[Ending, float]]:
        """The nearest charger and the best on the way to an errand, with the cost of each queue."""
        agv, prices = homing.agv, self.prices
        near = [] if homing.cut_off else homing.network.nearest(node, homing.chargers)
        if agv.is_depot_bound or not near:
            return [(Ending(goal, travel, length, length), 0) for length, travel, goal in near]
        onward = homing.network.towards(following.first).length
        stay = agv.time_to_gain(agv.capacity // 4)  # a short charge
        price = prices.charger_queue
        if prices.urgency:
            price += prices.urgency[following.job].weight
        ways = [
            (
                Ending(goal, travel, length, length),
                price * prices.queue_at(agv, goal, time + travel, stay, ""),
            )
            for length, travel, goal in near[: self.effort.budgets.routing.chargers_compared]
            if length <= max(charge, near[0].length)
        ]
        best = min(
            ways,
            key=lambda way: (
                (way[0].length + onward[way[0].goal]) * (1 + price / homing.network.speed) + way[1]
            ),
        )
        return [best] if best is ways[0] else [best, ways[0]]

    def _cost_of_ending_with(self, homing: Homing, charge: int) -> float:
        agv, prices = homing.agv, self.prices
        if not homing.chargers:
            return 0
        return prices.charging.ending_low * max(
            prices.charging.top_up_below * agv.capacity - charge, 0
        )


def _keep_undominated(stands: list[_Stand], new: _Stand, agv: Agv) -> None:
    if not stands:
        stands.append(new)
    elif not any(_dominates(other, new, agv) for other in stands):
        stands[:] = [*(other for other in stands if not _dominates(new, other, agv)), new]


def _dominates(a: _Stand, b: _Stand, agv: Agv) -> bool:
    return (
        a.cost <= b.cost
        and a.time <= b.time
        and a.node == b.node
        and (a.charge >= b.charge or agv.charged(a.charge, b.time - a.time) >= b.charge)
    )
