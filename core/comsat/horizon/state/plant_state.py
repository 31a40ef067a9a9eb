"""The state of one site, with the transitions that change several of its records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Literal

from msgspec.structs import replace

from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.journal import News, Unsaved
from comsat.horizon.state.per_vehicle import PerVehicle, Value
from comsat.horizon.state.plant_view import PlantView
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.recent_jobs import RecentJobs
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.job import Job
from comsat.model.messages import JobState, Status
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat.plant.battery import with_charges
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.moves import Move, Track
from comsat.plant.units import NEVER
from comsat.solver.clause_store import ClauseStore

_IDS_REMEMBERED = 24 * 3_600_000  # a day: a producer may send a whole shift again after a fault
_REPORTS_REMEMBERED = 300_000  # they are most events, and an older one is old news by its time


class PlantState(PlantView):
    """All that the scheduler knows of one site.

    Between the phases of a step, `reservations` holds a valid plan that brings every vehicle to
    rest. Vehicles go by their numbers.
    """

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None = None
    ) -> None:
        super().__init__(site, header, vehicles)
        self.unsaved, self.news = Unsaved(), News()
        self.stored_steps: dict[str, tuple[Step, ...]] = {}
        """Each vehicle's committed steps as they were last stored."""
        for number, record in enumerate(self.vehicles):
            record.watch(partial(self._note_change, number))
            self.fleet[number] = self.fleet[number].at_pace(record.planned_pace)
        self.open_jobs: Counter[Status] = Counter()
        """How many have each status, as last announced."""
        self.backlog: dict[str, JobRecord] = {}
        """The open jobs that are in no track."""
        self.lane_times: dict[tuple[str, str], int] = {}
        """The time of the newest event about each lane, by its sorted ends, to tell old news."""
        self.stations: dict[str, Estimate] = {}
        """By node, and for `ALL_STATIONS`: the milliseconds that tasks overrun their `service`."""
        self.set_demand(RecentJobs())
        self.clauses = ClauseStore()
        self.seen_events = RecentIds(_IDS_REMEMBERED)
        self.seen_reports = RecentIds(_REPORTS_REMEMBERED)
        self.served_jobs = RecentIds(_IDS_REMEMBERED)
        """The jobs that have ended on a vehicle, `done` or `failed`. Their ids are not free."""
        self.undone_jobs = RecentIds(_IDS_REMEMBERED)
        """The jobs that have ended other than `done`."""
        self.close_lanes(header.closed_lanes)
        self.departures = self.per_vehicle(self._next_departure)
        """When each vehicle's first uncommitted step departs."""

    def per_vehicle(
        self,
        value_of: Callable[[int], Value],
        holds_until: Callable[[int, Value], int] | None = None,
    ) -> PerVehicle[Value]:
        """A value that follows each vehicle's track and record from now on."""
        self.reservations.watchers.append(changed := set(range(len(self.fleet))))
        return PerVehicle(self.header, changed, value_of, holds_until)

    def _note_change(self, vehicle: int) -> None:
        for changed in (self.unsaved.vehicles, *self.reservations.watchers):
            changed.add(vehicle)

    def _next_departure(self, vehicle: int) -> int:
        track, seq = self.track(vehicle), self.committed(vehicle)
        return track.at(seq + 1).depart if seq < track.last else NEVER

    @property
    def best_pace(self) -> int:
        """The least percentage of the site's times that any vehicle is planned with."""
        return min(record.planned_pace for record in self.vehicles)

    def add_job(self, job: Job, submitted_at: int, warnings: tuple[str, ...]) -> None:
        """Put a new job in the backlog."""
        stamps = self.header.next_stamp(), self.header.next_stamp()
        record = JobRecord(job, submitted_at, *stamps, warnings=warnings, serial=stamps[0])
        self.enter_job(record)
        self.backlog[job.id], self.unsaved.jobs[job.id] = record, None
        self.undone_jobs.discard(job.id)
        self.news.jobs.append(job)

    def enter_job(self, record: JobRecord) -> None:
        """Take in a job's record, or take it in again after its tasks have changed."""
        if (job := record.job.id) not in self.jobs:
            self._count(record, 1)
        record.watch(partial(self.unsaved.jobs.setdefault, job))
        self.jobs[job], self._as_given[job] = record, TransportOrder.of(record.job, self.network)
        self.orders[job] = self._as_given[job].with_allowances(record.allowances, record.margin)

    def allow_for(self, job: str, allowances: tuple[int, ...], margin: int) -> None:
        """Plan a job with these allowances and this margin from now on."""
        record = self.jobs[job]
        if (allowances, margin) != (record.allowances, record.margin):
            self.clauses.retire(*record.stamps)
            record.allow(allowances, margin)
            record.renew(self.header.next_stamp(), self.header.next_stamp())
            self.enter_job(record)

    def set_demand(self, demand: RecentJobs) -> None:
        """Adopt the record of where recent jobs began, and have its changes stored."""
        self.demand = demand
        demand.watch(partial(self.unsaved.learned.add, "demand"))

    def learn_service(self, station: str, estimate: Estimate) -> None:
        self.stations[station] = estimate
        self.unsaved.learned.add(f"station/{station}")

    def plan_at_pace(self, vehicle: int, percent: int) -> None:
        """Plan a vehicle with so many percent of the site's times from now on."""
        if percent < self.best_pace:  # the clauses for all vehicles rest on that
            self.clauses.clear()
        self.vehicles[vehicle].plan_at_pace(percent)
        self.fleet[vehicle] = self.fleet[vehicle].at_pace(percent)
        self.changes_of_pace += 1
        self.renew_vehicle(vehicle)

    def forget_job(self, job: str) -> None:
        """Drop a job that has no step left in any track."""
        self._count(self.jobs[job], -1)
        self.clauses.retire(*self.jobs.pop(job).stamps)
        del self.orders[job], self._as_given[job]
        self.backlog.pop(job, None)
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
        state = replace(state, warnings=record.warnings) if record.warnings else state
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

    def _note_end(self, job: str, status: Status) -> None:
        """Remember how a job has ended, and have the jobs that wait for it considered."""
        if status != "done":
            self.undone_jobs.add(job, self.now)
        for record in self.backlog.values():
            if job in record.job.after:
                record.retry(self.now)

    def set_terms(self, job: str, due_by: int | None) -> None:
        """Change a job's `due_by`, and retire the clauses learned about it without its deadline."""
        self.clauses.retire(self.jobs[job].hurry_stamp)
        self.jobs[job].set_terms(due_by, self.header.next_stamp())

    def return_to_backlog(self, job: str) -> None:
        """A job has lost its place in the plan, and is to be considered again at once."""
        self.header.count_opening()
        self.set_terms(job, None)
        self.backlog[job] = self.jobs[job]
        self.jobs[job].retry(self.now)

    def retry_backlog(self) -> None:
        """Have every waiting job considered again at once."""
        self.header.count_opening()
        for record in self.backlog.values():
            record.retry(self.now)

    def renew_vehicle(self, vehicle: int) -> None:
        """Retire the clauses about a vehicle, as it may now be able to do more."""
        self.header.count_opening()
        self.clauses.retire(self.vehicles[vehicle].stamp)
        self.vehicles[vehicle].renew(self.header.next_stamp())

    def close_lanes(self, lanes: Iterable[tuple[str, str]]) -> None:
        """Close these lanes in both directions, and open all others."""
        self.header.close_lanes(lanes)
        index = self.network.index
        ways = [(index[u], index[v]) for u, v in self.header.closed_lanes]
        self.reservations.closed = frozenset(way for u, v in ways for way in ((u, v), (v, u)))

    def take_lane_fact(self, lane: tuple[str, str], time: int) -> bool:
        """Note the time of an event about a lane. False if a newer one was taken already."""
        lane = min(lane), max(lane)
        if time < self.lane_times.get(lane, 0):
            return False
        self.lane_times[lane] = time
        self.unsaved.lanes.add(lane)
        return True

    def commit(self, vehicle: int, step: Step, *, early: bool) -> None:
        """Make a vehicle's next step an order. A job with a committed task no longer moves."""
        self.vehicles[vehicle].commit(step, early=early)
        self.reservations.committed[vehicle] = step.seq
        if step.job is not None:
            record = self.jobs[step.job]
            planned_as = record.stamp if record.due_by is None else record.hurry_stamp
            self.clauses.commit(self.vehicles[vehicle].stamp, planned_as)
            self.clauses.retire(*record.stamps)

    def withdraw_after(self, vehicle: int, seq: int) -> None:
        """Take back a vehicle's committed steps after `seq`. They stay in its track."""
        self.vehicles[vehicle].withdraw_after(seq)
        self.reservations.committed[vehicle] = seq
        self.news.withdrawn[vehicle] = min(seq + 1, self.news.withdrawn.get(vehicle, NEVER))
        self.renew_vehicle(vehicle)

    def retire_up_to(self, vehicle: int, seq: int) -> None:
        """Drop a track's finished steps up to `seq`, and the finished jobs among them."""
        finished = self.reservations.tracks[vehicle].continued(seq).moves
        for move in finished[:-1]:
            if move.stop and move.stop.job in self.jobs:
                self.jobs[move.stop.job].retire_task(move.stop.task, move.arrive)
        for move in finished:
            if move.stop and not move.loaded and move.stop.job in self.jobs:
                self.forget_job(move.stop.job)
        self.vehicles[vehicle].retire_up_to(seq)
        self.unsaved.resources |= dict.fromkeys(self.reservations.retire(vehicle, seq))

    def take_off_floor(self, vehicle: int, reached: int) -> None:
        """End a vehicle's track at step `reached`, and free all that it claims.

        Its jobs must have been dealt with. Its steps are numbered on from its last committed one.
        """
        table, track, seq = self.reservations, self.track(vehicle), self.committed(vehicle)
        charge = self.charge(vehicle)
        # A vehicle that was ahead of its times must not leave claims in the future behind.
        driven = (
            Move(origin, node, min(depart, self.now), min(arrive, self.now))
            for origin, node, depart, arrive, *_ in track.continued(reached).moves
        )
        table.book(vehicle, Track(track.first, tuple(driven)))
        self.retire_up_to(vehicle, reached)
        self.vehicles[vehicle].leave_floor(seq)
        table.off_floor.add(vehicle)
        node = track.at(reached).node
        table.book(vehicle, Track(seq, (Move(node, node, self.now, self.now, None, charge),)))
        self.renew_vehicle(vehicle)

    def read_charge_off_floor(self, vehicle: int, share: float) -> None:
        """Keep a removed vehicle's reading for when it is placed."""
        first, (stand,) = self.track(vehicle)
        charge = self.fleet[vehicle].charge_of(share)
        self.reservations.book(vehicle, Track(first, (stand._replace(charge=charge),)))

    def put_on_floor(self, vehicle: int, stand: Move, load: Iterable[Stop]) -> None:
        """Stand a vehicle at a node. Its load's tasks get no paths yet, so plan it at once."""
        tasks = (stand._replace(stop=stop) for stop in load)
        self.vehicles[vehicle].return_to_floor(self.now)
        self.reservations.off_floor.discard(vehicle)
        self.reservations.book(vehicle, Track(self.committed(vehicle), (stand, *tasks)))

    def book(self, tracks: Mapping[int, Track]) -> dict[int, Track]:
        """Put tracks in the table with their charges worked out, and return the old ones."""
        replaced = {}
        for vehicle, track in tracks.items():
            replaced[vehicle] = self.track(vehicle)
            self.reservations.book(vehicle, track)
            seq = self.charge_basis(vehicle)
            basis = track.at(seq)
            since = self.standing_since(vehicle, basis)
            moves = with_charges(self.fleet[vehicle], basis, since, track.after(seq))
            self.reservations.tracks[vehicle] = track.continued(seq, moves)
        return replaced
