"""Uses idle time, a short slice at a time, to bring late jobs on time and to shorten the plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from random import Random

from comsat.horizon.booking import book
from comsat.horizon.ladder import LONGEST_QUEUE, Ladder
from comsat.horizon.routing import Routing
from comsat.solver.errands import Demand
from comsat.solver.local_search import Change, reinsert_related, saving, tail_swaps
from comsat.solver.routes import Route
from comsat.solver.screening import Refusal, screen_windows
from comsat.solver.units import NEVER

_SLICE_WORK = 1_500
_SLICES_PER_CHANGE = 6
_MOST_SLICES = 120
_PAUSE = 250
_RESCUES = 3  # attempts for one late job, each after a longer wait
_RESCUE_PAUSE = 15_000
_WORTH_A_CHANGE = 2_000  # millimetres saved for each vehicle whose plan changes


class Improvement:
    def __init__(self, routing: Routing, ladder: Ladder) -> None:
        self._routing, self._ladder = routing, ladder
        self._plant = routing.plant

    def next_due(self) -> int:
        header = self._plant.header
        return header.improve_at if header.improve_slices else NEVER

    def invite(self) -> None:
        """The plan has changed, so there may be something to gain."""
        header = self._plant.header
        header.improve_slices = min(header.improve_slices + _SLICES_PER_CHANGE, _MOST_SLICES)
        header.improve_at = header.now + _PAUSE

    def run_slice(self) -> bool:
        """False if there is nothing to work on."""
        header, routes = self._plant.header, self._routing.working
        header.improve_slices -= 1
        header.improve_at = header.now + _PAUSE
        if not any(route.movable for route in routes.values()):
            header.improve_slices = 0
            return False
        if not self._rescue(routes):
            self._shorten(routes, Random(header.now))
        return True

    def _rescue(self, routes: Mapping[int, Route]) -> bool:
        """Try again for the most important late job that could still be on time."""
        plant, routing = self._plant, self._routing
        late = [
            record
            for route in routes.values()
            for errand in route.movable
            if errand.hurry and (record := plant.jobs[errand.job]).has_deadline
            if record.rescues < _RESCUES
            if plant.now >= record.submitted_at + _RESCUE_PAUSE * 2**record.rescues
        ]
        if not late:
            return False
        job = max(late, key=lambda record: record.job.priority).job.id
        record, reach = plant.edit_job(job), routing.reach(job)
        record.rescues += 1
        starts = [(route.agv, route.start) for route in routes.values()]
        if not isinstance(reach, Refusal):
            timely = screen_windows(plant.orders[job], reach, starts, routing.network)
            if isinstance(timely, Refusal):
                record.rescues = _RESCUES
            else:
                self._ladder.place_on_time(timely)
        return True

    def _shorten(self, routes: Mapping[int, Route], rng: Random) -> None:
        for change in self._candidates(routes, rng):
            if change and _is_better(routes, change):
                book(self._routing, change)
                return

    def _candidates(self, routes: Mapping[int, Route], rng: Random) -> Iterator[Change | None]:
        effort, begin_by = self._routing.effort, self._plant.now + 2 * self._plant.window
        limit = effort.work + _SLICE_WORK
        demands: Mapping[str, Demand] = self._routing.demands(routes)
        seeds = [(v, e) for v, route in routes.items() for e in route.movable if e.job in demands]
        rng.shuffle(seeds)
        for vehicle, errand in seeds:
            if not effort.within(limit):
                return
            if rng.random() < 0.4:
                yield from tail_swaps(routes, demands, vehicle, 3)
            else:
                yield reinsert_related(routes, demands, errand, rng.randint(1, 4), rng, begin_by)


def _is_better(routes: Mapping[int, Route], change: Change) -> bool:
    piles_up = any(
        len(route.errands) > max(len(routes[vehicle].errands), LONGEST_QUEUE)
        for vehicle, route in change.items()
    )
    return not piles_up and _WORTH_A_CHANGE * len(change) < saving(routes, change) < NEVER
