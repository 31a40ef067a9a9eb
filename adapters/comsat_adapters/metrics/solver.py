"""What each re-solve took, and where."""

from typing import get_args

from prometheus_client import CollectorRegistry

from comsat.model.statistics import Rung, SolveStatistics, Subproblem, Trigger
from comsat_adapters.metrics.family import SECONDS, SiteFamily

_OUTCOMES = get_args(SolveStatistics.__annotations__["outcome"])
_RESULTS = ("feasible", "infeasible", "unknown")
_CLAUSE_CHANGES = ("learned", "reused", "retired")
# Most re-solves are slices of improvement in idle time, which would drown out the others.
_IDLE = {False: "false", True: "true"}
_ITERATIONS = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


class SolverMetrics(SiteFamily):
    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__(registry)
        self._duration = self._histogram(
            "comsat_solve_duration_seconds",
            "Wall time of a re-solve, its check included.",
            SECONDS,
            trigger=get_args(Trigger),
            outcome=_OUTCOMES,
        )
        self._iterations = self._histogram(
            "comsat_solve_iterations",
            "Calls of all five sub-problems in one re-solve.",
            _ITERATIONS,
            idle=_IDLE.values(),
        )
        self._subproblem_iterations = self._histogram(
            "comsat_subproblem_iterations",
            "Calls of one sub-problem in one re-solve.",
            _ITERATIONS,
            idle=_IDLE.values(),
            subproblem=get_args(Subproblem),
        )
        self._calls = self._counter(
            "comsat_subproblem_calls_total",
            "Calls of a sub-problem; the result is unknown when the budget ran out.",
            subproblem=get_args(Subproblem),
            result=_RESULTS,
        )
        self._seconds = self._counter(
            "comsat_subproblem_seconds_total",
            "Time spent in a sub-problem.",
            subproblem=get_args(Subproblem),
        )
        self._z3_checks = self._histogram(
            "comsat_solve_z3_checks",
            "Satisfiability checks by Z3 in one re-solve.",
            _ITERATIONS,
            idle=_IDLE.values(),
        )
        self._z3_seconds = self._counter("comsat_z3_seconds_total", "Time spent in Z3.")
        self._rungs = self._counter(
            "comsat_solve_rungs_total",
            "Re-solves by the highest rung of the ladder that succeeded.",
            rung=get_args(Rung),
        )
        self._placed = self._counter(
            "comsat_jobs_placed_total",
            "Jobs that a rung of the ladder put on time.",
            rung=[rung for rung in get_args(Rung) if rung != "none"],
        )
        self._live_clauses = self._gauge(
            "comsat_blocking_clauses", "Blocking clauses that are kept for later re-solves."
        )
        self._clauses = {
            change: self._counter(
                f"comsat_blocking_clauses_{change}_total", f"Blocking clauses {change}."
            )
            for change in _CLAUSE_CHANGES
        }

    def start(self, site: str) -> None:
        super().start(site)
        self._live_clauses.labels(site)

    def record(self, site: str, solve: SolveStatistics) -> None:
        self._duration.labels(site, solve.trigger, solve.outcome).observe(solve.seconds)
        idle = _IDLE[solve.trigger == "improve"]
        self._iterations.labels(site, idle).observe(sum(solve.iterations.values()))
        for subproblem in get_args(Subproblem):
            iterations = solve.iterations.get(subproblem, 0)
            self._subproblem_iterations.labels(site, idle, subproblem).observe(iterations)
        for subproblem, calls in solve.calls.items():
            self._seconds.labels(site, subproblem).inc(calls.seconds)
            for result in _RESULTS:
                self._calls.labels(site, subproblem, result).inc(getattr(calls, result))
        self._z3_checks.labels(site, idle).observe(solve.z3.checks)
        self._z3_seconds.labels(site).inc(solve.z3.seconds)
        self._rungs.labels(site, solve.rung).inc()
        for rung, jobs in solve.placed.items():
            self._placed.labels(site, rung).inc(jobs)
        self._live_clauses.labels(site).set(solve.clauses.live)
        for change, counter in self._clauses.items():
            counter.labels(site).inc(getattr(solve.clauses, change))
