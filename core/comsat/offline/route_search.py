"""The quick form of Router and Assign: cheapest insertion with conflict-directed backjumping."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from comsat.plant.errands import JobOptions
from comsat.plant.vehicles import ENDLESS_RANGE
from comsat.routing.context import Context, Impossible, Routes
from comsat.routing.insertion import cheapest_insertions
from comsat.routing.routes import Route
from comsat.traffic.times import NEVER


class _Choice:
    """The place of one job in the search, with the `places` that are left for it."""

    def __init__(self, job: str, places: Iterator[Route]) -> None:
        self.job = job
        self.places = places
        self.culprits: set[str] = set()
        """The earlier jobs whose places have made the options so far fail."""
        self.proof = {job}
        """This job, and the later ones that it took to show that."""

    def take(self, route: Route, routes: Routes) -> None:
        self._replaced = routes[route.agv.number]
        routes[route.agv.number] = route

    def undo(self, routes: Routes) -> None:
        routes[self._replaced.agv.number] = self._replaced

    def blame(self, routes: Routes, options: JobOptions) -> None:
        """Blame the jobs of the vehicles that could do this one, as they decided its options."""
        self.culprits.update(e.job for vehicle in options.vehicles for e in routes[vehicle].parts)

    def inherit(self, later: _Choice) -> None:
        """Note why the last option has failed: it left none for a later job."""
        self.culprits |= later.culprits - {self.job}
        self.proof |= later.proof


class RouteSearch:
    """Routes for some jobs, traffic aside.

    Routes stay possible when a job is taken out, so if every way to insert a few jobs
    fails, those jobs are impossible. The search starts again and again with the job that failed
    in front, which brings such jobs together.
    """

    def __init__(
        self, context: Context, job_options: Mapping[str, JobOptions], idle: Routes | None = None
    ) -> None:
        self._context = context
        self._idle = idle or context.idle
        self._job_options = job_options
        self._order = by_urgency(job_options)
        self._backtracks: float = context.effort.budgets.one_off.first_backtracks

    def advance(self, work: float) -> Routes | Impossible | None:
        """Routes or a proof; None if the work is spent, or the search ends with neither."""
        effort = self._context.effort
        began, limit = effort.stopwatch(), effort.work + work
        found = None
        while found is None and effort.within(limit):
            found = self._descend(limit)
            self._backtracks *= effort.budgets.one_off.backtrack_growth
        if isinstance(found, Impossible) and not self._is_exact(found.jobs, limit):
            found = None
        feasible = None if found is None else not isinstance(found, Impossible)
        effort.record("router", feasible, began)
        effort.record("assign", feasible, effort.stopwatch())
        return found

    def _descend(self, limit: float) -> Routes | Impossible | None:
        order, routes = self._order, dict(self._idle)
        choices: list[_Choice] = []
        deepest, backtracks = 0, self._backtracks
        while len(choices) < len(order):
            # Going straight down is not counted against the work: a big instance needs all of it.
            has_backtracked = backtracks < self._backtracks
            if backtracks < 0 or not self._context.effort.within(limit if has_backtracked else inf):
                order.insert(0, order.pop(deepest))
                return None
            deepest, job = max(deepest, len(choices)), order[len(choices)]
            choice = _Choice(job, self._insertions(self._unlike(routes), self._job_options[job]))
            while not (route := next(choice.places, None)):
                failed = choice
                failed.blame(routes, self._job_options[failed.job])
                if not failed.culprits:
                    return Impossible(
                        tuple(job for job in order if job in failed.proof), "insertion"
                    )
                # Moving a job that is not to blame would be in vain.
                while choice.job not in failed.culprits:
                    choice = choices.pop()
                    choice.undo(routes)
                choice.inherit(failed)
                backtracks -= 1
            choice.take(route, routes)
            choices.append(choice)
        return routes

    def _unlike(self, routes: Routes) -> Routes:
        """The routes, with only one idle vehicle of each kind."""
        unlike = {}
        for kind in self._context.kinds:
            for vehicle in kind:
                unlike[vehicle] = routes[vehicle]
                if not routes[vehicle].errands:
                    break
        return unlike

    @staticmethod
    def _insertions(routes: Routes, options: JobOptions) -> Iterator[Route]:
        """Every place for the job, the most promising first; the rest only when asked for."""
        tried = None
        for _, tried in cheapest_insertions(routes, options, 1):
            yield tried
        for errand in options.errands if tried or len(options.errands) > 1 else ():
            for _, route in cheapest_insertions(routes, options._replace(errands=(errand,)), NEVER):
                if not tried or (route.agv, route.errands) != (tried.agv, tried.errands):
                    yield route

    def _is_exact(self, jobs: Sequence[str], limit: float) -> bool:
        """Whether a failure for these jobs is a proof."""
        if not all(self._job_options[job].exhaustive for job in jobs):
            return False
        fleet = [route.agv for route in self._idle.values()]
        if any(agv.slots > 1 for agv in fleet):  # not every way to share a vehicle is tried
            return False
        if all(agv.capacity == ENDLESS_RANGE for agv in fleet):
            return True
        if all(agv.is_depot_bound for agv in fleet):
            return not any(agv.must_fill for agv in fleet)
        # Not every way to use shared chargers is tried, so the jobs must fail with no need of any.
        relaxed = {vehicle: route.with_endless_range() for vehicle, route in self._idle.items()}
        search = RouteSearch(self._context, {job: self._job_options[job] for job in jobs}, relaxed)
        return isinstance(search.advance(max(limit - self._context.effort.work, 1)), Impossible)


def by_urgency(job_options: Mapping[str, JobOptions]) -> list[str]:
    """The jobs, those that must begin soonest first."""

    def deadline(job: str) -> tuple[int, int]:
        errands = job_options[job].errands
        return (errands[0].latest, errands[0].finish) if errands else (0, 0)

    return sorted(job_options, key=deadline)
