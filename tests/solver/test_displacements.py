"""The shortcuts for displaced jobs say only what the Router's formula implies."""

from collections import Counter
from itertools import pairwise
from random import Random

from comsat.plant.effort import Effort
from comsat.solver.displacements import Core, Displacements
from comsat.solver.links import Link
from comsat.solver.router import Router
from comsat.solver.smt import Formula, Smt, Tally, negated
from comsat.traffic.times import NEVER


class Plan:
    """Routes, written as places in a row, into which the job `n` is to go."""

    def __init__(self, *routes):
        self.before = {job: place for route in routes for place, job in pairwise(route)}
        self.places = [*"".join(routes), "n"]
        self.router = Router(Formula(Smt(Effort(), NEVER), "clauses"))
        self.router.assign.admit(self.places, [0])
        self.kept = {job: self.router.offer(Link(place, job)) for job, place in self.before.items()}
        self.pinned = set(self.before)
        self.broken = Tally(self.router.formula, len(self.kept))
        for pin in self.kept.values():
            self.broken.count(negated(pin))
        self.displaced = Displacements(self.router, self.before)

    def release(self, job, places):
        links = [Link(place, job) for place in places if place not in (job, self.before.get(job))]
        for link in links:
            self.router.offer(link)
        self.router.require_any(self.router.entering[job])
        self.pinned.discard(job)
        self.displaced.release(job)
        return links

    def has_routes(self, pinned, most, *assumptions):
        bound = self.broken.at_most(most)
        return self.router.check([*(self.kept[job] for job in sorted(pinned)), bound, *assumptions])


def test_a_core_names_the_pins_on_the_paths_and_the_bound_that_cuts_them_short():
    plan = Plan("Aab", "Bcd", "Ce")
    plan.release("n", "AB")
    assert plan.displaced.core(2, "n") == Core({"a", "c"}, has_bound=False)
    plan.release("a", "c")
    plan.release("c", "")
    assert plan.displaced.core(1, "n") == Core(set(), has_bound=True)
    assert plan.displaced.core(2, "n") == Core({"d"}, has_bound=False)
    to_the_end = plan.release("d", "e")
    assert plan.displaced.core(2, "n") is None
    plan.router.block(to_the_end)
    assert plan.displaced.core(2, "n") == Core(set(), has_bound=False)


def test_the_shortcuts_agree_with_the_plain_formula():
    random, seen = Random(1), Counter()
    for _ in range(25):
        plan = Plan("Aabcd", "Befgh", "Cijkl")
        for job in ["n", *random.sample(sorted(plan.before), 9)]:
            links = plan.release(job, random.sample(plan.places, 2))
            if links and random.random() < 0.3:
                plan.router.block(links[:1])
            most = random.randrange(4)
            is_possible = plan.has_routes(plan.pinned, most)
            short_path = plan.displaced.at_most(most, "n")
            assert plan.has_routes(plan.pinned, most, short_path) == is_possible
            core = plan.displaced.core(most, "n")
            assert (core is None) == is_possible
            if core:
                assert core.pinned <= plan.pinned
                assert not plan.has_routes(core.pinned, most if core.has_bound else len(plan.kept))
            seen[core and (bool(core.pinned), core.has_bound)] += 1
    assert len(seen) == 5
