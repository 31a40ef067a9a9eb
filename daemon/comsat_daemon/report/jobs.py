"""What became of the jobs."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

from comsat.model.events import JobSubmitted, JobUpdated, Rejection
from comsat.model.messages import FINAL_STATUSES, JobState, Status
from comsat_daemon.report.figures import JobFigures, Period, Problem, Response, Stretch

_PERIOD_MINUTES = 1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440
_MOST_PERIODS = 48


@dataclass(eq=False)
class OpenJob:
    """What is known of a job. `event` has the source and id of the event that submitted it."""

    id: str
    submitted: float | None = None
    event: tuple[str | None, str] | None = None
    tasks: int = 2  # until its submission tells: most jobs are a pick-up and a drop
    ended: float = math.inf


class _Done(NamedTuple):
    time: float
    late: bool
    response: float | None


class Jobs:
    """Follows each job from its submission to its final status.

    Attributes:
        problems: The jobs that were late, failed or were rejected in the stretch.
        by_vehicle: How many jobs each vehicle did in it.
        lacks_past: Whether a job ended in it whose submission was not seen.
    """

    def __init__(self, stretch: Stretch) -> None:
        self.problems: list[Problem] = []
        self.by_vehicle: Counter[str | None] = Counter()
        self.lacks_past = False
        self._stretch = stretch
        self._open: dict[str, OpenJob] = {}
        self._by_event: dict[tuple[str | None, str | None], OpenJob] = {}
        self._submitted = self._outlasting = 0
        self._ended: Counter[Status] = Counter()
        self._done: list[_Done] = []

    def named(self, name: str) -> OpenJob:
        if name not in self._open:
            self._open[name] = OpenJob(name)
        return self._open[name]

    def note_event(self, event: JobSubmitted | JobUpdated, time: float) -> None:
        if isinstance(event, JobUpdated):
            if job := self._open.get(event.data.id):
                job.tasks = len(event.data.tasks)
        elif (job := self.named(event.data.id)).submitted is None:
            job.submitted, job.tasks = time, len(event.data.tasks)
            job.event = event.source, event.id
            self._by_event[job.event] = job
            self._submitted += time in self._stretch

    def note_rejection(self, rejection: Rejection, time: float) -> None:
        if job := self._by_event.get((rejection.source, rejection.event)):
            cause = rejection.reason, rejection.detail
            self._end(job, "rejected", time, Problem(time, job.id, "rejected", None, *cause))

    def note_status(self, state: JobState, time: float) -> None:
        if state.status not in FINAL_STATUSES:
            return
        job, problem = self.named(state.job), None
        if state.status in ("failed", "rejected") or (state.status == "done" and state.late):
            outcome = "late" if state.status == "done" else state.status
            problem = Problem(time, job.id, outcome, state.vehicle, state.reason, state.detail)
        self._end(job, state.status, time, problem)
        if state.status == "done" and time in self._stretch:
            served = time if state.eta is None else state.eta
            response = None if job.submitted is None else max(served - job.submitted, 0)
            self._done.append(_Done(time, state.late, response))
            self.by_vehicle[state.vehicle] += 1
            self.lacks_past |= response is None

    def figures(self) -> JobFigures:
        done, late = len(self._done), sum(job.late for job in self._done)
        hours = (self._stretch.until - self._stretch.since) / 3600
        response = None
        if times := sorted(job.response for job in self._done if job.response is not None):
            spread = fmean(times), median(times), times[math.ceil(0.95 * len(times)) - 1], times[-1]
            response = Response(*(round(seconds, 3) for seconds in spread))
        return JobFigures(
            submitted=self._submitted,
            done=done,
            on_time=done - late,
            late=late,
            cancelled=self._ended["cancelled"],
            rejected=self._ended["rejected"],
            failed=self._ended["failed"],
            open=self._outlasting + sum(map(self._came_in_stretch, self._open.values())),
            per_hour=round(done and done / hours, 2),
            on_time_share=round(1 - late / done, 4) if done else None,
            response=response,
        )

    def periods(self) -> list[Period]:
        since, until = self._stretch.since, self._stretch.until
        least = (until - since) / _MOST_PERIODS
        days = 86400 * math.ceil(least / 86400)
        length = next((60 * each for each in _PERIOD_MINUTES if 60 * each >= least), days)
        parts: list[list[_Done]] = [[] for _ in range(math.ceil((until - since) / length))]
        for job in self._done:
            parts[int((job.time - since) // length)].append(job)
        periods = []
        for number, jobs in enumerate(parts):
            start, late = since + number * length, sum(job.late for job in jobs)
            times = [job.response for job in jobs if job.response is not None]
            mean = round(fmean(times), 3) if times else None
            periods.append(Period(start, min(start + length, until), len(jobs) - late, late, mean))
        return periods

    def _end(self, job: OpenJob, status: Status, time: float, problem: Problem | None) -> None:
        job.ended = time
        del self._open[job.id]
        if job.event:
            del self._by_event[job.event]
        if time in self._stretch:
            self._ended[status] += 1
            self.problems += [problem] if problem else []
        elif self._came_in_stretch(job):
            self._outlasting += 1

    def _came_in_stretch(self, job: OpenJob) -> bool:
        return job.submitted is not None and job.submitted in self._stretch
