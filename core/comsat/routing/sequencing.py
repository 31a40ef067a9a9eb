"""Sequencing: a route for jobs in a given order, or the shortest part of it that is impossible."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from comsat.plant.errands import Errand, JobOptions
from comsat.plant.homing import Homing
from comsat.plant.network import Network
from comsat.routing.routes import Route


class DeadEnd(NamedTuple):
    """A vehicle has found no way to do the first `jobs`. If `proven`, there is none."""

    jobs: int
    proven: bool


def sequence(minimal: Route, job_options: Sequence[JobOptions]) -> Route | DeadEnd:
    """A verified route that adds these jobs, in this order, to a vehicle's load."""
    found = _verified(minimal, job_options)
    if isinstance(found, Route):
        return found
    shorter = (_verified(minimal, job_options[:count]) for count in range(1, len(job_options)))
    return next((end for end in shorter if isinstance(end, DeadEnd) and end.proven), found)


def late_chains(errands: Sequence[Errand], networks: Sequence[Network]) -> Iterator[slice]:
    """The shortest runs of errands whose windows alone rule them out, on all of these roads.

    Such a run is impossible for every vehicle, wherever it is and whatever the time.
    """
    end = len(errands) + 1
    for first in reversed(range(len(errands) - 1)):
        ends = (first + _count_in_time(errands[first : end - 1], roads) + 1 for roads in networks)
        if (soonest := max(first + 2, *ends)) < end:
            end = soonest
            yield slice(first, end)


def _count_in_time(errands: Sequence[Errand], network: Network) -> int:
    free, node = 0, errands[0].first
    for count, listed in enumerate(errands):
        if not (errand := listed.on(network)):
            return count
        arrival = free + network.between(node, errand.first)[0]
        if arrival > errand.latest:
            return count
        free, node = max(arrival + errand.duration, errand.finish), errand.last
    return len(errands)


def _verified(minimal: Route, job_options: Sequence[JobOptions]) -> Route | DeadEnd:
    """The first choice of task orders that the RoutesVerifier accepts."""
    proven = all(options.exhaustive for options in job_options)
    node, free = minimal.gaps[0].origin, minimal.gaps[0].free
    choices = _task_orders(minimal, minimal.errands, node, free, job_options)
    for errands in islice(choices, minimal.verifier.effort.budgets.routing.sequences_tried):
        if errands is not None:
            route = minimal.doing(errands)
            if route.tour:
                return route
            proven = proven and not _fits_at_best(route)
    return DeadEnd(len(job_options), proven and next(choices, False) is False)


def _task_orders(
    minimal: Route, done: tuple[Errand, ...], node: int, free: int, left: Sequence[JobOptions]
) -> Iterator[tuple[Errand, ...] | None]:
    """Each choice that keeps to the windows, and None for each that does not, so both count."""
    if not left:
        yield done
        return
    minimal.verifier.effort.work += 1
    for errand in left[0].errands_on(minimal.network):
        arrival = free + minimal.network.between(node, errand.first)[0]
        if arrival <= errand.latest:
            finish = max(arrival + errand.duration, errand.finish)
            yield from _task_orders(minimal, (*done, errand), errand.last, finish, left[1:])
        else:
            yield None


def _fits_at_best(route: Route) -> bool:
    """Whether a refused route would do under a relaxation for which the verifier is exact."""
    agv = route.agv
    if not agv.is_depot_bound or route.homing.cut_off or agv.slots > 1:
        return route.with_endless_range().tour is not None
    if not agv.must_fill and not any(errand.no_deadline for errand in route.errands):
        return False
    errands = tuple(
        Errand(e.stops, e.network, e.duration, e.finish, e.latest, e.length, e.loaded)
        for e in route.errands
    )
    homing = Homing(replace(agv, must_fill=False), route.network, route.start.node)
    return route.verifier.verify(homing, route.start, errands) is not None
