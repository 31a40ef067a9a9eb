"""The phase that improves the plan: it brings late jobs on time and shortens routes, in slices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from random import Random

from comsat.horizon.dispatch.placement import LONGEST_QUEUE, place_on_time
from comsat.horizon.planning.booking import book_best
from comsat.horizon.planning.options import PlannedOptions, candidates, reach, timely
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.account import Account
from comsat.horizon.state.hold_ups import COMMON
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.model.statistics import Rung
from comsat.plant.errands import JobOptions
from comsat.routing.local_search import Change, reinsert_related, saving, tail_swaps
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal
from comsat.traffic.times import NEVER

_SHARE_OF_TAIL_SWAPS = 0.4  # they undo what reinsertion cannot, and are cheap
_SWAP_PARTNERS = 3  # the most promising; a slice has no time to verify more
_MOST_REINSERTED = 4  # jobs at once: enough to reorder one vehicle's queue


def next_slice(plant: PlantState) -> int:
    """When the next slice may run."""
    return plant.header.improve_at if plant.header.improve_slices else NEVER


def improve(resolve: Resolve, *, is_idle: bool) -> Account:
    """Work for a slice if one is due and the step `is_idle`. A change to the plan earns more."""
    plant, header, budgets = resolve.plant, resolve.plant.header, resolve.budgets
    if is_idle and next_slice(plant) <= plant.now:
        return _run_slice(resolve)
    if not is_idle and plant.news.tracks:
        slices = min(header.improve_slices + budgets.slices_per_change, budgets.most_slices)
        header.plan_improvement(slices, max(plant.now + budgets.slice_pause, header.improve_at))
    return Account()


def _run_slice(resolve: Resolve) -> Account:
    """Try one late job again, or look for one saving."""
    plant, header, budgets = resolve.plant, resolve.plant.header, resolve.budgets
    rng, began = Random(header.now + budgets.seed), resolve.effort.work
    routes = _routes_to_work_on(resolve, rng)
    movable = [errand for route in routes.values() for errand in route.movable]
    if not movable:
        header.plan_improvement(0, header.now + budgets.slice_pause)
        return Account()
    late = [plant.jobs[e.job] for e in movable if e.no_deadline and plant.jobs[e.job].has_deadline]
    if header.is_overloaded:  # no saving would be enough to bring those on time
        late = []
    if record := _job_to_rescue(resolve, late):
        # The pause ignores the work done, so kept clauses change nothing that follows a failure.
        header.plan_improvement(header.improve_slices - 1, header.now + budgets.slice_pause)
        rung = _rescue(resolve, record)
        return Account(["improve"], Counter([rung] if rung else []))
    has_no_deadline = all(errand.no_deadline for errand in movable)
    work = budgets.easy_slice_work if has_no_deadline else budgets.slice_work
    has_saved, slices = _shorten(resolve, routes, rng, work), header.improve_slices - 1
    # While jobs are late it keeps looking, as each saving is room for another.
    if has_no_deadline or not late:
        slices = max(header.improve_slices - budgets.easy_slice_counts, 0)
        slices //= 1 if has_saved else budgets.giving_up
    pause = max(budgets.slice_pause, (resolve.effort.work - began) // budgets.idle_work_rate)
    header.plan_improvement(slices, header.now + pause)
    return Account(["improve"])


def _routes_to_work_on(resolve: Resolve, rng: Random) -> dict[int, Route]:
    """All that can take a job or, of a large fleet, the candidates for one planned job."""
    fleet = range(len(resolve.plant.fleet))
    if len(fleet) <= resolve.budgets.shortlist:
        return dict(resolve.working(fleet))
    routes = resolve.routes()
    busy = dict(resolve.working(v for v in fleet if (route := routes[v]) and route.movable))
    if not busy:
        return {}
    vehicle = rng.choice([v for v in busy if v in resolve.prices.distrusted] or list(busy))
    errand = rng.choice(busy[vehicle].movable)
    job = resolve.plant.jobs[errand.job].job
    eligible = (agv.number for agv in resolve.plant.fleet if job.admits(agv.vehicle))
    able = frozenset(fleet if job.admits_all else eligible)
    return candidates(resolve, JobOptions((errand,), able, exhaustive=False))


def _job_to_rescue(resolve: Resolve, late: list[JobRecord]) -> JobRecord | None:
    """The most important late job that is due for another try."""
    budgets, now = resolve.budgets, resolve.plant.now
    due = (
        record
        for record in late
        if record.rescues < budgets.rescues
        and now >= record.late_since + budgets.rescue_pause * 2**record.rescues
    )
    return max(due, key=lambda record: record.job.priority, default=None)


def _rescue(resolve: Resolve, record: JobRecord) -> Rung | None:
    record.count_rescues(1)
    # It is not promised again with so little to spare that it would be at risk.
    margin = resolve.plant.delay_on_the_way(record.job.id, COMMON)
    resolve.plant.allow_for(record.job.id, record.allowances, margin)
    within_reach = reach(resolve.plant, record.job.id, resolve.plant.blocked)
    if isinstance(within_reach, Refusal):
        return None
    if options := timely(resolve, within_reach):
        return place_on_time(resolve, options, displace=False).rung
    record.count_rescues(resolve.budgets.rescues)
    return None


def _shorten(resolve: Resolve, routes: dict[int, Route], rng: Random, work: int) -> bool:
    """Look for one saving and book it. False if none was found, or traffic ate it up."""
    least = resolve.plant.objective.least_saving
    for change in _changes(resolve, routes, rng, work):
        if (
            change
            and least * len(change) < saving(routes, change) < NEVER
            and not any(
                len(route.parts) > max(len(routes[vehicle].parts), LONGEST_QUEUE * route.agv.slots)
                for vehicle, route in change.items()
            )
        ):
            return book_best(resolve, [change], -least)
    return False


def _changes(
    resolve: Resolve, routes: dict[int, Route], rng: Random, work: int
) -> Iterator[Change | None]:
    plant, limit = resolve.plant, resolve.effort.work + work
    options, begin_by = PlannedOptions(plant, routes), plant.now + 2 * plant.window
    seeds = [(vehicle, errand) for vehicle, route in routes.items() for errand in route.movable]
    rng.shuffle(seeds)
    if distrusted := resolve.prices.distrusted:
        seeds.sort(key=lambda seed: seed[0] not in distrusted)
    for vehicle, errand in seeds:
        if not resolve.effort.within(limit):
            return
        if rng.random() < _SHARE_OF_TAIL_SWAPS:
            yield from tail_swaps(routes, options, vehicle, _SWAP_PARTNERS)
        else:
            count = rng.randint(1, _MOST_REINSERTED)
            yield reinsert_related(routes, options, errand, count, rng, begin_by)
