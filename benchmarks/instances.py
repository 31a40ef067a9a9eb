"""ComSat beside MonoMod and a CP-SAT baseline, on generated instances or a folder of them.

python -m benchmarks.instances [FOLDER] [--time-limit 10] [--improve 2] [--monomod-every 7]
    [--seeds 1 4]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from statistics import mean, median

from benchmarks.cpsat import solve_with_cpsat
from comsat.model.errors import InvalidInputError
from comsat.model.instance import Instance
from comsat.model.solution import Solution
from comsat.offline.solve import solve
from comsat_adapters.formats import load_instance
from comsat_adapters.generate import generate_instance
from comsat_daemon.runtime.garbage import collect_seldom

SIZES = ((15, 3, 5), (25, 4, 7), (35, 6, 8), (35, 9, 12), (35, 11, 15))  # nodes, vehicles, jobs
EDGE_REDUCTIONS = (0, 25, 50)
HORIZONS = (30, 60, 150)

Results = dict[str, Solution]
"""By instance. One that a solver does not take is left out."""


def generated(seeds: range) -> Iterator[tuple[str, Instance]]:
    for size, reduction, horizon, seed in product(SIZES, EDGE_REDUCTIONS, HORIZONS, seeds):
        instance = generate_instance(*size, reduction, horizon, seed)
        yield instance.site.id, instance


def read(folder: Path) -> Iterator[tuple[str, Instance]]:
    for path in sorted(folder.glob("*.json")):
        try:
            yield path.stem, load_instance(path)
        except InvalidInputError as error:
            print(f"skipped {error}", file=sys.stderr)


def run(
    name: str, solver: Callable[[Instance], Solution], instances: dict[str, Instance]
) -> Results:
    print(f"{name} on {len(instances)} instances", file=sys.stderr)
    results = {}
    for key, instance in instances.items():
        try:
            results[key] = solver(instance)
        except InvalidInputError as error:
            print(f"{name} skipped {key}: {error}", file=sys.stderr)
    return results


def row(name: str, results: Results, ours: Results) -> str:
    """The last two cells compare with ComSat on the same instances."""
    if not results:
        return f"| {name} | 0 |{' |' * 8}"
    seconds = [solution.solve_seconds for solution in results.values()]
    counts = Counter(solution.status for solution in results.values())
    ratios = [
        solution.solve_seconds / ours[key].solve_seconds
        for key, solution in results.items()
        if ours[key].status == "feasible"
    ]
    cells = (
        *(name, len(results), counts["feasible"], counts["infeasible"], counts["unknown"]),
        *(f"{median(seconds) * 1000:,.1f} ms", f"{max(seconds):.2f} s", f"{sum(seconds):.2f} s"),
        f"{sum(seconds) / sum(ours[key].solve_seconds for key in results):,.1f}",
        f"{median(ratios):,.1f}" if ratios else "",
    )
    return f"| {' | '.join(map(str, cells))} |"


def quality(firsts: Results, bests: Results, seconds: float) -> str:
    plans = [
        (firsts[key].distance or 0, best.distance, best.lower_bound or 0)
        for key, best in bests.items()
        if best.distance
    ]
    saved = mean(1 - best / first for first, best, _ in plans)
    gap = mean(1 - bound / best for _, best, bound in plans)
    return (
        f"In up to {seconds:g} s each, {sum(best.optimal for best in bests.values())} of "
        f"{len(bests)} plans are proven shortest. On average they are {saved:.1%} shorter than "
        f"the first plan, and the lower bound is {gap:.2%} below them."
    )


def disagreements(results: dict[str, Results]) -> Iterator[str]:
    for key in results["ComSat"]:
        verdicts = {name: own[key].status for name, own in results.items() if key in own}
        if {"feasible", "infeasible"} <= set(verdicts.values()):
            yield f"The solvers disagree on {key}: {verdicts}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="instances in the authors' JSON")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for a first answer")
    parser.add_argument("--improve", type=float, default=2, help="seconds to shorten; 0 skips it")
    parser.add_argument("--monomod-every", type=int, default=7, help="it takes every nth instance")
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 4), help="the first and the last")
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1)
    instances = dict(read(options.folder) if options.folder else generated(seeds))
    if not instances:
        parser.error(f"{options.folder} has no instances (*.json)")

    collect_seldom()
    limit, sample = options.time_limit, dict(list(instances.items())[:: options.monomod_every])
    ours = run("ComSat", lambda each: solve(each, time_limit=limit, first=True), instances)
    results = {
        "ComSat": ours,
        "CP-SAT": run("CP-SAT", lambda each: solve_with_cpsat(each, limit), instances),
        "MonoMod": run(
            "MonoMod",
            lambda each: solve(each, time_limit=limit, first=True, engine="monolithic"),
            sample,
        ),
    }
    print(
        "| First answer | Instances | Feasible | Infeasible | Unknown | Median | Slowest | Total "
        f"| Total / ComSat's | Median ratio, feasible |\n|---|{'--:|' * 9}"
    )
    print(*(row(name, own, ours) for name, own in results.items()), sep="\n", flush=True)
    feasible = {key: instances[key] for key, solution in ours.items() if solution.distance}
    if options.improve and feasible:
        bests = run("Shortening", lambda each: solve(each, time_limit=options.improve), feasible)
        print(f"\n{quality(ours, bests, options.improve)}")
    faults = list(disagreements(results))
    print(*faults, sep="\n", end="\n" * bool(faults))
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
