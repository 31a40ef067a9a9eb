"""The jobs of one site, with the transitions that take each from submission to its end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Literal

from msgspec.structs import replace

from comsat.horizon.state.backlog import Backlog
from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.journal import News, Unsaved
from comsat.horizon.state.plant_view import PlantView
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.job import Job
from comsat.model.messages import JobState, Reason, Status
from comsat.model.site import Site
from comsat.plant.jobs import TransportOrder
from comsat.routing.objective import Objective
from comsat.routing.prices import Urgency
from comsat.solver.clause_store import ClauseStore

IDS_REMEMBERED = 24 * 3_600_000
"""A day: a producer may send a whole shift again after a fault."""

_SLOTS_IGNORED = "the key 'slots' is ignored, as no vehicle of the site has `slots`"


class PlantJobs(PlantView):
    """The part of `PlantState` that keeps the jobs, and the counts and clauses about them."""

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None
    ) -> None:
        super().__init__(site, header, vehicles)
        self.objective = Objective.of(site)
        self.unsaved, self.news = Unsaved(), News()
        self.clauses = ClauseStore()
        self.open_jobs: Counter[Status] = Counter()
        """How many have each status, as last announced."""
        self.priorities: Counter[int] = Counter()
        """How many jobs have each priority that is in use."""
        self.promised = 0
        """How many jobs are scheduled on time, and not yet started."""
        self.urgencies: dict[str, Urgency] = {}
        self.owners: dict[str, int] = {}
        """The vehicle of each job that is in a track."""
        self.backlog = Backlog(header, self.window)
        self.served_jobs = RecentIds(IDS_REMEMBERED)
        """The jobs that have ended on a vehicle, `done` or `failed`. Their ids are not free."""
        self.undone_jobs = RecentIds(IDS_REMEMBERED)
        """The jobs that have ended other than `done`."""

    def add_job(self, job: Job, submitted_at: int, warnings: tuple[str, ...]) -> None:
        """Put a new job in the backlog."""
        if job.slots > 1 and not self.site.has_slots:
            job, warnings = replace(job, slots=1), (*warnings, _SLOTS_IGNORED)
        stamps = self.header.next_stamp(), self.header.next_stamp()
        self.enter_job(JobRecord(job, submitted_at, *stamps, warnings=warnings, serial=stamps[0]))
        self.enter_backlog(job.id)
        self.unsaved.jobs[job.id] = None
        self.undone_jobs.discard(job.id)
        self.news.jobs.append(job)

    def enter_job(self, record: JobRecord) -> None:
        """Take in a job's record, or take it in again after its tasks have changed."""
        if (job := record.job.id) not in self.jobs:
            self._count(record, 1)
            self.priorities[record.job.priority] += 1
        record.watch(partial(self._note_job, job))
        self.jobs[job], self._as_given[job] = record, TransportOrder.of(record.job, self.network)
        self.orders[job] = self._as_given[job].with_allowances(record.allowances, record.margin)
        self._note_terms(record)

    def enter_backlog(self, job: str) -> None:
        self.backlog.add(self.jobs[job], min(stop.latest for stop in self._as_given[job].stops))

    def _note_terms(self, record: JobRecord) -> None:
        job, since = record.job, record.submitted_at
        has_slot = any(
            stop.earliest > since and stop.latest - stop.earliest <= self.objective.longest_slot
            for stop in self._as_given[job.id].stops
        )
        is_late = record.due_by is not None
        self.urgencies[job.id] = Urgency(job.priority, since, record.serial, has_slot, is_late)
        if job.id in self.owners:
            self._touch(self.owners[job.id])

    def allow_for(self, job: str, allowances: tuple[int, ...], margin: int) -> None:
        """Plan a job with these allowances and this margin from now on."""
        record = self.jobs[job]
        if (allowances, margin) != (record.allowances, record.margin):
            self.clauses.retire(*record.stamps)
            record.allow(allowances, margin)
            record.renew(self.header.next_stamp(), self.header.next_stamp())
            self.enter_job(record)

    def forget_job(self, job: str) -> None:
        """Drop a job that has no step left in any track."""
        record = self.jobs.pop(job)
        self._count(record, -1)
        self.priorities -= Counter([record.job.priority])
        self.clauses.retire(*record.stamps)
        del self.orders[job], self._as_given[job], self.urgencies[job]
        self.backlog.discard(job)
        self.unsaved.jobs[job] = None

    def end_job(self, job: str, status: Literal["cancelled", "rejected"]) -> None:
        """Give a job that has no step in any track its last status."""
        record = self.jobs[job]
        reason, detail = (record.reason, record.detail) if status == "rejected" else (None, None)
        late = status == "rejected" and record.expected_late
        self.news.statuses.append(
            JobState(job, status, late, reason=reason, detail=detail, warnings=record.warnings)
        )
        self.forget_job(job)
        self._note_end(job, status)

    def announce(self, state: JobState) -> None:
        """Publish a job's status."""
        record = self.jobs[state.job]
        warnings = record.warnings + self.battery_warnings(state.vehicle)
        state = replace(state, warnings=warnings) if warnings else state
        self._count(record, -1)
        record.publish(state)
        self._count(record, 1)
        self.news.statuses.append(state)
        if record.is_final:
            self.served_jobs.add(state.job, self.now)
            self._note_end(state.job, state.status)

    def _count(self, record: JobRecord, change: int) -> None:
        if record.state and not record.is_final:
            self.open_jobs[record.state.status] += change
            if record.state.status == "scheduled" and record.due_by is None:
                self.promised += change

    def _note_end(self, job: str, status: Status) -> None:
        """Remember how a job has ended, and have the jobs that wait for it considered."""
        if status != "done":
            self.undone_jobs.add(job, self.now)
        self.backlog.release_dependants(job)

    def set_terms(self, job: str, due_by: int | None) -> None:
        """Change a job's `due_by`, and retire the clauses learned about it without its deadline."""
        record = self.jobs[job]
        self.clauses.retire(record.no_deadline_stamp)
        self._count(record, -1)
        record.set_terms(due_by, self.header.next_stamp(), self.now)
        self._count(record, 1)
        self._note_terms(record)

    def return_to_backlog(self, job: str) -> None:
        """A job has lost its place in the plan, and is to be considered again at once."""
        self.header.count_opening()
        self.set_terms(job, None)
        self.enter_backlog(job)
        self.jobs[job].retry(self.now)

    def retry_backlog(self) -> None:
        """Have the waiting jobs considered again at once: those that are queued by a review."""
        self.header.count_opening()
        for record in self.backlog.records():
            if record.queued:
                self.header.plan_review(self.now)
            else:
                record.retry(self.now)

    def restate_holds(self, reason: Reason) -> None:
        """People have explained a stop or a closure anew, so tell the jobs that it holds up."""
        self.unsaved.vehicles.update(self.reservations.held_vehicles())
        for record in self.backlog.records():
            if record.reason == reason:
                record.retry(self.now)

    def _note_job(self, job: str) -> None:
        self.unsaved.jobs[job] = None
        self.backlog.note_change(job)
