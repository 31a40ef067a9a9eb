"""The rules for waits: they name committed steps, never form a circle, and order all conflicts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import ceil
from typing import final

from comsat.check.area_waits import AreaWaitsCheck
from comsat.check.layout import Layout, Place
from comsat.model.plan import Step, Wait


@final
class Use:
    """A vehicle's use of a place, by the ranks that enter and leave it; 0 if it has not left.

    Step `n` departs at rank `2n` and arrives at rank `2n + 1`.
    """

    def __init__(self, vehicle: str, enters: int, leaves: int) -> None:
        self.vehicle = vehicle
        self.enters = enters
        self.leaves = leaves


@final
class Event:
    """A departure or arrival of a `step`, with its waits."""

    def __init__(self, vehicle: str, step: Step, is_arrival: bool) -> None:
        self.vehicle = vehicle
        self.step = step
        self.rank: int = 2 * step.seq + is_arrival
        self.waits = step.arrive_after if is_arrival else step.depart_after


def in_wait_order(
    batch: Mapping[str, Sequence[Step]], last_committed: Callable[[str], int]
) -> tuple[list[Event], list[str]]:
    """The batch's departures and arrivals in an order that their waits allow, and any faults.

    `last_committed` gives each vehicle's last step, the batch included.
    """
    ahead = {  # by vehicle, the events that are yet to be ordered, the next last
        vehicle: [Event(vehicle, step, side) for step in reversed(steps) for side in (True, False)]
        for vehicle, steps in batch.items()
    }
    faults = [
        f"{event.vehicle}, step {event.step.seq}: waits for step {wait.seq} of {wait.vehicle}, "
        "which does not exist or is not committed"
        for events in ahead.values()
        for event in events
        for wait in event.waits
        if wait.seq > last_committed(wait.vehicle)
    ]
    order: list[Event] = []
    for first in ahead:
        chain = [ahead[first]]  # each vehicle's next event waits for the one after it here
        while chain:
            events = chain[-1]
            awaited = _awaited(events[-1], ahead) if events else None
            if awaited is None:
                order.extend([events.pop()] if events else [])
                if len(chain) > 1 or not events:
                    chain.pop()
            elif any(awaited is each for each in chain):
                circle = chain[[awaited is each for each in chain].index(True) :]
                steps = "; ".join(f"{own[-1].vehicle}, step {own[-1].step.seq}" for own in circle)
                return [], [*faults, f"these wait for each other in a circle: {steps}"]
            else:
                chain.append(awaited)
    return order, faults


def _awaited(event: Event, ahead: dict[str, list[Event]]) -> list[Event] | None:
    """The unordered events of a vehicle that this event still waits for; None if there is none."""
    for wait in event.waits:
        events = ahead.get(wait.vehicle)
        if events and events[-1].rank <= _rank_of(wait) <= events[0].rank:
            return events
    return None


@final
class WaitsCheck:
    """Judges each batch of commitments against those before it, at a cost that follows the batch.

    It keeps the last uses of each place that it has seen. For any other place it asks `history`,
    which gives the committed uses before the batch, oldest first. Bodies are judged by `areas` in
    place of the rules for lanes.
    """

    def __init__(
        self,
        layout: Layout,
        history: Callable[[Place], list[Use]],
        areas: AreaWaitsCheck | None = None,
    ) -> None:
        self._layout = layout
        self._areas = areas
        self._history = history
        self._uses: dict[tuple[str, str, str], list[Use]] = {}
        self._faults: list[str] = []
        self._awaited: dict[tuple[str, str], int] = {}
        """For a vehicle in the batch and another, the last rank of that which it has waited for."""

    def forget(self) -> None:
        """Commitments were taken back, so ask `history` again."""
        self._uses.clear()
        if self._areas:
            self._areas.forget()

    def faults(
        self,
        batch: Mapping[str, Sequence[Step]],
        origins: Mapping[str, str],
        last_committed: Callable[[str], int],
    ) -> list[str]:
        """Judge and take in a batch. `origins` has the node from which each vehicle goes on."""
        order, self._faults = in_wait_order(batch, last_committed)
        at, self._awaited = dict(origins), {}
        for event in order:
            for wait in event.waits:
                pair = event.vehicle, wait.vehicle
                self._awaited[pair] = max(_rank_of(wait), self._awaited.get(pair, 0))
            u, v = at[event.vehicle], event.step.node
            if self._areas and not event.rank % 2:
                self._faults += self._areas.take(event.vehicle, event.step)
            if (u, v) not in self._layout.lanes:
                continue
            if event.rank % 2:
                self._arrive(event, u, v)
                at[event.vehicle] = v
            else:
                self._depart(event, u, v)
        return self._faults

    def _depart(self, event: Event, u: str, v: str) -> None:
        layout = self._layout
        if not self._areas:
            self._enter_lane(event, u, v)
        self._leave(event, ("node", u, ""))
        for zone in layout.zones_along(u, v):
            if zone not in layout.zones_at(u):
                self._enter(event, ("zone", zone.id, ""))

    def _arrive(self, event: Event, u: str, v: str) -> None:
        layout = self._layout
        if not self._areas:
            self._leave_lane(event, u, v)
        if v not in layout.hubs:
            self._enter(event, ("node", v, ""))
        for zone in layout.zones_along(u, v):
            if zone not in layout.zones_at(v):
                self._leave(event, ("zone", zone.id, ""))

    def _enter_lane(self, event: Event, u: str, v: str) -> None:
        layout, lane = self._layout, ("lane", u, v)
        ahead = self._at(lane)
        room = ceil(layout.travel_time(event.vehicle, u, v) / layout.site.clearance - 1e-9)
        if ahead:
            self._require(event, lane, ahead[-1].vehicle, ahead[-1].enters)
        if len(ahead) >= room:
            self._require(event, lane, ahead[-room].vehicle, ahead[-room].leaves)
        if layout.is_narrow(u, v) and (oncoming := self._at(("lane", v, u))):
            self._require(event, lane, oncoming[-1].vehicle, oncoming[-1].leaves)
        ahead.append(Use(event.vehicle, event.rank, event.rank + 1))

    def _leave_lane(self, event: Event, u: str, v: str) -> None:
        layout, lane = self._layout, ("lane", u, v)
        queue = self._at(lane)
        place = len(queue) - 1
        while queue[place].vehicle != event.vehicle:
            place -= 1
        if place:
            self._require(event, lane, queue[place - 1].vehicle, queue[place - 1].leaves)
            del queue[: max(place + 1 - layout.longest_queue(u, v), 0)]

    def _enter(self, event: Event, place: tuple[str, str, str]) -> None:
        if uses := self._at(place):
            self._require(event, place, uses[-1].vehicle, uses[-1].leaves)
        self._uses[place] = [Use(event.vehicle, event.rank, 0)]

    def _leave(self, event: Event, place: tuple[str, str, str]) -> None:
        if (uses := self._at(place)) and uses[-1].vehicle == event.vehicle:
            uses[-1].leaves = event.rank

    def _require(self, event: Event, place: tuple[str, str, str], other: str, rank: int) -> None:
        """An event must have waited for another vehicle to come to a rank at a place."""
        vehicle = event.vehicle
        if other != vehicle and not 0 < rank <= self._awaited.get((vehicle, other), 0):
            where = f"{other} at {Place(place[0], place[1], place[2])}"
            self._faults.append(
                f"{vehicle}, step {event.step.seq}: no wait keeps it behind {where}"
            )

    def _at(self, place: tuple[str, str, str]) -> list[Use]:
        if (uses := self._uses.get(place)) is None:
            uses = self._uses[place] = self._history(Place(place[0], place[1], place[2]))
        return uses


def _rank_of(wait: Wait) -> int:
    return 2 * wait.seq + (wait.event == "arrived")
