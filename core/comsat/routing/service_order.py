"""The order of service as a cost: whose turn it is, and the wait at busy docks."""

from collections.abc import Sequence
from math import inf

from comsat.plant.errands import Errand
from comsat.plant.homing import Homing
from comsat.plant.vehicles import Agv, Start
from comsat.routing.objective import OUT_OF_TURN, Prices

_LONG_SERVICE = 20_000  # a shorter stay holds the next vehicle up no more than traffic does


def cost_of_service(
    homing: Homing, start: Start, errands: Sequence[Errand], prices: Prices
) -> tuple[float, float]:
    """What a route costs beyond its driving and its times on empty roads, and its `response`.

    A job is passed over if it waits behind one of lower priority, or behind a newer one that is
    alike. The wait for a busy dock puts off that job and all after it.
    """
    agv, between, urgencies = homing.agv, homing.network.between, prices.urgency
    cost, node, time, waited = 0.0, start.node, start.time, 0
    response = 0.0
    lowest, newest = inf, dict[tuple[int, int, int], tuple[tuple[int, int], int]]()
    for errand in errands:
        weight, priority, turn = urgencies[errand.job]
        time += between(node, errand.first)[0]
        if not errand.loaded:
            kind = errand.first, errand.last, priority
            newer, its_latest = newest.get(kind, ((0, 0), 0))
            is_older = turn < newer and (errand.hurry or errand.latest <= its_latest)
            if (priority > lowest or is_older) and time + errand.duration > errand.finish:
                cost += OUT_OF_TURN * weight
            if agv.number in prices.distrusted:
                cost += OUT_OF_TURN * weight
            lowest = min(lowest, priority)
            newest[kind] = max((turn, errand.latest), (newer, its_latest))
        if any(stop.service >= _LONG_SERVICE for stop in errand.stops):
            waited += _wait_at_docks(
                agv, errand, max(time, errand.finish - errand.duration) + waited, prices
            )
        node, time = errand.last, max(time + errand.duration, errand.finish)
        cost += weight * waited
        response += weight * (time + waited - prices.now)
    return cost, response


def _wait_at_docks(agv: Agv, errand: Errand, time: int, prices: Prices) -> int:
    node, waited = errand.first, 0
    for stop in errand.stops:
        time += errand.network.between(node, stop.node)[0]
        wait = prices.queue_at(agv, stop.node, time, stop.service, errand.job)
        node, time, waited = stop.node, time + wait + stop.service, waited + wait
    return waited
