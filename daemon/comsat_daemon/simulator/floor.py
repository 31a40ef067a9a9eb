"""Collision detection, from where the vehicles are alone: no plan, no waits and no clock."""

import math
from collections import defaultdict, deque

from comsat.model.site import Lane, Site
from comsat_daemon.simulator.faults import BrokenRuleError

_FLOAT_NOISE = 1e-9


class Floor:
    """Follows every departure and arrival, and raises when two vehicles would touch."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._lanes = {(source, target): lane for source, target, lane in site.directions()}
        self._hubs = {node.id for node in site.nodes if node.hub}
        self._standing = {v.depot: v.id for v in site.vehicles if v.depot not in self._hubs}
        self._queues: dict[tuple[str, str], deque[str]] = defaultdict(deque)

    def enter_lane(self, vehicle: str, source: str, target: str) -> Lane:
        where = f"the lane from {source} to {target}"
        lane = self._lanes.get((source, target))
        if lane is None:
            raise BrokenRuleError("no_lane", f"{vehicle} is sent along {where}; there is none")
        oncoming = self._queues.get((target, source))
        if oncoming and 1 in (lane.capacity, self._lanes[target, source].capacity):
            raise BrokenRuleError("head_on", f"{vehicle} meets {oncoming[-1]} head-on on {where}")
        queue = self._queues[source, target]
        room = math.ceil(self._site.travel_time(lane) / self._site.clearance - _FLOAT_NOISE)
        if queue and len(queue) >= room:
            raise BrokenRuleError(
                "lane_depth", f"{vehicle} is number {len(queue) + 1} on {where}, which holds {room}"
            )
        queue.append(vehicle)
        self._standing.pop(source, None)
        return lane

    def enter_node(self, vehicle: str, source: str, target: str) -> None:
        first = self._queues[source, target].popleft()
        if first != vehicle:
            raise BrokenRuleError(
                "overtaking", f"{vehicle} overtakes {first} on the lane from {source} to {target}"
            )
        if other := self._standing.get(target):
            raise BrokenRuleError("shared_node", f"{vehicle} drives into {other} at {target}")
        if target not in self._hubs:
            self._standing[target] = vehicle
