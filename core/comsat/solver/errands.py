"""A job's tasks in one order, summed up so that routes can be put together by arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from comsat.solver.network import Network
from comsat.solver.problem import Order, Stop
from comsat.solver.units import NEVER

# Partial orders of one length are kept up to this over the square of the number of tasks, which
# bounds the work. Beyond that the search is no longer exhaustive.
_ORDERS_BUDGET = 16_000


@dataclass(slots=True, eq=False)
class Errand:
    """Begun at `t`, no later than `latest`, it is over at `max(t + duration, finish)`.

    A `loaded` errand is the rest of a job under way. One in a `hurry` has no deadline left to
    meet, and is wanted as soon as can be.
    """

    job: str
    stops: tuple[Stop, ...]
    first: int
    last: int
    duration: int
    finish: int
    latest: int
    length: int
    loaded: bool = False
    hurry: bool = False

    @classmethod
    def beginning(cls, stop: Stop) -> Errand:
        node, earliest, latest, service, job, _ = stop
        return cls(job, (stop,), node, node, service, earliest + service, latest, 0)

    @classmethod
    def through(cls, stops: Sequence[Stop], network: Network) -> Errand | None:
        """None if no way leads through the stops within their windows."""
        errand: Errand | None = cls.beginning(stops[0])
        for stop in stops[1:]:
            errand = errand and errand.then(stop, network)
        return errand

    def then(self, stop: Stop, network: Network) -> Errand | None:
        travel, length = network.between(self.last, stop.node)
        if travel >= NEVER or self.finish + travel > stop.latest:
            return None
        return Errand(
            self.job,
            (*self.stops, stop),
            self.first,
            stop.node,
            self.duration + travel + stop.service,
            max(self.finish + travel, stop.earliest) + stop.service,
            min(self.latest, stop.latest - travel - self.duration),
            self.length + length,
        )

    def dominates(self, other: Errand) -> bool:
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


def is_chain(order: Order) -> bool:
    """Whether the tasks must be served as listed."""
    return all(after >> place & 1 for place, after in enumerate(order.after[1:]))


def errands_of(order: Order, network: Network) -> tuple[list[Errand], bool]:
    """The task orders that meet the job's windows and that no other beats; and if that is all."""
    if is_chain(order):
        errand = Errand.through(order.stops, network)
        return [errand] if errand else [], True

    layer = [(1 << place, Errand.beginning(stop)) for place, stop in _may_follow(order, 0)]
    exhaustive, kept = True, _ORDERS_BUDGET // len(order.stops) ** 2
    for _ in order.stops[1:]:
        fronts: dict[tuple[int, int, int], list[Errand]] = {}
        for served, errand in layer:
            for place, stop in _may_follow(order, served):
                longer = errand.then(stop, network)
                if longer and _leaves_time(longer, served | 1 << place, order, network):
                    key = served | 1 << place, longer.first, longer.last
                    _keep_undominated(fronts.setdefault(key, []), longer)
        layer = [(key[0], errand) for key, front in fronts.items() for errand in front]
        layer.sort(key=lambda entry: (entry[1].length, entry[1].finish))
        exhaustive &= len(layer) <= kept
        del layer[kept:]
    return [errand for _, errand in layer], exhaustive


def without_deadlines(order: Order) -> Order:
    return replace(order, stops=tuple(stop._replace(latest=NEVER) for stop in order.stops))


def _may_follow(order: Order, served: int) -> Iterator[tuple[int, Stop]]:
    for place, (stop, after) in enumerate(zip(order.stops, order.after, strict=True)):
        if not served >> place & 1 and not after & ~served:
            yield place, stop


def _leaves_time(errand: Errand, served: int, order: Order, network: Network) -> bool:
    return all(
        served >> place & 1
        or stop.latest >= NEVER
        or errand.finish + network.between(errand.last, stop.node)[0] <= stop.latest
        for place, stop in enumerate(order.stops)
    )


def _keep_undominated(front: list[Errand], errand: Errand) -> None:
    if not any(other.dominates(errand) for other in front):
        front[:] = [*(other for other in front if not errand.dominates(other)), errand]
