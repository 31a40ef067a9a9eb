"""The plain clauses of a re-solve's formula mean what they stand for."""

from collections import Counter
from itertools import combinations, pairwise, product
from random import Random

import pytest

from comsat.plant.effort import Effort
from comsat.solver.links import Link
from comsat.solver.router import Router
from comsat.solver.smt import Formula, Smt, Tally, negated
from comsat.traffic.times import NEVER


def new_formula():
    return Formula(Smt(Effort(), NEVER), "clauses")


@pytest.mark.parametrize(
    ("literals", "can_hold"),
    [
        ([], False),
        (["false"], False),
        (["false", "true"], True),
        (["a"], True),
        (["(not a)"], False),
        (["false", "(not a)"], False),
        (["(not a)", "b"], True),
    ],
)
def test_a_clause_holds_if_one_of_its_literals_does(literals, can_hold):
    formula = new_formula()
    formula.named("b")
    formula.named("a")
    formula.clause(*literals)
    assert formula.check(["a"]) is can_hold


@pytest.mark.parametrize(
    ("fact", "opposite"), [("a", "(not a)"), ("true", "false"), ("(or a b)", "(not (or a b))")]
)
def test_negation_goes_both_ways(fact, opposite):
    assert (negated(fact), negated(opposite)) == (opposite, fact)


def test_a_tally_counts_what_is_added_between_checks():
    formula, literals = new_formula(), []
    tally = Tally(formula, 3)
    for _ in range(4):
        literals.append(formula.variable())
        tally.count(literals[-1])
        for count, most in product(range(len(literals) + 1), range(4)):
            for holding in combinations(literals, count):
                assert formula.check([*holding, tally.at_most(most)]) is (count <= most)


def test_a_vehicle_goes_only_to_the_jobs_that_its_kind_may_do():
    random, seen = Random(1), Counter()
    for _ in range(150):
        kinds = {start: {random.randrange(3)} for start in "ABC"}
        kinds |= {job: set(random.sample(range(3), random.randint(1, 3))) for job in "abc"}
        routes = {start: [start] for start in "ABC"}
        for job in "abc":
            routes[random.choice("ABC")].append(job)
        router = Router(new_formula())
        router.assign.admit_served(kinds, routes)
        links = [router.offer(Link(*ends)) for own in routes.values() for ends in pairwise(own)]
        is_allowed = all(kinds[start] <= kinds[job] for start in routes for job in routes[start])
        assert router.check(links) is is_allowed
        seen[is_allowed] += 1
    assert min(seen[True], seen[False]) > 20


def test_a_check_is_paid_for():
    smt = Smt(Effort(), 1_000_000)
    formula = Formula(smt, "clauses")
    formula.clause(formula.variable(), formula.variable())
    assert formula.check([formula.variable()])
    assert 0 < smt.rlimit < 1_000_000
