"""Places each job that is in no track, or says why it waits or is rejected."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from comsat.horizon.explain import blockage, conflict, starts_unhindered
from comsat.horizon.ladder import Ladder
from comsat.horizon.records import JobRecord
from comsat.horizon.routing import Routing
from comsat.horizon.statuses import Statuses
from comsat.solver.errands import Demand, errands_of
from comsat.solver.screening import Refusal, screen_reach, screen_windows
from comsat.solver.units import NEVER
from comsat.solver.wording import moment

_STEP_WORK = 10_000
_SCREENING_WORK = 30
_SHORT_QUEUE = 8  # with more jobs due than this, each gets the first rung alone
_SETBACK = 30_000  # by which a job falls back in the queue, so that it holds up no others

_Kind = tuple[tuple[str, ...] | None, bool, bool]


class _Verdict(NamedTuple):
    """If not placed, a job is considered again at `retry_at`, and at each review if `queued`."""

    refusal: Refusal | None = None
    retry_at: int = NEVER
    queued: bool = False
    late: bool = False


class Backlog:
    def __init__(self, routing: Routing, ladder: Ladder, statuses: Statuses) -> None:
        self._routing, self._ladder, self._statuses = routing, ladder, statuses
        self._plant = routing.plant
        self._no_room: dict[_Kind, int] = {}
        self.degraded = False
        """Whether a job was left late, waiting or rejected since this was last reset."""

    def next_due(self) -> int:
        return min((record.retry_at for record in self._plant.backlog.values()), default=NEVER)

    def awaits_review(self) -> bool:
        return any(record.queued for record in self._plant.backlog.values())

    def work_off(self, *, review: bool) -> bool:
        """Consider the jobs that are due, as far as one step's budget goes. False if none was."""
        effort, considered = self._routing.effort, set[tuple[str, int]]()
        limit = effort.work + _STEP_WORK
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
                    effort.work += _SCREENING_WORK
                    search = len(due) - index <= _SHORT_QUEUE or record.is_promised
                    self._consider(record, search=search)
        return bool(considered)

    def _due(self, review: bool, considered: set[tuple[str, int]]) -> list[JobRecord]:
        plant = self._plant

        def precedence(record: JobRecord) -> tuple[int, bool, int]:
            deadline = min(stop.latest for stop in plant.orders[record.job.id].stops)
            turn = deadline if deadline < NEVER else record.submitted_at + plant.window
            return -record.job.priority, not record.is_promised, turn + _SETBACK * record.setbacks

        due = (
            record
            for job, record in plant.backlog.items()
            if (record.retry_at <= plant.now or (review and record.queued))
            and (job, record.hurry_stamp) not in considered
        )
        return sorted(due, key=precedence)

    def _consider(self, record: JobRecord, *, search: bool) -> None:
        plant, job = self._plant, record.job.id
        if record.cancel_asked:
            self._statuses.finish(job, "cancelled")
            return
        verdict = self._place(record, search=search)
        refusal, record.retry_at, record.queued, record.expected_late = verdict
        record.reason, record.detail = refusal[:2] if refusal else (None, None)
        plant.edit_job(job)
        self.degraded |= refusal is not None
        if refusal and _is_rejected(record, refusal):
            self._statuses.finish(job, "rejected")
        elif not refusal and job in plant.backlog:
            record.detail = f"beyond the rolling window; planned by {moment(verdict.retry_at)}"

    def _place(self, record: JobRecord, *, search: bool) -> _Verdict:
        plant, routing, job = self._plant, self._routing, record.job.id
        blocked = routing.network is not plant.network
        order = plant.orders[job]
        reach = screen_reach(order, plant.fleet, plant.network) if blocked else routing.reach(job)
        if isinstance(reach, Refusal):
            return _Verdict(reach)
        may_from, must_from = self._window(job, reach)
        if plant.now < may_from:
            return _Verdict(retry_at=may_from)
        if not record.has_deadline:
            return self._serve_when_possible(record, reach, _Verdict())

        timely = self._timely(job)
        if plant.now < must_from and timely and not record.is_promised:
            record.expected_late = False
            placed = self._queue_up(record, timely)
            return _Verdict() if placed else _Verdict(retry_at=must_from, queued=True)
        if timely and self._ladder.place_on_time(timely, search=search):
            return _Verdict()
        verdict = _with_earlier_cause(record, self._why_not_on_time(job, reach, timely))
        if record.job.if_late == "reject":
            return verdict
        return self._serve_when_possible(record, reach, verdict)

    def _serve_when_possible(self, record: JobRecord, reach: Demand, so_far: _Verdict) -> _Verdict:
        routing = self._routing
        hurried = routing.demand(record.job.id, on_time=False)
        if not hurried or not hurried.vehicles & routing.working.keys():
            cause = blockage(routing, record.job.id, reach) or so_far.refusal
            return so_far._replace(refusal=cause or conflict(routing, reach, []), queued=not cause)
        record.expected_late = record.has_deadline
        if self._queue_up(record, hurried):
            return _Verdict(so_far.refusal)
        refusal = so_far.refusal or conflict(routing, hurried, [])
        return _Verdict(refusal, queued=True, late=record.has_deadline)

    def _queue_up(self, record: JobRecord, demand: Demand) -> bool:
        """Place a job that need not be planned now, if it is its turn and the fleet has room."""
        if self._must_queue(record):
            return False
        places = self._ladder.queue_places(demand)
        if self._ladder.book_any(places):
            return True
        record.setbacks += bool(places)
        if self._plant.is_moving():
            self._no_room[_kind(record)] = record.job.priority
        return False

    def _must_queue(self, record: JobRecord) -> bool:
        """Whether a job like this one has found no room since the last review, and so is ahead."""
        waiting = self._no_room.get(_kind(record))
        return waiting is not None and waiting >= record.job.priority and not record.is_promised

    def _why_not_on_time(self, job: str, reach: Demand, timely: Demand | None) -> _Verdict:
        plant, routing, order = self._plant, self._routing, self._plant.orders[job]
        if timely:
            return _Verdict(conflict(routing, timely, self._ladder.in_the_way), late=True)
        alone = screen_windows(order, reach, starts_unhindered(plant, unloaded=True), plant.network)
        if isinstance(alone, Refusal):
            return _Verdict(alone, late=True)
        clear = screen_windows(
            order, reach, starts_unhindered(plant, unloaded=False), plant.network
        )
        if isinstance(clear, Demand) and (cause := blockage(routing, job, clear)):
            # It may yet be on time once the way is clear, so look again when it no longer can.
            return _Verdict(cause, max(*(errand.latest for errand in alone.errands), plant.now) + 1)
        return _Verdict(conflict(routing, alone, []), late=True)

    def _timely(self, job: str) -> Demand | None:
        """The job with its deadlines, if some vehicle could meet them by dropping all else."""
        routing, reach = self._routing, self._routing.reach(job)
        if isinstance(reach, Refusal):
            return None
        starts = [(r.agv, r.start) for v, r in routing.working.items() if v in reach.vehicles]
        timely = starts and screen_windows(self._plant.orders[job], reach, starts, routing.network)
        return timely if isinstance(timely, Demand) else None

    def _window(self, job: str, reach: Demand) -> tuple[int, int]:
        """A window before a vehicle could set off for the job, and a window before one must."""
        plant = self._plant
        errand = (errands_of(plant.orders[job], plant.network)[0] or reach.errands)[0]
        fleet = [plant.fleet[vehicle] for vehicle in reach.vehicles]
        way_out = plant.network.towards(errand.first)
        furthest = max(way_out.travel[agv.depot] for agv in fleet)
        charging = max(
            agv.time_to_gain(errand.length + 2 * way_out.length[agv.depot]) for agv in fleet
        )
        lead = furthest + max(plant.window, charging)
        return min(errand.latest, errand.finish - errand.duration) - lead, errand.latest - lead


def _with_earlier_cause(record: JobRecord, verdict: _Verdict) -> _Verdict:
    """A job that a stop or closure has kept waiting until it is too late says so."""
    refusal, cause = verdict.refusal, record.reason
    if not refusal or refusal.reason != "window" or cause not in ("lane_closed", "vehicle_stopped"):
        return verdict
    if record.job.if_late == "serve":
        return verdict._replace(refusal=Refusal(cause, record.detail or refusal.detail))
    return verdict._replace(refusal=Refusal("window", f"{record.detail}, and now {refusal.detail}"))


def _kind(record: JobRecord) -> _Kind:
    return record.job.eligible, record.has_deadline, record.expected_late


def _is_rejected(record: JobRecord, refusal: Refusal) -> bool:
    if refusal.reason in ("window", "conflict"):
        return record.job.if_late == "reject" and record.expected_late
    return refusal.reason not in ("lane_closed", "vehicle_stopped")
