"""The state of one site: the plan, what is committed of it, and the open jobs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from comsat.horizon.clauses import ClauseStore
from comsat.horizon.memory import RecentIds
from comsat.horizon.records import (
    HELD,
    HOLD,
    REACTION,
    Header,
    JobRecord,
    VehicleRecord,
    arrival,
    departure,
)
from comsat.horizon.waits import LastUsers
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat.solver.battery import with_charges
from comsat.solver.network import Network, Way
from comsat.solver.problem import Move, Order, Start, Stop, fleet_of
from comsat.solver.timetable import Timetable, Track
from comsat.solver.units import up

REMEMBERED_IDS = 20_000


class Plant:
    """Between the phases of a step, the timetable is a valid plan that brings everyone home."""

    def __init__(self, site: Site, header: Header) -> None:
        self.site = site
        self.header = header
        self.window = up(site.window)
        self.network = Network(site)
        self.fleet = fleet_of(self.network)
        self.names = [vehicle.id for vehicle in site.vehicles]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.timetable = Timetable(self.network, self.fleet)
        self.vehicles = [VehicleRecord(self.new_stamp()) for _ in self.fleet]
        self.jobs: dict[str, JobRecord] = {}
        """Open jobs, and finished ones whose steps are still in a track."""
        self.orders: dict[str, Order] = {}
        self.backlog: dict[str, JobRecord] = {}
        """The open jobs that are in no track."""
        self.last_users = LastUsers(self.network)
        self.clauses = ClauseStore()
        self.seen_events = RecentIds(REMEMBERED_IDS)
        self.served_jobs = RecentIds(REMEMBERED_IDS)
        self.changed_vehicles: set[int] = set()
        self.changed_jobs: dict[str, None] = {}

    @property
    def now(self) -> int:
        return self.header.now

    @property
    def history(self) -> int:
        """How long a finished step stays in its track, where a late report can still move it."""
        return max(up(self.site.silence_limit), self.network.clearance)

    def new_stamp(self) -> int:
        self.header.stamps += 1
        return self.header.stamps

    def edit(self, vehicle: int) -> VehicleRecord:
        self.changed_vehicles.add(vehicle)
        return self.vehicles[vehicle]

    def edit_job(self, job: str) -> JobRecord:
        self.changed_jobs[job] = None
        return self.jobs[job]

    def renew_vehicle(self, vehicle: int) -> None:
        """The vehicle may now do what a blocking clause says that it cannot."""
        record = self.edit(vehicle)
        self.clauses.retire(record.stamp)
        record.stamp = self.new_stamp()

    def renew_job(self, job: str) -> None:
        """In a hurry, the job may now fit where a blocking clause says that it does not."""
        record = self.edit_job(job)
        self.clauses.retire(record.hurry_stamp)
        record.hurry_stamp = self.new_stamp()

    def enter_job(self, record: JobRecord) -> None:
        self.jobs[record.job.id] = record
        self.orders[record.job.id] = Order.of(record.job, self.network)

    def forget_job(self, job: str) -> None:
        self.clauses.retire(*self.edit_job(job).stamps)
        del self.jobs[job], self.orders[job]
        self.backlog.pop(job, None)

    def close_lanes(self, lanes: list[tuple[str, str]]) -> None:
        index = self.network.index
        self.header.closed_lanes = lanes
        ways: list[Way] = [(index[u], index[v]) for u, v in lanes]
        self.timetable.opens = {way: HOLD for u, v in ways for way in ((u, v), (v, u))}

    def tail(self, vehicle: int) -> tuple[Move, ...]:
        """The moves that are not committed."""
        return self.timetable.tracks[vehicle].after(self.timetable.committed[vehicle])

    def issued(self, vehicle: int, seq: int) -> Step:
        steps = self.vehicles[vehicle].issued
        return steps[seq - steps[0].seq]

    def time_of(self, vehicle: int, rank: int) -> int:
        move = self.timetable.tracks[vehicle].at(rank // 2)
        return move.arrive if rank % 2 else move.depart

    def estimated_rank(self, vehicle: int) -> int:
        """How far the vehicle has come, if it keeps to the timetable."""
        track, now = self.timetable.tracks[vehicle], self.now
        seq = self.timetable.committed[vehicle]
        while seq > track.first and track.at(seq).depart >= now:
            seq -= 1
        under_way = seq > track.first and track.at(seq).arrive > now
        return max(departure(seq) if under_way else arrival(seq), self.vehicles[vehicle].confirmed)

    def rank(self, vehicle: int) -> int:
        """How far the vehicle counts as having come."""
        if self.site.progress == "reports":
            first = self.timetable.tracks[vehicle].first
            return max(self.vehicles[vehicle].confirmed, arrival(first))
        return self.estimated_rank(vehicle)

    def free_at(self, vehicle: int, seq: int) -> int:
        """When the vehicle is through with a step, and with any delay or stop after it."""
        record, done = self.vehicles[vehicle], self.timetable.tracks[vehicle].at(seq).done
        return max(done, record.next_from) if record.next_rank == departure(seq + 1) else done

    def has_finished(self, vehicle: int, seq: int) -> bool:
        rank = self.rank(vehicle)
        if rank != arrival(seq):
            return rank > arrival(seq)
        return (
            not self.timetable.tracks[vehicle].at(seq).stop
            or self.free_at(vehicle, seq) <= self.now
        )

    def standing_since(self, vehicle: int, move: Move) -> int:
        """From when charging counts after a move: a reading takes in all that came before it."""
        return max(move.done, self.vehicles[vehicle].read_at)

    def charge_basis(self, vehicle: int) -> int:
        """The step from which the charge of all later ones is worked out."""
        read_seq = min(self.vehicles[vehicle].read_seq, self.timetable.committed[vehicle])
        return max(self.rank(vehicle) // 2, read_seq)

    def start(self, vehicle: int) -> Start:
        anchor, record = self.timetable.anchor(vehicle), self.vehicles[vehicle]
        time = max(anchor.done, self.now + REACTION, record.next_from)
        return Start(anchor.node, time, anchor.charge, self.standing_since(vehicle, anchor))

    def book(self, tracks: Mapping[int, Track]) -> dict[int, Track]:
        """Put tracks in the timetable, with their charges, and return those that they replace."""
        replaced = {}
        for vehicle, track in tracks.items():
            replaced[vehicle] = self.timetable.tracks[vehicle]
            self.timetable.book(vehicle, track)
            seq = self.charge_basis(vehicle)
            basis = track.at(seq)
            since = self.standing_since(vehicle, basis)
            moves = with_charges(self.fleet[vehicle], basis, since, track.after(seq), self.network)
            self.timetable.tracks[vehicle] = track.continued(seq, moves)
        return replaced

    def task_starts(self, vehicle: int) -> Iterator[tuple[JobRecord, dict[str, int], int, int]]:
        """Each job in a track: when its tasks start, and its first and last step there."""
        track = self.timetable.tracks[vehicle]
        visits: dict[str, list[tuple[int, str, int]]] = {}
        for seq, move in enumerate(track.moves, track.first):
            if move.stop and move.stop.job in self.jobs:
                visits.setdefault(move.stop.job, []).append((seq, move.stop.task, move.arrive))
        for job, own in visits.items():
            record = self.jobs[job]
            starts = record.served | {task: start for _, task, start in own}
            yield record, starts, own[0][0], own[-1][0]

    def as_ordered(self, stop: Stop) -> Stop:
        """A move's task with the window that the job gives it, whatever it was planned to."""
        return next(own for own in self.orders[stop.job].stops if own.task == stop.task)

    def slack(self, job: str, starts: Mapping[str, int]) -> int:
        """The least time that any task has to spare; below 0 if the job is late."""
        return min(stop.latest - starts[stop.task] for stop in self.orders[job].stops)

    def dips_into_reserve(self, vehicle: int) -> bool:
        ahead = self.timetable.tracks[vehicle].after(self.charge_basis(vehicle))
        return any(move.charge < 0 for move in ahead)

    def is_moving(self) -> bool:
        """Whether time alone will change anything: a move, a service, a pause or a charge."""
        for agv, track, record in zip(
            self.fleet, self.timetable.tracks, self.vehicles, strict=True
        ):
            last = track.moves[-1]
            full = self.standing_since(agv.number, last) + agv.time_to_gain(
                agv.capacity - last.charge
            )
            ends = full, record.next_from, *(move.done for move in track.moves if last.done >= HELD)
            if any(self.now < end < HELD for end in ends):
                return True
        return False

    def is_held(self, vehicle: int) -> bool:
        return self.timetable.tracks[vehicle].moves[-1].arrive >= HELD
