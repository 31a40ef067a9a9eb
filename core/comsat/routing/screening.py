"""Screening: which vehicles could do a job with the plant to themselves, or why none can."""

from collections.abc import Iterable, Sequence, Set
from itertools import pairwise
from typing import NamedTuple

from comsat.model.messages import Reason
from comsat.plant.errands import Demand, Errand, errands_of, without_deadlines
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.network import Network, Way
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv, Start
from comsat.plant.wording import MOST_LISTED, figure, moment


class Refusal(NamedTuple):
    """Why a job cannot be done. Not `proven` if it has more task orders than were tried."""

    reason: Reason
    detail: str
    proven: bool = True


def screen_reach(
    order: TransportOrder, fleet: Sequence[Agv], blocked: Set[Way] = frozenset()
) -> Demand | Refusal:
    """Who is eligible, has a way and has the range, on a full battery and with no deadline."""
    eligible = [agv for agv in fleet if order.job.admits(agv.vehicle)]
    if not eligible:
        return _no_vehicle(order, fleet)
    errands, exhaustive = task_orders(without_deadlines(order), eligible, blocked)
    if not errands:
        return _no_way_between_tasks(order, eligible[0].roads.without(blocked), exhaustive)

    def shortest_round_trip(agv: Agv) -> int:
        own = (errand.on(agv.roads.without(blocked)) for errand in errands)
        return min((round_trip(errand, agv.origin)[1] for errand in own if errand), default=NEVER)

    needed = {agv.number: shortest_round_trip(agv) for agv in eligible}
    able = frozenset(agv.number for agv in eligible if needed[agv.number] <= agv.capacity)
    if able:
        return Demand(tuple(errands), able, exhaustive)
    best = min(eligible, key=lambda agv: needed[agv.number] - agv.capacity)
    network = best.roads.without(blocked)
    if needed[best.number] >= NEVER:
        return _no_way_from_depot(errands[0], best, network, exhaustive)
    detail = (
        f"the round trip from {network.names[best.origin]} needs {figure(needed[best.number])} m"
        f" of range; {best.vehicle.id}, the best placed vehicle, has {figure(best.capacity)} m"
    )
    return Refusal("out_of_range", detail, exhaustive)


def screen_windows(
    order: TransportOrder,
    reach: Demand,
    starts: Iterable[tuple[Agv, Start]],
    blocked: Set[Way] = frozenset(),
    horizon: int = NEVER,
) -> Demand | Refusal:
    """Who of those within reach is in time, with the plant to itself."""
    starts = [(agv, start) for agv, start in starts if agv.number in reach.vehicles]
    errands, exhaustive = task_orders(order, (agv for agv, _ in starts), blocked)
    timely = Demand(tuple(errands), frozenset(), exhaustive)
    able = frozenset(
        agv.number
        for agv, start in starts
        if any(
            is_in_time(errand, agv, start, horizon)
            for errand in timely.errands_on(agv.roads.without(blocked))
        )
    )
    if able:
        return timely._replace(vehicles=able)
    misses = (
        _worst_miss(order, errand, agv, start, horizon)
        for agv, start in starts
        for errand in reach.errands_on(agv.roads.without(blocked))[:MOST_LISTED]
    )
    return Refusal("window", min(misses)[1], exhaustive)


def task_orders(
    order: TransportOrder, fleet: Iterable[Agv], blocked: Set[Way] = frozenset()
) -> tuple[list[Errand], bool]:
    """The task orders worth trying for any of these vehicles, and whether that is exhaustive.

    Each is on the roads of the fastest kind for which it was found.
    """
    kinds = sorted(dict.fromkeys(agv.roads for agv in fleet), key=lambda roads: -roads.speed)
    found: dict[tuple[Stop, ...], Errand] = {}
    exhaustive = True
    for roads in kinds:
        errands, is_all = errands_of(order, roads.without(blocked))
        exhaustive &= is_all
        for errand in errands:
            found.setdefault(errand.stops, errand)
    return list(found.values()), exhaustive


