"""Backjumping skips no routes: the search agrees with trying every assignment and order."""

from collections import Counter
from itertools import permutations, product
from random import Random

import pytest

from comsat.model.instance import Instance
from comsat.offline.route_search import RouteSearch
from comsat.plant.effort import Effort
from comsat.routing.context import Context, Impossible
from tests.support.instances import job, site, vehicle


def specialists(seed):
    """A full fleet in which few may do each job, so that a failure has few jobs to blame."""
    random = Random(seed)
    reach = random.choice([10, 14, 100])
    fleet = [
        vehicle(f"v{number}", random.choice("ad"), reach, 2, type=kind)
        for number, kind in enumerate("xxyz")
    ]
    jobs = []
    for number in range(random.randint(6, 8)):
        opens = random.randint(3, 12)
        timed = random.choice("abcde"), opens, opens + random.randint(0, 5), random.randint(1, 4)
        tasks = [timed, random.choice("abcde")][: random.randint(1, 2)]
        by = " ".join(random.sample("xyz", random.choice([1, 2, 2])))
        jobs.append(job(f"j{number}", *tasks, by=by, any_order=random.random() < 0.3))
    return Instance(site(["a-b-c-d", "b-e"], fleet, hubs="a d"), tuple(jobs), 30)


def has_routes(context, jobs):
    """Whether some way to share out the jobs and to order them keeps windows and range."""
    shares = {frozenset()}
    for number, idle in context.idle.items():
        own = {frozenset()}
        able = [name for name in jobs if number in context.job_options[name].vehicles]
        for size in range(1, len(able) + 1):
            orders = (o for o in permutations(able, size) if frozenset(o[:-1]) in own)
            own |= {frozenset(order) for order in orders if can_do(context, idle, order)}
        shares = {done | more for done in shares for more in own}
    return frozenset(jobs) in shares


def can_do(context, idle, order):
    ways = product(*(context.job_options[name].errands for name in order))
    return any(idle.doing(errands).tour for errands in ways)


@pytest.mark.parametrize("first_seed", [0, 40])
def test_routes_and_proofs_agree_with_brute_force(first_seed):
    seen = Counter()
    for seed in range(first_seed, first_seed + 40):
        context = Context(specialists(seed), Effort())
        if context.screen():
            continue
        found = RouteSearch(context, context.job_options).advance(10**7)
        if isinstance(found, Impossible):
            assert not has_routes(context, found.jobs), seed
            seen["proof"] += 1
        else:
            served = [errand.job for route in found.values() for errand in route.errands]
            assert sorted(served) == sorted(context.job_options), seed
            assert all(route.tour for route in found.values()), seed
            seen["routes"] += 1
    assert min(seen["proof"], seen["routes"]) >= 8
