"""The ComSat loop: route, assign, verify capacity, change paths, and block what failed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import groupby

from comsat.plant.errands import Errand, errand_through
from comsat.routing.context import Context, Impossible, Plan, Routes
from comsat.routing.timed_routes import time_quickly
from comsat.solver.blocking_clauses import BlockingClauses
from comsat.solver.capacity_verifier import CapacityVerifier, Refuted
from comsat.solver.exact_router import ExactRouter, NoRoutes
from comsat.solver.itinerary import Itinerary, Trips, places_to_rest, trips_of
from comsat.solver.links import Chain, LinkGraph
from comsat.solver.smt import Smt
from comsat.traffic.times import NEVER


class Loop:
    """The ComSat loop on one instance. What it has learned stays from one call to the next.

    It is complete, given the time: it ends with a plan, or with a proof that there is none.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._budgets = context.effort.budgets.one_off
        self._smt = Smt(context.effort)
        self._patience = self._budgets.first_timing_rlimit
        """The `rlimit` for timing one set of routes. It grows when nothing else is left to try."""
        self._postponed: list[str] = []

    @cached_property
    def _graph(self) -> LinkGraph | None:
        """The links for the Router; None if it does not cover the instance, or that is too big."""
        context, budgets = self._context, self._budgets
        if not context.is_like_the_paper or len(context.orders) > budgets.max_blocks:
            return None
        graph = LinkGraph(context)
        is_small = len(graph.blocks) <= budgets.max_blocks
        return graph if is_small and graph.connect(budgets.max_links) else None

    @cached_property
    def _routing(self) -> tuple[ExactRouter, BlockingClauses] | None:
        if not self._graph:
            return None
        router = ExactRouter(self._context, self._graph, self._smt)
        return router, BlockingClauses(self._context, router)

    def least_length(self) -> int:
        """A length that no plan for all jobs is under."""
        if self._graph:
            return self._graph.surcharges()[0]
        job_options = self._context.job_options.values()
        kinds = {agv.roads for agv in self._context.fleet}
        lengths = [
            min(errand.length for roads in kinds for errand in options.errands_on(roads))
            for options in job_options
            if options.exhaustive
        ]
        slots = max((agv.slots for agv in self._context.fleet), default=1)
        return max([sum(lengths) // slots, *lengths])  # so many jobs can share each metre

    def advance(
        self,
        rlimit: int,
        jobs: Collection[str],
        max_length: int = NEVER,
        *,
        may_overrun: bool = True,
    ) -> Plan | Impossible | None:
        """Search for a plan for just these jobs; None if `rlimit` is spent first.

        `max_length` is only for all of the jobs. With `may_overrun`, routes that are being
        timed get their full patience.
        """
        self._smt.rlimit = rlimit
        if rlimit < self._budgets.least_rlimit or not self._routing:
            return None
        router, clauses = self._routing
        while (chains := self._route(router, clauses, jobs, max_length)) is not None:
            if isinstance(chains, Impossible):
                return chains
            trips = {
                vehicle: _trips_in(chain, self._context.fleet[vehicle].origin)
                for vehicle, chain in chains.items()
            }
            routes = self._routes_of(trips)
            verdict: Plan | Refuted | None = time_quickly(self._context, routes)
            if not isinstance(verdict, Plan) or verdict.length > max_length:
                patience = self._patience if may_overrun else self._smt.rlimit
                verdict = self._verify(routes, trips, max_length, patience)
            if isinstance(verdict, Plan):
                return verdict
            if verdict is None:
                self._postponed.append(clauses.postpone(chains))
            else:
                clauses.learn(chains, verdict, max_length)
        return None

    def refute(self, rlimit: int, jobs: Collection[str]) -> Impossible | None:
        """A proof from the Router and the clauses learned so far, with no routes timed."""
        self._smt.rlimit = rlimit
        found = self._routing and self._route(*self._routing, jobs, NEVER)
        return found if isinstance(found, Impossible) else None

    def time(self, rlimit: int, routes: Routes, max_length: int) -> Plan | None:
        """A plan within the length for routes that the Router did not choose, if one is found."""
        if rlimit < self._budgets.least_rlimit:
            return None
        places = places_to_rest(routes, {}, self._context.rules)
        trips = {vehicle: trips_of(route, places[vehicle]) for vehicle, route in routes.items()}
        verdict = self._verify(routes, trips, max_length, min(rlimit, self._patience))
        if not isinstance(verdict, Plan):
            return None
        ends = ((routes[vehicle].homing, own[-1]) for vehicle, own in verdict.moves.items() if own)
        return (
            verdict if all(end.charge >= homing.margin(end.node) for homing, end in ends) else None
        )

    def _route(
        self, router: ExactRouter, clauses: BlockingClauses, jobs: Collection[str], max_length: int
    ) -> dict[int, Chain] | Impossible | None:
        """The Router's next chains. Postponed ones come up again when there are no others."""
        while True:
            found = router.route(jobs, max_length, [clauses.apply, *self._postponed])
            if not isinstance(found, NoRoutes):
                return found
            if found.assumptions <= {clauses.apply}:
                return Impossible(found.jobs, "blocking clauses" if found.assumptions else "router")
            self._postponed = [name for name in self._postponed if name not in found.assumptions]
            self._patience *= 2

    def _verify(
        self, routes: Routes, trips: Mapping[int, Trips], max_length: int, patience: int
    ) -> Plan | Refuted | None:
        context, smt = self._context, self._smt
        itineraries = [
            Itinerary(route, trips[vehicle], route.agv.first_stand)
            for vehicle, route in routes.items()
            if route.errands or context.rules.standing(vehicle, route.agv.origin)
        ]
        verifier = CapacityVerifier(
            itineraries, context.rules, smt, max_length=max_length, traffic=context.traffic
        )
        owed, smt.rlimit = smt.rlimit - patience, patience
        verdict = verifier.verify(
            min(self._patience // self._budgets.rlimit_per_assertion, self._budgets.max_assertions)
        )
        smt.rlimit += owed
        return context.plan(routes, verdict) if isinstance(verdict, dict) else verdict

    def _routes_of(self, trips: Mapping[int, Trips]) -> Routes:
        """The trips with each job in one errand, for the RoutesVerifier and the local search."""
        routes = {}
        for vehicle, own in trips.items():
            stops = (stop for trip, _ in own for errand in trip for stop in errand.stops)
            jobs = (list(job) for _, job in groupby(stops, lambda stop: stop.job))
            errands = (errand_through(job, self._context.network) for job in jobs)
            routes[vehicle] = self._context.idle[vehicle].doing(tuple(filter(None, errands)))
        return routes


def _trips_in(chain: Chain, depot: int) -> Trips:
    trips: list[list[Errand]] = []
    for link in chain:
        if link.head:
            trips += [[]] if link.kind is not None else []
            trips[-1].append(link.head.errand)
    return [(trip, depot) for trip in trips]
