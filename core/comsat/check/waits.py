"""The rules for waits: they name committed steps, never form a circle, and order all conflicts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from math import ceil
from typing import NamedTuple

from comsat.check.layout import Layout, Place
from comsat.model.plan import Step, Wait

_Event = tuple[str, int]
"""A vehicle and a rank: step `n` departs at rank `2n` and arrives at rank `2n + 1`."""


class Use(NamedTuple):
    """A vehicle's use of a place, by the ranks that enter and leave it; 0 if it has not left."""

    vehicle: str
    enters: int
    leaves: int


def in_wait_order(
    batch: Mapping[str, Sequence[Step]], last_committed: Callable[[str], int]
) -> tuple[list[_Event], list[str]]:
    """The batch's departures and arrivals in an order that their waits allow, and any faults.

    `last_committed` gives each vehicle's last step, the batch included.
    """
    needs: dict[_Event, list[_Event]] = {}
    faults = []
    for vehicle, steps in batch.items():
        for step in steps:
            for rank, waits in enumerate((step.depart_after, step.arrive_after), 2 * step.seq):
                needs[vehicle, rank] = [(vehicle, rank - 1), *map(_event, waits)]
                faults += [
                    f"{vehicle}, step {step.seq}: waits for step {wait.seq} of {wait.vehicle}, "
                    "which does not exist or is not committed"
                    for wait in waits
                    if wait.seq > last_committed(wait.vehicle)
                ]
    try:
        order = TopologicalSorter(needs).static_order()
        return [event for event in order if event in needs], faults
    except CycleError as cycle:
        steps_in_it = dict.fromkeys(f"{name}, step {rank // 2}" for name, rank in cycle.args[1])
        return [], [*faults, f"these wait for each other in a circle: {'; '.join(steps_in_it)}"]


class WaitsCheck:
    """Judges each batch of commitments against those before it, at a cost that follows the batch.

    It keeps the last uses of each place that it has seen. For any other place it asks `history`,
    which gives the committed uses before the batch, oldest first.
    """

    def __init__(self, layout: Layout, history: Callable[[Place], list[Use]]) -> None:
        self._layout = layout
        self._history = history
        self._uses: dict[Place, list[Use]] = {}

    def forget(self) -> None:
        """Commitments were taken back, so ask `history` again."""
        self._uses.clear()

    def faults(
        self,
        batch: Mapping[str, Sequence[Step]],
        origins: Mapping[str, str],
        last_committed: Callable[[str], int],
    ) -> list[str]:
        """Judge and take in a batch. `origins` has the node from which each vehicle goes on."""
        order, faults = in_wait_order(batch, last_committed)
        at, awaited = dict(origins), defaultdict[str, dict[str, int]](dict)
        for vehicle, rank in order:
            step = batch[vehicle][rank // 2 - batch[vehicle][0].seq]
            for other, needed in map(_event, step.arrive_after if rank % 2 else step.depart_after):
                awaited[vehicle][other] = max(needed, awaited[vehicle].get(other, 0))
            way = at[vehicle], step.node
            if way not in self._layout.lanes:
                continue
            earlier = (self._arrive if rank % 2 else self._depart)(vehicle, rank, *way)
            faults += [
                f"{vehicle}, step {step.seq}: no wait keeps it behind {other} at {place}"
                for place, other, needed in earlier
                if other != vehicle and not 0 < needed <= awaited[vehicle].get(other, 0)
            ]
            if rank % 2:
                at[vehicle] = step.node
        return faults

    def _depart(self, vehicle: str, rank: int, u: str, v: str) -> Iterator[tuple[Place, str, int]]:
        """Note a departure, and yield each place, vehicle and rank that must come before it."""
        layout, lane = self._layout, Place("lane", u, v)
        ahead = self._at(lane)
        room = ceil(layout.travel_time(vehicle, u, v) / layout.site.clearance - 1e-9)
        yield from ((lane, use.vehicle, use.enters) for use in ahead[-1:])
        if len(ahead) >= room:
            yield lane, ahead[-room].vehicle, ahead[-room].leaves
        if layout.is_narrow(u, v):
            oncoming = self._at(Place("lane", v, u))
            yield from ((lane, use.vehicle, use.leaves) for use in oncoming[-1:])
        ahead.append(Use(vehicle, rank, rank + 1))
        self._leave(Place("node", u), vehicle, rank)
        for zone in layout.zones_along(u, v):
            if zone not in layout.zones_at(u):
                yield from self._enter(zone, vehicle, rank)

    def _arrive(self, vehicle: str, rank: int, u: str, v: str) -> Iterator[tuple[Place, str, int]]:
        """Note an arrival, and yield each place, vehicle and rank that must come before it."""
        layout, lane = self._layout, Place("lane", u, v)
        queue = self._at(lane)
        if position := queue.index(Use(vehicle, rank - 1, rank)):
            yield lane, queue[position - 1].vehicle, queue[position - 1].leaves
        del queue[: max(position + 1 - layout.longest_queue(u, v), 0)]
        if v not in layout.hubs:
            yield from self._enter(Place("node", v), vehicle, rank)
        for zone in layout.zones_along(u, v):
            if zone not in layout.zones_at(v):
                self._leave(zone, vehicle, rank)

    def _enter(self, place: Place, vehicle: str, rank: int) -> Iterator[tuple[Place, str, int]]:
        yield from ((place, use.vehicle, use.leaves) for use in self._at(place)[-1:])
        self._uses[place] = [Use(vehicle, rank, 0)]

    def _leave(self, place: Place, vehicle: str, rank: int) -> None:
        if (uses := self._at(place)) and uses[-1].vehicle == vehicle:
            uses[-1] = uses[-1]._replace(leaves=rank)

    def _at(self, place: Place) -> list[Use]:
        if place not in self._uses:
            self._uses[place] = self._history(place)
        return self._uses[place]


def _event(wait: Wait) -> _Event:
    return wait.vehicle, 2 * wait.seq + (wait.event == "arrived")
