"""The judgement on one waiting job: it is placed, or waits for a reason, or is refused."""

from __future__ import annotations

from typing import NamedTuple

from comsat.horizon.dispatch.placement import (
    Placement,
    book_any,
    book_anywhere,
    place_on_time,
    queue_places,
)
from comsat.horizon.dispatch.refusals import blockage, conflict, lack_of_chargers, starts_unhindered
from comsat.horizon.planning.options import reach, timely, without_deadline
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.allowances import allowances_for, least_margin
from comsat.horizon.state.blame import Cause
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.model.statistics import Rung
from comsat.plant.errands import JobOptions
from comsat.plant.wording import listed
from comsat.routing.screening import Refusal, planning_window, screen_windows
from comsat.traffic.times import NEVER


class Verdict(NamedTuple):
    """What became of one attempt at a job. With a `refusal` it may still have been placed, late.

    With no `rung` it is considered again at `retry_at`, and at each review if `queued`.
    """

    refusal: Refusal | None = None
    retry_at: int = NEVER
    queued: bool = False
    late: bool = False
    rung: Rung | None = None


class Judgement:
    """One attempt at a job. Without `search` it gets insertion alone."""

    def __init__(
        self, resolve: Resolve, record: JobRecord, search: bool, is_starving: bool
    ) -> None:
        self._resolve, self._plant = resolve, resolve.plant
        self._record, self._job = record, record.job.id
        self._search, self._is_starving = search, is_starving

    def verdict(self) -> Verdict:
        plant, record, job = self._plant, self._record, self._job
        if waiting := dependency(plant, record):
            return self._wait_for_others(waiting)
        plant.allow_for(job, *allowances_for(plant, job))
        unhindered = reach(plant, job, frozenset())
        if isinstance(unhindered, Refusal):
            return Verdict(unhindered)
        may_from, must_from = planning_window(
            plant.orders[job], unhindered, plant.fleet, plant.window
        )
        if plant.now < may_from:
            return Verdict(retry_at=may_from)
        at_present = reach(plant, job, plant.blocked) if plant.blocked else unhindered
        if not record.has_deadline:
            return self._serve_when_possible(unhindered, at_present, Verdict())

        in_time = None if isinstance(at_present, Refusal) else timely(self._resolve, at_present)
        if plant.now < must_from and in_time and not record.is_promised:
            record.expect(late=False)
            if not (rung := self._queue_up(in_time)):
                return Verdict(retry_at=must_from, queued=True)
            plant.header.count_placement(is_missed=False)
            return Verdict(rung=rung)
        found = Placement(None)
        if not isinstance(at_present, Refusal):
            in_time, found = self._place_on_time(at_present, in_time)
        if found.rung or (in_time and not record.expected_late):
            plant.header.count_placement(is_missed=not found.rung)
        if found.rung:
            return Verdict(rung=found.rung)
        verdict = (
            Verdict(conflict(plant, in_time, found.in_the_way), late=True)
            if in_time
            else self._why_too_late(unhindered, at_present)
        )
        verdict = _with_main_cause(record, verdict)
        if record.job.if_late == "reject":
            return verdict
        return self._serve_when_possible(unhindered, at_present, verdict)

    def _place_on_time(
        self, within_reach: JobOptions, in_time: JobOptions | None
    ) -> tuple[JobOptions | None, Placement]:
        """Try with its whole margin, with half, and with the least. Only one try is a search."""
        plant, resolve, record = self._plant, self._resolve, self._record
        whole, found = record.margin, Placement(None)
        is_now_or_never = record.is_promised or record.job.if_late == "reject"
        least = 0 if is_now_or_never else min(least_margin(plant, self._job), whole)
        half = max(whole // 2, least)
        for_search = whole if least else half  # which finds more, and is enough on a calm day
        for margin in dict.fromkeys((whole, half, least)):
            if margin != whole:
                plant.allow_for(self._job, record.allowances, margin)
                in_time = timely(resolve, within_reach)
            search = self._search and margin == for_search
            if in_time and (found := place_on_time(resolve, in_time, search=search)).rung:
                return in_time, found
        if least:  # so that the reason given is about its true deadline
            plant.allow_for(self._job, record.allowances, 0)
            in_time = timely(resolve, within_reach)
        return in_time, found

    def _wait_for_others(self, waiting: Refusal) -> Verdict:
        """The verdict on a job that comes after others, which is late once its time has run out."""
        plant, record = self._plant, self._record
        if not (waiting.passing and record.has_deadline):
            return Verdict(waiting)
        if isinstance(unhindered := reach(plant, self._job, frozenset()), Refusal):
            return Verdict(waiting)
        alone = self._alone(unhindered, unloaded=True)
        if isinstance(alone, JobOptions):
            return Verdict(waiting, _too_late_from(alone, plant.now))
        if record.job.if_late == "reject":
            waiting = Refusal("window", f"{waiting.detail}, and now {alone.detail}")
        return Verdict(waiting, late=True)

    def _serve_when_possible(
        self, unhindered: JobOptions, at_present: JobOptions | Refusal, so_far: Verdict
    ) -> Verdict:
        plant, resolve, record = self._plant, self._resolve, self._record
        options = None if isinstance(at_present, Refusal) else without_deadline(plant, at_present)
        if not options or not any(resolve.working(options.vehicles)):
            cause = blockage(resolve, unhindered, at_present) or so_far.refusal
            return so_far._replace(
                refusal=cause or conflict(plant, unhindered, []), queued=not cause
            )
        record.expect(late=record.has_deadline)
        if rung := self._queue_up(options):
            return Verdict(so_far.refusal, rung=rung)
        refusal = (
            so_far.refusal or lack_of_chargers(resolve, options) or conflict(plant, options, [])
        )
        return Verdict(refusal, queued=True, late=record.has_deadline)

    def _queue_up(self, options: JobOptions) -> Rung | None:
        """Place a job that need not be planned now, if it is its turn and the fleet has room."""
        plant, record = self._plant, self._record
        if plant.header.must_queue(record):
            return None
        places = queue_places(self._resolve, options, is_starving=self._is_starving)
        if places and (rung := book_any(self._resolve, places)):
            return rung
        is_moving = plant.is_moving()
        is_last_chance = places and (self._is_starving or not is_moving)
        if is_last_chance and (rung := book_anywhere(self._resolve, options, places)):
            return rung
        if places:
            record.count_setback()
        if is_moving:
            plant.header.find_no_room(record)
        return None

    def _why_too_late(self, unhindered: JobOptions, at_present: JobOptions | Refusal) -> Verdict:
        """The verdict on a job for which no vehicle could be in time, even by dropping all else."""
        alone = self._alone(unhindered, unloaded=True)
        if isinstance(alone, Refusal):
            return Verdict(alone, late=True)
        clear = self._alone(unhindered, unloaded=False)
        if isinstance(clear, JobOptions) and (cause := blockage(self._resolve, clear, at_present)):
            # It may yet be on time once the way is clear, so look again when it no longer can.
            return Verdict(cause, _too_late_from(alone, self._plant.now))
        return Verdict(conflict(self._plant, alone, []), late=True)

    def _alone(self, unhindered: JobOptions, *, unloaded: bool) -> JobOptions | Refusal:
        starts = starts_unhindered(self._plant, unloaded=unloaded)
        return screen_windows(self._plant.orders[self._job], unhindered, starts)


def _too_late_from(options: JobOptions, now: int) -> int:
    """The next time at which a job that has not begun cannot be on time."""
    return max(*(errand.latest for errand in options.errands), now) + 1


def dependency(plant: PlantState, record: JobRecord) -> Refusal | None:
    """Why a job cannot begin, if one that it comes after is not done."""
    if undone := [job for job in record.job.after if job in plant.undone_jobs]:
        return Refusal(
            "dependency", f"it comes after {listed(undone)}, which ended but was not done"
        )
    if waiting := [
        job for job in record.job.after if job in plant.jobs and not plant.jobs[job].is_final
    ]:
        what = f"for {listed(waiting)} to be done"
        return Refusal("dependency", f"it waits {what}", passing=True, because=f"it waited {what}")
    return None


def _with_main_cause(record: JobRecord, verdict: Verdict) -> Verdict:
    """The verdict, blaming what has kept a job waiting until it is too late."""
    refusal, cause = verdict.refusal, record.blame and record.blame.main
    if not refusal or refusal.reason != "window":
        return verdict
    if not record.state:  # it came too late, whatever else may yet hold it up
        record.account_for(-refusal.excess - 1, Cause("window", refusal.because))
    if not cause or cause.reason == "window":
        return verdict
    if record.job.if_late == "serve":
        detail = f"it can no longer be on time, because {cause.words}"
        return verdict._replace(
            refusal=Refusal(cause.reason, detail, passing=True, because=cause.words)
        )
    return verdict._replace(refusal=Refusal("window", f"{cause.words}, and now {refusal.detail}"))
