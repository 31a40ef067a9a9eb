"""The measures of one re-solve."""

from typing import Literal

from msgspec import Struct, field

Subproblem = Literal["router", "assign", "capacity_verifier", "paths_changer", "routes_verifier"]

Trigger = Literal[
    "job.submitted",
    "job.updated",
    "job.cancelled",
    "vehicle.reported",
    "vehicle.stopped",
    "vehicle.resumed",
    "lane.closed",
    "lane.opened",
    "window",
    "silence",
    "outage",
    "improve",
    "vehicle.off_duty",
    "vehicle.on_duty",
    "vehicle.removed",
    "vehicle.placed",
    "withdrawal.confirmed",
]

Rung = Literal["none", "warm", "neighbourhood", "grown", "improve"]


class Calls(Struct):
    """How one sub-problem's calls ended, and the time that they took."""

    feasible: int = 0
    infeasible: int = 0
    unknown: int = 0
    seconds: float = 0.0

    @property
    def total(self) -> int:
        return self.feasible + self.infeasible + self.unknown


class ClauseCounts(Struct):
    """Blocking clauses: `reused` were learned in an earlier re-solve and served in this one."""

    learned: int = 0
    reused: int = 0
    retired: int = 0
    live: int = 0


class Z3Work(Struct):
    """The calls of Z3 alone: its satisfiability checks, and the time for them and their input."""

    checks: int = 0
    seconds: float = 0.0


class SolveStatistics(Struct, frozen=True):
    """What one re-solve took, and what came of it.

    `outcome` is `degraded` if a job was left late, waiting or rejected. `rung` is the widest search
    that succeeded, and `placed` counts the jobs that each one placed. `iterations` and `calls`
    count a sub-problem whether a heuristic or Z3 answered it; `z3` is Z3's part.
    """

    seconds: float
    trigger: Trigger
    outcome: Literal["revised", "unchanged", "degraded"]
    rung: Rung
    placed: dict[Rung, int]
    iterations: dict[Subproblem, int]
    calls: dict[Subproblem, Calls]
    clauses: ClauseCounts
    z3: Z3Work = field(default_factory=Z3Work)
