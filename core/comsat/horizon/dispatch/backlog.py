"""The backlog: decides which unplanned job is placed when, or why it waits or is rejected."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from comsat.horizon.dispatch.allowances import allowances_for
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.placement import Placer
from comsat.horizon.dispatch.refusals import blockage, conflict, lack_of_chargers, starts_unhindered
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.errands import Demand
from comsat.plant.units import NEVER
from comsat.plant.wording import listed, moment
from comsat.routing.screening import Refusal, screen_windows, task_orders

_STARVING = 2  # windows; by then even a job that came at a bad moment has had its ordinary turn
_SETBACK = 30_000  # by which a job falls back in the queue, so that it holds up no others

_PASSING_CAUSES = "lane_closed", "vehicle_stopped", "vehicle_removed", "no_vehicle"

_Kind = tuple[tuple[str, ...] | None, bool, bool]
"""Jobs that compete for the same room: (eligible, has a deadline, is late)."""


class _Verdict(NamedTuple):
    """What became of one attempt at a job.

    If it was not placed, it is considered again at `retry_at`, and at each review if `queued`.
    """

    refusal: Refusal | None = None
    retry_at: int = NEVER
    queued: bool = False
    late: bool = False


class Backlog:
    """Works off the jobs that are in no track, most urgent first.

    A job that finds no room is queued, and looked at again in each review.
    """

    def __init__(self, current: CurrentRoutes, placer: Placer) -> None:
        self._current, self._placer = current, placer
        self._plant = current.plant
        self._no_room: dict[_Kind, int] = {}
        """For each kind of job that found no room since the last review, its priority."""
        self._starving: JobRecord | None = None
        self._degraded = False

    def take_degraded(self) -> bool:
        """Whether a job was left late, waiting or rejected since this was last asked."""
        degraded, self._degraded = self._degraded, False
        return degraded

    def next_due(self) -> int:
        """When the next job is to be considered."""
        return min((record.retry_at for record in self._plant.backlog.values()), default=NEVER)

    def awaits_review(self) -> bool:
        return any(record.queued for record in self._plant.backlog.values())

    def work_off(self, *, review: bool) -> bool:
        """Consider the jobs that are due, as far as one step's budget goes. False if none was."""
        effort, considered = self._current.effort, set[tuple[str, int]]()
        budgets = effort.budgets.resolve
        limit = effort.work + budgets.step_work
        self._starving = self._starving_job() if review else None
        if review:
            self._no_room.clear()
        # Placing one job can put others back here.
        while due := self._due(review, considered):
            for index, record in enumerate(due):
                # A plant at rest is not reviewed again, so that review must get to every job.
                last_review = review and not self._plant.is_moving()
                if considered and not effort.within(inf if last_review else limit):
                    return True
                considered.add((record.job.id, record.hurry_stamp))
                if record.retry_at <= self._plant.now or not self._must_queue(record):
                    effort.work += budgets.screening_work
                    search = len(due) - index <= budgets.short_queue or record.is_promised
                    self._consider(record, search=search)
        return bool(considered)

    def _due(self, review: bool, considered: set[tuple[str, int]]) -> list[JobRecord]:
        plant = self._plant

        def priority_of(record: JobRecord) -> float:
            return inf if record is self._starving else record.job.priority

        def precedence(record: JobRecord) -> tuple[float, bool, int]:
            deadline = min(stop.latest for stop in plant.orders[record.job.id].stops)
            turn = deadline if deadline < NEVER else record.submitted_at + plant.window
            return -priority_of(record), not record.is_promised, turn + _SETBACK * record.setbacks

        due = (
            record
            for job, record in plant.backlog.items()
            if (record.retry_at <= plant.now or (review and record.queued))
            and (job, record.hurry_stamp) not in considered
        )
        return sorted(due, key=precedence)

    def _starving_job(self) -> JobRecord | None:
        """The queued job that has waited longest, if that is too long and no such job is planned.

        It goes ahead whatever its priority. One at a time takes little from the urgent jobs.
        """
        plant = self._plant
        long_ago = plant.now - _STARVING * plant.window
        waited = [r for r in plant.jobs.values() if r.submitted_at < long_ago and not r.is_final]
        queued = (r for r in waited if r.queued and r.job.id in plant.backlog)
        oldest = min(queued, key=lambda record: record.submitted_at, default=None)
        planned = (r.job.priority for r in waited if r.job.id not in plant.backlog)
        return oldest if oldest and oldest.job.priority < min(planned, default=inf) else None

    def _consider(self, record: JobRecord, *, search: bool) -> None:
        plant, job = self._plant, record.job.id
        if record.cancel_asked:
            plant.end_job(job, "cancelled")
            return
        verdict = self._place(record, search=search)
        record.wait(verdict.retry_at, queued=verdict.queued, late=verdict.late)
        if refusal := verdict.refusal:
            self._degraded = True
            record.explain(refusal.reason, refusal.detail)
            if _is_rejected(record, refusal):
                plant.end_job(job, "rejected")
        elif job in plant.backlog:
            when = moment(verdict.retry_at, plant.site.timezone, plant.now)
            record.explain(None, f"beyond the rolling window; planned by {when}")
        else:
            record.explain(None, None)

    def _place(self, record: JobRecord, *, search: bool) -> _Verdict:
        plant, current, job = self._plant, self._current, record.job.id
        if waiting := _dependency(plant, record):
            return self._wait_for_others(record, waiting)
        plant.allow_for(job, *allowances_for(plant, job))
        reach = current.reach_unhindered(job)
        if isinstance(reach, Refusal):
            return _Verdict(reach)
        may_from, must_from = self._window(job, reach)
        if plant.now < may_from:
            return _Verdict(retry_at=may_from)
        if not record.has_deadline:
            return self._serve_when_possible(record, reach, _Verdict())

        timely = self._timely(job)
        if plant.now < must_from and timely and not record.is_promised:
            record.expect(late=False)
            placed = self._queue_up(record, timely)
            return _Verdict() if placed else _Verdict(retry_at=must_from, queued=True)
        if timely and self._placer.place_on_time(timely, search=search):
            return _Verdict()
        if record.margin:  # it may still be on time, though with little to spare
            plant.allow_for(job, record.allowances, 0)
            if (timely := self._timely(job)) and self._placer.place_on_time(timely, search=False):
                return _Verdict()
        verdict = _with_earlier_cause(record, self._why_not_on_time(job, reach, timely))
        if record.job.if_late == "reject":
            return verdict
        return self._serve_when_possible(record, reach, verdict)

    def _wait_for_others(self, record: JobRecord, waiting: Refusal) -> _Verdict:
        """The verdict on a job that comes after others, which is late once its time has run out."""
        plant, job = self._plant, record.job.id
        reach = self._current.reach_unhindered(job)
        if not (waiting.passing and record.has_deadline) or isinstance(reach, Refusal):
            return _Verdict(waiting)
        alone = screen_windows(plant.orders[job], reach, starts_unhindered(plant, unloaded=True))
        if isinstance(alone, Demand):
            return _Verdict(waiting, _too_late_from(alone, plant.now))
        if record.job.if_late == "reject":
            waiting = Refusal("window", f"{waiting.detail}, and now {alone.detail}")
        return _Verdict(waiting, late=True)

    def _serve_when_possible(self, record: JobRecord, reach: Demand, so_far: _Verdict) -> _Verdict:
        current = self._current
        hurried = current.demand(record.job.id, on_time=False)
        if not hurried or not current.can_be_taken(hurried):
            cause = blockage(current, record.job.id, reach) or so_far.refusal
            return so_far._replace(refusal=cause or conflict(current, reach, []), queued=not cause)
        record.expect(late=record.has_deadline)
        if self._queue_up(record, hurried):
            return _Verdict(so_far.refusal)
        refusal = (
            so_far.refusal or lack_of_chargers(current, hurried) or conflict(current, hurried, [])
        )
        return _Verdict(refusal, queued=True, late=record.has_deadline)

    def _queue_up(self, record: JobRecord, demand: Demand) -> bool:
        """Place a job that need not be planned now, if it is its turn and the fleet has room."""
        if self._must_queue(record):
            return False
        places = self._placer.queue_places(demand, is_starving=record is self._starving)
        if self._placer.book_any(places):
            return True
        if places:
            record.count_setback()
        if self._plant.is_moving():
            self._no_room[_kind(record)] = record.job.priority
        return False

    def _must_queue(self, record: JobRecord) -> bool:
        """Whether a job like this one has found no room since the last review, and so is ahead."""
        waiting = self._no_room.get(_kind(record))
        return waiting is not None and waiting >= record.job.priority and not record.is_promised

    def _why_not_on_time(self, job: str, reach: Demand, timely: Demand | None) -> _Verdict:
        plant, current, order = self._plant, self._current, self._plant.orders[job]
        if timely:
            return _Verdict(conflict(current, timely, self._placer.in_the_way), late=True)
        alone = screen_windows(order, reach, starts_unhindered(plant, unloaded=True))
        if isinstance(alone, Refusal):
            return _Verdict(alone, late=True)
        clear = screen_windows(order, reach, starts_unhindered(plant, unloaded=False))
        if isinstance(clear, Demand) and (cause := blockage(current, job, clear)):
            # It may yet be on time once the way is clear, so look again when it no longer can.
            return _Verdict(cause, _too_late_from(alone, plant.now))
        return _Verdict(conflict(current, alone, []), late=True)

    def _timely(self, job: str) -> Demand | None:
        """The job with its deadlines, if some vehicle could meet them by dropping all else."""
        current, reach = self._current, self._current.reach(job)
        if isinstance(reach, Refusal):
            return None
        able = current.candidates_for_deadline(reach)
        heard = [route for route in able if not self._plant.is_unheard(route.agv.number)]
        starts = [(route.agv, route.start) for route in heard or able]
        timely = starts and screen_windows(self._plant.orders[job], reach, starts, current.blocked)
        return timely if isinstance(timely, Demand) else None

    def _window(self, job: str, reach: Demand) -> tuple[int, int]:
        """When a job may be planned and when it must: a window before it can, or must, begin."""
        plant = self._plant
        fleet = [plant.fleet[vehicle] for vehicle in sorted(reach.vehicles)]
        errand = (task_orders(plant.orders[job], (agv.roads for agv in fleet))[0] or reach.errands)[
            0
        ]
        furthest = charging = 0
        for agv in fleet:
            travel, length = agv.roads.towards(errand.first)
            if travel[agv.origin] < NEVER:
                furthest = max(furthest, travel[agv.origin])
                charging = max(charging, agv.time_to_gain(errand.length + 2 * length[agv.origin]))
        lead = furthest + max(plant.window, charging)
        return min(errand.latest, errand.finish - errand.duration) - lead, errand.latest - lead


