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
_SHARES_OF_GAP = (1, 1 / 3)


class Search:
    """Rounds are measured in work, not time, so two runs differ only in where the limit cuts."""

    def __init__(self, case: Case, report: Report) -> None:
        self.case = case
        self.loop = Loop(case)
        self.has_routes = False
        """Whether it is only traffic that has kept `first` from a plan."""
        self._report = report
        self._annealing = Annealing(case)
        self._misses = 0
        """How many proposals in a row could not be timed."""
        self._kept_back = 0.0
        """The seconds that it takes to time a last proposal."""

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
            self.has_routes = warm_start.has_routes
            self._report(None, None)
        return None

    def shorten(self, best: Plan) -> tuple[Plan, int]:
        """The shortest plan found in the time, and a length that no plan is under."""
        if not best.length:
            return best, 0
        self._report(best.length, None)
        self._kept_back = min(self.case.effort.elapsed, self.case.effort.seconds_left / 4)
        bound = self.loop.least_length()
        for number, work in enumerate(self._rounds()):
            if bound < best.length and all(route.tour for route in best.routes.values()):
                best = self._anneal(best, work, number)
            best, bound = self._close_gap(best, bound, self._rlimit(work) // _LESS_FOR_SHORTENING)
            self._report(best.length, bound)
            if bound >= best.length or not self._has_time():
                break
        return best, min(bound, best.length)

    def _anneal(self, best: Plan, work: int, round_number: int) -> Plan:
        """The more proposals fail on traffic, the more rounds go to small, timed changes."""
        if round_number % (self._misses + 1) == 0:
            routes = self._annealing.propose(best.routes, best.length, work, self._has_time)
            if routes and (plan := self._time(routes, best.length, self._rlimit(work))):
                self._misses = 0
                return plan
            self._misses += bool(routes)
        if not self._misses:
            return best
        plan = self._annealing.descend(best, work, self._has_time)
        return plan if plan.length < best.length else best

    def _has_time(self) -> bool:
        return self.case.effort.seconds_left > self._kept_back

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
        grain, shares = self.case.grain, list(_SHARES_OF_GAP)
        while bound < best.length and shares:
            max_length = bound + int((best.length - grain - bound) * shares[0]) // grain * grain
            found = self.loop.advance(rlimit, self.case.demands, max_length)
            if isinstance(found, Plan):
                return found, bound
            if found:
                bound = max_length + grain
            else:
                del shares[0]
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
