"""The one wrapper of Z3. It sends SMT-LIB text, which Z3 reads far faster than Python terms."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Literal

import z3

from comsat.plant.effort import Effort

Logic = Literal["arithmetic", "finite", "clauses"]

_LONGEST_CHECK_MS = 2**31 - 1  # Z3 keeps its timeout in 32 bits
_LINES_AT_ONCE = 5_000  # reading cannot be interrupted
_TAKING_IN = 3  # nor can the start of a check, which takes up to this many times as long
_MOST_WEIGHT = 2**31 - 1  # Z3 5.5 answers wrongly about weights that sum to more
_ARITHMETIC = {
    "auto_config": False,
    "arith.solver": 2,  # simplex, since charging is not difference logic
    "arith.propagate_eqs": False,
}
_OPPOSITES = {"true": "false", "false": "true"}
_CLAUSES = {"simplify.delay": 2**31}  # simplifying takes longer than these small searches do


class Smt:
    """A Z3 context, made when first needed, and the `rlimit` that its checks may still spend."""

    def __init__(self, effort: Effort, rlimit: int = 0) -> None:
        self.effort = effort
        self.rlimit = rlimit
        self._counted = 0

    @cached_property
    def context(self) -> z3.Context:
        return z3.Context()

    def pay(self, solver: z3.Solver) -> None:
        # Z3 leaves out a count of zero, as when a formula is false on its face.
        counted = int(getattr(solver.statistics(), "rlimit_count", 0))
        self.rlimit -= counted - self._counted
        self._counted = counted


class Formula:
    """A Z3 solver whose variables are known by their names. More may be added after a check.

    The `logic` picks Z3's engine: `arithmetic` for linear constraints, `finite` for Booleans and
    bounded integers on its SAT engine, or `clauses`, whose checks under assumptions skip the
    rewriting before that engine. That saves a third of the time if every fact comes through
    `clause`, and costs time if not.
    """

    def __init__(self, smt: Smt, logic: Logic = "arithmetic") -> None:
        self._logic = logic
        self.size = 0
        """The number of assertions."""
        self._smt = smt
        self._unread: list[str] = []
        self._sorts: dict[str, str] = {}
        self._terms: dict[str, z3.ExprRef] = {}
        self._model: z3.ModelRef = None

    @property
    def effort(self) -> Effort:
        return self._smt.effort

    def variable(self, sort: str = "Bool") -> str:
        """A new variable."""
        return self.named(f"{sort[0]}{len(self._sorts)}", sort)

    def named(self, name: str, sort: str = "Bool") -> str:
        """The variable of this name, declared if it is new."""
        if name not in self._sorts:
            self._sorts[name] = sort
            self._unread.append(f"(declare-const {name} {sort})")
        return name

    def add(self, fact: str) -> None:
        self.size += 1
        self._unread.append(f"(assert {fact})")

    def clause(self, *literals: str) -> None:
        """Assert that one of the literals holds. They may be `true` or `false`."""
        if "true" not in literals:
            left = [literal for literal in literals if literal != "false"] or ["false"]
            self.add(f"(or {' '.join(left)})" if len(left) > 1 else left[0])

    def imply(self, premise: str, *facts: str) -> None:
        """Assert that each fact holds if the premise does."""
        self.size += len(facts)
        self._unread += [f"(assert (=> {premise} {fact}))" for fact in facts]

    def check(self, assumptions: Sequence[str] = ()) -> bool | None:
        """Whether all can hold; None once the budget or the time is spent."""
        if self._smt.rlimit <= 0:
            return None
        effort = self._smt.effort
        began = effort.stopwatch()
        verdict = self._check(assumptions)
        effort.z3.seconds += effort.stopwatch() - began
        return verdict

    def _check(self, assumptions: Sequence[str]) -> bool | None:
        smt = self._smt
        solver, began = self._solver, smt.effort.stopwatch()
        while self._unread and smt.effort.seconds_left > 0:
            solver.from_string("".join(self._unread[:_LINES_AT_ONCE]))
            del self._unread[:_LINES_AT_ONCE]
        if smt.effort.seconds_left <= _TAKING_IN * (smt.effort.stopwatch() - began):
            return None
        timeout = max(int(min(smt.effort.seconds_left * 1000, _LONGEST_CHECK_MS)), 1)
        solver.set(rlimit=min(smt.rlimit, 2**32 - 1), timeout=timeout)
        literals = (z3.Ast * len(assumptions))(*(self._term(name).ast for name in assumptions))
        verdict = z3.Z3_solver_check_assumptions(
            smt.context.ref(), solver.solver, len(assumptions), literals
        )
        smt.effort.z3.checks += 1
        smt.pay(solver)
        self._model = solver.model() if verdict == z3.Z3_L_TRUE else None
        return None if verdict == z3.Z3_L_UNDEF else self._model is not None

    def core(self) -> set[str]:
        """Assumptions of the last check that cannot hold together."""
        return {literal.sexpr() for literal in self._solver.unsat_core()}

    def shrunk(self, core: set[str], order: Iterable[str]) -> set[str]:
        """The core without each assumption that it can spare, as far as the budget goes."""
        for name in order:
            if name in core and self.check(sorted(core - {name})) is False:
                core = self.core()
        return core

    def holds(self, name: str) -> bool:
        """Whether a Boolean is true in the last model."""
        context = self._smt.context.ref()
        declaration = z3.Z3_get_app_decl(context, self._term(name).ast)
        value = z3.Z3_model_get_const_interp(context, self._model.model, declaration)
        return bool(value and z3.Z3_get_bool_value(context, value) == z3.Z3_L_TRUE)

    def integer(self, name: str) -> int:
        """An integer's value in the last model."""
        text = self._value(name)
        return -int(text[3:-1]) if text.startswith("(") else int(text)

    def _value(self, name: str) -> str:
        return str(self._model.eval(self._term(name), model_completion=True).sexpr())

    def _term(self, name: str) -> z3.ExprRef:
        if name not in self._terms:
            make = z3.Bool if self._sorts[name] == "Bool" else z3.Int
            self._terms[name] = make(name, self._smt.context)
        return self._terms[name]

    @cached_property
    def _solver(self) -> z3.Solver:
        context, settings = self._smt.context, {}
        if self._logic == "arithmetic":
            solver, settings = z3.SimpleSolver(ctx=context), _ARITHMETIC
        elif self._logic == "clauses":
            solver, settings = z3.SolverFor("QF_BV", ctx=context), _CLAUSES
        else:
            solver = z3.SolverFor("QF_FD", ctx=context)
        # With `ctrl_c`, a check would take the signal from Python.
        solver.set("ctrl_c", False, *chain.from_iterable(settings.items()))
        return solver


