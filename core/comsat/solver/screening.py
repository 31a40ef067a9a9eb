"""Screening: drops each vehicle that cannot do a job even alone, and says why if none can."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from comsat.model.messages import Reason
from comsat.solver.errands import Demand, Errand, errands_of, without_deadlines
from comsat.solver.network import Network
from comsat.solver.problem import Agv, Order, Start
from comsat.solver.units import NEVER
from comsat.solver.wording import figure, moment


class Refusal(NamedTuple):
    """Not `proven` only for a job with more task orders than were tried."""

    reason: Reason
    detail: str
    proven: bool = True


def screen_reach(order: Order, fleet: Sequence[Agv], network: Network) -> Demand | Refusal:
    """Who is eligible, has a way and has the range, on a full battery and with no deadline."""
    eligible = [agv for agv in fleet if order.job.admits(agv.vehicle)]
    if not eligible:
        return _no_vehicle(order, fleet)
    errands, exhaustive = errands_of(without_deadlines(order), network)
    if not errands:
        return _no_way_between_tasks(order, network, exhaustive)

    round_trips = {
        depot: min(round_trip(errand, depot, network)[1] for errand in errands)
        for depot in {agv.depot for agv in eligible}
    }
    able = frozenset(agv.number for agv in eligible if round_trips[agv.depot] <= agv.capacity)
    if able:
        return Demand(tuple(errands), able, exhaustive)
    best = min(eligible, key=lambda agv: round_trips[agv.depot] - agv.capacity)
    if round_trips[best.depot] >= NEVER:
        return _no_way_from_depot(errands[0], best, network, exhaustive)
    detail = (
        f"the round trip from {network.names[best.depot]} needs {figure(round_trips[best.depot])} m"
        f" of range; {best.vehicle.id}, the best placed vehicle, has {figure(best.capacity)} m"
    )
    return Refusal("out_of_range", detail, exhaustive)


def screen_windows(
    order: Order,
    reach: Demand,
    starts: Iterable[tuple[Agv, Start]],
    network: Network,
    horizon: int = NEVER,
) -> Demand | Refusal:
    """Who of those within reach is in time, with the plant to itself."""
    starts = [(agv, start) for agv, start in starts if agv.number in reach.vehicles]
    errands, exhaustive = errands_of(order, network)
    able = frozenset(
        agv.number
        for agv, start in starts
        if any(is_in_time(errand, agv, start, network, horizon) for errand in errands)
    )
    if able:
        return Demand(tuple(errands), able, exhaustive)
    misses = (
        _worst_miss(order, errand, agv, start, network, horizon)
        for errand in reach.errands[:8]
        for agv, start in starts
    )
    return Refusal("window", min(misses)[1], exhaustive)


def round_trip(errand: Errand, depot: int, network: Network) -> tuple[int, int]:
    """The (travel, length) from the depot through the errand and back, service aside."""
    out, back = network.towards(errand.first), network.away_from(errand.last)
    travel = out.travel[depot] + back.travel[depot]
    return travel, out.length[depot] + errand.length + back.length[depot]


def _first_arrival(errand: Errand, agv: Agv, start: Start, network: Network) -> int:
    """When the vehicle can be at the first task at the earliest, charging first if it must."""
    travel, length = network.between(start.node, errand.first)
    needed = round_trip(errand, agv.depot, network)[1]
    out, out_length = network.between(agv.depot, errand.first)
    if needed - out_length + length <= start.charge:
        return start.time + travel
    if needed > agv.capacity:
        return NEVER
    home, home_length = network.between(start.node, agv.depot)
    since = start.time + home if home else start.since
    return max(start.time, since + agv.time_to_reach(start.charge - home_length, needed)) + out


def is_in_time(errand: Errand, agv: Agv, start: Start, network: Network, horizon: int) -> bool:
    arrival = _first_arrival(errand, agv, start, network)
    home = max(arrival + errand.duration, errand.finish)
    return arrival <= errand.latest and home + network.between(errand.last, agv.depot)[0] <= horizon


def _worst_miss(
    order: Order, errand: Errand, agv: Agv, start: Start, network: Network, horizon: int
) -> tuple[int, str]:
    """By how much this vehicle misses a window at the most, and that in words."""
    deadlines = {stop.task: stop.latest for stop in order.stops}
    time, node = _first_arrival(errand, agv, start, network), errand.first
    misses = []
    for stop in errand.stops:
        time = max(time + network.between(node, stop.node)[0], stop.earliest)
        misses.append((time - deadlines[stop.task], time, f"task {stop.task!r} must start"))
        time, node = time + stop.service, stop.node
    if horizon < NEVER:
        time += network.between(node, agv.depot)[0]
        misses.append((time - horizon, time, "the vehicle must be home"))
    excess, time, what = max(misses)
    return excess, (
        f"{what} by {moment(time - excess)}; {agv.vehicle.id}, the best placed vehicle, makes it "
        f"at {moment(time)} with the plant to itself, {figure(excess)} s too late"
    )


def _no_vehicle(order: Order, fleet: Sequence[Agv]) -> Refusal:
    if not fleet:
        return Refusal("no_vehicle", "the site has no vehicles")
    kinds = sorted({agv.vehicle.type or agv.vehicle.id for agv in fleet})
    wanted = ", ".join(map(repr, order.job.eligible or ()))
    return Refusal("no_vehicle", f"it needs one of {wanted}; the fleet has {', '.join(kinds[:12])}")


def _no_way_between_tasks(order: Order, network: Network, proven: bool) -> Refusal:
    for here, there in pairwise(order.stops):
        if network.between(here.node, there.node)[0] >= NEVER:
            return _no_way(here.node, there.node, network, proven)
    return Refusal("unreachable", "no way leads through its tasks in an allowed order", proven)


def _no_way_from_depot(errand: Errand, agv: Agv, network: Network, proven: bool) -> Refusal:
    if network.between(agv.depot, errand.first)[0] >= NEVER:
        return _no_way(agv.depot, errand.first, network, proven)
    return _no_way(errand.last, agv.depot, network, proven)


def _no_way(origin: int, goal: int, network: Network, proven: bool) -> Refusal:
    detail = f"no way leads from {network.names[origin]} to {network.names[goal]}"
    return Refusal("unreachable", detail, proven)
