"""Idle improvement: brings late jobs on time and shortens the plan, a short slice at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from random import Random

from comsat.horizon.dispatch.booking import book_best
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.placement import LONGEST_QUEUE, Placer
from comsat.plant.errands import Demand, Errand
from comsat.plant.units import NEVER
from comsat.routing.local_search import Change, reinsert_related, saving, tail_swaps
from comsat.routing.objective import Objective
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal, screen_windows

_SHARE_OF_TAIL_SWAPS = 0.4  # they undo what reinsertion cannot, and are cheap


class Improvement:
    """Runs the slices, each of which tries one late job again or looks for one saving."""

    def __init__(self, current: CurrentRoutes, placer: Placer) -> None:
        self._current, self._placer = current, placer
        self._plant, self._budgets = current.plant, current.effort.budgets.resolve

    def next_due(self) -> int:
        """When the next slice may run."""
        header = self._plant.header
        return header.improve_at if header.improve_slices else NEVER

    def invite(self) -> None:
        """Allow some more slices, as the plan has changed and there may be something to gain."""
        header, budgets = self._plant.header, self._budgets
        slices = min(header.improve_slices + budgets.slices_per_change, budgets.most_slices)
        header.plan_improvement(slices, max(header.now + budgets.slice_pause, header.improve_at))

    def run_slice(self) -> bool:
        """Work for one slice. False if there is nothing to work on."""
        header, current, budgets = self._plant.header, self._current, self._budgets
        rng, began = Random(header.now), current.effort.work
        routes = self._routes_to_work_on(rng)
        movable = [errand for route in routes.values() for errand in route.movable]
        slices = header.improve_slices - 1 if movable else 0
        if movable and self._rescue(routes):
            header.plan_improvement(slices, header.now + budgets.pause_after_rescue)
            return True
        if movable:
            is_hurried = all(errand.hurry for errand in movable)
            work = budgets.hurried_slice_work if is_hurried else budgets.slice_work
            has_saved = self._shorten(routes, rng, work)
            # While jobs are late it keeps looking, as each saving is room for another.
            if is_hurried or not any(self._is_late(errand) for errand in movable):
                slices = max(header.improve_slices - budgets.easy_slice_counts, 0)
                slices //= 1 if has_saved else budgets.giving_up
        pause = max(budgets.slice_pause, (current.effort.work - began) // budgets.idle_work_rate)
        header.plan_improvement(slices, header.now + pause)
        return bool(movable)

    def _is_late(self, errand: Errand) -> bool:
        return errand.hurry and self._plant.jobs[errand.job].has_deadline

    def _routes_to_work_on(self, rng: Random) -> dict[int, Route]:
        """All that can take a job or, of a large fleet, the candidates for one planned job."""
        current, fleet = self._current, range(len(self._plant.fleet))
        if len(fleet) <= self._budgets.shortlist:
            return dict(current.working(fleet))
        busy = current.shortlist.busy_vehicles()
        rng.shuffle(busy)
        busy.sort(key=lambda vehicle: vehicle not in current.prices.distrusted)
        for _, route in current.working(busy):
            for errand in rng.sample(route.movable, len(route.movable)):
                if demand := current.demand(errand.job, on_time=not errand.hurry):
                    return current.candidates(demand)
        return {}

    def _rescue(self, routes: Mapping[int, Route]) -> bool:
        """Try again for the most important late job that could still be on time."""
        plant, current = self._plant, self._current
        late = [
            record
            for route in routes.values()
            for errand in route.movable
            if errand.hurry and (record := plant.jobs[errand.job]).has_deadline
            if record.rescues < self._budgets.rescues
            if plant.now >= record.submitted_at + self._budgets.rescue_pause * 2**record.rescues
        ]
        if not late:
            return False
        job = max(late, key=lambda record: record.job.priority).job.id
        record, reach = plant.jobs[job], current.reach(job)
        record.count_rescues(1)
        if not isinstance(reach, Refusal):
            starts = [(route.agv, route.start) for route in current.candidates_for_deadline(reach)]
            timely = screen_windows(plant.orders[job], reach, starts, current.blocked)
            if isinstance(timely, Refusal):
                record.count_rescues(self._budgets.rescues)
            else:
                self._placer.place_on_time(timely)
        return True

    def _shorten(self, routes: Mapping[int, Route], rng: Random, work: int) -> bool:
        """Look for one saving and book it. False if none was found, or traffic ate it up."""
        for change in self._candidates(routes, rng, work):
            if change and _is_better(routes, change, self._current.objective):
                return book_best(self._current, [change], -self._current.objective.least_saving)
        return False

    def _candidates(
        self, routes: Mapping[int, Route], rng: Random, work: int
    ) -> Iterator[Change | None]:
        effort, begin_by = self._current.effort, self._plant.now + 2 * self._plant.window
        limit = effort.work + work
        demands: Mapping[str, Demand] = self._current.demands(routes)
        seeds = [(v, e) for v, route in routes.items() for e in route.movable]
        rng.shuffle(seeds)
        distrusted = {vehicle for vehicle in routes if self._plant.is_distrusted(vehicle)}
        seeds.sort(key=lambda seed: seed[0] not in distrusted)
        for vehicle, errand in seeds:
            if not effort.within(limit):
                return
            if errand.job not in demands:
                continue
            if rng.random() < _SHARE_OF_TAIL_SWAPS:
                yield from tail_swaps(routes, demands, vehicle, 3)
            else:
                yield reinsert_related(routes, demands, errand, rng.randint(1, 4), rng, begin_by)


def _is_better(routes: Mapping[int, Route], change: Change, objective: Objective) -> bool:
    piles_up = any(
        len(route.errands) > max(len(routes[vehicle].errands), LONGEST_QUEUE)
        for vehicle, route in change.items()
    )
    return not piles_up and objective.least_saving * len(change) < saving(routes, change) < NEVER
