"""Sharing: the places in a route where a job can ride along with others."""

from __future__ import annotations

from typing import Final, NamedTuple, final

from comsat.plant.errands import Errand, errand_through, turns_of, weave
from comsat.routing.routes import Route
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop

_PLACES_PER_ROUTE: Final = 2  # further ones are much alike, and would crowd out other vehicles


class Seat(NamedTuple):
    """A job's first stop goes before the stop `boards` of a route, and its others before `leaves`.

    That costs about `estimate`.
    """

    estimate: float
    boards: int
    leaves: int


@final
class _Visit:
    """A stop of a route as it stands, on empty roads. The vehicle `arrives`, and may `wait`.

    `taken` slots are in use as it sets off for the stop, and `peak` during it. Each millisecond by
    which the stop is put off costs `price`.
    """

    def __init__(
        self, stop: Stop, arrives: int, length: int, taken: int, peak: int, price: float
    ) -> None:
        self.stop = stop
        self.arrives = arrives
        self.length = length
        """Of the way there."""
        self.wait = max(stop.earliest - arrives, 0)
        self.done = arrives + self.wait + stop.service
        self.taken = taken
        self.peak = peak
        self.price = price
        self.price_onward = price
        """The same for this stop and all after it."""
        self.slack = stop.latest - arrives
        """How much later the vehicle may arrive, for this stop and all after it."""


def seats_in(route: Route, errand: Errand, begin_by: int) -> list[Seat]:
    """The best few ways for an errand to share the vehicle with the jobs of its route."""
    visits, seats = _visits_of(route), list[Seat]()
    route.verifier.effort.work += len(visits) // 2
    network, prices, first = route.network, route.verifier.prices, errand.stops[0]
    rest = errand_through(errand.stops[1:], network) if len(errand.stops) > 1 else None
    room, weight = route.agv.slots - errand.slots, prices.weight(errand.job)
    node, free = route.start.node, route.start.time
    for boards, visit in enumerate(visits):
        travel, length = network.between(node, first.node)
        begins = max(free + travel, first.earliest)
        if visit.taken <= room and begins <= min(errand.latest, NEVER - 1) and free <= begin_by:
            direct = begins + errand.duration
            cost = length + weight * (direct - prices.now + route.free_from - route.start.time)
            ride = _Ride(route, errand.job, rest, direct)
            ride.set_off(first.node, begins + first.service, cost)
            seats += ride.seats(visits, boards, room)
        node, free = visit.stop.node, visit.done
    return sorted(seats)[:_PLACES_PER_ROUTE]


def seated(route: Route, errand: Errand, seat: Seat) -> Route:
    """The route with an errand in a seat."""
    turns, job = turns_of(route.errands), errand.job
    turns[seat.leaves : seat.leaves] = [job] * (len(errand.stops) - 1)
    turns.insert(seat.boards, job)
    parts = {part.job: part for part in route.parts}
    parts[job] = errand
    return route.doing(tuple(weave(turns, parts)))


@final
class _Ride:
    """A job that is on board, with the `rest` of its stops. Alone, it would end at `direct`."""

    def __init__(self, route: Route, job: str, rest: Errand | None, direct: int) -> None:
        self._route = route
        self._rest = rest
        self._direct = direct
        self._weight = route.verifier.prices.weight_on_board(job)
        self._node, self._free, self._cost = 0, 0, 0.0

    def set_off(self, node: int, free: int, cost: float) -> None:
        """The vehicle goes on from a node at a time, and the job has added `cost` so far."""
        self._node, self._free, self._cost = node, free, cost

    def seats(self, visits: list[_Visit], boards: int, room: int) -> list[Seat]:
        """Each place to leave, for as long as there is room and the others are in time."""
        seats = []
        for leaves in range(boards, len(visits) + 1):
            visit = visits[leaves] if leaves < len(visits) else None
            is_shared = leaves > boards or visits[boards].taken > 0
            if is_shared and (cost := self._cost_of_leaving(visit)) is not None:
                seats.append(Seat(cost, boards, leaves))
            if visit is None or self._rest is None or visit.peak > room:
                break
            travel, length = self._route.network.between(self._node, visit.stop.node)
            if (push := self._free + travel - visit.arrives) > visit.slack or travel >= NEVER:
                break
            push = max(push - visit.wait, 0)
            cost = self._cost + length - visit.length + visit.price * push
            self.set_off(visit.stop.node, visit.done + push, cost)
        return seats

    def _cost_of_leaving(self, following: _Visit | None) -> float | None:
        """If the job's other stops come next, and then that visit. None if some stop is late."""
        route, node, free, cost = self._route, self._node, self._free, self._cost
        if rest := self._rest:
            travel, length = route.network.between(node, rest.first)
            if free + travel > rest.latest or travel >= NEVER:
                return None
            node, free = rest.last, max(free + travel + rest.duration, rest.finish)
            cost += length + rest.length + self._weight * (free - self._direct)
        if following is None:
            further = route.way_to_rest(node)[1] - route.way_to_rest(route.errands[-1].last)[1]
            return cost + route.verifier.prices.way_to_rest * further
        travel, length = route.network.between(node, following.stop.node)
        if (push := free + travel - following.arrives) > following.slack or travel >= NEVER:
            return None
        push = max(push - following.wait, 0)
        return cost + length - following.length + following.price_onward * push


def _visits_of(route: Route) -> list[_Visit]:
    prices, visits = route.verifier.prices, list[_Visit]()
    node, free = route.start.node, route.start.time
    parts = {part.job: part for part in route.parts}
    taken = sum([part.slots for part in route.parts if part.loaded])
    for errand in route.errands:
        for stop in errand.stops:
            part, peak, price = parts[stop.job], taken, 0.0
            if stop.task == part.stops[0].task and not part.loaded:
                peak += part.slots
                price += prices.weight(stop.job) - prices.weight_on_board(stop.job)
            is_last = stop.task == part.stops[-1].task
            price += prices.weight_on_board(stop.job) if is_last else 0.0
            travel, length = route.network.between(node, stop.node)
            if travel >= NEVER:
                return []
            visits.append(visit := _Visit(stop, free + travel, length, taken, peak, price))
            node, free, taken = stop.node, visit.done, peak - (part.slots if is_last else 0)
    for index in range(len(visits) - 2, -1, -1):
        visit, following = visits[index], visits[index + 1]
        visit.price_onward += following.price_onward
        visit.slack = min(visit.slack, visit.wait + following.slack)
    return visits
