"""Places each job that is in no track, or says why it waits or is rejected."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from comsat.horizon.explain import blockage, conflict, starts_unhindered
from comsat.horizon.ladder import Ladder
from comsat.horizon.records import ON_REVIEW, JobRecord
from comsat.horizon.routing import Routing
from comsat.horizon.statuses import Statuses
from comsat.solver.errands import Demand, errands_of
from comsat.solver.screening import Refusal, screen_reach, screen_windows
from comsat.solver.units import NEVER, moment

_STEP_WORK = 60_000
_SCREENING_WORK = 100
_SHORT_QUEUE = 8  # with more jobs due than this, each gets the first rung alone
_MISSES_PER_KIND = 4  # in one review, before the rest of that kind are left for the next


class Verdict(NamedTuple):
    refusal: Refusal | None
    retry_at: int
    late: bool = False


class Backlog:
    def __init__(self, routing: Routing, ladder: Ladder, statuses: Statuses) -> None:
        self._routing, self._ladder, self._statuses = routing, ladder, statuses
        self._plant = routing.plant
        self.degraded = False
        """Whether a job was left late, waiting or rejected since this was last reset."""

    def next_due(self) -> int:
        times = (record.retry_at for record in self._plant.backlog.values())
        return min((time for time in times if time != ON_REVIEW), default=NEVER)

    def awaits_review(self) -> bool:
        return any(record.retry_at == ON_REVIEW for record in self._plant.backlog.values())

    def work_off(self, *, review: bool) -> bool:
        """Consider the jobs that are due, as far as one step's budget goes. False if none was."""
        plant, effort = self._plant, self._routing.effort
        limit, considered = effort.work + _STEP_WORK, set[tuple[str, int]]()
        misses: Counter[tuple[str, ...] | None] = Counter()
        # Placing one job can put others back here.
        while due := self._due(review, considered):
            for index, record in enumerate(due):
                if considered and not effort.within(limit):
                    return True
                considered.add((record.job.id, record.stamp))
                if record.retry_at == ON_REVIEW and misses[record.job.eligible] >= _MISSES_PER_KIND:
                    continue
                effort.work += _SCREENING_WORK
                self._consider(
                    record, search=len(due) - index <= _SHORT_QUEUE or record.is_promised
                )
                misses[record.job.eligible] += record.job.id in plant.backlog
        return bool(considered)

    def _due(self, review: bool, considered: set[tuple[str, int]]) -> list[JobRecord]:
        plant = self._plant

        def precedence(record: JobRecord) -> tuple[int, bool, int, int]:
            deadline = min(stop.latest for stop in plant.orders[record.job.id].stops)
            waiting = record.submitted_at if record.retry_at == ON_REVIEW else plant.now
            return -record.job.priority, not record.is_promised, waiting, deadline

        due = (
            record
            for job, record in plant.backlog.items()
            if (review if record.retry_at == ON_REVIEW else record.retry_at <= plant.now)
            and (job, record.stamp) not in considered
        )
        return sorted(due, key=precedence)

    def _consider(self, record: JobRecord, *, search: bool) -> None:
        plant, job = self._plant, record.job.id
        if record.cancel_asked:
            self._statuses.finish(job, "cancelled")
            return
        refusal, retry_at, late = self._place(record, search=search)
        plant.edit_job(job)
        record.retry_at, record.expected_late = retry_at, late
        record.reason, record.detail = refusal[:2] if refusal else (None, None)
        self.degraded |= refusal is not None
        if refusal and self._is_rejected(record, refusal):
            self._statuses.finish(job, "rejected")
        elif not refusal and job in plant.backlog:
            record.detail = f"beyond the rolling window; it will be planned at {moment(retry_at)}"

    def _is_rejected(self, record: JobRecord, refusal: Refusal) -> bool:
        if refusal.reason in ("window", "conflict"):
            return record.job.if_late == "reject" and record.expected_late
        return refusal.reason not in ("lane_closed", "vehicle_stopped")

    def _place(self, record: JobRecord, *, search: bool) -> Verdict:
        plant, routing, job = self._plant, self._routing, record.job.id
        order = plant.orders[job]
        blocked = routing.network is not plant.network
        reach = screen_reach(order, plant.fleet, plant.network) if blocked else routing.reach(job)
        if isinstance(reach, Refusal):
            return Verdict(reach, NEVER)
        if (release := self._release_time(job, reach)) > plant.now:
            return Verdict(None, release)

        refusal, retry_at = None, NEVER
        if record.has_deadline:
            timely = self._timely(job)
            if timely and self._ladder.place_on_time(timely, search=search):
                return Verdict(None, NEVER)
            refusal, retry_at = self._why_not_on_time(job, reach, timely)
            if record.job.if_late == "reject":
                return Verdict(refusal, retry_at, late=retry_at == NEVER)

        hurried = routing.demand(job, on_time=False)
        if not hurried or not hurried.vehicles & routing.working.keys():
            cause = blockage(routing, job, reach) or refusal
            return Verdict(cause, retry_at, late=record.has_deadline and retry_at == NEVER)
        overdue = plant.now - record.submitted_at >= plant.window
        if self._ladder.place_in_a_hurry(hurried, overdue=overdue):
            return Verdict(refusal, NEVER)
        return Verdict(refusal or conflict(routing, hurried, []), ON_REVIEW, record.has_deadline)

    def _why_not_on_time(
        self, job: str, reach: Demand, timely: Demand | None
    ) -> tuple[Refusal, int]:
        """And, if the job may yet be on time once the way is clear, when it no longer can."""
        plant, routing = self._plant, self._routing
        if timely:
            return conflict(routing, timely, self._ladder.in_the_way), NEVER
        alone, unblocked = (
            screen_windows(
                plant.orders[job], reach, starts_unhindered(plant, unloaded=unloaded), plant.network
            )
            for unloaded in (True, False)
        )
        if isinstance(alone, Refusal):
            return alone, NEVER
        if isinstance(unblocked, Demand) and (cause := blockage(routing, job, unblocked)):
            return cause, max(*(errand.latest for errand in alone.errands), plant.now) + 1
        return conflict(routing, alone, []), NEVER

    def _timely(self, job: str) -> Demand | None:
        """The job with its deadlines, if some vehicle could meet them by dropping all else."""
        routing, reach = self._routing, self._routing.reach(job)
        if isinstance(reach, Refusal):
            return None
        starts = [(r.agv, r.start) for v, r in routing.working.items() if v in reach.vehicles]
        timely = starts and screen_windows(self._plant.orders[job], reach, starts, routing.network)
        return timely if isinstance(timely, Demand) else None

    def _release_time(self, job: str, reach: Demand) -> int:
        """A window before a vehicle might have to set off for the job."""
        plant = self._plant
        errand = (errands_of(plant.orders[job], plant.network)[0] or reach.errands)[0]
        way_out = plant.network.towards(errand.first).travel
        furthest = max(way_out[plant.fleet[vehicle].depot] for vehicle in reach.vehicles)
        charging = max(
            plant.fleet[v].time_to_gain(errand.length + 2 * furthest) for v in reach.vehicles
        )
        begin = min(errand.latest, errand.finish - errand.duration)
        return begin - furthest - max(plant.window, charging)
