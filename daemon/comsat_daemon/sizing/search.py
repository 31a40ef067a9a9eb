"""The search for the smallest fleet, in rounds of a few sizes that are tried side by side."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial

from msgspec.structs import replace

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.flows import Flow
from comsat_adapters.generate.flows import BLOCK
from comsat_daemon.report.figures import Report
from comsat_daemon.sizing.estimate import estimate
from comsat_daemon.sizing.fleets import Fleets
from comsat_daemon.sizing.study import Bottleneck, Run, Study, bottleneck
from comsat_daemon.sizing.trial import Trial, run_trial

RunAll = Callable[[Collection[int], Sequence[Callable[[], Trial]]], Sequence[Trial]]
"""Runs the trials of these fleet sizes, and gives their results in order."""

_LEAST_JOBS, _JOBS_PER_VEHICLE = 300, 40  # so that a queue by chance is small beside the run
_GROWTH = 1.25  # of a fleet that was too small
_LEAST_GAIN = 0.2
"""Growth has stopped helping when 10% more vehicles bring under this share of 10%."""


class Search:
    """Finds the smallest fleet that keeps up with `flows`, within any `target` mean response.

    The sizes that it tries do not depend on the number of cores, so neither does the answer.
    """

    def __init__(
        self, site: Site, flows: Sequence[Flow], target: float | None, seeds: int, jobs: int | None
    ) -> None:
        self._site = site
        self._fleets = Fleets(site)
        self._estimate = estimate(site, flows)
        self._flows = [replace(f, eligible=self._fleets.widened(f.eligible)) for f in flows]
        self._target = target
        self._seeds = seeds
        self._most = len(self._fleets.vehicles)
        wanted = jobs or max(
            _LEAST_JOBS, _JOBS_PER_VEHICLE * min(self._estimate.likely, self._most)
        )
        self._jobs = BLOCK * math.ceil(wanted / BLOCK)
        self._runs: dict[int, Run] = {}
        self._shown: dict[int, Trial] = {}

    def run(self, run_all: RunAll) -> tuple[Study, Report, Site]:
        """Gives the answer, and one run of that fleet or else the largest, with its site.

        Raises InvalidInputError if the fleet that is needed has no room to rest, or a flow is
        impossible.
        """
        overload = self._overloaded_station()
        if self._estimate.least > self._most and not overload:
            raise self._no_room(f"carrying the loads alone takes {math.ceil(self._estimate.least)}")
        likely = min(math.ceil(self._estimate.likely), self._most)
        step = max(likely // 8, 1)
        self._try([likely - step, likely, likely + step], run_all)
        while not overload and (sizes := self._next_sizes()):
            self._try(sizes, run_all)
        best = None if overload else self._smallest()
        shown = best or max(self._runs)
        limit = overload or bottleneck(self._shown[shown])
        if not (best or overload or self._has_stopped_gaining()) and limit.kind == "vehicles":
            run = self._runs[shown]
            raise self._no_room(
                f"that many do {run.per_hour:g} of {self._per_hour():g} transports an hour, with a "
                f"mean response of {run.mean_response or 0:.0f} s, so it takes at least {shown + 1}"
            )
        study = Study(
            site=self._site.id,
            per_hour=self._per_hour(),
            target=self._target,
            vehicles=best,
            bottleneck=limit.name,
            bottleneck_kind=limit.kind,
            detail=limit.detail,
            jobs=self._jobs,
            seeds=self._seeds,
            runs=[self._runs[size] for size in sorted(self._runs)],
        )
        return study, self._shown[shown].report, self._fleets.site_with(shown)

    def _try(self, sizes: Iterable[int], run_all: RunAll) -> None:
        sites = {size: self._fleets.site_with(size) for size in self._untried(sizes)}
        seeds = range(1, self._seeds + 1)
        work = [
            partial(run_trial, site, self._flows, self._jobs, seed)
            for site in sites.values()
            for seed in seeds
        ]
        results = iter(run_all(sites.keys(), work))
        for size in sites:
            trials = [next(results) for _ in seeds]
            self._runs[size], self._shown[size] = Run.of(size, trials), trials[0]
            # A smaller fleet may only lack one of the site's vehicles.
            refusal = next(filter(None, (trial.refusal for trial in trials)), None)
            if refusal and size >= len(self._site.vehicles):
                raise InvalidInputError(f"no fleet can serve one of the flows: {refusal}")

    def _next_sizes(self) -> list[int]:
        if (best := self._smallest()) is None:
            if self._has_stopped_gaining():
                return []
            larger = math.ceil(max(self._runs) * _GROWTH)
            return self._untried(min(n, self._most) for n in (larger, math.ceil(larger * _GROWTH)))
        too_few = max((n for n in self._runs if n < best), default=int(self._estimate.least) - 1)
        between = (too_few + math.ceil((best - too_few) * third / 3) for third in (1, 2))
        # Once it is found, what one more would give is the next question.
        return self._untried(n for n in between if n < best) or self._untried([best + 1])

    def _untried(self, sizes: Iterable[int]) -> list[int]:
        return sorted({size for size in sizes if 0 < size <= self._most} - self._runs.keys())

    def _smallest(self) -> int | None:
        return min(
            (size for size, run in self._runs.items() if run.meets(self._target)), default=None
        )

    def _has_stopped_gaining(self) -> bool:
        """Whether the largest fleet is hardly better than one that is a good deal smaller."""
        large = self._runs[max(self._runs)]
        smaller = [size for size in self._runs if size * _GROWTH**2 <= large.vehicles]
        if not smaller or not large.per_hour:
            return False
        small = self._runs[max(smaller)]
        needed = 1 + _LEAST_GAIN * (large.vehicles / small.vehicles - 1)
        if large.keeps_up:
            return small.keeps_up and (small.mean_response or 0) < needed * (
                large.mean_response or 0
            )
        return large.per_hour <= needed * small.per_hour

    def _overloaded_station(self) -> Bottleneck | None:
        for station, demand in self._estimate.demands.most_common(1):
            if demand > 1:
                detail = f"its tasks alone take {60 * demand:.0f} minutes an hour, one at a time"
                return Bottleneck(demand, "station", station, detail)
        return None

    def _per_hour(self) -> float:
        return round(sum(flow.per_hour for flow in self._flows), 3)

    def _no_room(self, need: str) -> InvalidInputError:
        return InvalidInputError(
            f"too few parking places: site {self._site.id!r} has room for {self._most} vehicles to "
            f"rest, and {need}. Mark more nodes with `parking: true`; a copy of a vehicle with a "
            "`depot` also needs a shared `charger`, unless the depot is a `hub`"
        )
