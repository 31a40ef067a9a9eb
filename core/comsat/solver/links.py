"""What may directly follow what: the graph in which the Router looks for routes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from comsat.plant.errands import Errand, errand_of_one, is_chain
from comsat.plant.jobs import TransportOrder
from comsat.routing.context import Context
from comsat.routing.screening import round_trip
from comsat.traffic.times import NEVER


@dataclass(slots=True, eq=False)
class Block:
    """What the Router puts in order: a job whose tasks have one order, or one task of another job.

    Begun from `earliest` to `latest`, it takes `duration`. `trips` has, for each kind of vehicle
    that can do it, the length of a trip for it alone. `after` are its job's earlier blocks.
    """

    errand: Errand
    earliest: int
    latest: int
    duration: int
    trips: dict[int, int]
    after: list[Block]
    may_end_job: bool = True


Place = TypeVar("Place", bound=Hashable)
"""What the Router puts in order: a `Block` for a whole instance, and a stamp in a re-solve."""


class Link(NamedTuple, Generic[Place]):
    """That `head` directly follows `tail`, where None is the depot, with the way between them.

    With a `kind`, the link touches that kind of vehicle's depot. Between two blocks that means a
    stand there, to charge.
    """

    tail: Place | None
    head: Place | None
    kind: int | None = None
    travel: int = 0
    length: int = 0


Chain = list[Link[Block]]
"""One vehicle's links, from its depot back to its depot. Empty if it has no job."""


def is_within_job(link: Link[Block]) -> bool:
    return bool(link.tail and link.head and link.tail.errand.job == link.head.errand.job)


class LinkGraph:
    """The blocks of all jobs and the links between them, where windows and range allow."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.agvs = [context.fleet[vehicles[0]] for vehicles in context.kinds]
        """One of each kind."""
        self.jobs = {job: self._blocks_of(order) for job, order in context.orders.items()}
        self.blocks = [block for blocks in self.jobs.values() for block in blocks]
        self.links: list[Link[Block]] = []
        self.may_run_low = [context.may_run_low(agv) for agv in self.agvs]
        """By kind."""

    def connect(self, max_links: int) -> bool:
        """Make the links. False if there are too many, or the time is up."""
        for block in self.blocks:
            self.links += self._depot_links(block)
            for other in self.blocks:
                self.links += self._links(block, other)
            if len(self.links) > max_links or self._context.effort.seconds_left <= 0:
                return False
        return True

    def surcharges(self) -> tuple[int, list[int]]:
        """A length that all routes have at the least, and for each link what it adds to that.

        Each block is entered once and left once, so its cheapest way in and out are paid anyhow.
        """
        least = sum(block.errand.length for block in self.blocks)
        extras = [link.length for link in self.links]
        for ends in ([link.head for link in self.links], [link.tail for link in self.links]):
            cheapest: dict[Block | None, int] = {None: 0}
            for end, extra in zip(ends, extras, strict=True):
                cheapest[end] = min(cheapest.get(end, NEVER), extra)
            least += sum(cheapest.values())
            extras = [extra - cheapest[end] for end, extra in zip(ends, extras, strict=True)]
        return least, extras

    def _blocks_of(self, order: TransportOrder) -> list[Block]:
        options = self._context.job_options[order.job.id]
        kinds = [kind for kind, agv in enumerate(self.agvs) if agv.number in options.vehicles]
        if is_chain(order):
            return [self._block(options.errands[0], kinds)]
        blocks = [
            self._block(errand_of_one(stop, self._context.network), kinds) for stop in order.stops
        ]
        for block, after in zip(blocks, order.after, strict=True):
            block.after = [other for place, other in enumerate(blocks) if after >> place & 1]
            for other in block.after:
                other.may_end_job = False
        return blocks

    def _block(self, errand: Errand, kinds: list[int]) -> Block:
        context = self._context
        duration = max(errand.duration, errand.finish - errand.latest)  # a forced wait counts in
        depots = {kind: self.agvs[kind].origin for kind in kinds}
        out = min(context.network.between(depot, errand.first)[0] for depot in depots.values())
        trips = {kind: round_trip(errand, depot)[1] for kind, depot in depots.items()}
        trips = {kind: trip for kind, trip in trips.items() if trip <= self.agvs[kind].capacity}
        earliest = max(errand.finish - duration, context.start + out)
        return Block(errand, earliest, min(errand.latest, context.horizon), duration, trips, [])

    def _depot_links(self, block: Block) -> Iterator[Link[Block]]:
        between = self._context.network.between
        for kind in block.trips:
            depot = self.agvs[kind].origin
            if not block.after:
                yield Link(None, block, kind, *between(depot, block.errand.first))
            if block.may_end_job:
                yield Link(block, None, kind, *between(block.errand.last, depot))

    def _links(self, tail: Block, head: Block) -> Iterator[Link[Block]]:
        between, a, b = self._context.network.between, tail.errand, head.errand
        if a.job == b.job:
            if tail is head or head in tail.after:
                return
        elif head.after or not tail.may_end_job:
            return
        time = head.latest - tail.earliest - tail.duration
        travel, length = between(a.last, b.first)
        if travel > time or travel >= NEVER:
            return
        is_in_range = False
        for kind in sorted(tail.trips.keys() & head.trips.keys()):
            agv, both = self.agvs[kind], tail.trips[kind] + head.trips[kind]
            home, out = between(a.last, agv.origin), between(agv.origin, b.first)
            is_in_range |= both - home[1] - out[1] + length <= agv.capacity
            stand = max(agv.time_to_gain(both - agv.capacity) - 1, 0)  # it was rounded up
            if a.job != b.job and self.may_run_low[kind] and home[0] + stand + out[0] <= time:
                yield Link(tail, head, kind, home[0] + out[0], home[1] + out[1])
        if is_in_range:
            yield Link(tail, head, None, travel, length)
