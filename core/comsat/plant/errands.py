"""Errands: a job's tasks in one order, summed up so that routes can be built by arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from comsat.plant.budgets import DEFAULT_BUDGETS
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.network import Network
from comsat.plant.units import NEVER


@dataclass(slots=True, eq=False)
class Errand:
    """A job's stops in one order, on shortest paths in `network`.

    Begun at time `t`, it is over at `max(t + duration, finish)`.
    """

    job: str
    stops: tuple[Stop, ...]
    network: Network
    first: int
    """The node of its first stop."""
    last: int
    """The node of its last stop."""
    duration: int
    """Its driving and service, with no waiting."""
    finish: int
    """The soonest that its windows let it be over."""
    latest: int
    """The latest that its windows let it begin."""
    length: int
    loaded: bool = False
    """Whether it is the rest of a job that is under way, and so cannot change vehicles."""
    hurry: bool = False
    """Whether it has no deadline left to meet, and is wanted as soon as can be."""
    _variants: dict[Network, Errand | None] | None = field(default=None, init=False, repr=False)

    @classmethod
    def beginning(cls, stop: Stop, network: Network) -> Errand:
        """The errand of one stop."""
        node, earliest, latest, service, job, _ = stop
        return cls(job, (stop,), network, node, node, service, earliest + service, latest, 0)

    @classmethod
    def through(cls, stops: Sequence[Stop], network: Network) -> Errand | None:
        """The errand through the stops; None if no way leads through them within their windows."""
        errand: Errand | None = cls.beginning(stops[0], network)
        for stop in stops[1:]:
            errand = errand and errand.then(stop)
        return errand

    def on(self, network: Network) -> Errand | None:
        """The same stops on another kind of vehicle's roads; None if they do not fit there."""
        if network is self.network:
            return self
        if self._variants is None:
            self._variants = {}
        if network not in self._variants:
            if variant := Errand.through(self.stops, network):
                variant.loaded, variant.hurry = self.loaded, self.hurry
            self._variants[network] = variant
        return self._variants[network]

    def then(self, stop: Stop) -> Errand | None:
        """This errand with one more stop; None if that cannot be reached in time."""
        travel, length = self.network.between(self.last, stop.node)
        if travel >= NEVER or self.finish + travel > stop.latest:
            return None
        return Errand(
            self.job,
            (*self.stops, stop),
            self.network,
            self.first,
            stop.node,
            self.duration + travel + stop.service,
            max(self.finish + travel, stop.earliest) + stop.service,
            min(self.latest, stop.latest - travel - self.duration),
            self.length + length,
        )

    def dominates(self, other: Errand) -> bool:
        """Whether it is at least as good as another with the same ends, in every respect."""
        return (
            self.length <= other.length
            and self.duration <= other.duration
            and self.finish <= other.finish
            and self.latest >= other.latest
        )


class Demand(NamedTuple):
    """A job to place: the task orders worth trying, shortest first, and the vehicles that may.

    If `exhaustive`, no task order left out is better, traffic aside, than all that are listed.
    """

    errands: tuple[Errand, ...]
    vehicles: frozenset[int]
    exhaustive: bool

    @property
    def job(self) -> str:
        return self.errands[0].job

    def errands_on(self, network: Network) -> list[Errand]:
        """Its task orders on one kind of vehicle's roads."""
        return [variant for errand in self.errands if (variant := errand.on(network))]


def is_chain(order: TransportOrder) -> bool:
    """Whether the tasks must be served as listed."""
    return all(after >> place & 1 for place, after in enumerate(order.after[1:]))


def errands_of(order: TransportOrder, network: Network) -> tuple[list[Errand], bool]:
    """The task orders that meet the job's windows and that no other beats, shortest first.

    The flag says whether the search for them was exhaustive.
    """
    if is_chain(order):
        errand = Errand.through(order.stops, network)
        return [errand] if errand else [], True

    layer = [(1 << place, Errand.beginning(stop, network)) for place, stop in _may_follow(order, 0)]
    exhaustive, kept = True, DEFAULT_BUDGETS.routing.partial_task_orders // len(order.stops) ** 2
    for _ in order.stops[1:]:
        fronts: dict[tuple[int, int, int], list[Errand]] = {}
        for served, errand in layer:
            for place, stop in _may_follow(order, served):
                longer = errand.then(stop)
                if longer and _leaves_time(longer, served | 1 << place, order, network):
                    key = served | 1 << place, longer.first, longer.last
                    _keep_undominated(fronts.setdefault(key, []), longer)
        layer = [(key[0], errand) for key, front in fronts.items() for errand in front]
        layer.sort(key=lambda entry: (entry[1].length, entry[1].finish))
        exhaustive &= len(layer) <= kept
        del layer[kept:]
    return [errand for _, errand in layer], exhaustive


def without_deadlines(order: TransportOrder) -> TransportOrder:
    """The same job with no `latest` on any task."""
    return replace(order, stops=tuple(stop._replace(latest=NEVER) for stop in order.stops))


def _may_follow(order: TransportOrder, served: int) -> Iterator[tuple[int, Stop]]:
    for place, (stop, after) in enumerate(zip(order.stops, order.after, strict=True)):
        if not served >> place & 1 and not after & ~served:
            yield place, stop


def _leaves_time(errand: Errand, served: int, order: TransportOrder, network: Network) -> bool:
    return all(
        served >> place & 1
        or stop.latest >= NEVER
        or errand.finish + network.between(errand.last, stop.node)[0] <= stop.latest
        for place, stop in enumerate(order.stops)
    )


def _keep_undominated(front: list[Errand], errand: Errand) -> None:
    if not any(other.dominates(errand) for other in front):
        front[:] = [*(other for other in front if not errand.dominates(other)), errand]
