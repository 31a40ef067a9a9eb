"""The order of service as a cost: whose turn it is, and the wait at busy docks."""

from typing import Final

from comsat.plant.errands import Errand
from comsat.plant.homing import Homing
from comsat.plant.vehicles import Agv, Start
from comsat.routing.prices import OUT_OF_TURN, Prices
from comsat.traffic.times import LAST_CLOCK_TIME

_LONG_SERVICE: Final = 20_000  # a shorter stay holds the next vehicle up no more than traffic does


def cost_of_service(
    homing: Homing, start: Start, errands: tuple[Errand, ...], prices: Prices
) -> tuple[float, float]:
    """What a route costs beyond its driving and its times on empty roads, and its `response`.

    The wait for a busy dock puts off that job and all after it.
    """
    cost = response = 0.0
    node, time, waited = start.node, start.time, 0
    for index in range(len(errands) if prices.counts_time else 0):
        errand = errands[index]
        weight = prices.weight_of(errand)
        time += homing.network.between(node, errand.first)[0]
        for part in errand.parts:
            if not part.loaded:
                is_due = time + part.duration > part.finish
                if is_due and _is_passed_over(part, errands, index, prices):
                    cost += OUT_OF_TURN * prices.weight(part.job)
                if homing.agv.number in prices.distrusted:
                    cost += OUT_OF_TURN * prices.weight(part.job)
        if any(stop.service >= _LONG_SERVICE for stop in errand.stops):
            begins = max(time, errand.finish - errand.duration) + waited
            waited += _wait_at_docks(homing.agv, errand, begins, prices)
        over = max(time + errand.duration, errand.finish)
        for rider in errand.riders:
            response -= prices.weight(rider.part.job) * (over - rider.over_at(time))
        node, time = errand.last, over
        cost += weight * waited
        response += weight * (time + waited - prices.now)
    return cost, response


def queue_at(prices: Prices, agv: Agv, node: int, time: int, stay: int, job: str) -> int:
    """How long from `time` a vehicle must wait to have a node for `stay`.

    One that only rests there does not count, nor does the stay that is booked for `job`.
    """
    table, free = prices.traffic, time
    if table is None or agv.roads.hub[node]:
        return 0
    for claim in table.claims_on(table.resources.standing[node][0]):
        if claim.enter > free + stay:
            break
        if free < claim.leave <= LAST_CLOCK_TIME and claim.vehicle != agv.number:
            stop = table.track(claim.vehicle).at(claim.came // 2).stop
            if stop is None or stop.job != job:
                free = claim.leave
    return free - time


def _is_passed_over(part: Errand, errands: tuple[Errand, ...], index: int, prices: Prices) -> bool:
    """Whether a job of one errand comes behind one of lower priority, or a newer one that is alike.

    A lesser job in an urgent round counts only if this job could have had its slots.
    """
    own = prices.urgencies[part.job]
    for place in range(index):
        is_lesser_round = prices.priority_of(errands[place]) < own.priority
        for ahead in errands[place].parts:
            other = prices.urgencies[ahead.job]
            if ahead.loaded or other.priority > own.priority:
                continue
            has_its_place = ahead.first == part.first and ahead.slots >= part.slots
            if other.priority < own.priority and (is_lesser_round or has_its_place):
                return True
            is_alike = has_its_place and ahead.last == part.last
            is_no_more_pressed = part.no_deadline or part.latest <= ahead.latest
            if is_alike and is_no_more_pressed and own.turn < other.turn:
                return True
    return False


def _wait_at_docks(agv: Agv, errand: Errand, time: int, prices: Prices) -> int:
    node, waited = errand.first, 0
    for stop in errand.stops:
        time += errand.network.between(node, stop.node)[0]
        wait = queue_at(prices, agv, stop.node, time, stop.service, stop.job)
        node, time, waited = stop.node, time + wait + stop.service, waited + wait
    return waited
