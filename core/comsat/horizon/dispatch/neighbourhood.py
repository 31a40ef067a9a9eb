"""The ComSat loop on a neighbourhood of one job, which grows by unsat cores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import dropwhile, pairwise

from comsat.horizon.dispatch.vicinity import Vicinity
from comsat.horizon.planning.resolve import Resolve
from comsat.plant.errands import JobOptions, is_chain
from comsat.plant.network import Network
from comsat.routing.local_search import Change
from comsat.routing.routes import Route
from comsat.routing.sequencing import late_chains, sequence
from comsat.solver.displacements import Core, Displacements
from comsat.solver.links import Link
from comsat.solver.router import Router
from comsat.solver.smt import Formula, Smt, Tally, negated


class Neighbourhood:
    """The search for one job's place when insertion finds none.

    The Router begins with the links of the current plan, each pinned by an assumption. When there
    are no routes, the unsat core says which pins to release, and those jobs get links from other
    places. Arithmetic verifies each chain that Z3 proposes. A refuted one is cut down to the
    shortest part that is impossible, and that is a blocking clause for later searches too.
    """

    def __init__(
        self,
        resolve: Resolve,
        routes: dict[int, Route],
        options: Mapping[str, JobOptions],
        job: str,
    ) -> None:
        self._plant, self._effort = resolve.plant, resolve.effort
        self._clauses = resolve.plant.clauses
        if not resolve.budgets.reuse_clauses:
            self._clauses.clear()
        # A context of its own, as what Z3 has seen before would sway its choices.
        self._smt = smt = Smt(resolve.effort)
        self._near = near = Vicinity(resolve, routes, options, job)
        self._router = router = Router[int](Formula(smt, "clauses"))
        router.assign.admit_served(near.kinds, near.vehicles)
        self._pins = {own: self._offer(before, own) for own, before in near.before.items()}
        self._broken = Tally(router.formula, self._effort.budgets.resolve.links_broken[-1])
        """Counts the links of the plan that are not kept."""
        self._displaced = Displacements(router, near.before)
        self._released: list[int] = []
        self._release(near.job)
        self._proposed: dict[int, list[int]] = {}
        """The chains of the last proposal, by vehicle."""
        self._has_proposed = self._is_at_widest = False
        self.growths = 0
        """How many unsat cores have widened the search."""
        self.in_the_way: list[str] = []
        """The jobs in the first core: those that keep each vehicle from taking the new one."""

    @property
    def is_barren(self) -> bool:
        """Whether the search got to its widest without one proposal, even a refuted one."""
        return self._is_at_widest and not self._has_proposed

    def proposals(self, work_limit: float) -> Iterator[Change]:
        """Verified routes with the new job in them, those that break the fewest links first.

        One that is refused must be ruled out before the next is asked for.
        """
        bounds = self._effort.budgets.resolve.links_broken
        for most in bounds:
            self._is_at_widest = most == bounds[-1]
            while True:
                verdict = self._effort.within(work_limit) and self._check(most)
                if not isinstance(verdict, Core):
                    if not verdict:
                        return
                    if change := self._verified():
                        yield change
                elif verdict.pinned:
                    self._grow(verdict.pinned)
                elif verdict.has_bound:
                    break
                else:
                    self._is_at_widest = True  # no bound and no pin is in the way
                    return

    def rule_out(self, vehicle: int, job: str | None) -> None:
        """Block the last proposal, in which traffic held this vehicle up at this job.

        The blame goes to the first new link from there on, or else the last before. That is no
        proof, so it holds for this search alone.
        """
        near = self._near
        chain = self._proposed.get(vehicle, [])
        new = [(a, b) for a, b in pairwise(chain) if near.before.get(b) != a]
        onward = list(dropwhile(lambda place: near.options[place].job != job, chain[1:]))
        if blamed := [link for link in new if link[1] in onward][:1] or new[-1:]:
            self._router.block(_links(*blamed))
        else:
            self._router.block(link for own in self._proposed.values() for link in _links(own))

    def _check(self, most: int) -> Core[int] | bool:
        """True if some routes break at most so many links, a core if none do, False if unknown."""
        budgets, router, job = self._effort.budgets.resolve, self._router, self._near.job
        if core := self._displaced.core(most, job):
            return core
        bounds = self._broken.at_most(most), self._displaced.at_most(most, job)
        self._effort.work += budgets.check_work
        self._smt.rlimit = budgets.check_rlimit
        found = router.check([*self._pins.values(), *bounds])
        if found is not False:
            return bool(found)
        failed = router.formula.core()
        pinned = {job for job, pin in self._pins.items() if pin in failed}
        return Core(pinned, has_bound=not failed.isdisjoint(bounds))

    def _grow(self, pinned: set[int]) -> None:
        """Release the jobs of a core, in the order of the plan."""
        jobs = [job for job in self._pins if job in pinned]
        for job in jobs:
            self._broken.count(negated(self._pins.pop(job)))
        self.in_the_way = self.in_the_way or [self._near.options[job].job for job in jobs]
        self.growths += 1
        for job in jobs:
            self._release(job)

    def _release(self, job: int) -> None:
        """Let a job follow other places."""
        router = self._router
        for place in self._near.ways_in(job):
            self._offer(place, job)
        router.require_any(router.entering[job])
        self._displaced.release(job)
        self._released.append(job)

    def _offer(self, tail: int, head: int) -> str:
        """Add a link, with the kept clauses that lacked only this one."""
        router = self._router
        literal = router.offer(Link(tail, head))
        for clause in self._clauses.through(tail, head):
            if all(link in router.chosen for link in _links(clause)):
                router.block(_links(clause))
                self._clauses.note_use(clause)
        return literal

    def _verified(self) -> Change | None:
        """The routes of Z3's model; or None, having blocked what is wrong with them."""
        near, router = self._near, self._router
        before = near.before | {
            job: link.tail
            for job in self._released
            for link in [next(router.used(router.entering[job]))]
            if link.tail
        }
        after = {place: job for job, place in before.items()}
        chains = {}
        for start, vehicle in near.vehicles.items():
            chain = chains[vehicle] = [start]
            while chain[-1] in after:
                chain.append(after.pop(chain[-1]))
        if after:
            self._block_circles(after)
            return None
        self._has_proposed = True
        changed = {
            vehicle: chain
            for vehicle, chain in chains.items()
            if len(chain) - 1 != len(near.routes[vehicle].unbegun)
            or any(near.before.get(job) != place for place, job in pairwise(chain))
        }
        routes = {vehicle: self._route(vehicle, chain) for vehicle, chain in changed.items()}
        self._proposed = self._needed(changed)
        change = {vehicle: route for vehicle in self._proposed if (route := routes[vehicle])}
        return change if len(change) == len(self._proposed) else None

    def _needed(self, changed: Mapping[int, list[int]]) -> dict[int, list[int]]:
        """The chain with the new job, and those that trade jobs with it, however indirectly."""
        near = self._near
        jobs = {
            vehicle: {near.options[job].job for job in chain[1:]}.union(
                errand.job for errand in near.routes[vehicle].unbegun
            )
            for vehicle, chain in changed.items()
        }
        needed = [vehicle for vehicle, chain in changed.items() if near.job in chain]
        for vehicle in needed:
            needed += [v for v in changed if v not in needed and jobs[v] & jobs[vehicle]]
        return {vehicle: changed[vehicle] for vehicle in needed}

    def _route(self, vehicle: int, chain: list[int]) -> Route | None:
        """A vehicle's route for a chain; or None, having blocked the parts that are impossible."""
        chained, route = [self._near.options[job] for job in chain[1:]], self._near.routes[vehicle]
        orders = self._plant.orders
        if all(is_chain(orders[options.job]) for options in chained):
            errands = [options.errands[0] for options in chained]
            if parts := list(late_chains(errands, self._quickest_roads)):
                for part in parts:
                    self._learn(chain[1:][part])
                return None
        found = sequence(route.doing(route.errands[: -len(route.unbegun) or None]), chained)
        if isinstance(found, Route):
            return found
        if found.proven and found.jobs:
            self._learn(chain[: found.jobs + 1])
        else:
            self._router.block(_links(chain))
        return None

    def _learn(self, chain: Sequence[int]) -> None:
        if min(chain) > 0:  # each has a stamp
            self._clauses.learn(tuple(chain))
        self._router.block(_links(chain))

    def _block_circles(self, after: dict[int, int]) -> None:
        """Block the jobs that only follow each other, which wide windows allow."""
        while after:
            circle = [next(iter(after))]
            while circle[-1] in after:
                circle.append(after.pop(circle[-1]))
            self._router.block(_links(circle))

    @cached_property
    def _quickest_roads(self) -> list[Network]:
        """The roads of each kind in the fleet, none closed, at the best pace of any vehicle."""
        plant = self._plant
        kinds = dict.fromkeys(agv.nominal_roads for agv in plant.fleet)
        return [roads.at_pace(plant.best_pace) for roads in kinds]


def _links(chain: Iterable[int]) -> Iterator[Link[int]]:
    return (Link(tail, head) for tail, head in pairwise(chain))
