"""The context of a one-off search: its instance in whole units, and the ways that it can end."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from math import gcd
from typing import Literal, NamedTuple

from comsat.model.instance import Instance
from comsat.model.plan import Step
from comsat.plant.effort import Effort
from comsat.plant.errands import Demand, Errand
from comsat.plant.homing import Homing
from comsat.plant.jobs import TransportOrder
from comsat.plant.moves import Move, step_of
from comsat.plant.network import Network
from comsat.plant.units import NEVER, down, up
from comsat.plant.vehicles import Agv, Start, fleet_of
from comsat.routing.charging_stops import RoutesVerifier
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal, is_in_time, screen_reach, screen_windows, task_orders
from comsat.traffic.rules import Rules

Routes = dict[int, Route]
"""By vehicle."""


class Plan(NamedTuple):
    """The whole fleet's routes, the moves that carry them out, and their total length."""

    routes: Routes
    moves: dict[int, list[Move]]
    length: int


class Impossible(NamedTuple):
    """A proof that these jobs have no plan, even with no others.

    `shown_by` names the search that found it. Only screening gives a `refusal`.
    """

    jobs: tuple[str, ...]
    shown_by: Literal["screening", "insertion", "router", "blocking clauses"]
    refusal: Refusal | None = None


class Context:
    """One instance with all that is derived from it, shared by the searches that work on it.

    Without `traffic`, vehicles may meet: the paper's C-ComSat.
    """

    def __init__(self, instance: Instance, effort: Effort, *, traffic: bool = True) -> None:
        self.instance = instance
        self.effort = effort
        self.traffic = traffic
        self.network = Network(instance.site)
        self.fleet = fleet_of(self.network)
        self.start = up(instance.start)
        self.horizon = NEVER
        if instance.horizon is not None:
            self.horizon = max(down(instance.horizon), self.start)
        self.orders: dict[str, TransportOrder] = {}
        self.demands: dict[str, Demand] = {}
        """By job, once screened. One that is not exhaustive may have no errands."""

    @cached_property
    def idle(self) -> Routes:
        """Every vehicle's route with no job."""
        verifier = RoutesVerifier(self.effort, horizon=self.horizon)
        return {
            agv.number: Route(
                Homing(agv, agv.roads, agv.origin),
                Start(agv.origin, self.start, agv.capacity, self.start),
                (),
                verifier,
            )
            for agv in self.fleet
        }

    @cached_property
    def is_like_the_paper(self) -> bool:
        """Whether all vehicles are depot-bound and share every lane and one speed.

        Only then does the Router's formula cover the instance.
        """
        return all(agv.is_depot_bound and agv.roads is self.network for agv in self.fleet)

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.network)

    @cached_property
    def kinds(self) -> list[list[int]]:
        """The fleet in groups whose vehicles could trade whole plans."""
        named = {name for job in self.instance.jobs for name in job.eligible or ()}
        groups = defaultdict(list)
        for agv in self.fleet:
            vehicle = agv.vehicle
            names = (name if name in named else None for name in (vehicle.id, vehicle.type))
            groups[
                agv.origin,
                agv.roads,
                agv.chargers,
                agv.rest_places,
                agv.capacity,
                vehicle.charge_rate,
                *names,
            ].append(agv.number)
        return list(groups.values())

    @cached_property
    def grain(self) -> int:
        """Every plan's length is a multiple of this."""
        return gcd(*(arc.length for out in self.network.arcs for arc in out.values())) or 1

    def may_run_low(self, agv: Agv) -> bool:
        """False if its battery would last from start to horizon at top speed."""
        return agv.capacity < (self.horizon - self.start) * self._top_speed

    def screen(self) -> Impossible | None:
        """Fill in `demands`, as far as the time allows and up to a job that nobody can do."""
        jobs = self.instance.jobs
        self.orders = {job.id: TransportOrder.of(job, self.network) for job in jobs}
        # One that is due soon is the likeliest to be impossible, which ends the search.
        demands = {}
        for order in sorted(self.orders.values(), key=lambda order: order.stops[-1].latest):
            if self.effort.seconds_left <= 0:
                return None
            demand = demands[order.job.id] = self._demand_of(order)
            if not demand.vehicles:
                return Impossible((order.job.id,), "screening", self._refusal_of(order))
        self.demands = {job.id: demands[job.id] for job in jobs}
        return None

    def plan(self, routes: Routes, moves: dict[int, list[Move]]) -> Plan:
        """A plan of these routes and moves, with its length."""
        arcs = self.network.arcs
        driven = (move for own in moves.values() for move in own if move.origin != move.node)
        return Plan(routes, moves, sum(arcs[move.origin][move.node].length for move in driven))

    def steps(self, plan: Plan) -> dict[str, list[Step]]:
        """A plan in the public form."""
        jobs = {job.id: job for job in self.instance.jobs}
        return {
            agv.vehicle.id: [
                step_of(move, seq, agv, jobs[move.stop.job] if move.stop else None)
                for seq, move in enumerate(plan.moves.get(agv.number, ()), 1)
            ]
            for agv in self.fleet
        }

    @cached_property
    def _top_speed(self) -> float:
        kinds = {agv.roads for agv in self.fleet}
        arcs = (arc for roads in kinds for out in roads.arcs for arc in out.values())
        return max((arc.length / arc.travel for arc in arcs), default=0)

    def _demand_of(self, order: TransportOrder) -> Demand:
        """Who can do a job. If task orders were left untried, that is all who are eligible."""
        idle = self.idle
        kinds = [kind for kind in self.kinds if order.job.admits(idle[kind[0]].agv.vehicle)]
        errands, exhaustive = task_orders(order, [idle[kind[0]].network for kind in kinds])
        able = []
        for kind in kinds:
            if not exhaustive or self._has_time_for(idle[kind[0]], errands):
                able += kind
        return Demand(tuple(errands), frozenset(able), exhaustive)

    def _has_time_for(self, idle: Route, errands: list[Errand]) -> bool:
        for errand in errands:
            own = errand.on(idle.network)
            if own and is_in_time(own, idle.agv, idle.start, self.horizon):
                return True
        return False

    def _refusal_of(self, order: TransportOrder) -> Refusal | None:
        verdict = screen_reach(order, [(r.homing, r.start) for r in self.idle.values()])
        if isinstance(verdict, Demand):
            starts = ((route.agv, route.start) for route in self.idle.values())
            verdict = screen_windows(order, verdict, starts, horizon=self.horizon)
        return verdict if isinstance(verdict, Refusal) else None
