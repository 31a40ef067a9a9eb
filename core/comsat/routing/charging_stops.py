"""RoutesVerifier: whether a vehicle can do its errands in order, and where it then charges."""

from __future__ import annotations

from typing import NamedTuple

from comsat.plant.effort import Effort
from comsat.plant.errands import Errand
from comsat.plant.network import Network
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv, Start
from comsat.routing.objective import Prices


class Trip(NamedTuple):
    """Errands from one stand at the depot to the next, set off on with `charge`."""

    errands: tuple[Errand, ...]
    length: int
    charge: int


class Tour(NamedTuple):
    """A route cut into trips, each of which ends at the depot."""

    trips: tuple[Trip, ...]
    cost: float


class _Stand(NamedTuple):
    """A vehicle between trips, and what it cost to get there."""

    cost: float
    node: int
    time: int
    charge: int
    since: int
    trips: tuple[Trip, ...]


class RoutesVerifier:
    """Arithmetic on shortest paths, with no traffic.

    With partial charging and no hurried errand it is exact, so a refusal is a proof: a stand at
    the depot lasts as long as the next trip needs, and longer where that delays nothing.
    """

    def __init__(
        self, network: Network, effort: Effort, prices: Prices | None = None, horizon: int = NEVER
    ) -> None:
        self.network = network
        self.effort = effort
        self.prices = prices or Prices()
        self.horizon = horizon

    def verify(self, agv: Agv, start: Start, errands: tuple[Errand, ...]) -> Tour | None:
        """The cheapest way to cut the errands into trips, or None if there is none."""
        began = self.effort.stopwatch()
        stands: list[list[_Stand]] = [[] for _ in range(len(errands) + 1)]
        first = _Stand(0, *start, ())
        if errands and errands[0].loaded:
            self._set_off(agv, first, errands, 0, stands, may_charge=False)
        elif start.node == agv.origin:
            stands[0].append(first)
        else:
            self._set_off(agv, first, errands, 0, stands, may_charge=False)
            travel, length = self.network.between(start.node, agv.origin)
            if (home := start.time + travel) < min(self.horizon + 1, NEVER):
                trips = (Trip((), length, start.charge),)
                stands[0].append(
                    _Stand(length, agv.origin, home, start.charge - length, home, trips)
                )
        for index in range(len(errands)):
            for stand in stands[index]:
                self._set_off(agv, stand, errands, index, stands, may_charge=True)
        best = min(stands[-1], key=lambda stand: stand.cost, default=None)
        self.effort.record("routes_verifier", best is not None, began)
        return best and Tour(best.trips, best.cost)

    def _set_off(
        self,
        agv: Agv,
        stand: _Stand,
        errands: tuple[Errand, ...],
        first: int,
        stands: list[list[_Stand]],
        *,
        may_charge: bool,
    ) -> None:
        """Add to `stands` the end of each trip that begins with `errands[first]`."""
        between, quiet, prices = self.network.between, self.network.quiet, self.prices
        cost, node, ready, charge, since, trips = stand
        reach = agv.capacity if may_charge else charge
        duration = finish = length = 0
        hurried = 0.0
        latest = unhurried = NEVER
        waiting_price = prices.waiting_aside
        for index in range(first, len(errands)):
            self.effort.work += 1
            errand = errands[index]
            travel, distance = between(node, errand.first)
            spare = errand.latest - max(ready + duration, finish) - travel
            if spare < 0 or travel >= NEVER:
                return
            if spare < prices.margin:
                cost += prices.risk * (prices.margin - spare)
            latest = min(latest, errand.latest - travel - duration)
            finish = max(finish + travel + errand.duration, errand.finish)
            duration += travel + errand.duration
            length += distance + errand.length
            if errand.hurry:
                price = prices.hurry * prices.weight_of(errand.job)
                cost += price * (max(ready + duration, finish) - prices.now)
                unhurried = min(unhurried, finish - duration)
                hurried += price
            node = errand.last
            if not quiet[errand.first]:
                waiting_price = prices.waiting_in_aisle

            travel, distance = between(node, agv.origin)
            needed = length + distance
            # A load is delivered, and its vehicle brought home, even out of the reserve.
            if travel >= NEVER or (needed > reach and not errand.loaded):
                return
            depart, full = ready, charge
            last_moment = min(latest, self.horizon - duration - travel)
            if may_charge:
                depart = max(ready, since + agv.time_to_reach(charge, needed))
            if depart > last_moment or finish + travel > self.horizon:
                return
            total = cost + needed + hurried * (depart - ready)
            if may_charge:
                depart = max(depart, min(last_moment, finish - duration, unhurried))
                full = agv.charged(charge, depart - since)
            waiting = max(finish - depart - duration, 0)
            home = depart + duration + waiting + travel
            trip = Trip(errands[first : index + 1], needed, full)
            total += waiting_price * waiting
            ending = _Stand(total, agv.origin, home, full - needed, home, (*trips, trip))
            _keep_undominated(stands[index + 1], ending, agv)


def _keep_undominated(stands: list[_Stand], new: _Stand, agv: Agv) -> None:
    def dominates(a: _Stand, b: _Stand) -> bool:
        return (
            a.cost <= b.cost
            and a.time <= b.time
            and (a.charge >= b.charge or agv.charged(a.charge, b.time - a.time) >= b.charge)
        )

    if not stands:
        stands.append(new)
    elif not any(dominates(other, new) for other in stands):
        stands[:] = [*(other for other in stands if not dominates(new, other)), new]
