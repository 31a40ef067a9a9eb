"""Assign in a re-solve: which vehicle takes which job, on a formula that lives across re-solves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from comsat.plant.effort import Effort
from comsat.solver.clause_store import Clause
from comsat.solver.smt import Formula, Smt


class Reassignment:
    """A propositional formula with a Boolean for each vehicle serving each job.

    A job or vehicle goes by its stamp. Its constraints stand behind a literal of that name, so
    they lapse with the stamp. The formula is built anew once such literals have piled up.
    """

    def __init__(self, effort: Effort) -> None:
        self._smt = Smt(effort)
        self._formula = Formula(self._smt, "boolean")
        self._blocked: set[tuple[Clause, str | None]] = set()
        self._scopes = 0

    def begin(self, effort: Effort, *, afresh: bool) -> None:
        """Start a search, whose checks count against `effort`."""
        self._smt.effort = effort
        if afresh or self._formula.variables > effort.budgets.resolve.max_literals:
            self._formula, self._blocked = Formula(self._smt, "boolean"), set()

    def serves(self, vehicle: int, job: int) -> str:
        """The literal that a vehicle serves a job."""
        return self._formula.named(f"x{job}_{vehicle}")

    def premise(self, vehicle: int) -> str:
        """The literal under which the clauses about a vehicle hold."""
        return self._formula.named(f"p{vehicle}")

    def new_scope(self) -> str:
        """A literal for constraints that hold only while it is assumed."""
        self._scopes += 1
        return self._formula.named(f"s{self._scopes}")

    def require_one_of(self, job: int, vehicles: Sequence[int], scope: str) -> None:
        """Have one of these vehicles serve the job."""
        self._add([f"(not {scope})", *(self.serves(vehicle, job) for vehicle in vehicles)])

    def block(self, clause: Clause, scope: str | None = None) -> None:
        """Add a blocking clause: for good, or within a scope if it is not proven."""
        if (clause, scope) not in self._blocked:
            self._blocked.add((clause, scope))
            literals = [self.serves(clause.vehicle, job) for job in clause.jobs]
            literals.append(scope or self.premise(clause.vehicle))
            self._add(f"(not {literal})" for literal in literals)

    def allow_false(self, literals: Sequence[str], count: int, scope: str) -> None:
        """Let at most `count` of the literals be false.

        Written as a sequential counter, since Z3 5.5's own `at-most` can crash under assumptions.
        """
        exceeds: list[str] = []  # exceeds[n]: more than n of the literals so far are false
        for index, literal in enumerate(literals if len(literals) > count else ()):
            if len(exceeds) == count:
                self._add([f"(not {scope})", f"(not {exceeds[-1]})", literal])
            onward = [
                self._formula.named(f"{scope}_{index}_{n}") for n in range(min(index + 1, count))
            ]
            self._add([literal, onward[0]])
            for before, after in zip(exceeds, onward, strict=False):
                self._add([f"(not {before})", after])
            for before, after in zip(exceeds, onward[1:], strict=False):
                self._add([f"(not {before})", literal, after])
            exceeds = onward

    def check(self, assumptions: Sequence[str]) -> bool | None:
        """Whether an assignment exists; None if the budget ran out first."""
        self._smt.rlimit = self._smt.effort.budgets.resolve.check_rlimit
        return self._formula.check(assumptions)

    def holds(self, literal: str) -> bool:
        """Whether the last assignment allows the literal."""
        return self._formula.allows(literal)

    def core(self) -> set[str]:
        """Assumptions of the last check that cannot hold together."""
        return self._formula.core()

    def _add(self, literals: Iterable[str]) -> None:
        self._formula.add(f"(or {' '.join(literals)})")