class Tally:
    """A count of the literals that hold, up to `most`, to which more can be added between checks.

    It is a sequential counter in plain clauses.
    """

    def __init__(self, formula: Formula, most: int) -> None:
        self._formula = formula
        self._within = [formula.variable() for _ in range(most + 1)]

    def count(self, literal: str) -> None:
        formula, before, spared = self._formula, self._within, negated(literal)
        self._within = [formula.variable() for _ in before]
        for old, fewer, new in zip(before, ("false", *before), self._within, strict=False):
            formula.clause(negated(new), old)
            formula.clause(negated(new), spared, fewer)

    def at_most(self, count: int) -> str:
        """The literal that no more than so many of the literals so far hold."""
        return self._within[count]


def negated(literal: str) -> str:
    """The opposite of a fact. That of a literal, `true` or `false` is again one of these."""
    if literal.startswith("(not "):
        return literal.removeprefix("(not ").removesuffix(")")
    return _OPPOSITES.get(literal) or f"(not {literal})"


def number(value: int) -> str:
    return str(value) if value >= 0 else f"(- {-value})"


def any_of(facts: Iterable[str]) -> str:
    return f"(or false {' '.join(facts)})"


def all_of(facts: Iterable[str]) -> str:
    return f"(and true {' '.join(facts)})"


def at_most(count: int, facts: Sequence[str]) -> str:
    return f"((_ at-most {count}) {' '.join(facts)})" if len(facts) > count else "true"


def weighs_at_most(limit: int, weights: dict[str, int]) -> str:
    """The weights, none negative, of the facts that hold come to no more than `limit`."""
    if limit < 0 or not weights:
        return "false" if limit < 0 else "true"
    weights = {fact: min(weight, limit + 1) for fact, weight in weights.items()}
    if sum(weights.values()) > _MOST_WEIGHT:
        terms = (f"(ite {fact} {weight} 0)" for fact, weight in weights.items())
        return f"(<= (+ 0 {' '.join(terms)}) {limit})"
    return f"((_ pble {limit} {' '.join(map(str, weights.values()))}) {' '.join(weights)})"


def exceeds(more: str, less: str, by: int = 0) -> str:
    """`more` is at least `less` plus `by`."""
    return f"(>= (- {more} {less}) {number(by)})"


def gains_at_most(rate: float, gain: str, duration: str) -> str:
    """`gain` is no more than `rate` times `duration`, in whole coefficients."""
    exact = Fraction(rate).limit_denominator(10**9)
    return f"(<= (* {exact.denominator} {gain}) (* {exact.numerator} {duration}))"
