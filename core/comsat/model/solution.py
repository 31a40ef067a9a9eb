"""The answer to a one-off problem."""

from typing import Literal, NamedTuple

from msgspec import Struct

from comsat.model.plan import Step
from comsat.model.statistics import Subproblem

Binding = Literal["range", "window", "fleet", "traffic", "layout"]
"""What makes jobs impossible: batteries, deadlines, too few vehicles, each other, or no way."""


class Solution(Struct, frozen=True, kw_only=True):
    """`infeasible` is proven, and `unknown` means that neither a plan nor a proof was found.

    With a plan, `vehicles` has each vehicle's steps and `distance` their metres. No plan is shorter
    than `lower_bound`, so one that is `optimal` has reached it. A plan that is not `conflict_free`
    was made without regard to traffic, and must not be driven.

    Without a plan, `reason` says why in words. If infeasible, `jobs` are a few that cannot be done
    even with the plant to themselves, and `binding` is what stops them.
    """

    status: Literal["feasible", "infeasible", "unknown"]
    solve_seconds: float
    distance: float | None = None
    lower_bound: float | None = None
    optimal: bool = False
    conflict_free: bool = True
    vehicles: dict[str, list[Step]] = {}
    iterations: dict[Subproblem, int] = {}
    reason: str | None = None
    binding: Binding | None = None
    jobs: tuple[str, ...] = ()


class Progress(NamedTuple):
    """How a solve stands. `distance` is that of the best plan so far, if there is one."""

    seconds: float
    distance: float | None
    lower_bound: float | None
