"""A one-off instance as the solver sees it, and the ways in which a search of it can end."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from math import gcd
from typing import Literal, NamedTuple

from comsat.model.instance import Instance
from comsat.model.plan import Step
from comsat.solver.effort import Effort
from comsat.solver.errands import Demand, errands_of
from comsat.solver.network import Network
from comsat.solver.problem import Agv, Move, Order, Start, fleet_of, step_of
from comsat.solver.routes import Route
from comsat.solver.routes_verifier import RoutesVerifier
from comsat.solver.screening import Refusal, is_in_time, screen_reach, screen_windows
from comsat.solver.units import NEVER, down, up

Routes = dict[int, Route]
"""By vehicle."""


class Plan(NamedTuple):
    """The whole fleet's routes, and the moves that carry them out."""

    routes: Routes
    moves: dict[int, list[Move]]
    length: int


class Impossible(NamedTuple):
    """These jobs have no plan, even with no others. Only screening gives a `refusal`."""

    jobs: tuple[str, ...]
    shown_by: Literal["screening", "insertion", "router", "blocking clauses"]
    refusal: Refusal | None = None


class Case:
    """Without `traffic`, vehicles may meet: the paper's C-ComSat."""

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
        self.orders: dict[str, Order] = {}
        self.demands: dict[str, Demand] = {}
        """By job, once screened. One that is not exhaustive may have no errands."""

    @cached_property
    def idle(self) -> Routes:
        verifier = RoutesVerifier(self.network, self.effort, horizon=self.horizon)
        return {
            agv.number: Route(
                agv, Start(agv.depot, self.start, agv.capacity, self.start), (), verifier
            )
            for agv in self.fleet
        }

    @cached_property
    def kinds(self) -> list[list[int]]:
        """The fleet in groups whose vehicles could trade whole plans."""
        named = {name for job in self.instance.jobs for name in job.eligible or ()}
        groups = defaultdict(list)
        for agv in self.fleet:
            vehicle = agv.vehicle
            names = (name if name in named else None for name in (vehicle.id, vehicle.type))
            groups[agv.depot, agv.capacity, vehicle.charge_rate, *names].append(agv.number)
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
        for job in self.instance.jobs:
            if self.effort.seconds_left <= 0:
                break
            order = self.orders[job.id] = Order.of(job, self.network)
            demand = self._demand_of(order)
            if not demand.vehicles:
                return Impossible((job.id,), "screening", self._refusal_of(order))
            self.demands[job.id] = demand
        return None

    def plan(self, routes: Routes, moves: dict[int, list[Move]]) -> Plan:
        arcs = self.network.arcs
        driven = (move for own in moves.values() for move in own if move.origin != move.node)
        return Plan(routes, moves, sum(arcs[move.origin][move.node].length for move in driven))

    def steps(self, plan: Plan) -> dict[str, list[Step]]:
        return {
            agv.vehicle.id: [
                step_of(move, seq, agv, self.network)
                for seq, move in enumerate(plan.moves.get(agv.number, ()), 1)
            ]
            for agv in self.fleet
        }

    @cached_property
    def _top_speed(self) -> float:
        arcs = (arc for out in self.network.arcs for arc in out.values())
        return max((arc.length / arc.travel for arc in arcs), default=0)

    def _demand_of(self, order: Order) -> Demand:
        """A job with task orders left untried is kept from no vehicle that is eligible."""
        errands, exhaustive = errands_of(order, self.network)
        able = []
        for kind in self.kinds:
            agv, start = self.fleet[kind[0]], self.idle[kind[0]].start
            in_time = (is_in_time(e, agv, start, self.network, self.horizon) for e in errands)
            if order.job.admits(agv.vehicle) and (not exhaustive or any(in_time)):
                able += kind
        return Demand(tuple(errands), frozenset(able), exhaustive)

    def _refusal_of(self, order: Order) -> Refusal | None:
        verdict = screen_reach(order, self.fleet, self.network)
        if isinstance(verdict, Demand):
            starts = ((route.agv, route.start) for route in self.idle.values())
            verdict = screen_windows(order, verdict, starts, self.network, self.horizon)
        return verdict if isinstance(verdict, Refusal) else None
