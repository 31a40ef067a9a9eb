"""The state of one site: the plan, what is committed of it, and the open jobs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Literal

from msgspec.structs import replace

from comsat.horizon.state.estimates import Estimate, RecentJobs
from comsat.horizon.state.journal import News, Unsaved
from comsat.horizon.state.per_vehicle import PerVehicle, Value
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.records import Header, JobRecord, VehicleRecord
from comsat.model.job import Job
from comsat.model.messages import JobState, Status
from comsat.model.plan import Step, Wait
from comsat.model.site import Site
from comsat.plant.battery import charge_at, is_charging, with_charges
from comsat.plant.holds import is_held
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.moves import Move, Track, arrival, departure, rank_of, step_of, waits_in
from comsat.plant.network import Network
from comsat.plant.units import NEVER, up
from comsat.plant.vehicles import Start, fleet_of
from comsat.solver.clause_store import ClauseStore
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.rules import Rules

REACTION = 1000
"""The time that a new or withdrawn order is given to reach its vehicle."""

_IDS_REMEMBERED = 24 * 3_600_000  # a day: a producer may send a whole shift again after a fault
_REPORTS_REMEMBERED = 300_000  # they are most events, and an older one is old news by its time


class PlantState:
    """All that the scheduler knows of one site.

    Between the phases of a step, `reservations` holds a valid plan that brings every vehicle to
    rest. Vehicles go by their numbers.
    """

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None = None
    ) -> None:
        self.site = site
        self.header = header
        self.window = up(site.window)
        self.network = Network(site)
        """Every lane. Each vehicle's own are in `fleet`."""
        self.fleet = fleet_of(self.network)
        """Each vehicle at the pace that it is planned with."""
        self.changes_of_pace = 0
        """A count, by which to tell that what was worked out from `fleet` is out of date."""
        self.names = [vehicle.id for vehicle in site.vehicles]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.reservations = ReservationTable(Rules(self.network), self.fleet)
        self.unsaved, self.news = Unsaved(), News()
        self.stored_steps: dict[str, tuple[Step, ...]] = {}
        """Each vehicle's committed steps as they were last stored."""
        self.vehicles = [
            (vehicles or {}).get(name) or VehicleRecord(header.next_stamp()) for name in self.names
        ]
        for number, record in enumerate(self.vehicles):
            record.watch(partial(self._note_change, number))
            self.fleet[number] = self.fleet[number].at_pace(record.planned_pace)
        self.jobs: dict[str, JobRecord] = {}
        """Open jobs, and finished ones whose steps are still in a track."""
        self.orders: dict[str, TransportOrder] = {}
        """The same jobs in whole units, with their allowances and margins."""
        self._as_given: dict[str, TransportOrder] = {}
        self.open_jobs: Counter[Status] = Counter()
        """How many have each status, as last announced."""
        self.backlog: dict[str, JobRecord] = {}
        """The open jobs that are in no track."""
        self.lane_times: dict[tuple[str, str], int] = {}
        """The time of the newest event about each lane, by its sorted ends, to tell old news."""
        self.stations: dict[str, Estimate] = {}
        """By node, the milliseconds that tasks take beyond their `service`. "" is for all nodes."""
        self.take_demand(RecentJobs())
        self.clauses = ClauseStore()
        self.seen_events = RecentIds(_IDS_REMEMBERED)
        self.seen_reports = RecentIds(_REPORTS_REMEMBERED)
        self.served_jobs = RecentIds(_IDS_REMEMBERED)
        self.undone_jobs = RecentIds(_IDS_REMEMBERED)
        """The jobs that have ended other than `done`."""
        self.close_lanes(header.closed_lanes)
        self.departures = self.per_vehicle(self._next_departure)
        """When each vehicle's first uncommitted step departs."""

    @property
    def now(self) -> int:
        return self.header.now

    @property
    def history(self) -> int:
        """How long a finished step stays in its track, where a late report can still move it."""
        return max(up(self.site.silence_limit), self.network.clearance)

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
        self.enter_job(
            record := JobRecord(job, submitted_at, *stamps, warnings=warnings, serial=stamps[0])
        )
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

    def take_demand(self, demand: RecentJobs) -> None:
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
        self.set_terms(job, None)
        self.backlog[job] = self.jobs[job]
        self.jobs[job].retry(self.now)

    def retry_backlog(self) -> None:
        """Have every waiting job considered again at once."""
        for record in self.backlog.values():
            record.retry(self.now)

    def renew_vehicle(self, vehicle: int) -> None:
        """Retire the clauses about a vehicle, as it may now be able to do more."""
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

    def track(self, vehicle: int) -> Track:
        return self.reservations.tracks[vehicle]

    def committed(self, vehicle: int) -> int:
        """The number of a vehicle's last committed step."""
        return self.reservations.committed[vehicle]

    def tail(self, vehicle: int) -> tuple[Move, ...]:
        """The moves that are not committed."""
        return self.track(vehicle).after(self.committed(vehicle))

    def time_of(self, vehicle: int, rank: int) -> int:
        """The planned time of a departure or arrival."""
        return self.track(vehicle).time_of(rank)

    def estimated_rank(self, vehicle: int, at: int | None = None) -> int:
        """How far the vehicle has come, now or `at` an earlier time, if it keeps to its times."""
        track, now = self.track(vehicle), self.now if at is None else at
        seq = self.committed(vehicle)
        while seq > track.first and track.at(seq).depart >= now:
            seq -= 1
        under_way = seq > track.first and track.at(seq).arrive > now
        return max(
            departure(seq) if under_way else arrival(seq), self.vehicles[vehicle].confirmed_rank
        )

    def rank(self, vehicle: int) -> int:
        """How far the vehicle counts as having come."""
        if self.site.progress == "reports":
            first = self.track(vehicle).first
            return max(self.vehicles[vehicle].confirmed_rank, arrival(first))
        return self.estimated_rank(vehicle)

    def free_at(self, vehicle: int, seq: int) -> int:
        """When the vehicle is through with a step, and with any delay or stop after it."""
        record, done = self.vehicles[vehicle], self.track(vehicle).at(seq).done
        return max(done, record.goes_on_from) if record.next_rank == departure(seq + 1) else done

    def has_finished(self, vehicle: int, seq: int) -> bool:
        """Whether a vehicle counts as through with a step, its service included."""
        rank = self.rank(vehicle)
        if rank != arrival(seq):
            return rank > arrival(seq)
        if not self.track(vehicle).at(seq).stop or seq <= (self.vehicles[vehicle].served_seq or 0):
            return True
        return not self.awaits_served(vehicle) and self.free_at(vehicle, seq) <= self.now

    def standing_since(self, vehicle: int, move: Move) -> int:
        """From when charging counts after a move. A reading takes in all that came before it."""
        return max(move.done, self.vehicles[vehicle].read_at)

    def charge_basis(self, vehicle: int) -> int:
        """The step from which the charge of all later ones is worked out."""
        read_seq = min(self.vehicles[vehicle].read_seq, self.committed(vehicle))
        return max(self.rank(vehicle) // 2, read_seq)

    def charge(self, vehicle: int) -> int:
        """The estimate of a vehicle's charge: now, or at the end of the move that it is in."""
        move = self.track(vehicle).at(self.rank(vehicle) // 2)
        return charge_at(self.fleet[vehicle], move, self.standing_since(vehicle, move), self.now)

    def step(self, vehicle: int, seq: int, move: Move) -> Step:
        """A move of a vehicle's track in the public form, without waits."""
        record = self.jobs.get(move.stop.job) if move.stop else None
        step = step_of(move, seq, self.fleet[vehicle], record.job if record else None)
        if record and self.site.early_release:  # the gateway must then keep to the window
            earliest = next(task.earliest for task in record.job.tasks if task.id == step.task)
            return replace(step, earliest=earliest)
        return step

    def awaited(self, waits: Iterable[Wait]) -> Iterator[tuple[int, int]]:
        """The (vehicle, rank) in the tracks that these waits come down to.

        A wait for a skipped step stands for the waits of that step and of those before it.
        """
        unexamined, seen = list(waits), set[Wait]()
        while unexamined:
            wait = unexamined.pop()
            if wait in seen or (other := self.numbers.get(wait.vehicle)) is None:
                continue
            seen.add(wait)
            if wait.seq > self.track(other).first:
                yield other, rank_of(wait)
                continue
            for step in self.vehicles[other].skipped_steps:
                unexamined += step.depart_after if departure(step.seq) <= rank_of(wait) else ()
                unexamined += step.arrive_after if arrival(step.seq) <= rank_of(wait) else ()

    def start(self, vehicle: int) -> Start:
        """Where, when and with what charge a vehicle's uncommitted steps can begin."""
        anchor, record = self.reservations.anchor(vehicle), self.vehicles[vehicle]
        time = max(anchor.done, self.now + REACTION, record.goes_on_from)
        if record.skipped_steps:
            awaited = self.awaited(waits_in(record.skipped_steps))
            time = max([time, *(self.time_of(*event) for event in awaited)])
        return Start(anchor.node, time, anchor.charge, self.standing_since(vehicle, anchor))

    def book(self, tracks: Mapping[int, Track]) -> dict[int, Track]:
        """Put tracks in the table with their charges worked out, and return those that they
        replace.
        """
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

    def task_starts(self, vehicle: int) -> Iterator[tuple[JobRecord, dict[str, int], int, int]]:
        """Each job in a track: when its tasks start, and its first and last step there."""
        track = self.track(vehicle)
        visits: dict[str, list[tuple[int, str, int]]] = {}
        for seq in self.reservations.tasks[vehicle]:
            move = track.at(seq)
            if move.stop and move.stop.job in self.jobs:
                visits.setdefault(move.stop.job, []).append((seq, move.stop.task, move.arrive))
        for job, own in visits.items():
            record = self.jobs[job]
            starts = record.served | {task: start for _, task, start in own}
            yield record, starts, own[0][0], own[-1][0]

    def as_given(self, job: str) -> TransportOrder:
        """A job with its own deadlines and service times."""
        return self._as_given[job]

    def as_ordered(self, stop: Stop) -> Stop:
        """A move's task as its job is to be planned, whatever terms the move was planned on."""
        return next(own for own in self.orders[stop.job].stops if own.task == stop.task)

    def slack(self, job: str, starts: Mapping[str, int]) -> int:
        """The least time that any task has to spare; below 0 if the job is late."""
        return min(stop.latest - starts[stop.task] for stop in self.as_given(job).stops)

    def is_overdue(self, vehicle: int) -> bool:
        """Whether a vehicle should have got further more than `commit_lead` ago, and has not."""
        record, long_ago = self.vehicles[vehicle], self.now - up(self.site.commit_lead)
        if self.site.progress == "timetable":  # once it stops reporting, the timetable counts again
            is_current = (record.heard_at or 0) > self.now - self.history
            return is_current and record.behind_since is not None and record.behind_since < long_ago
        if record.behind_since is not None and record.behind_since < long_ago:
            return True
        track, seq = self.track(vehicle), (self.rank(vehicle) + 1) // 2
        if seq <= self.committed(vehicle):
            return track.at(seq).arrive < long_ago
        last = track.at(seq - 1)
        is_unserved = (
            last.stop and self.awaits_served(vehicle) and not self.has_finished(vehicle, seq - 1)
        )
        return bool(is_unserved) and last.done < long_ago

    def is_distrusted(self, vehicle: int) -> bool:
        """Whether a vehicle is not getting on, or may not even be switched on."""
        return self.is_unheard(vehicle) or self.is_overdue(vehicle)

    def is_unheard(self, vehicle: int) -> bool:
        """Whether a vehicle is expected to report and never has."""
        return self.site.progress == "reports" and self.vehicles[vehicle].heard_at is None

    def awaits_served(self, vehicle: int) -> bool:
        """Whether a vehicle's tasks end only when it says so."""
        return self.site.progress == "reports" and self.vehicles[vehicle].served_seq is not None

    def is_left_short(self, vehicle: int) -> bool:
        """Whether a vehicle's track ends with too little charge to reach a charger."""
        agv, last = self.fleet[vehicle], self.track(vehicle).moves[-1]
        if last.node in agv.chargers or self.vehicles[vehicle].removed:
            return False
        return last.charge < Homing(agv, agv.roads, last.node).margin(last.node)

    def has_recovered_range(self, vehicle: int) -> bool:
        """Whether no step since its last reading, which a late report could return to, is short."""
        track = self.track(vehicle)
        since_reading = track.after(max(self.vehicles[vehicle].read_seq, track.first))
        return all(move.charge >= 0 for move in since_reading) and not self.is_left_short(vehicle)

    def dips_into_reserve(self, vehicle: int) -> bool:
        """Whether a vehicle's track counts on its reserve."""
        ahead = self.track(vehicle).after(self.charge_basis(vehicle))
        return any(move.charge < 0 for move in ahead)

    def is_moving(self) -> bool:
        """Whether time alone will change anything: a move, a service, a pause or a charge."""
        for agv, record in zip(self.fleet, self.vehicles, strict=True):
            moves = self.track(agv.number).moves
            last = moves[-1]
            over = self.standing_since(agv.number, last)
            if is_charging(agv, last) and not record.removed:
                over += agv.time_to_gain(agv.capacity - last.charge)
            ends = over, record.goes_on_from, *(move.done for move in moves if last.held)
            if any(self.now < end and not is_held(end) for end in ends):
                return True
        return False
