"""The ComSat loop on a neighbourhood of one job, which grows by unsat cores."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.plant.errands import Demand, Errand
from comsat.routing.local_search import Change
from comsat.routing.routes import Route
from comsat.routing.sequencing import Sequencer
from comsat.solver.clause_store import Clause
from comsat.solver.reassignment import Reassignment


class Neighbourhood:
    """The search for one job's place when insertion finds none. Jobs go by their stamps here.

    Z3 proposes who serves what, and a Sequencer orders each vehicle's share or refutes it. A
    refutation, cut down to the few jobs that cause it, is a blocking clause. Every job begins
    pinned to its vehicle; when nothing fits, the unsat core says which pins to release.
    """

    def __init__(
        self,
        current: CurrentRoutes,
        assign: Reassignment,
        routes: Mapping[int, Route],
        demand: Demand,
    ) -> None:
        plant = current.plant
        self._current, self._assign, self._routes = current, assign, routes
        self._clauses, self._effort = plant.clauses, current.effort
        self._stamps = {vehicle: plant.vehicles[vehicle].stamp for vehicle in routes}
        self._sequencers = {
            vehicle: Sequencer(route.without({errand.job for errand in route.movable}))
            for vehicle, route in routes.items()
        }
        self._errands = {self._stamp(e): e for r in routes.values() for e in r.movable}
        self._shares = {
            vehicle: frozenset(self._stamp(errand) for errand in route.movable)
            for vehicle, route in routes.items()
        }
        self._owners = {
            job: vehicle for vehicle, jobs in self._shares.items() for job in sorted(jobs)
        }
        self._job = self._stamp(demand.errands[0])
        self._demands = {self._job: demand}
        self._free: dict[int, list[int]] = {}
        self._distance: dict[int, tuple[int, int]] = {}
        """For each job in the way: how many moves from the new job, and how many others with it."""
        self._scope = assign.new_scope()
        self.growths = 0
        """How many unsat cores have widened the search."""
        self.in_the_way: list[str] = []
        """The jobs in the first core: those that keep each vehicle from taking the new one."""

    def rule_out(self, change: Change) -> None:
        """Block a change that could not be timed. That is no proof, so only for this search."""
        for vehicle, route in change.items():
            share = tuple(map(self._stamp, route.movable))
            if self._job in share:
                self._assign.block(Clause(self._stamps[vehicle], share), self._scope)

    def proposals(self, work_limit: float) -> Iterator[Change]:
        """Verified routes with the new job in them. To ask for the next is to refuse the last."""
        budgets = self._effort.budgets.resolve
        assign, moves = self._assign, budgets.first_moves
        self._release(self._job, 0)
        bound = self._bound(moves)
        while self._effort.within(work_limit):
            pins = {self._pin(job): job for job in self._owners if job not in self._free}
            premises = [assign.premise(stamp) for stamp in self._stamps.values()]
            began = self._effort.stopwatch()
            satisfiable = assign.check([self._scope, *premises, bound, *pins])
            self._effort.record("assign", satisfiable, began)
            self._effort.work += budgets.check_work
            if satisfiable is None:
                return
            if satisfiable:
                if change := self._route(self._assignment()):
                    yield change
                    self.rule_out(change)
                continue
            core = assign.core()
            pinned = [job for pin, job in pins.items() if pin in core]
            pinned.sort(key=lambda job: self._distance.get(job, (self.growths, 9)))
            self.in_the_way = self.in_the_way or [self._errands[job].job for job in pinned]
            if not pinned and bound not in core:
                return
            self.growths += 1
            for job in pinned[: budgets.released_together]:
                self._release(job, self._distance.get(job, (self.growths,))[0] + 1)
            moves *= 1 if pinned else 2
            bound = self._bound(moves)

    def _stamp(self, errand: Errand) -> int:
        record = self._current.plant.jobs[errand.job]
        return record.hurry_stamp if errand.hurry else record.stamp

    def _pin(self, job: int) -> str:
        return self._assign.serves(self._stamps[self._owners[job]], job)

    def _bound(self, moves: int) -> str:
        """A scope in which at most `moves` of the released jobs change vehicles."""
        scope = self._assign.new_scope()
        released = [self._pin(job) for job in self._free if job != self._job]
        self._assign.allow_false(released, moves, scope)
        return scope

    def _demand(self, job: int) -> Demand:
        if job not in self._demands:
            errand = self._errands[job]
            fixed = Demand((errand,), frozenset({self._owners[job]}), exhaustive=False)
            self._demands[job] = self._current.demand(errand.job, on_time=not errand.hurry) or fixed
        return self._demands[job]

    def _release(self, job: int, depth: int) -> None:
        """Let a job go to any vehicle, and block at once those that have no time for it."""
        vehicles = [vehicle for vehicle in self._routes if vehicle in self._demand(job).vehicles]
        for vehicle in vehicles:
            if vehicle != self._owners.get(job):
                clauses = self._clashes(vehicle, job, self._shares[vehicle] | {job})
                self._note(clauses, job, depth)
        self._free[job] = vehicles
        self._assign.require_one_of(
            job, [self._stamps[vehicle] for vehicle in vehicles], self._scope
        )

    def _note(self, clauses: list[Clause], job: int, depth: int) -> None:
        """Block, and note the pins most worth releasing: near, and alone in the way."""
        blockers = {other for clause in clauses for other in clause.jobs if other != job}
        for clause in clauses:
            self._assign.block(clause)
        for other in blockers:
            distance = depth + len(blockers) - 1, len(blockers)
            self._distance[other] = min(self._distance.get(other, distance), distance)

    def _clashes(self, vehicle: int, job: int, share: frozenset[int]) -> list[Clause]:
        """The clauses against a job joining a share: those known, and those the windows prove."""
        stamp, sequencer, demand = (
            self._stamps[vehicle],
            self._sequencers[vehicle],
            self._demand(job),
        )
        clauses = self._clauses.violated(stamp, job, share)
        if alone := [clause for clause in clauses if len(clause.jobs) == 1]:
            return alone
        if sequencer.has_no_time(demand):
            clauses = [Clause(stamp, (job,))]
        else:
            paired = {other for clause in clauses if len(clause.jobs) == 2 for other in clause.jobs}
            clauses += [
                Clause(stamp, (job, other))
                for other in sorted(share - paired - {job})
                if sequencer.has_no_time(demand, self._demand(other))
            ]
        for clause in clauses:
            self._clauses.learn(clause)
        return clauses

    def _assignment(self) -> dict[int, int]:
        """The jobs that the model moves, each with its new vehicle."""
        assign = self._assign
        return {
            job: next(v for v in vehicles if assign.holds(assign.serves(self._stamps[v], job)))
            for job, vehicles in self._free.items()
            if job == self._job or not assign.holds(self._pin(job))
        }

    def _route(self, moved: dict[int, int]) -> Change | None:
        """Routes for an assignment, without its needless moves; or None, having blocked it."""
        moved = self._needed(moved)
        change = {}
        for vehicle in dict.fromkeys(moved.values()):
            newcomers = [job for job, to in moved.items() if to == vehicle]
            route = self._share_route(vehicle, newcomers, self._share(vehicle, moved))
            if route is None:
                return None
            change[vehicle] = route
        gone = {self._errands[job].job for job in moved if job != self._job}
        for vehicle in (self._owners[job] for job in moved if job != self._job):
            change.setdefault(vehicle, self._routes[vehicle].without(gone))
        return change

    def _needed(self, moved: dict[int, int]) -> dict[int, int]:
        """Keep only the chain of moves that makes room for the new job."""
        needed, chain = {}, [self._job]
        for job in chain:
            needed[job] = moved[job]
            chain += [o for o in moved if self._owners.get(o) == moved[job] and o not in chain]
        return needed

    def _share(self, vehicle: int, moved: Mapping[int, int]) -> frozenset[int]:
        kept = (job for job in self._shares[vehicle] if job not in moved)
        return frozenset((*kept, *(job for job, to in moved.items() if to == vehicle)))

    def _share_route(
        self, vehicle: int, newcomers: list[int], share: frozenset[int]
    ) -> Route | None:
        stamp, sequencer, job = self._stamps[vehicle], self._sequencers[vehicle], newcomers[0]
        depth = self._distance.get(job, (-1,))[0] + 1
        if clauses := self._clashes(vehicle, job, share):
            self._note(clauses, job, depth)
            return None
        jobs = [job, *sorted(share - {job})]
        if route := sequencer.route([self._demand(other) for other in jobs]):
            return route
        if not sequencer.refuted:
            self._assign.block(Clause(stamp, tuple(jobs)), self._scope)
            return None
        for spared in jobs[1:]:
            fewer = [other for other in jobs if other != spared]
            if not sequencer.route([self._demand(other) for other in fewer]) and sequencer.refuted:
                jobs = fewer
        self._clauses.learn(clause := Clause(stamp, tuple(jobs)))
        self._note([clause], job, depth)
        return None
