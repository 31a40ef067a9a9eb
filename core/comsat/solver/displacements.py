"""Displacements: whether a plan has room for one more job, which Z3 alone is slow to see."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Generic, NamedTuple

from comsat.solver.links import Link, Place
from comsat.solver.router import Router
from comsat.solver.smt import negated


class Core(NamedTuple, Generic[Place]):
    """Why there are no routes: these jobs are pinned, or too few links may break, or both."""

    pinned: set[Place]
    has_bound: bool


class Displacements(Generic[Place]):
    """Follows the augmenting path along which a new job enters a plan.

    An insertion starts an ejection chain: each job displaces the next, until one ends a route.
    The Router's formula implies this, but Z3 would find it out by trying every path, as in a
    pigeonhole problem. With a literal for each job and length it has to try each job only once,
    and with no path at all it need not be asked.

    `before` is the plan: the place that each job follows. A job is pinned until it is released.
    """

    def __init__(self, router: Router[Place], before: Mapping[Place, Place]) -> None:
        self._router = router
        self._before = before
        self._after: dict[Place | None, Place] = {place: job for job, place in before.items()}
        self._literals: defaultdict[Place, dict[int, str]] = defaultdict(dict)
        self._released: set[Place] = set()

    def at_most(self, count: int, job: Place) -> str:
        """The literal that a job takes a new place, and its path displaces at most `count` more."""
        if count < 0:
            return "false"
        literals, formula = self._literals[job], self._router.formula
        if count not in literals:
            literals[count] = formula.variable()
            if job in self._before:
                kept = self._router.chosen[Link(self._before[job], job)]
                formula.clause(negated(literals[count]), negated(kept))
            if job in self._released:
                self._follow(job, count)
        return literals[count]

    def core(self, count: int, job: Place) -> Core[Place] | None:
        """Why no path from a job displaces at most `count` more; None if there is such a path."""
        router, jobs, seen = self._router, {job}, set[Place]()
        for _ in range(count + 1):
            seen |= jobs
            links = (link for displaced in jobs for link in router.entering[displaced])
            places = {link.tail for link in links if link not in router.barred}
            if places - self._after.keys():
                return None
            jobs = {self._after[place] for place in places} - seen
        return Core(seen - self._released, has_bound=bool(jobs))

    def release(self, job: Place) -> None:
        """Follow the paths on from a job, once it has been offered all of its links."""
        self._released.add(job)
        for count in list(self._literals[job]):
            self._follow(job, count)

    def _follow(self, job: Place, count: int) -> None:
        router, no_path = self._router, negated(self._literals[job][count])
        links = [link for link in router.entering[job] if link.tail != self._before.get(job)]
        onward = {
            router.chosen[link]: self.at_most(count - 1, self._after[link.tail])
            for link in links
            if link.tail in self._after
        }
        for used, rest in onward.items():
            router.formula.clause(no_path, negated(used), rest)
        ends = (router.chosen[link] for link in links if link.tail not in self._after)
        router.formula.clause(no_path, *onward.values(), *ends)
