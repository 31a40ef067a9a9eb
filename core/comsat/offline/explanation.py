"""Turns a proof that there is no plan into a few jobs, what binds them, and the numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec import structs

from comsat.check import check_plan
from comsat.model.messages import Reason
from comsat.model.solution import Binding
from comsat.offline.route_search import RouteSearch
from comsat.plant.wording import figure, listed, moment
from comsat.routing.context import Context, Impossible, Plan, Routes
from comsat.routing.screening import round_trip
from comsat.routing.timed_routes import time_quickly
from comsat.solver.loop import Loop
from comsat.traffic.times import NEVER

_BOTH = {1: "", 2: "both "}

_SCREENED: dict[Reason, tuple[Binding, str]] = {
    "no_vehicle": ("fleet", "Add such a vehicle, or correct `eligible`."),
    "unreachable": ("layout", "Add a lane, or check which are one-way."),
    "out_of_range": ("range", "It takes more range, a nearer charger, or two shorter jobs."),
    "window": ("window", "Widen the window, or base a vehicle nearer."),
}


class Explanation(NamedTuple):
    """A few jobs that cannot be done together, what stops them, and that in words."""

    jobs: tuple[str, ...]
    binding: Binding
    text: str


def explain(context: Context, loop: Loop, proof: Impossible) -> Explanation:
    """Narrow a proof down and put it into words."""
    if proof.refusal:
        binding, advice = _SCREENED[proof.refusal.reason]
        text = f"{_named(proof.jobs)} cannot be done: {proof.refusal.detail}. {advice}"
        return Explanation(proof.jobs, binding, text)
    proof = _narrowed(context, loop, proof)
    jobs = tuple(job for job in context.orders if job in proof.jobs)
    opening = f"{_named(jobs)} cannot {_BOTH.get(len(jobs), 'all ')}be done"
    if proof.shown_by == "blocking clauses" and (plan := _plan_without_traffic(context, jobs)):
        text = (
            f"{opening}: there are routes in time, but on any paths the vehicles get in each "
            f"other's way{_meeting(context, plan, jobs)}. {_windows(context, jobs)} "
            "Widen a window, or add a passing place or a second lane."
        )
        return Explanation(jobs, "traffic", text)
    vehicles = sorted({number for job in jobs for number in context.job_options[job].vehicles})
    names = listed([context.fleet[number].vehicle.id for number in vehicles])
    who = f"only {names} can take them"
    if isinstance(_quick_routes(context, jobs, _never_empty(context)), dict):
        text = (
            f"{opening}: {who}, with too little range or time to charge. "
            f"{_ranges(context, jobs, vehicles)} {_windows(context, jobs)} "
            "Raise the range or the charge rate, add a vehicle, or widen a window."
        )
        return Explanation(jobs, "range", text)
    if len(jobs) == 1:
        text = f"{opening}: in any order a task is late. {_windows(context, jobs)} Widen a window."
        return Explanation(jobs, "window", text)
    text = (
        f"{opening}: {who}, and however they are shared out and ordered, one is late. "
        f"{_windows(context, jobs)} Add a vehicle, or widen a window."
    )
    return Explanation(jobs, "fleet", text)


def _narrowed(context: Context, loop: Loop, proof: Impossible) -> Impossible:
    """Drop each job without which the rest are soon shown to be impossible still."""
    fewest = 2 if proof.shown_by == "insertion" else 1  # screening has found room for any one
    rlimit = context.effort.budgets.one_off.explaining_rlimit
    kept_back = context.effort.seconds_left * 2 / 3

    def narrow(proof: Impossible, ask: Callable[[list[str]], object]) -> Impossible:
        for job in reversed(proof.jobs):
            if (
                job in proof.jobs
                and len(proof.jobs) > fewest
                and context.effort.seconds_left > kept_back
            ):
                verdict = ask([other for other in proof.jobs if other != job])
                proof = verdict if isinstance(verdict, Impossible) else proof
        return proof

    if proof.shown_by == "insertion":
        return narrow(proof, lambda jobs: _quick_routes(context, jobs))
    proof = narrow(proof, lambda jobs: loop.refute(rlimit, jobs))
    if proof.shown_by == "router":
        return proof
    return narrow(proof, lambda jobs: loop.advance(rlimit // 3, jobs, may_overrun=False))


def _quick_routes(
    context: Context, jobs: Sequence[str], idle: Routes | None = None
) -> Routes | Impossible | None:
    return RouteSearch(context, {job: context.job_options[job] for job in jobs}, idle).advance(
        context.effort.budgets.one_off.explaining_work
    )


def _plan_without_traffic(context: Context, jobs: Sequence[str]) -> Plan | None:
    if not context.traffic:
        return None
    untimed = context.without_traffic()
    routes = _quick_routes(context, jobs)
    if isinstance(routes, Impossible):
        return None
    plan = time_quickly(untimed, routes) if routes else None
    found = plan or Loop(untimed).advance(
        10 * context.effort.budgets.one_off.explaining_rlimit, jobs
    )
    return found if isinstance(found, Plan) else None


def _never_empty(context: Context) -> Routes:
    return {vehicle: route.with_endless_range() for vehicle, route in context.idle.items()}


def _meeting(context: Context, plan: Plan, jobs: Sequence[str]) -> str:
    instance = structs.replace(
        context.instance, jobs=tuple(context.orders[job].job for job in jobs)
    )
    faults = check_plan(instance, context.steps(plan))
    return f" (on the shortest, {faults[0]})" if faults else ""


def _windows(context: Context, jobs: Sequence[str]) -> str:
    def clock(time: int) -> str:
        return moment(time, context.instance.site.timezone, context.start)

    def describe(job: str) -> str:
        tasks = []
        for stop in context.orders[job].stops:
            text = f"{figure(stop.service)} s at {context.network.names[stop.node]}"
            if stop.earliest > context.start:
                text += f" from {clock(stop.earliest)}"
            tasks.append(text + (f" by {clock(stop.latest)}" if stop.latest < NEVER else ""))
        errands = context.job_options[job].errands
        takes = f" takes {figure(errands[0].duration)} s" if errands else ""
        return f"{job}{takes} ({listed(tasks)})"

    home = f" All must be home by {clock(context.horizon)}." if context.horizon < NEVER else ""
    return f"The work: {listed([describe(job) for job in jobs], '; ')}.{home}"


def _ranges(context: Context, jobs: Sequence[str], vehicles: Sequence[int]) -> str:
    agv = max((context.fleet[number] for number in vehicles), key=lambda agv: agv.capacity)
    trips = [
        f"{figure(min(lengths))} m for {job}"
        for job, options in ((job, context.job_options[job]) for job in jobs)
        for depots in [{context.fleet[number].origin for number in options.vehicles}]
        if (lengths := [round_trip(e, d)[1] for e in options.errands for d in depots])
    ]
    return (
        f"{agv.vehicle.id} has {figure(agv.capacity)} m and gains {agv.vehicle.charge_rate:g} m a "
        f"second. Round trips need {listed(trips) or 'more'}."
    )


def _named(jobs: Sequence[str]) -> str:
    return f"Job{'s' * (len(jobs) > 1)} {listed(jobs)}"
