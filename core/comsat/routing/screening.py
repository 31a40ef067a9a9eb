"""Screening: which vehicles could do a job with the plant to themselves, or why none can."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from comsat.model.messages import Reason
from comsat.plant.errands import Errand, JobOptions, errands_of, without_deadlines
from comsat.plant.homing import Homing
from comsat.plant.jobs import TransportOrder
from comsat.plant.network import Network
from comsat.plant.vehicles import Agv, Start
from comsat.plant.wording import MOST_LISTED, duration, figure, moment, station
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop


class Refusal(NamedTuple):
    """Why a job cannot be done, as a reason and in words.

    It is `passing` if an event can end its cause, so that the job should wait. If the job is then
    served late, `because` says why, with no figures. `excess` is the time by which it misses a
    window.
    """

    reason: Reason
    detail: str
    passing: bool = False
    because: str = ""
    excess: int = 0


def screen_reach(order: TransportOrder, starts: list[tuple[Homing, Start]]) -> JobOptions | Refusal:
    """Who is eligible, has a way and has the range, on a full battery and with no deadline.

    `starts` has each vehicle's homing, and where it is with what charge.
    """
    eligible = starts
    if not order.job.admits_all:
        eligible = [each for each in starts if order.job.admits(each[0].agv.vehicle)]
    if not eligible:
        return _no_vehicle(order, [homing.agv for homing, _ in starts])
    networks = [homing.network for homing, _ in eligible]
    errands, exhaustive = task_orders(without_deadlines(order), networks)
    if not errands:
        return _no_way_between_tasks(order, networks[0])

    on_roads = {
        roads: [own for errand in errands if (own := errand.on(roads))] for roads in set(networks)
    }
    needs = [
        (_least_range(on_roads[homing.network], homing, start), homing, start.node)
        for homing, start in eligible
    ]
    able = frozenset(homing.agv.number for need, homing, _ in needs if need <= homing.agv.capacity)
    if able:
        return JobOptions(tuple(errands), able, exhaustive)
    need, best, node = min(needs, key=lambda entry: entry[0] - entry[1].agv.capacity)
    if need >= NEVER:
        return _no_way_there_and_back(errands[0], best, node)
    agv, trip = best.agv, "the trip to it and on to a charger or a place to rest"
    if agv.is_depot_bound:
        trip = f"the round trip from {station(agv.roads.site, agv.origin)}"
    detail = (
        f"{trip} needs {figure(need)} m of range; {agv.vehicle.id}, the best placed vehicle, has "
        f"{figure(agv.capacity)} m"
    )
    for need, homing, _ in needs:
        if need <= homing.agv.nominal_capacity:
            detail += f"; {homing.agv.ceiling_in_words}"
            return Refusal("out_of_range", detail, passing=True)
    return Refusal("out_of_range", detail)


def screen_windows(
    order: TransportOrder,
    reach: JobOptions,
    starts: Iterable[tuple[Agv, Start]],
    blocked: frozenset[int] = frozenset(),
    horizon: int = NEVER,
) -> JobOptions | Refusal:
    """Who of those within reach is in time, with the plant to itself."""
    starts = [(agv, start) for agv, start in starts if agv.number in reach.vehicles]
    errands, exhaustive = task_orders(order, [agv.roads.without(blocked) for agv, _ in starts])
    timely = JobOptions(tuple(errands), frozenset(), exhaustive)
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
    misses = [
        _worst_miss(order, errand, agv, start, horizon)
        for agv, start in starts
        for errand in reach.errands_on(agv.roads.without(blocked))[:MOST_LISTED]
    ]
    excess, detail = min(misses, default=(0, "no vehicle has a way to it"))
    because = "no vehicle could have been in time"
    excess = excess if excess < NEVER else 0
    return Refusal("window", detail, because=because, excess=excess)


def planning_window(
    order: TransportOrder, reach: JobOptions, fleet: list[Agv], window: int
) -> tuple[int, int]:
    """When a job may be planned and when it must: a window before it can, or must, begin."""
    able = [agv for agv in fleet if agv.number in reach.vehicles]
    errand = (task_orders(order, [agv.roads for agv in able])[0] or reach.errands)[0]
    furthest = charging = 0
    for agv in able:
        way_out = agv.roads.towards(errand.first)
        if (travel := way_out.travel[agv.origin]) < NEVER:
            furthest = max(furthest, travel)
            charge = errand.length + 2 * way_out.length[agv.origin]
            charging = max(charging, agv.time_to_gain(charge))
    lead = furthest + max(window, charging)
    return min(errand.latest, errand.finish - errand.duration) - lead, errand.latest - lead


def task_orders(order: TransportOrder, networks: Iterable[Network]) -> tuple[list[Errand], bool]:
    """The task orders worth trying on any of these roads, and whether that is exhaustive.

    Each is on the fastest roads for which it was found.
    """
    kinds = list(dict.fromkeys(networks))
    if len(kinds) == 1:
        return errands_of(order, kinds[0])
    found: dict[tuple[Stop, ...], Errand] = {}
    exhaustive = True
    for network in sorted(kinds, key=lambda roads: -roads.speed):
        errands, is_all = errands_of(order, network)
        exhaustive &= is_all
        for errand in errands:
            found.setdefault(errand.stops, errand)
    return list(found.values()), exhaustive


def round_trip(errand: Errand, depot: int) -> tuple[int, int]:
    """The (travel, length) from the depot through the errand and back, service aside."""
    out, back = errand.network.towards(errand.first), errand.network.away_from(errand.last)
    travel = out.travel[depot] + back.travel[depot]
    return travel, out.length[depot] + errand.length + back.length[depot]


def _least_range(errands: Iterable[Errand], homing: Homing, start: Start) -> int:
    depot, least = homing.depot, NEVER
    is_round_trip = depot is not None and homing.network.reaches(start.node, depot)
    for errand in errands:
        if is_round_trip:
            least = min(least, round_trip(errand, homing.agv.origin)[1])
        else:
            least = min(least, _trip(errand, homing, start))
    return least


def _trip(errand: Errand, homing: Homing, start: Start) -> int:
    """The range for an errand: from the best charger, or from `start` if the charge allows that."""
    errand.network.away_from(errand.last)  # one table for the ways home of all vehicles
    if not (ending := homing.ending(errand.last)):
        return NEVER
    way_out, rest = errand.network.towards(errand.first).length, errand.length + ending.needed
    chargers = [] if homing.cut_off else errand.network.nearest(start.node, homing.chargers)
    ways = [way_out[charger.goal] for charger in chargers]
    if not ways or (not homing.agv.is_depot_bound and way_out[start.node] + rest <= start.charge):
        ways.append(way_out[start.node])
    return min(ways) + rest


def _way_to_rest(errand: Errand, agv: Agv, start: Start) -> tuple[int, int]:
    """The least (length, travel) after an errand: on all the vehicle's roads, if these are cut."""
    if not errand.length and errand.first == start.node == agv.origin:
        return 0, 0  # one that never moves need not go to rest
    onward = errand.network.away_from(errand.last)  # one table for the ways home of all vehicles
    if agv.is_depot_bound and onward.length[agv.origin] < NEVER:
        return onward.length[agv.origin], onward.travel[agv.origin]
    for network in (errand.network, agv.roads):
        if places := network.nearest(errand.last, agv.rest_places):
            return places[0].length, min(way.travel for way in places)
    return NEVER, NEVER


