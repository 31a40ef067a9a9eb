"""What makes one plan better than another, once both are valid and keep their deadlines."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Final

from comsat.model.site import Site

DETOUR: Final = 3.0
"""Seconds of waiting that a second of detour is worth, as it uses up range and road."""


@dataclass(frozen=True)
class ChargingPolicy:
    """How vehicles use shared chargers. A level is a share of the battery, and a weight is the
    metres of driving that a metre of range is worth.
    """

    charged_enough: float = 0.9
    """From this level a vehicle makes room for another, and no longer takes a free charger."""
    top_up_below: float = 0.6
    """Under this level an idle vehicle asks for a charger at once."""
    urgent_below: float = 0.3
    """Under this level it also displaces a vehicle that has `top_up_below`."""
    headroom: float = 0.15
    """To have left at the end of a trip, as the nearest place to charge or rest may be taken."""
    ending_low: float = 0.5
    """The weight of ending a route under `top_up_below`, also with a depot: it must charge soon."""
    lacking_headroom: float = 4.0
    """The weight of ending without the `headroom`: more than the wait to charge it."""
    leaving_early: float = 1.0
    """The weight of leaving a charger under `charged_enough`, which brings the next trip to one
    closer. Less than the wait to charge, so a job that no other vehicle can take does not wait."""
    breaking_off: float = 1e7
    """The millimetres of driving to save a deep charge: any other vehicle that is in time wins."""
    way_worth_it: float = 0.5
    """Of the range to gain, the longest way to a charger above `top_up_below`: there and back."""
    idle_after: int = 120_000
    """Milliseconds after which a parked vehicle is not about to be needed, and may go to charge."""
    booked_ahead: int = 300_000
    """Milliseconds within which a parked vehicle's turn must begin. Later, an emptier may come."""
    short_wait: int = 30_000
    """Milliseconds that any other may wait for its turn, as it stands where others need to be."""


INDIFFERENT: Final = ChargingPolicy(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
"""A vehicle charges what its trips need, and no more."""


@dataclass(frozen=True)
class Objective:
    """The rolling scheduler's weights. A weight is the seconds of driving that one second is worth.

    One-off solving counts distance alone.
    """

    response: float = 8.0
    """Putting a job off. High enough that a job takes an idle vehicle rather than queue."""
    response_in_slot: float = 0.02
    """The same for a job that was ordered for a slot. Little: any time in it will do, and in a full
    fleet each metre saved is what lets another job keep its deadline."""
    longest_slot: int = 300_000
    """Milliseconds. A window that opens later and is no wider than this is a slot."""
    way_to_rest: float = 0.5
    """The last way of a route. Half, as the next job often comes before it is driven."""
    detour_without_deadline: float = 0.25
    """Seconds of waiting that a second of detour is worth for a job that is wanted at once."""
    waiting_aside: float = 0.05
    """Waiting away from a charger, out of the way. Little: it only ties up the vehicle."""
    waiting_in_aisle: float = 0.5
    """Waiting where others must pass. Below 1, or driving in circles would be cheaper."""
    risk: float = 1.0
    """Each second by which a job has less than `margin` to spare, as traffic will eat that up."""
    margin: int = 5
    """In clearances: the time lost by letting a few vehicles pass."""
    priority_factor: float = 30.0
    """Between two neighbouring priorities in use: one job outweighs a vehicle's whole queue."""
    most_weight: float = 1e6
    """With many priorities the factor shrinks to keep to this, so distance still breaks ties."""
    ageing: float = 0.1
    """Added to a job's weight for each window that it has waited. Little: it only breaks ties."""
    charger_queue: float = 1.0
    """Waiting for a shared charger, beside the jobs put off: a farther, free one is as good."""
    charging: ChargingPolicy = field(default_factory=ChargingPolicy)
    waits_near_work: bool = True
    """Whether an idle vehicle stays out on the floor while jobs keep coming."""
    least_saving: int = 2_000
    """Millimetres to save for each vehicle whose plan changes. Less is not worth the messages."""

    @classmethod
    def of(cls, site: Site) -> Objective:
        """The weights that a site asks for. For less driving, a job may wait to ride along."""
        return (
            cls(
                response=0.25,
                way_to_rest=1.0,
                detour_without_deadline=DETOUR,
                waits_near_work=False,
            )
            if site.prefer == "distance"
            else cls()
        )
