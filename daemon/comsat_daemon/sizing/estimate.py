"""What arithmetic says of a table of flows, before anything is run."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.flows import Flow
from comsat_adapters.generate.roads import MILLI, Roads, roads_by_vehicle


class Estimate(NamedTuple):
    """The work of a table of flows.

    Attributes:
        least: The vehicles that are always busy with loads. No smaller fleet can keep up.
        likely: That, with the drives from each drop to a random pick-up, and with charging.
        demands: The least share of the time for which each station is taken, hubs aside.
    """

    least: float
    likely: float
    demands: Counter[str]


def estimate(site: Site, flows: Sequence[Flow]) -> Estimate:
    """Refuses a flow that no vehicle of the site can drive."""
    roads, hubs = roads_by_vehicle(site), {node.id for node in site.nodes if node.hub}

    @cache
    def seconds_from(kind: Roads, node: str) -> dict[str, float]:
        return {goal: time / MILLI for goal, time in kind.lengths_and_times(node)[1].items()}

    pickups, total = Counter[str](), sum(flow.per_hour for flow in flows)
    for flow in flows:
        pickups.update({flow.source: flow.per_hour / total})
    loaded, empty, demands = 0.0, 0.0, Counter[str]()
    for flow in flows:
        kinds = [
            roads[vehicle.id]
            for vehicle in site.vehicles
            if vehicle.is_among(flow.eligible)
            and {flow.source, flow.target} <= roads[vehicle.id].area_of[vehicle.origin]
        ]
        if not kinds:
            who = f"that is {' or '.join(flow.eligible)} " if flow.eligible else ""
            raise InvalidInputError(
                f"the site has no vehicle {who}that can drive from {flow.source!r} to "
                f"{flow.target!r} and back"
            )
        fastest = min(kinds, key=lambda kind: seconds_from(kind, flow.source)[flow.target])
        rate, onward = flow.per_hour / 3600, seconds_from(fastest, flow.target)
        loaded += rate * (seconds_from(fastest, flow.source)[flow.target] + 2 * flow.service)
        empty += rate * math.fsum(share * onward.get(node, 0) for node, share in pickups.items())
        demands.update(dict.fromkeys({flow.source, flow.target} - hubs, rate * flow.service))
    driving = loaded + empty - math.fsum(2 * flow.service * flow.per_hour / 3600 for flow in flows)
    charging = min((vehicle.speed or site.speed) / vehicle.charge_rate for vehicle in site.vehicles)
    slots = max(vehicle.slots or 1 for vehicle in site.vehicles)
    return Estimate(loaded / slots, loaded + empty + driving * charging, demands)