def _too_late_from(demand: Demand, now: int) -> int:
    """The next time at which a job that has not begun cannot be on time."""
    return max(*(errand.latest for errand in demand.errands), now) + 1


def _dependency(plant: PlantState, record: JobRecord) -> Refusal | None:
    """Why a job cannot begin, if one that it comes after is not done."""
    if undone := [job for job in record.job.after if job in plant.undone_jobs]:
        return Refusal(
            "dependency", f"it comes after {listed(undone)}, which ended but was not done"
        )
    if waiting := [
        job for job in record.job.after if job in plant.jobs and not plant.jobs[job].is_final
    ]:
        return Refusal("dependency", f"it waits for {listed(waiting)} to be done", passing=True)
    return None


def _with_earlier_cause(record: JobRecord, verdict: _Verdict) -> _Verdict:
    """The verdict, blaming the stop or closure that has kept a job waiting until it is too late."""
    refusal, cause = verdict.refusal, record.reason
    if not (refusal and cause) or refusal.reason != "window" or cause not in _PASSING_CAUSES:
        return verdict
    if record.job.if_late == "serve":
        return verdict._replace(
            refusal=Refusal(cause, record.detail or refusal.detail, passing=True)
        )
    return verdict._replace(refusal=Refusal("window", f"{record.detail}, and now {refusal.detail}"))


def _kind(record: JobRecord) -> _Kind:
    return record.job.eligible, record.has_deadline, record.expected_late


def _is_rejected(record: JobRecord, refusal: Refusal) -> bool:
    if refusal.passing:
        return False
    if refusal.reason in ("window", "conflict"):
        return record.job.if_late == "reject" and record.expected_late
    return True
