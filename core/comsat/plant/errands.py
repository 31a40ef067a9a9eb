"""Errands: tasks from empty to empty, summed up so that routes can be built by arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, final

from comsat.plant.budgets import DEFAULT_BUDGETS
from comsat.plant.jobs import TransportOrder
from comsat.plant.network import Network
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop


@final
class Errand:
    """A job's stops in one order, on shortest paths in `network`. `errand_through` makes one.

    Begun at time `t`, it is over at `max(t + duration, finish)`. A round is the errand of several
    jobs that share the vehicle, and `weave` makes one. Its `job` is that of its first stop.
    """

    def __init__(
        self,
        stops: tuple[Stop, ...],
        network: Network,
        duration: int,
        finish: int,
        latest: int,
        length: int,
        loaded: bool = False,
        no_deadline: bool = False,
    ) -> None:
        self.job = stops[0].job
        self.stops = stops
        self.network = network
        self.first = stops[0].node
        self.last = stops[-1].node
        self.duration = duration
        """Its driving and service, with no waiting."""
        self.finish = finish
        """The soonest that its windows let it be over."""
        self.latest = latest
        """The latest that its windows let it begin."""
        self.length = length
        self.loaded = loaded
        """Whether it has the rest of a job that is under way, and so cannot change vehicles."""
        self.no_deadline = no_deadline
        """Whether a job has no deadline left to meet, and is wanted as soon as can be."""
        self.slots = stops[0].slots
        """The most that it takes at once."""
        self.riders: tuple[Rider, ...] = ()
        """Of a round, its jobs in the order in which they end."""
        self._variants: dict[Network, Errand | None] | None = None

    @property
    def parts(self) -> tuple[Errand, ...]:
        """Each of its jobs' own errands."""
        return tuple([rider.part for rider in self.riders]) if self.riders else (self,)

    @property
    def is_delivery(self) -> bool:
        """Whether it only finishes jobs that are under way."""
        return self.loaded and all(rider.part.loaded for rider in self.riders)

    def on(self, network: Network) -> Errand | None:
        """The same stops on another kind of vehicle's roads; None if they do not fit there."""
        if network is self.network:
            return self
        if self._variants is None:
            self._variants = {}
        if network not in self._variants:
            self._variants[network] = self._variant_on(network)
        return self._variants[network]

    def _variant_on(self, network: Network) -> Errand | None:
        if not self.riders:
            return errand_through(self.stops, network, self.loaded, self.no_deadline)
        parts = {part.job: own for part in self.parts if (own := part.on(network))}
        variant = _round(turns_of([self]), parts) if len(parts) == len(self.riders) else None
        return variant if variant and variant.latest >= 0 else None

    def then(self, stop: Stop) -> Errand | None:
        """This errand with one more stop; None if that cannot be reached in time."""
        travel, length = self.network.between(self.last, stop.node)
        if travel >= NEVER or self.finish + travel > stop.latest:
            return None
        return Errand(
            (*self.stops, stop),
            self.network,
            self.duration + travel + stop.service,
            max(self.finish + travel, stop.earliest) + stop.service,
            min(self.latest, stop.latest - travel - self.duration),
            self.length + length,
            self.loaded,
            self.no_deadline,
        )

    def dominates(self, other: Errand) -> bool:
        """Whether it is at least as good as another with the same ends, in every respect."""
        return (
            self.length <= other.length
            and self.duration <= other.duration
            and self.finish <= other.finish
            and self.latest >= other.latest
        )


@final
class Rider:
    """A job in a round: its own errand as `part`, and the round up to its first stop and its last.

    Those two are the round's `duration` and `finish` so far, that stop's service included.
    """

    def __init__(self, part: Errand, boards: tuple[int, int], leaves: tuple[int, int]) -> None:
        self.part = part
        self._boards = boards
        self._leaves = leaves

    def over_at(self, begins: int) -> int:
        """When the job is over, if the round begins at a time."""
        return max(begins + self._leaves[0], self._leaves[1])

    def over_alone_at(self, begins: int) -> int:
        """The same if nothing came between its own stops."""
        part, boarded = self.part, max(begins + self._boards[0], self._boards[1])
        return max(boarded - part.stops[0].service + part.duration, part.finish)


def weave(turns: Iterable[str], parts: Mapping[str, Errand]) -> list[Errand]:
    """The errands that serve a job's next stop at each of its `turns`, cut where none is under way.

    `parts` has each job's own errand. The turns of any other job are passed over.
    """
    left = {job: len(part.stops) for job, part in parts.items()}
    under_way = {job for job, part in parts.items() if part.loaded}
    errands, taken = list[Errand](), list[str]()
    for job in [job for job in turns if job in parts]:
        taken.append(job)
        left[job] -= 1
        if left[job]:
            under_way.add(job)
        else:
            under_way.discard(job)
        if not under_way:
            is_alone = len(taken) == len(parts[job].stops)
            errands.append(parts[job] if is_alone else _round(taken, parts))
            taken = []
    return errands


def turns_of(errands: Iterable[Errand]) -> list[str]:
    """The job of each stop."""
    return [stop.job for errand in errands for stop in errand.stops]


def _round(turns: list[str], parts: Mapping[str, Errand]) -> Errand:
    """One whose stops cannot all be reached in time has a `latest` below 0."""
    own = [parts[job] for job in dict.fromkeys(turns)]
    network, served = own[0].network, dict.fromkeys(turns, 0)
    stops, riders, boards = list[Stop](), list[Rider](), dict[str, tuple[int, int]]()
    duration = finish = length = 0
    latest = NEVER
    peak = taken = sum([part.slots for part in own if part.loaded])
    for job in turns:
        part = parts[job]
        stop = part.stops[served[job]]
        travel, distance = network.between(stops[-1].node, stop.node) if stops else (0, 0)
        if travel >= NEVER or finish + travel > stop.latest:
            travel, distance, latest = 0, 0, -1
        latest = min(latest, stop.latest - travel - duration)
        duration, length = duration + travel + stop.service, length + distance
        finish = max(finish + travel, stop.earliest) + stop.service
        stops.append(stop)
        if not served[job]:
            boards[job], taken = (duration, finish), taken + (0 if part.loaded else part.slots)
        peak, served[job] = max(peak, taken), served[job] + 1
        if served[job] == len(part.stops):
            riders.append(Rider(part, boards[job], (duration, finish)))
            taken -= part.slots
    loaded, no_deadline = any(part.loaded for part in own), any(part.no_deadline for part in own)
    errand = Errand(tuple(stops), network, duration, finish, latest, length, loaded, no_deadline)
    errand.slots, errand.riders = peak, tuple(riders)
    return errand


def errand_through(
    stops: Sequence[Stop], network: Network, loaded: bool = False, no_deadline: bool = False
) -> Errand | None:
    """The errand through the stops; None if no way leads through them within their windows."""
    errand: Errand | None = errand_of_one(stops[0], network, loaded, no_deadline)
    for stop in stops[1:]:
        errand = errand and errand.then(stop)
    return errand


def errand_of_one(
    stop: Stop, network: Network, loaded: bool = False, no_deadline: bool = False
) -> Errand:
    finish = stop.earliest + stop.service
    return Errand((stop,), network, stop.service, finish, stop.latest, 0, loaded, no_deadline)


class JobOptions(NamedTuple):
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
        errand = errand_through(order.stops, network)
        return [errand] if errand else [], True

    layer = [(1 << place, errand_of_one(stop, network)) for place, stop in _may_follow(order, 0)]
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
        front[:] = [other for other in front if not errand.dominates(other)] + [errand]
