"""One-off solving: an instance in, and a checked plan or an explained proof out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import fsum
from typing import Literal

from msgspec.structs import replace

from comsat.check import check_plan
from comsat.model import limits
from comsat.model.errors import InvalidInputError, InvalidPlanError
from comsat.model.instance import Instance
from comsat.model.plan import Step
from comsat.model.solution import Progress, Solution
from comsat.offline.explanation import explain
from comsat.offline.monomod import MonoMod
from comsat.offline.rounding import favourable, is_exact
from comsat.offline.search import Report, Search
from comsat.plant.effort import Effort
from comsat.plant.units import whole
from comsat.routing.context import Context, Impossible, Plan

Engine = Literal["comsat", "monolithic"]

_OUT_OF_TIME = "The time limit ended before a plan or a proof was found."
_UNTIMED = (
    " There are routes for all jobs, but none yet on which the vehicles keep clear of each other."
    " Look for a vehicle that is parked in an aisle, or widen a window."
)
_TOO_CLOSE = (
    "There is no plan in whole milliseconds and millimetres, and it is too close to prove that "
    "there is none at all. Widen a window or raise a range slightly."
)


def solve(
    instance: Instance,
    *,
    time_limit: float = 10.0,
    first: bool = False,
    relax_capacity: bool = False,
    engine: Engine = "comsat",
    on_progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The shortest plan found within `time_limit` seconds, or with `first` the first.

    Every job is on time in a plan, whatever its `priority` and `if_late`. With `relax_capacity`
    vehicles may meet (C-ComSat). The `monolithic` engine (MonoMod) takes only instances in whole
    seconds and metres that have a horizon, and raises InvalidInputError for others.
    """
    limits.require_positive("time_limit", time_limit)
    if engine not in ("comsat", "monolithic"):
        raise InvalidInputError(f"`engine` is {engine!r}; it must be 'comsat' or 'monolithic'")
    if chained := [job.id for job in instance.jobs if job.after]:
        raise InvalidInputError(
            f"job {chained[0]!r} has `after`, which only the rolling scheduler takes; use `replay`"
        )
    effort = Effort(time_limit)

    def report(length: int | None, bound: int | None) -> None:
        if on_progress:
            on_progress(Progress(effort.elapsed, _metres(length), _metres(bound)))

    run = _run_comsat if engine == "comsat" else _run_monomod
    solution = run(Context(instance, effort, traffic=not relax_capacity), first, report)
    return replace(
        solution,
        conflict_free=not relax_capacity,
        iterations=effort.iterations(),
        solve_seconds=effort.elapsed,
    )


def _run_comsat(context: Context, first: bool, report: Report) -> Solution:
    search = Search(context, report)
    found = search.first()
    if isinstance(found, Plan):
        plan, bound = (found, None) if first else search.shorten(found)
        return _feasible(context, context.steps(plan), plan.length, bound)
    if found is None:
        return _unknown(_OUT_OF_TIME + _UNTIMED * (search.has_routes and context.traffic))
    answer = _infeasible(search, found)
    blamed = replace(context.instance, jobs=tuple(context.orders[job].job for job in answer.jobs))
    if is_exact(blamed, charging=found.shown_by in ("insertion", "blocking clauses")):
        return answer
    return _doubt(context, blamed, report) or answer


def _doubt(context: Context, blamed: Instance, report: Report) -> Solution | None:
    """None if the blamed jobs are also impossible with rounding in their favour.

    Otherwise a plan is sought with so little favour that it passes the checker, and then a proof.
    """
    stands = len(context.instance.jobs)
    for instance, favour in ((blamed, stands), (context.instance, 0), (context.instance, stands)):
        if not (lenient := favourable(instance, favour)):
            break
        search = Search(Context(lenient, context.effort, traffic=context.traffic), report)
        found = search.first()
        if found is None:
            return _unknown(_OUT_OF_TIME)
        if isinstance(found, Plan):
            steps = search.context.steps(found)
            if not check_plan(context.instance, steps, traffic=context.traffic):
                return _feasible(context, steps, found.length, None)
        elif favour:
            return None if instance is blamed else _infeasible(search, found)
    return _unknown(_TOO_CLOSE)


def _run_monomod(context: Context, first: bool, report: Report) -> Solution:
    monomod, best = MonoMod(context), None
    for best in monomod.plans():
        report(best.length, None)
        if first:
            break
    if best:
        bound = best.length if monomod.is_exhausted else None
        return _feasible(context, context.steps(best), best.length, bound)
    if monomod.is_exhausted:
        reason = "The monolithic model has no solution. The default engine says why."
        return Solution(status="infeasible", solve_seconds=0, reason=reason)
    return _unknown(_OUT_OF_TIME)


def _feasible(
    context: Context, steps: dict[str, list[Step]], length: int, bound: int | None
) -> Solution:
    if faults := check_plan(context.instance, steps, traffic=context.traffic):
        raise InvalidPlanError("; ".join(faults[:5]))
    distance = _distance(context.instance, steps)
    # Lengths were rounded up, so the bound keeps its gap to the plan and not its value.
    lower_bound = None if bound is None else max(round(distance - whole(length - bound), 3), 0)
    return Solution(
        status="feasible",
        solve_seconds=0,
        distance=distance,
        lower_bound=lower_bound,
        optimal=bound == length,
        vehicles=steps,
    )


def _infeasible(search: Search, proof: Impossible) -> Solution:
    jobs, binding, reason = explain(search.context, search.loop, proof)
    return Solution(status="infeasible", solve_seconds=0, reason=reason, binding=binding, jobs=jobs)


def _unknown(reason: str) -> Solution:
    return Solution(status="unknown", solve_seconds=0, reason=reason)


def _distance(instance: Instance, steps: Mapping[str, Sequence[Step]]) -> float:
    lengths = {(u, v): lane.length for u, v, lane in instance.site.directions()}
    driven = []
    for vehicle in instance.site.vehicles:
        node = vehicle.origin
        for step in steps[vehicle.id]:
            driven.append(lengths.get((node, step.node), 0))
            node = step.node
    return round(fsum(driven), 3)


def _metres(length: int | None) -> float | None:
    return None if length is None else whole(length)
