"""Assign, on a Z3 context that lives across re-solves: which vehicle takes which job."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import z3

from comsat.horizon.clauses import Clause

_RLIMIT = 400_000  # per check; counts work, so that a replay repeats exactly
_MAX_LITERALS = 1_500  # each one, live or not, slows every check and model


class Assign:
    """Literals are named, and constraints sent, as SMT-LIB text: many times faster than objects.

    A job or vehicle goes by its stamp. Its constraints stand behind a literal of that name, so
    they lapse with the stamp. The context is rebuilt once they have piled up.
    """

    def __init__(self) -> None:
        self._context = z3.Context()
        self._solver: Any = None
        self._literals: dict[str, Any] = {}
        self._asserted: set[object] = set()
        self._text: list[str] = []
        self._scopes = 0
        self._model: Any = None

    def begin(self, *, afresh: bool) -> None:
        if afresh or self._solver is None or len(self._literals) > _MAX_LITERALS:
            self._solver = z3.SimpleSolver(ctx=self._context)
            self._solver.set(rlimit=_RLIMIT, ctrl_c=False)
            self._literals, self._asserted, self._text = {}, set(), []

    def serves(self, vehicle: int, job: int) -> str:
        return self._literal(f"x{job}_{vehicle}")

    def premise(self, stamp: int) -> str:
        return self._literal(f"p{stamp}")

    def new_scope(self) -> str:
        """A literal for constraints that hold only while it is assumed."""
        self._scopes += 1
        return self._literal(f"s{self._scopes}")

    def require_one_of(self, job: int, vehicles: Sequence[int], scope: str) -> None:
        self._assert([f"(not {scope})", *(self.serves(vehicle, job) for vehicle in vehicles)])

    def block(self, clause: Clause, scope: str | None = None) -> None:
        if (clause, scope) not in self._asserted:
            self._asserted.add((clause, scope))
            literals = [self.serves(clause.vehicle, job) for job in clause.jobs]
            literals.append(scope or self.premise(clause.vehicle))
            self._assert(f"(not {literal})" for literal in literals)

    def allow_false(self, literals: Sequence[str], count: int, scope: str) -> None:
        """At most `count` of the literals are false.

        Written as a sequential counter, since Z3 5.5's own `at-most` can crash under assumptions.
        """
        exceeds: list[str] = []  # exceeds[n]: more than n of the literals so far are false
        for index, literal in enumerate(literals if len(literals) > count else ()):
            if len(exceeds) == count:
                self._assert([f"(not {scope})", f"(not {exceeds[-1]})", literal])
            onward = [self._literal(f"{scope}_{index}_{n}") for n in range(min(index + 1, count))]
            self._assert([literal, onward[0]])
            for before, after in zip(exceeds, onward, strict=False):
                self._assert([f"(not {before})", after])
            for before, after in zip(exceeds, onward[1:], strict=False):
                self._assert([f"(not {before})", literal, after])
            exceeds = onward

    def check(self, assumptions: Sequence[str]) -> bool | None:
        """Whether an assignment exists; None if the budget ran out first."""
        self._solver.from_string("".join(self._text))
        self._text = []
        array = (z3.Ast * len(assumptions))(*(self._ast(name) for name in assumptions))
        reference = self._context.ref()
        verdict = z3.Z3_solver_check_assumptions(reference, self._solver.solver, len(array), array)
        self._model = self._solver.model() if verdict == z3.Z3_L_TRUE else None
        return None if verdict == z3.Z3_L_UNDEF else bool(verdict == z3.Z3_L_TRUE)

    def holds(self, literal: str) -> bool:
        """Whether the last model allows the literal; Z3 leaves open those that do not matter."""
        reference = self._context.ref()
        declaration = z3.Z3_get_app_decl(reference, self._ast(literal))
        value = z3.Z3_model_get_const_interp(reference, self._model.model, declaration)
        return not value or bool(z3.Z3_get_bool_value(reference, value) != z3.Z3_L_FALSE)

    def core(self) -> set[str]:
        return {literal.decl().name() for literal in self._solver.unsat_core()}

    def _literal(self, name: str) -> str:
        if name not in self._literals:
            self._literals[name] = None
            self._text.append(f"(declare-const {name} Bool)")
        return name

    def _ast(self, name: str) -> Any:
        if self._literals[name] is None:
            self._literals[name] = z3.Bool(name, self._context)
        return self._literals[name].as_ast()

    def _assert(self, literals: Iterable[str]) -> None:
        self._text.append(f"(assert (or {' '.join(literals)}))")
