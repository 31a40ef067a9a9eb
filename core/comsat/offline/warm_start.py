"""The warm candidate: a first plan, or a proof that there is none, without Z3."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from heapq import nlargest
from itertools import count
from random import Random

from comsat.offline.route_search import RouteSearch, by_urgency
from comsat.plant.errands import Errand
from comsat.routing.context import Context, Impossible, Plan, Routes
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.local_search import reinsert_related
from comsat.routing.timed_routes import TimedRoutes, time_most

_MANY_JOBS = 25  # from here on, shortest routes can seldom all be timed as they are
_MOST_EJECTED = 3  # enough to clear an aisle; more undo what took long to time
_THOROUGH_EVERY = 4  # of a job's tries; such a try costs several, and only a tight spot needs it
_LEEWAYS = (0.3, 0.1)  # of a job's duration, to spare after it: ample, or else a little


class WarmStart:
    """Routes all jobs and then times them. What cannot be timed is placed anew, job by job."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.routes: Routes | None = None
        """Routes for all jobs, once they are found, timed or not."""
        self._search = RouteSearch(context, context.job_options)
        self._steps = self._place_one_by_one(None)
        is_one_kind = len({agv.roads for agv in context.fleet}) == 1
        is_crowded = context.traffic and len(context.job_options) >= _MANY_JOBS
        self._leeways = iter(_LEEWAYS if is_one_kind and is_crowded else ())

    def advance(self, work: float) -> Plan | Impossible | None:
        """A plan or a proof; None if the work is spent first."""
        effort = self._context.effort
        found = (self._with_leeway() or self._search.advance(work)) if self.routes is None else None
        if isinstance(found, Impossible):
            return found
        if found is not None:
            self.routes = found
            most = time_most(self._context, found)
            if most.routes == found:
                return most
            self._steps = self._place_one_by_one(most)
        limit = effort.work + work
        for plan in self._steps:
            if plan or not effort.within(limit):
                return plan
        return None

    def _with_leeway(self) -> Routes | None:
        """Routes with time to spare after each job, if that comes easily.

        Among many jobs some are sure to be held up, and the shortest routes have no time for it.
        """
        context = self._context
        for leeway in self._leeways:
            job_options = {
                job: options._replace(errands=tuple(_padded(e, leeway) for e in options.errands))
                for job, options in context.job_options.items()
            }
            if isinstance(found := RouteSearch(context, job_options).advance(1), dict):
                real = {
                    e.stops: e for options in context.job_options.values() for e in options.errands
                }
                return context.idle | {
                    vehicle: route.with_parts([real[part.stops] for part in route.parts])
                    for vehicle, route in found.items()
                    if route.errands
                }
        return None

    def _place_one_by_one(self, plan: Plan | None) -> Iterator[Plan | None]:
        """Insert and time the jobs one by one, yielding after each try so that Z3 gets its turn.

        A job that finds no place ejects a few others, which queue up again. The first attempt
        begins from `plan`. One that has ejected as often as there are jobs is stuck, and dropped.
        """
        context, random = self._context, Random(0)
        order, failures = by_urgency(context.job_options), Counter[str]()
        if not all(options.errands for options in context.job_options.values()):
            return
        for attempt in count(1):
            timed = TimedRoutes(context, plan if attempt == 1 else None)
            placed = {errand.job for route in timed.routes.values() for errand in route.parts}
            order.sort(key=lambda job: -failures[job])
            waiting = deque(job for job in order if job not in placed)
            while waiting and failures.total() < attempt * len(order):
                job = waiting[0]
                timed.in_the_way.clear()
                thorough = failures[job] % _THOROUGH_EVERY == 1
                for change in self._changes(timed.routes, job, random):
                    if change is not None and timed.change(change, thorough=thorough):
                        waiting.popleft()
                        break
                    yield None
                else:
                    failures[job] += 1
                    waiting += self._eject(timed, job, failures, random)
                yield None
            if not waiting:
                yield timed.plan()

    def _eject(
        self, timed: TimedRoutes, job: str, failures: Counter[str], random: Random
    ) -> Iterator[str]:
        """Take out a few jobs: most likely those in this one's way that are easy to place."""
        able = self._context.job_options[job].vehicles
        owners = {e.job: vehicle for vehicle, route in timed.routes.items() for e in route.parts}

        def blame(other: str) -> float:
            share = 1 + 3 * (owners[other] in timed.in_the_way) + 2 * (owners[other] in able)
            return random.random() * share / (3 + failures[other])

        ejected = nlargest(random.randint(1, _MOST_EJECTED), owners, blame)
        for vehicle in dict.fromkeys(map(owners.__getitem__, ejected)):
            if timed.change({vehicle: timed.routes[vehicle].without(ejected)}):
                yield from (other for other in ejected if owners[other] == vehicle)

    def _changes(self, routes: Routes, job: str, random: Random) -> Iterator[Routes | None]:
        job_options, budgets = self._context.job_options, self._context.effort.budgets.one_off
        for _, route in cheapest_insertions(routes, job_options[job], budgets.places_tried):
            yield {route.agv.number: route}
        for displaced in budgets.jobs_displaced:
            seed = random.choice(job_options[job].errands)
            yield reinsert_related(routes, job_options, seed, displaced + 1, random)


def _padded(errand: Errand, leeway: float) -> Errand:
    extra = int(errand.duration * leeway)
    duration, finish = errand.duration + extra, errand.finish + extra
    return Errand(errand.stops, errand.network, duration, finish, errand.latest, errand.length)