def _first_arrival(errand: Errand, agv: Agv, start: Start, way_back: int) -> int:
    """The soonest that the vehicle can be at the first task, charging first if it is short."""
    way_out, rest = errand.network.towards(errand.first), errand.length + way_back
    if way_out.length[start.node] + rest <= start.charge:
        return start.time + way_out.travel[start.node]
    arrivals = [NEVER]
    for way in errand.network.nearest(start.node, agv.chargers):
        length, travel, charger = way.length, way.travel, way.goal
        if (needed := way_out.length[charger] + rest) <= agv.capacity:
            since, charge = start.time + travel if travel else start.since, start.charge - length
            # By way of other chargers it may need less than a filling at this one.
            stand = agv.time_to_reach(charge, needed)
            if len(agv.chargers) > 1:
                since, stand = start.since + travel, agv.time_to_gain(needed - charge)
            arrivals.append(max(start.time + travel, since + stand) + way_out.travel[charger])
    return min(arrivals)


def is_in_time(errand: Errand, agv: Agv, start: Start, horizon: int) -> bool:
    """False proves that the vehicle cannot meet the errand's windows and rest by the horizon."""
    length_back, travel_back = _way_to_rest(errand, agv, start)
    arrival = _first_arrival(errand, agv, start, length_back)
    at_rest = max(arrival + errand.duration, errand.finish) + travel_back
    return arrival <= errand.latest and at_rest <= horizon and arrival < NEVER


