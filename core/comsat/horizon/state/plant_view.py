"""What can be read off the state of a site: how far each vehicle has come, its charge and jobs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.plan import Step, Wait
from comsat.model.site import Site
from comsat.plant.battery import charge_at, is_charging
from comsat.plant.holds import is_held
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.moves import Move, Track, arrival, departure, rank_of, step_of, waits_in
from comsat.plant.network import Network
from comsat.plant.units import up
from comsat.plant.vehicles import Start, fleet_of
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.rules import Rules

REACTION = 1000
"""The time that a new or withdrawn order is given to reach its vehicle."""


class PlantView:
    """The part of `PlantState` that holds the plan and answers questions. It changes nothing."""

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None
    ) -> None:
        self.site = site
        self.header = header
        self.window = up(site.window)
        self.network = Network(site)
        """Every lane. Each vehicle's own are in `fleet`."""
        self.fleet = fleet_of(self.network)
        """Each vehicle at the pace that it is planned with."""
        self.changes_of_pace = 0
        """Rises whenever `fleet` changes, so that caches of it can tell they are out of date."""
        self.names = [vehicle.id for vehicle in site.vehicles]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.reservations = ReservationTable(Rules(self.network), self.fleet)
        self.vehicles = [
            (vehicles or {}).get(name) or VehicleRecord(header.next_stamp()) for name in self.names
        ]
        self.jobs: dict[str, JobRecord] = {}
        """Open jobs, and finished ones whose steps are still in a track."""
        self.orders: dict[str, TransportOrder] = {}
        """The same jobs in whole units, with their allowances and margins."""
        self._as_given: dict[str, TransportOrder] = {}

    @property
    def now(self) -> int:
        return self.header.now

    @property
    def history(self) -> int:
        """How long a finished step stays in its track, where a late report can still move it."""
        return max(up(self.site.silence_limit), self.network.clearance)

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

    def stopped_vehicles(self) -> list[str]:
        """The names of the vehicles that are stopped on the floor."""
        records = zip(self.names, self.vehicles, strict=True)
        return [name for name, record in records if record.stopped and not record.removed]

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
