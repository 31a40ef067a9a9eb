"""The count of what one solve has done, which says when it has done enough."""

from collections.abc import Callable
from math import inf
from time import perf_counter
from typing import final, get_args

from comsat.model.statistics import Calls, Subproblem, Z3Work
from comsat.plant.budgets import DEFAULT_BUDGETS, Budgets

Stopwatch = Callable[[], float]


@final
class Effort:
    """One solve's meter of work and time, with its `budgets`.

    Searches stop by `work`, so that a run repeats exactly; `seconds` of wall time is the backstop.
    `calls` counts the calls of each of the paper's sub-problems, and `z3` Z3's part in them.
    """

    def __init__(
        self,
        seconds: float = inf,
        stopwatch: Stopwatch = perf_counter,
        budgets: Budgets = DEFAULT_BUDGETS,
    ) -> None:
        self.budgets = budgets
        self.stopwatch = stopwatch
        self.began = stopwatch()
        self.work = 0
        self.calls: dict[Subproblem, Calls] = {name: Calls() for name in get_args(Subproblem)}
        self.z3 = Z3Work()
        self._deadline = self.began + seconds

    @property
    def elapsed(self) -> float:
        return self.stopwatch() - self.began

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.stopwatch()

    def within(self, work_limit: float) -> bool:
        """Whether both the work limit and the time allow more."""
        return self.work < work_limit and self.stopwatch() < self._deadline

    def record(self, subproblem: Subproblem, feasible: bool | None, began: float) -> None:
        """Count one call, begun at a reading of `stopwatch`. None is for an undecided one."""
        calls = self.calls[subproblem]
        calls.seconds += self.stopwatch() - began
        if feasible is None:
            calls.unknown += 1
        elif feasible:
            calls.feasible += 1
        else:
            calls.infeasible += 1

    def iterations(self) -> dict[Subproblem, int]:
        return {name: calls.total for name, calls in self.calls.items()}