def _worst_miss(
    order: TransportOrder, errand: Errand, agv: Agv, start: Start, horizon: int
) -> tuple[int, str]:
    """By how much this vehicle misses a window at the most, and that in words."""
    network = errand.network
    deadlines = {stop.task: stop.latest for stop in order.stops}
    length_back, travel_back = _way_to_rest(errand, agv, start)
    time, node = _first_arrival(errand, agv, start, length_back), errand.first
    misses = []
    for stop in errand.stops:
        time = max(time + network.between(node, stop.node)[0], stop.earliest)
        what = f"task {stop.task!r} at {station(network.site, stop.node)} must start"
        misses.append((time - deadlines[stop.task], time, what))
        time, node = time + stop.service, stop.node
    if horizon < NEVER:
        time += travel_back
        misses.append((time - horizon, time, "the vehicle must be home"))
    excess, time, what = max(misses)
    best = f"{agv.vehicle.id}, the best placed vehicle,"
    if time >= NEVER:
        return NEVER, f"{best} has no way to it within its range"
    due, made = [moment(each, network.site.timezone, start.time) for each in (time - excess, time)]
    miss = f"makes it at {made} with the plant to itself, {duration(excess)} too late"
    return excess, f"{what} by {due}; {best} {miss}"


def _no_vehicle(order: TransportOrder, fleet: Sequence[Agv]) -> Refusal:
    if not fleet:
        return Refusal("no_vehicle", "the site has no vehicles")
    if eligible := [agv for agv in fleet if agv.vehicle.is_among(order.job.eligible)]:
        largest = max(eligible, key=lambda agv: agv.slots)
        detail = (
            f"it takes {order.job.slots} slots; {largest.vehicle.id}, the largest vehicle for it, "
            f"has {largest.slots}"
        )
        return Refusal("no_vehicle", detail)
    kinds = sorted({agv.vehicle.type or agv.vehicle.id for agv in fleet})
    wanted = ", ".join(map(repr, order.job.eligible or ()))
    return Refusal("no_vehicle", f"it needs one of {wanted}; the fleet has {', '.join(kinds[:12])}")


def _no_way_between_tasks(order: TransportOrder, network: Network) -> Refusal:
    for here, there in pairwise(order.stops):
        if network.between(here.node, there.node)[0] >= NEVER:
            return _no_way(here.node, there.node, network)
    return Refusal("unreachable", "no way leads through its tasks in an allowed order")


def _no_way_there_and_back(errand: Errand, homing: Homing, node: int) -> Refusal:
    agv, network = homing.agv, homing.network
    for here, there in pairwise([node] + [stop.node for stop in errand.stops]):
        if network.between(here, there)[0] >= NEVER:
            origin = agv.origin if agv.is_depot_bound and here == node else here
            return _no_way(origin, there, network)
    if agv.is_depot_bound:
        return _no_way(errand.last, agv.origin, network)
    last = station(network.site, errand.last)
    detail = f"no way leads from {last} to a charger or a place to rest"
    return Refusal("unreachable", detail)


def _no_way(origin: int, goal: int, network: Network) -> Refusal:
    detail = f"no way leads from {station(network.site, origin)} to {station(network.site, goal)}"
    if network.is_restricted:
        detail += " on the lanes that its vehicles are eligible for"
    return Refusal("unreachable", detail)
