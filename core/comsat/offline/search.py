"""The one-off search: heuristics and Z3 take turns, in rounds that grow longer."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

from comsat.offline.annealing import Annealing
from comsat.offline.warm_start import WarmStart
from comsat.routing.context import Context, Impossible, Plan, Routes
from comsat.routing.timed_routes import time_quickly
from comsat.solver.loop import Loop
from comsat.traffic.times import NEVER

Report = Callable[[int | None, int | None], None]
"""Is told the best plan's length and the lower bound, as far as they are known."""

_SHARES_OF_GAP = (1, 1 / 3)  # any shorter plan; else one near the bound, where proofs are easy


class Search:
    """The search for a first plan and then for shorter ones.

    Rounds are measured in work, not time, so two runs differ only in where the time limit cuts.
    """

    def __init__(self, context: Context, report: Report) -> None:
        self.context = context
        self._budgets = context.effort.budgets.one_off
        self.loop = Loop(context)
        self.has_routes = False
        """Whether it is only traffic that has kept `first` from a plan."""
        self._report = report
        self._misses = 0
        """How many proposals in a row could not be timed."""
        self._kept_back = 0.0
        """The seconds that it takes to time a last proposal."""

    @cached_property
    def _annealing(self) -> Annealing:
        return Annealing(self.context)

    def first(self) -> Plan | Impossible | None:
        """A first plan, or a proof that there is none; None if the time ran out."""
        context = self.context
        if refusal := context.screen():
            return refusal
        warm_start = WarmStart(context)
        head_start = min(
            self._budgets.head_start * len(context.orders) ** 2, self._budgets.most_head_start
        )
        for work in self._rounds():
            found = warm_start.advance(work)
            if not found and warm_start.routes and context.effort.work < head_start:
                found = warm_start.advance(head_start - context.effort.work)
            found = found or self.loop.advance(self._rlimit(work), context.job_options)
            if not found and warm_start.routes and not context.is_like_the_paper:
                found = self.loop.time(self._rlimit(work), warm_start.routes, NEVER)
            if found:
                return found
            self.has_routes = warm_start.routes is not None
            self._report(None, None)
        return None

    def shorten(self, best: Plan) -> tuple[Plan, int]:
        """The shortest plan found in the time, and a length that no plan is under."""
        if not best.length:
            return best, 0
        self._report(best.length, None)
        self._kept_back = min(self.context.effort.elapsed, self.context.effort.seconds_left / 4)
        bound = self.loop.least_length()
        for number, work in enumerate(self._rounds()):
            if bound < best.length and all(route.tour for route in best.routes.values()):
                best = self._anneal(best, work, number)
            best, bound = self._close_gap(
                best, bound, self._rlimit(work) // self._budgets.less_for_shortening
            )
            self._report(best.length, bound)
            if bound >= best.length or not self._has_time():
                break
        return best, min(bound, best.length)

    def _anneal(self, best: Plan, work: int, round_number: int) -> Plan:
        """One round of annealing. If proposals fail on traffic, it tries small, timed changes."""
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
        return self.context.effort.seconds_left > self._kept_back

    def _time(self, routes: Routes, below: int, rlimit: int) -> Plan | None:
        """A plan under the length. Z3 is asked if the quick one fails or takes detours."""
        plan = time_quickly(self.context, routes)
        plan = plan if plan and plan.length < below else None
        if plan and plan.length == sum(route.cost for route in routes.values()):
            return plan
        max_length = (plan.length if plan else below) - self.context.grain
        return self.loop.time(rlimit, routes, max_length) or plan

    def _close_gap(self, best: Plan, bound: int, rlimit: int) -> tuple[Plan, int]:
        """Ask Z3 for any shorter plan; where that is too hard, for one near the bound."""
        grain, shares = self.context.grain, list(_SHARES_OF_GAP)
        while bound < best.length and shares:
            max_length = bound + int((best.length - grain - bound) * shares[0]) // grain * grain
            found = self.loop.advance(rlimit, self.context.job_options, max_length)
            if isinstance(found, Plan):
                return found, bound
            if found:
                bound = max_length + grain
            else:
                del shares[0]
        return best, bound

    def _rounds(self) -> Iterator[int]:
        work = self._budgets.first_work_per_job * (len(self.context.orders) + 1)
        while self.context.effort.seconds_left > 0:
            yield work
            work = min(2 * work, self._budgets.most_work)

    def _rlimit(self, work: int) -> int:
        """Z3's part of a round: the more, the fewer the jobs."""
        share = min(
            (self._budgets.jobs_at_parity / (len(self.context.orders) or 1)) ** 4,
            self._budgets.most_share,
        )
        return min(int(self._budgets.rlimit_per_work * work * share), self._budgets.most_rlimit)
