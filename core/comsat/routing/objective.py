"""What makes one plan better than another, once both are valid and keep their deadlines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from comsat.plant.network import Network
from comsat.plant.vehicles import Agv

ChargerQueue = Callable[[Agv, int, int], int]
"""How long a vehicle that comes to a charger at some time would have to wait for it."""


@dataclass(frozen=True, slots=True)
class Objective:
    """The rolling scheduler's weights. A weight is the seconds of driving that one second is worth.

    One-off solving counts distance alone.
    """

    waiting_aside: float = 0.05
    """Waiting away from a charger, out of the way. Little: it only ties up the vehicle."""
    waiting_in_aisle: float = 0.5
    """Waiting where others must pass. Below 1, or driving in circles would be cheaper."""
    risk: float = 1.0
    """Each second by which a job has less than `margin` to spare, as traffic will eat that up."""
    margin: int = 5
    """In clearances: the time lost by letting a few vehicles pass."""
    response: float = 0.25
    """Putting off a job that is late or has no deadline. Low, so it rides along with others."""
    priority_factor: float = 4.0
    """By which each level of priority multiplies `response`: enough to outweigh a detour."""
    priority_levels: int = 3
    """The most levels that count, up or down, so that no job makes all other costs vanish."""
    charger_queue: float = 1.0
    """Waiting for a shared charger. As much as driving, so that a farther, free one wins."""
    low_charge: float = 0.5
    """Per metre, ending below `top_up_below` on shared chargers: it costs a trip to one soon."""
    top_up_below: float = 0.6
    """The share of a battery under which an idle vehicle asks for a shared charger at once."""
    charged_enough: float = 0.9
    """The share from which it makes room for such a one, and no longer takes a free charger."""
    least_saving: int = 2_000
    """Millimetres to save for each vehicle whose plan changes. Less is not worth the messages."""

    def prices(
        self, network: Network, now: int, priority_of: Callable[[str], int], queue_at: ChargerQueue
    ) -> Prices:
        """The weights in millimetres per millisecond, for a site at one moment."""
        speed, levels = network.site.speed, self.priority_levels

        def weight_of(job: str) -> float:
            return self.priority_factor ** max(min(priority_of(job), levels), -levels)

        return Prices(
            waiting_aside=self.waiting_aside * speed,
            waiting_in_aisle=self.waiting_in_aisle * speed,
            risk=self.risk * speed,
            margin=self.margin * network.clearance,
            hurry=self.response * speed,
            weight_of=weight_of,
            now=now,
            charger_queue=self.charger_queue * speed,
            queue_at=queue_at,
            low_charge=self.low_charge,
            top_up_below=self.top_up_below,
        )


@dataclass(frozen=True, slots=True)
class Prices:
    """An `Objective` in the units of a route's cost, which are millimetres of driving.

    `hurry` is for each millisecond from `now` until a hurried errand is over, times the weight of
    its job. By default only distance counts.
    """

    waiting_aside: float = 0
    waiting_in_aisle: float = 0
    risk: float = 0
    margin: int = 0
    hurry: float = 0
    weight_of: Callable[[str], float] = lambda _job: 1
    now: int = 0
    charger_queue: float = 0
    queue_at: ChargerQueue = lambda _agv, _charger, _time: 0
    low_charge: float = 0
    top_up_below: float = 0
