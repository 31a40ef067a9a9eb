"""The context of a one-off search: its instance in whole units, and the ways that it can end."""

from __future__ import annotations

from math import gcd
from typing import Literal, NamedTuple

from comsat.model.instance import Instance
from comsat.model.plan import Step
from comsat.plant.effort import Effort
from comsat.plant.errands import Errand, JobOptions
from comsat.plant.homing import Homing
from comsat.plant.jobs import TransportOrder
from comsat.plant.network import network_of
from comsat.plant.places import Places
from comsat.plant.rules import Rules
from comsat.plant.steps import step_of
from comsat.plant.units import down, up
from comsat.plant.vehicles import Agv, Start, fleet_of
from comsat.routing.charging_stops import RoutesVerifier
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal, is_in_time, screen_reach, screen_windows, task_orders
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move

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
        self.network = network_of(Places(instance.site))
        self.fleet = fleet_of(self.network)
        self.start = up(instance.start)
        self.horizon = NEVER
        if instance.horizon is not None:
            self.horizon = max(down(instance.horizon), self.start)
        self.orders: dict[str, TransportOrder] = {}
        self.job_options: dict[str, JobOptions] = {}
        """By job, once screened. One that is not exhaustive may have no errands."""
        verifier = RoutesVerifier(effort, horizon=self.horizon)
        self.idle = {agv.number: _idle_route(agv, self.start, verifier) for agv in self.fleet}
        """Every vehicle's route with no job."""
        self.kinds = _kinds(instance, self.fleet)
        """The fleet in groups whose vehicles could trade whole plans."""
        self.is_like_the_paper = all(
            a.is_depot_bound and a.roads is self.network and a.slots == 1 for a in self.fleet
        )
        """Whether all vehicles are depot-bound, carry one job, and share every lane and one speed.
        Only then does the Router's formula cover the instance."""
        self._rules: Rules | None = None

    @property
    def rules(self) -> Rules:
        if self._rules is None:
            self._rules = Rules(self.network, self.fleet)
        return self._rules

    @property
    def grain(self) -> int:
        """Every plan's length is a multiple of this."""
        return gcd(*[arc.length for arc in self.network.graph.arcs]) or 1

    def without_traffic(self) -> Context:
        """The same screened jobs, for vehicles that may meet."""
        relaxed = Context(self.instance, self.effort, traffic=False)
        relaxed.orders, relaxed.job_options = self.orders, self.job_options
        relaxed.fleet, relaxed.idle, relaxed.kinds = self.fleet, self.idle, self.kinds
        relaxed.network = self.network
        return relaxed

    def may_run_low(self, agv: Agv) -> bool:
        """False if its battery would last from start to horizon at top speed."""
        speeds = [float(arc.length) / float(arc.travel) for arc in agv.roads.graph.arcs]
        return agv.capacity < (self.horizon - self.start) * max(speeds, default=0.0)

    def screen(self) -> Impossible | None:
        """Fill in `job_options`, as far as the time allows and up to a job that nobody can do."""
        jobs = self.instance.jobs
        self.orders = {job.id: TransportOrder.of(job, self.network) for job in jobs}
        # One that is due soon is the likeliest to be impossible, which ends the search.
        job_options = {}
        for order in sorted(self.orders.values(), key=lambda order: order.stops[-1].latest):
            if self.effort.seconds_left <= 0:
                return None
            options = job_options[order.job.id] = self._options_of(order)
            if not options.vehicles:
                return Impossible((order.job.id,), "screening", self._refusal_of(order))
        self.job_options = {job.id: job_options[job.id] for job in jobs}
        return None

    def plan(self, routes: Routes, moves: dict[int, list[Move]]) -> Plan:
        """A plan of these routes and moves, with its length."""
        lengths = [self.network.length_of(move) for own in moves.values() for move in own]
        return Plan(routes, moves, sum(lengths))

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

    def _options_of(self, order: TransportOrder) -> JobOptions:
        """Who can do a job. If task orders were left untried, that is all who are eligible."""
        idle = self.idle
        kinds = [kind for kind in self.kinds if order.job.admits(idle[kind[0]].agv.vehicle)]
        errands, exhaustive = task_orders(order, [idle[kind[0]].network for kind in kinds])
        able = []
        for kind in kinds:
            if not exhaustive or self._has_time_for(idle[kind[0]], errands):
                able += kind
        return JobOptions(tuple(errands), frozenset(able), exhaustive)

    def _has_time_for(self, idle: Route, errands: list[Errand]) -> bool:
        for errand in errands:
            own = errand.on(idle.network)
            if own and is_in_time(own, idle.agv, idle.start, self.horizon):
                return True
        return False

    def _refusal_of(self, order: TransportOrder) -> Refusal | None:
        verdict = screen_reach(order, [(r.homing, r.start) for r in self.idle.values()])
        if isinstance(verdict, JobOptions):
            starts = [(route.agv, route.start) for route in self.idle.values()]
            verdict = screen_windows(order, verdict, starts, horizon=self.horizon)
        return verdict if isinstance(verdict, Refusal) else None


def _idle_route(agv: Agv, time: int, verifier: RoutesVerifier) -> Route:
    start = Start(agv.origin, time, agv.capacity, time)
    return Route(Homing(agv, agv.roads, agv.origin), start, (), verifier)


def _kinds(instance: Instance, fleet: list[Agv]) -> list[list[int]]:
    named = {name for job in instance.jobs for name in job.eligible or ()}
    groups: dict[object, list[int]] = {}
    for agv in fleet:
        names = frozenset(named.intersection((agv.vehicle.id, agv.vehicle.type)))
        places = agv.origin, agv.chargers, agv.rest_places
        battery = agv.capacity, agv.charge_rate, agv.must_fill
        kind = agv.roads, agv.vehicle.body, agv.slots, places, battery, names
        groups.setdefault(kind, []).append(agv.number)
    return list(groups.values())
