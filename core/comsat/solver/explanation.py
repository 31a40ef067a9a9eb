"""Turns a proof that there is no plan into a few jobs, what binds them, and the numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from comsat.check import check_plan
from comsat.model.messages import Reason
from comsat.model.solution import Binding
from comsat.solver.case import Case, Impossible, Plan, Routes
from comsat.solver.draft import time_quickly
from comsat.solver.loop import Loop
from comsat.solver.route_search import RouteSearch
from comsat.solver.routes import Route
from comsat.solver.screening import round_trip
from comsat.solver.units import NEVER
from comsat.solver.wording import figure, listed, moment

_WORK = 2_000  # for each question asked of the quick search
_RLIMIT = 400_000  # and of Z3
_BOTH = {1: "", 2: "both "}
_BOTTOMLESS = NEVER // 4

_SCREENED: dict[Reason, tuple[Binding, str]] = {
    "no_vehicle": ("fleet", "Add such a vehicle, or correct `eligible`."),
    "unreachable": ("layout", "Add a lane, or check which are one-way."),
    "out_of_range": ("range", "It takes more range, a nearer depot, or two shorter jobs."),
    "window": ("window", "Widen the window, or base a vehicle nearer."),
}


class Explanation(NamedTuple):
    jobs: tuple[str, ...]
    binding: Binding
    text: str


def explain(case: Case, loop: Loop, proof: Impossible) -> Explanation:
    if proof.refusal:
        binding, advice = _SCREENED[proof.refusal.reason]
        text = f"{_named(proof.jobs)} cannot be done: {proof.refusal.detail}. {advice}"
        return Explanation(proof.jobs, binding, text)
    proof = _narrowed(case, loop, proof)
    jobs = tuple(job for job in case.orders if job in proof.jobs)
    opening = f"{_named(jobs)} cannot {_BOTH.get(len(jobs), 'all ')}be done"
    if proof.shown_by == "blocking clauses" and (plan := _plan_without_traffic(case, jobs)):
        text = (
            f"{opening}: there are routes in time, but on any paths the vehicles get in each "
            f"other's way{_meeting(case, plan, jobs)}. {_windows(case, jobs)} Widen a window, or "
            "add a passing place or a second lane."
        )
        return Explanation(jobs, "traffic", text)
    vehicles = sorted({number for job in jobs for number in case.demands[job].vehicles})
    names = listed([case.fleet[number].vehicle.id for number in vehicles])
    who = f"only {names} can take them"
    if isinstance(_quick_routes(case, jobs, _never_empty(case)), dict):
        text = (
            f"{opening}: {who}, with too little range or time to charge. "
            f"{_ranges(case, jobs, vehicles)} {_windows(case, jobs)} Raise the range or the charge "
            "rate, add a vehicle, or widen a window."
        )
        return Explanation(jobs, "range", text)
    if len(jobs) == 1:
        text = f"{opening}: in any order a task is late. {_windows(case, jobs)} Widen a window."
        return Explanation(jobs, "window", text)
    text = (
        f"{opening}: {who}, and however they are shared out and ordered, one is late. "
        f"{_windows(case, jobs)} Add a vehicle, or widen a window."
    )
    return Explanation(jobs, "fleet", text)


def _narrowed(case: Case, loop: Loop, proof: Impossible) -> Impossible:
    """Drop each job without which the rest are soon shown to be impossible still."""
    fewest = 2 if proof.shown_by == "insertion" else 1  # screening has found room for any one
    kept_back = case.effort.seconds_left * 2 / 3

    def narrow(proof: Impossible, ask: Callable[[list[str]], object]) -> Impossible:
        for job in reversed(proof.jobs):
            if (
                job in proof.jobs
                and len(proof.jobs) > fewest
                and case.effort.seconds_left > kept_back
            ):
                verdict = ask([other for other in proof.jobs if other != job])
                proof = verdict if isinstance(verdict, Impossible) else proof
        return proof

    if proof.shown_by == "insertion":
        return narrow(proof, lambda jobs: _quick_routes(case, jobs))
    proof = narrow(proof, lambda jobs: loop.refute(_RLIMIT, jobs))
    if proof.shown_by == "router":
        return proof
    return narrow(proof, lambda jobs: loop.advance(_RLIMIT // 3, jobs, may_overrun=False))


def _quick_routes(
    case: Case, jobs: Sequence[str], idle: Routes | None = None
) -> Routes | Impossible | None:
    return RouteSearch(case, {job: case.demands[job] for job in jobs}, idle).advance(_WORK)


def _plan_without_traffic(case: Case, jobs: Sequence[str]) -> Plan | None:
    if not case.traffic:
        return None
    untimed = copy(case)
    untimed.traffic = False
    routes = _quick_routes(case, jobs)
    if isinstance(routes, Impossible):
        return None
    plan = time_quickly(untimed, routes) if routes else None
    found = plan or Loop(untimed).advance(10 * _RLIMIT, jobs)
    return found if isinstance(found, Plan) else None


def _never_empty(case: Case) -> Routes:
    return {
        vehicle: Route(
            replace(route.agv, capacity=_BOTTOMLESS),
            route.start._replace(charge=_BOTTOMLESS),
            (),
            route.verifier,
        )
        for vehicle, route in case.idle.items()
    }


def _meeting(case: Case, plan: Plan, jobs: Sequence[str]) -> str:
    instance = structs.replace(case.instance, jobs=tuple(case.orders[job].job for job in jobs))
    faults = check_plan(instance, case.steps(plan))
    return f" (on the shortest, {faults[0]})" if faults else ""


def _windows(case: Case, jobs: Sequence[str]) -> str:
    def describe(job: str) -> str:
        tasks = []
        for stop in case.orders[job].stops:
            text = f"{figure(stop.service)} s at {case.network.names[stop.node]}"
            if stop.earliest > case.start:
                text += f" from {moment(stop.earliest)}"
            tasks.append(text + (f" by {moment(stop.latest)}" if stop.latest < NEVER else ""))
        errands = case.demands[job].errands
        takes = f" takes {figure(errands[0].duration)} s" if errands else ""
        return f"{job}{takes} ({listed(tasks)})"

    home = f" All must be home by {moment(case.horizon)}." if case.horizon < NEVER else ""
    return f"The work: {listed([describe(job) for job in jobs], '; ')}.{home}"


def _ranges(case: Case, jobs: Sequence[str], vehicles: Sequence[int]) -> str:
    agv = max((case.fleet[number] for number in vehicles), key=lambda agv: agv.capacity)
    trips = [
        f"{figure(min(lengths))} m for {job}"
        for job, demand in ((job, case.demands[job]) for job in jobs)
        for depots in [{case.fleet[number].depot for number in demand.vehicles}]
        if (lengths := [round_trip(e, d, case.network)[1] for e in demand.errands for d in depots])
    ]
    return (
        f"{agv.vehicle.id} has {figure(agv.capacity)} m and gains {agv.vehicle.charge_rate:g} m a "
        f"second. Round trips need {listed(trips) or 'more'}."
    )


def _named(jobs: Sequence[str]) -> str:
    return f"Job{'s' * (len(jobs) > 1)} {listed(jobs)}"