def round_trip(errand: Errand, depot: int) -> tuple[int, int]:
    """The (travel, length) from the depot through the errand and back, service aside."""
    out, back = errand.network.towards(errand.first), errand.network.away_from(errand.last)
    travel = out.travel[depot] + back.travel[depot]
    return travel, out.length[depot] + errand.length + back.length[depot]


def _first_arrival(errand: Errand, agv: Agv, start: Start) -> int:
    """When the vehicle can be at the first task at the earliest, charging first if it must."""
    network = errand.network
    travel, length = network.between(start.node, errand.first)
    needed = round_trip(errand, agv.origin)[1]
    out, out_length = network.between(agv.origin, errand.first)
    if needed - out_length + length <= start.charge:
        return start.time + travel
    if needed > agv.capacity:
        return NEVER
    home, home_length = network.between(start.node, agv.origin)
    since = start.time + home if home else start.since
    return max(start.time, since + agv.time_to_reach(start.charge - home_length, needed)) + out


def is_in_time(errand: Errand, agv: Agv, start: Start, horizon: int) -> bool:
    """Whether the vehicle can meet the errand's windows, and be at rest by the horizon."""
    arrival = _first_arrival(errand, agv, start)
    home = max(arrival + errand.duration, errand.finish)
    return (
        arrival <= errand.latest
        and home + errand.network.between(errand.last, agv.origin)[0] <= horizon
    )


def _worst_miss(
    order: TransportOrder, errand: Errand, agv: Agv, start: Start, horizon: int
) -> tuple[int, str]:
    """By how much this vehicle misses a window at the most, and that in words."""
    network = errand.network
    deadlines = {stop.task: stop.latest for stop in order.stops}
    time, node = _first_arrival(errand, agv, start), errand.first
    misses = []
    for stop in errand.stops:
        time = max(time + network.between(node, stop.node)[0], stop.earliest)
        misses.append((time - deadlines[stop.task], time, f"task {stop.task!r} must start"))
        time, node = time + stop.service, stop.node
    if horizon < NEVER:
        time += network.between(node, agv.origin)[0]
        misses.append((time - horizon, time, "the vehicle must be home"))
    excess, time, what = max(misses)
    return excess, (
        f"{what} by {moment(time - excess)}; {agv.vehicle.id}, the best placed vehicle, makes it "
        f"at {moment(time)} with the plant to itself, {figure(excess)} s too late"
    )


def _no_vehicle(order: TransportOrder, fleet: Sequence[Agv]) -> Refusal:
    if not fleet:
        return Refusal("no_vehicle", "the site has no vehicles")
    kinds = sorted({agv.vehicle.type or agv.vehicle.id for agv in fleet})
    wanted = ", ".join(map(repr, order.job.eligible or ()))
    return Refusal("no_vehicle", f"it needs one of {wanted}; the fleet has {', '.join(kinds[:12])}")


def _no_way_between_tasks(order: TransportOrder, network: Network, proven: bool) -> Refusal:
    for here, there in pairwise(order.stops):
        if network.between(here.node, there.node)[0] >= NEVER:
            return _no_way(here.node, there.node, network, proven)
    return Refusal("unreachable", "no way leads through its tasks in an allowed order", proven)


def _no_way_from_depot(errand: Errand, agv: Agv, network: Network, proven: bool) -> Refusal:
    if network.between(agv.origin, errand.first)[0] >= NEVER:
        return _no_way(agv.origin, errand.first, network, proven)
    return _no_way(errand.last, agv.origin, network, proven)


def _no_way(origin: int, goal: int, network: Network, proven: bool) -> Refusal:
    detail = f"no way leads from {network.names[origin]} to {network.names[goal]}"
    return Refusal("unreachable", detail, proven)
