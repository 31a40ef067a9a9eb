"""Shares the time between the quick searches and Z3, in rounds that grow longer."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from comsat.solver.annealing import Annealing
from comsat.solver.case import Case, Impossible, Plan, Routes
from comsat.solver.draft import time_quickly
from comsat.solver.loop import Loop
from comsat.solver.warm_start import WarmStart

Report = Callable[[int | None, int | None], None]
"""Is told the best plan's length and the lower bound, as far as they are known."""

_FIRST_WORK_PER_JOB = 150
_MOST_WORK = 400_000
_RLIMIT_PER_WORK = 100  # about as long on the clock
_JOBS_AT_PARITY = 22
_MOST_SHARE = 20
_LESS_FOR_SHORTENING = 16
_MOST_RLIMIT = 20_000_000


class Search:
    """Rounds are measured in work, not time, so two runs differ only in where the limit cuts."""

    def __init__(self, case: Case, report: Report) -> None:
        self.case = case
        self.loop = Loop(case)
        self._report = report

    def first(self) -> Plan | Impossible | None:
        """None if the time ran out."""
        case = self.case
        if refusal := case.screen():
            return refusal
        warm_start = WarmStart(case)
        for work in self._rounds():
            found = warm_start.advance(work) or self.loop.advance(self._rlimit(work), case.demands)
            if found:
                return found
            self._report(None, None)
        return None

    def shorten(self, best: Plan) -> tuple[Plan, int]:
        """The shortest plan found in the time, and a length that no plan is under."""
        if not best.length:
            return best, 0
        case, annealing = self.case, Annealing(self.case)
        self._report(best.length, None)
        to_time_a_plan = min(case.effort.elapsed, case.effort.seconds_left / 4)
        bound, misses = self.loop.least_length(), 0

        def has_time() -> bool:
            return case.effort.seconds_left > to_time_a_plan

        for number, work in enumerate(self._rounds()):
            rlimit = self._rlimit(work)
            if bound < best.length and all(route.tour for route in best.routes.values()):
                routes = (
                    annealing.propose(best.routes, best.length, work, has_time)
                    if number % (misses + 1) == 0
                    else None
                )
                plan = routes and self._time(routes, best.length, rlimit)
                misses = 0 if plan else misses + bool(routes)
                if plan:
                    best = plan
                elif misses:
                    best = min(best, annealing.descend(best, work, has_time), key=_length)
            best, bound = self._close_gap(best, bound, rlimit // _LESS_FOR_SHORTENING)
            self._report(best.length, bound)
            if bound >= best.length or not has_time():
                break
        return best, min(bound, best.length)

    def _time(self, routes: Routes, below: int, rlimit: int) -> Plan | None:
        """A plan under the length. Z3 is asked if the quick one fails or takes detours."""
        plan = time_quickly(self.case, routes)
        plan = plan if plan and plan.length < below else None
        if plan and plan.length == sum(route.cost for route in routes.values()):
            return plan
        max_length = (plan.length if plan else below) - self.case.grain
        return self.loop.time(rlimit, routes, max_length) or plan

    def _close_gap(self, best: Plan, bound: int, rlimit: int) -> tuple[Plan, int]:
        """Ask Z3 for any shorter plan; where that is too hard, for one near the bound."""
        grain, share = self.case.grain, 1.0
        while bound < best.length and share > 0.2:
            max_length = bound + int((best.length - grain - bound) * share) // grain * grain
            found = self.loop.advance(rlimit, self.case.demands, max_length)
            if isinstance(found, Plan):
                return found, bound
            if found:
                bound = max_length + grain
            else:
                share /= 3
        return best, bound

    def _rounds(self) -> Iterator[int]:
        work = _FIRST_WORK_PER_JOB * (len(self.case.orders) + 1)
        while self.case.effort.seconds_left > 0:
            yield work
            work = min(2 * work, _MOST_WORK)

    def _rlimit(self, work: int) -> int:
        """Z3 gets the more of a round, the fewer the jobs: with many it seldom gets anywhere."""
        share = min((_JOBS_AT_PARITY / (len(self.case.orders) or 1)) ** 4, _MOST_SHARE)
        return min(int(_RLIMIT_PER_WORK * work * share), _MOST_RLIMIT)


def _length(plan: Plan) -> int:
    return plan.length
