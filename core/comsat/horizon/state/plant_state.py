"""The state of one site, with the transitions that change several of its records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Literal

from msgspec.structs import replace

from comsat.horizon.state.backlog import Backlog
from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.journal import News, Unsaved
from comsat.horizon.state.plant_view import PlantView
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.recent_jobs import RecentJobs
from comsat.horizon.state.record import transitions_undone
from comsat.horizon.state.routes import planned_route
from comsat.horizon.state.scratch import on_scratch
from comsat.horizon.state.slow_ways import WayRecord
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.job import Job
from comsat.model.messages import JobState, Reason, Status
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat.plant.battery import with_charges
from comsat.plant.homing import Homing
from comsat.plant.jobs import TransportOrder
from comsat.plant.per_vehicle import PerVehicle, Value
from comsat.plant.vehicles import Start
from comsat.routing.objective import Objective
from comsat.routing.prices import Urgency
from comsat.solver.clause_store import ClauseStore
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop, Track, jobs_in, standing

_IDS_REMEMBERED = 24 * 3_600_000  # a day: a producer may send a whole shift again after a fault
_REPORTS_REMEMBERED = 300_000  # they are most events, and an older one is old news by its time
_SLOTS_IGNORED = "the key 'slots' is ignored, as no vehicle of the site has `slots`"


class PlantState(PlantView):
    """All that the scheduler knows of one site.

    Between the phases of a step, `reservations` holds a valid plan that brings every vehicle to
    rest. Vehicles go by their numbers.
    """

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None = None
    ) -> None:
        super().__init__(site, header, vehicles)
        self.objective = Objective.of(site)
        self.unsaved, self.news = Unsaved(), News()
        self._watchers: list[set[int]] = []
        self.stored_steps: dict[str, tuple[Step, ...]] = {}
        """Each vehicle's committed steps as they were last stored."""
        self.exceptional: set[int] = set()
        """The vehicles that are stopped, short of range or poorly planned, or skipped steps."""
        self.ways: dict[int, WayRecord] = {}
        """By their numbers, those that have been slow."""
        self.slow_ways: dict[int, int] = {}
        """Those of them that are planned as slow, with the percent of their times."""
        for number, record in enumerate(self.vehicles):
            record.watch(partial(self._note_vehicle, number))
            self._note_vehicle(number)
            self._set_pace(number)
            self.fleet[number] = self.fleet[number].with_ceiling(record.ceiling)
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
        self.routes = self.per_vehicle(partial(planned_route, self))
        self.unhindered = self.per_vehicle(self._unhindered)
        """Each vehicle's place and charge, with no regard to time, closures or other vehicles."""
        self.departures = self.per_vehicle(self._next_departure)
        """When each vehicle's first uncommitted step departs."""
        self.overdue_from = self.per_vehicle(self.overdue_at)

    def per_vehicle(
        self,
        value_of: Callable[[int], Value],
        holds_until: Callable[[int, Value], int] | None = None,
    ) -> PerVehicle[Value]:
        """A value that follows each vehicle's track, record and jobs from now on."""
        self._watchers.append(changed := set(range(len(self.fleet))))
        return PerVehicle(lambda: self.header.now, changed, value_of, holds_until)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Undo all that the block does to the state. It must not open or close a lane."""
        checkpoint, touched = self.reservations.checkpoint(), set[int]()
        try:
            with on_scratch(self), transitions_undone():
                self._watchers.append(touched)
                yield
        finally:
            self.reservations.restore(checkpoint)
            for changed in self._watchers:
                changed.update(touched)

    def _touch(self, vehicle: int) -> None:
        for changed in self._watchers:
            changed.add(vehicle)

    def _touch_all(self) -> None:
        for changed in self._watchers:
            changed.update(range(len(self.fleet)))

    def _note_vehicle(self, vehicle: int) -> None:
        record = self.vehicles[vehicle]
        if (
            record.stopped
            or record.short_of_range
            or record.needs_replanning
            or record.skipped_steps
        ):
            self.exceptional.add(vehicle)
        else:
            self.exceptional.discard(vehicle)
        self.unsaved.vehicles.add(vehicle)
        self._touch(vehicle)

    def _note_job(self, job: str) -> None:
        self.unsaved.jobs[job] = None
        self.backlog.note_change(job)

    def _next_departure(self, vehicle: int) -> int:
        track, seq = self.track(vehicle), self.committed(vehicle)
        return track.at(seq + 1).depart if seq < track.last else NEVER

    def _unhindered(self, vehicle: int) -> tuple[Homing, Start]:
        agv, anchor = self.fleet[vehicle], self.reservations.anchor(vehicle)
        node = agv.origin if self.vehicles[vehicle].removed else anchor.node
        return Homing(agv, agv.roads, node), Start(node, 0, anchor.charge, 0)

    @property
    def best_pace(self) -> int:
        """The least percentage of the site's times that any vehicle is planned with."""
        return min(record.planned_pace for record in self.vehicles)

    @property
    def is_review_due(self) -> bool:
        return self.header.review_at is not None and self.header.review_at <= self.now

    def end_outage(self) -> None:
        self.header.end_outage()
        self._touch_all()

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

    def set_demand(self, demand: RecentJobs) -> None:
        """Adopt the record of where recent jobs began, and have its changes stored."""
        self.demand = demand
        demand.watch(lambda: self.unsaved.learned.add("demand"))

    def learn_service(self, station: str, estimate: Estimate) -> None:
        self.stations[station] = estimate
        self.unsaved.learned.add(f"station/{station}")

    def learn_way(self, way: int, record: WayRecord | None) -> None:
        """Keep a way's record, or with None forget it. Plans follow by `plan_with_ways`."""
        if record != self.ways.get(way):
            self.ways.pop(way, None)
            self.ways |= {way: record} if record else {}
            self.unsaved.ways.add(way)

    def plan_with_ways(self) -> None:
        """Give every vehicle the roads that the ways' records call for."""
        planned = ((way, record.planned) for way, record in sorted(self.ways.items()))
        self.slow_ways = {way: percent for way, percent in planned if percent > 100}
        for vehicle in range(len(self.fleet)):
            self._set_pace(vehicle)
        self._touch_all()

    def plan_at_pace(self, vehicle: int, percent: int) -> None:
        """Plan a vehicle with so many percent of the site's times from now on."""
        if percent < self.best_pace:  # the clauses for all vehicles rest on that
            self.clauses.clear()
        self.vehicles[vehicle].plan_at_pace(percent)
        self._set_pace(vehicle)
        self.renew_vehicle(vehicle)
        self.disturbances.poor.add(vehicle)

    def _set_pace(self, vehicle: int) -> None:
        pace = self.vehicles[vehicle].planned_pace
        agv = self.fleet[vehicle] = self.fleet[vehicle].at_pace(pace, self.slow_ways)
        self.reservations.set_graph(vehicle, agv.roads.graph)

    def set_ceiling(self, vehicle: int, share: float | None) -> None:
        """Plan a vehicle with a battery that takes no more than this, or all that it should."""
        self.vehicles[vehicle].set_ceiling(share)
        self.fleet[vehicle] = self.fleet[vehicle].with_ceiling(share)
        self.renew_vehicle(vehicle)
        self.request_replanning(vehicle)
        self.retry_backlog()

    def request_replanning(self, vehicle: int) -> None:
        """Have a vehicle's track repaired in this step, and at each review until it is good."""
        self.vehicles[vehicle].request_replanning()
        self.disturbances.poor.add(vehicle)

    def end_stop(self, vehicle: int) -> None:
        self.vehicles[vehicle].resume(self.now)
        self.renew_vehicle(vehicle)
        self.disturbances.stops.pop(vehicle, None)
        self.disturbances.holds_ended = True

    def delay(self, vehicle: int, *delays: tuple[int, int]) -> None:
        """Have the plan follow a vehicle's pause or stop, and each (rank, time) that is put off."""
        self.disturbances.delays.setdefault(vehicle, []).extend(delays)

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
        self.clauses.retire(record.hurry_stamp)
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

    def renew_vehicle(self, vehicle: int) -> None:
        """Retire the clauses about a vehicle, as it may now be able to do more."""
        self.header.count_opening()
        self.clauses.retire(self.vehicles[vehicle].stamp)
        self.vehicles[vehicle].renew(self.header.next_stamp())

    def close_lanes(self, lanes: Iterable[tuple[str, str]]) -> None:
        """Close these lanes in both directions, and open all others."""
        self.header.close_lanes(lanes)
        ways = (self.rules.ways_between(u, v) for u, v in self.header.closed_lanes)
        self.closed = frozenset(chain.from_iterable(ways))
        self.reservations.set_closed(self.closed)

    def block(self, ways: frozenset[int]) -> None:
        """Have every route go round these ways, and no others."""
        self.blocked = ways
        self._touch_all()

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
        self.reservations.set_committed(vehicle, step.seq)
        if step.job is not None:
            record = self.jobs[step.job]
            planned_as = record.stamp if record.due_by is None else record.hurry_stamp
            if self.fleet[vehicle].slots > 1:  # in a round, the job may be over sooner than alone
                self.clauses.retire(self.vehicles[vehicle].stamp)
            else:
                self.clauses.commit(self.vehicles[vehicle].stamp, planned_as)
            self.clauses.retire(*record.stamps)

    def withdraw_after(self, vehicle: int, seq: int) -> None:
        """Take back a vehicle's committed steps after `seq`. They stay in its track."""
        self.vehicles[vehicle].withdraw_after(seq)
        self.reservations.set_committed(vehicle, seq)
        self.news.tracks.add(vehicle)  # a held step is no longer shown once it is withdrawn
        self.news.withdrawn[vehicle] = min(seq + 1, self.news.withdrawn.get(vehicle, NEVER))
        self.renew_vehicle(vehicle)

    def retire_up_to(self, vehicle: int, seq: int) -> None:
        """Drop a track's finished steps up to `seq`, and the finished jobs among them."""
        track = self.track(vehicle)
        finished = [track.at(own) for own in track.tasks if own <= seq]
        for move in finished:
            if move.stop and move.stop.job in self.jobs and move is not track.at(seq):
                self.jobs[move.stop.job].retire_task(move.stop.task, move.arrive)
        for move in (track.at(own) for own in track.tasks if own <= seq and track.ends_job(own)):
            if move.stop and move.stop.job in self.jobs:
                self.forget_job(move.stop.job)
        self.vehicles[vehicle].retire_up_to(seq)
        self.unsaved.resources.update(self.reservations.retire(vehicle, seq))
        self._note_track(vehicle, track)

    def take_off_floor(self, vehicle: int, reached: int) -> None:
        """End a vehicle's track at step `reached`, and free all that it claims.

        Its jobs must have been dealt with. Its steps are numbered on from its last committed one.
        """
        track, seq, charge = self.track(vehicle), self.committed(vehicle), self.charge(vehicle)
        # A vehicle that was ahead of its times must not leave claims in the future behind.
        driven = (
            move.with_times(min(move.depart, self.now), min(move.arrive, self.now)).with_task(
                None, False
            )
            for move in track.continued(reached).moves
        )
        self.set_track(vehicle, Track(track.first, tuple(driven)))
        self.retire_up_to(vehicle, reached)
        self.vehicles[vehicle].leave_floor(seq)
        self.reservations.set_on_floor(vehicle, False)
        last = track.at(reached)
        self.set_track(vehicle, Track(seq, (standing(last.node, last.pose, self.now, charge),)))
        self.renew_vehicle(vehicle)
        facts = self.disturbances
        for about_it in (facts.delays, facts.stops, facts.readings, facts.placed):
            about_it.pop(vehicle, None)
        facts.holds_ended = True

    def stand(self, vehicle: int, node: int, since: int, charge: int, load: list[Stop]) -> None:
        """Give a vehicle that is off the floor a place. Its load's tasks get no paths yet."""
        stand = standing(node, self.network.places.first_pose(node), since, charge)
        stand = stand.with_task(None, bool(load))
        tasks = (stand.with_task(stop, True) for stop in load)
        self.set_track(vehicle, Track(self.committed(vehicle), (stand, *tasks)))

    def book(self, tracks: Mapping[int, Track]) -> dict[int, Track]:
        """Put tracks in the table with their charges worked out, and return the old ones."""
        replaced = {}
        for vehicle, track in tracks.items():
            replaced[vehicle] = self.track(vehicle)
            self.reservations.book(vehicle, track)  # its times say how far it has come
            seq = self.charge_basis(vehicle)
            since = self.standing_since(vehicle, track.at(seq))
            moves = with_charges(self.fleet[vehicle], track.at(seq), since, track.after(seq))
            self.reservations.book(vehicle, track.continued(seq, moves))
            self._note_track(vehicle, replaced[vehicle])
        for vehicle in self.exceptional:  # one with skipped steps starts after others' times
            self._touch(vehicle)
        return replaced

    def set_track(self, vehicle: int, track: Track) -> None:
        """Put a track in the table as it is."""
        old = self.track(vehicle)
        self.reservations.book(vehicle, track)
        self._note_track(vehicle, old)

    def _note_track(self, vehicle: int, old: Track) -> None:
        for job in jobs_in(old):
            if self.owners.get(job) == vehicle:
                del self.owners[job]
        for job in jobs_in(self.track(vehicle)):
            self.owners[job] = vehicle
        self.unsaved.tracks.add(vehicle)
        self.news.tracks.add(vehicle)
        self._touch(vehicle)
