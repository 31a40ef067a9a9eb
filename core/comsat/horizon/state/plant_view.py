"""What can be read off the state of a site: how far each vehicle has come, its charge and jobs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Final

from msgspec.structs import replace

from comsat.horizon.state.header import Header
from comsat.horizon.state.hold_ups import HoldUps
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.journal import Disturbances
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.plan import Step, Wait
from comsat.model.site import Site
from comsat.plant.battery import charge_at, is_charging
from comsat.plant.homing import Homing
from comsat.plant.jobs import TransportOrder, by_job
from comsat.plant.network import Network, network_of
from comsat.plant.per_vehicle import PerVehicle, Value
from comsat.plant.places import Places
from comsat.plant.rules import Rules
from comsat.plant.steps import public_share, rank_of, step_of, waits_in
from comsat.plant.units import up
from comsat.plant.vehicles import Start, fleet_of
from comsat.traffic.times import NEVER, is_held
from comsat.traffic.tracks import Move, Stop, Track, arrival, departure

REACTION: Final = 1000
"""The time that a new or withdrawn order is given to reach its vehicle."""

COMMIT_AHEAD: Final = 1.25
"""Of `commit_lead`: steps that are nearly due go along with the others, to save messages."""

MOST_AHEAD: Final = 2
"""Of `commit_lead`: the soonest that a step is committed, unless another waits for it."""

_APPROACH: Final = 60_000  # a usual way to a job's first task, whichever vehicle comes to do it


class PlantView:
    """The part of `PlantState` that holds the plan and answers questions. It changes no record."""

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None
    ) -> None:
        self.site = site
        self.header = header
        self.window = up(site.window)
        self.network = network_of(Places(site))
        """Every lane. Each vehicle's own are in `fleet`."""
        self.fleet = fleet_of(self.network)
        """Each vehicle at the pace that it is planned with."""
        self.names = [vehicle.id for vehicle in site.vehicles]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.rules = Rules(self.network, self.fleet)
        self.reservations = self.rules.empty_table()
        self.closed = frozenset[int]()
        """The ways of the closed lanes."""
        self.blocked = frozenset[int]()
        """Those, and the ways that held vehicles block."""
        self.disturbances = Disturbances()
        self.history = max(up(site.silence_limit), self.network.clearance)
        """How long a finished step stays in its track, where a late report can still move it."""
        self.vehicles = [
            (vehicles or {}).get(name) or VehicleRecord(header.next_stamp()) for name in self.names
        ]
        self.jobs: dict[str, JobRecord] = {}
        """Open jobs, and finished ones whose steps are still in a track."""
        self.orders: dict[str, TransportOrder] = {}
        """The same jobs in whole units, with their allowances and margins."""
        self._as_given: dict[str, TransportOrder] = {}
        self._watchers: list[set[int]] = []
        """For each `PerVehicle`, the vehicles whose values it must work out again."""

    def per_vehicle(
        self,
        value_of: Callable[[int], Value],
        holds_until: Callable[[int, Value], int] | None = None,
    ) -> PerVehicle[Value]:
        """A value that follows each vehicle's track, record and jobs from now on."""
        self._watchers.append(changed := set(range(len(self.fleet))))
        return PerVehicle(lambda: self.header.now, changed, value_of, holds_until)

    def _touch(self, vehicle: int) -> None:
        for changed in self._watchers:
            changed.add(vehicle)

    def _touch_all(self) -> None:
        for changed in self._watchers:
            changed.update(range(len(self.fleet)))

    @property
    def now(self) -> int:
        return self.header.now

    @property
    def commitment_horizon(self) -> int:
        """The last departure that would be committed if any is now."""
        ahead = MOST_AHEAD if self.site.early_release else COMMIT_AHEAD
        return self.now + up(ahead * self.site.commit_lead)

    def roads(self, vehicle: int) -> Network:
        """The lanes that a vehicle can use as the plant stands."""
        return self.fleet[vehicle].roads.without(self.blocked)

    def track(self, vehicle: int) -> Track:
        return self.reservations.track(vehicle)

    def heading(self, move: Move) -> float | None:
        """Which way a vehicle points after a move, if it has a body."""
        return self.network.places.heading(move.pose)

    def committed(self, vehicle: int) -> int:
        """The number of a vehicle's last committed step."""
        return self.reservations.committed(vehicle)

    def tail(self, vehicle: int) -> tuple[Move, ...]:
        """The moves that are not committed."""
        return self.track(vehicle).after(self.committed(vehicle))

    def ways_ahead(self, vehicle: int) -> list[int]:
        """The ways of the moves that are not committed."""
        find = self.network.graph.find
        return [arc.way for move in self.tail(vehicle) if (arc := find(move.origin, move.node))]

    def pending_delays(self, vehicle: int) -> list[tuple[int, int]]:
        """Each (rank, time) by which this step's events put a vehicle off, until that is done."""
        if (delays := self.disturbances.delays.get(vehicle)) is None:
            return []
        record = self.vehicles[vehicle]
        is_halted = record.confirmed_rank < record.next_rank <= arrival(self.track(vehicle).last)
        return [*delays, (record.next_rank, record.goes_on_from)] if is_halted else delays

    def time_of(self, vehicle: int, rank: int) -> int:
        """The planned time of a departure or arrival, with what this step's events say of it."""
        track, record = self.track(vehicle), self.vehicles[vehicle]
        time = track.time_of(rank)
        if is_held(time) and arrival(track.first) < rank <= record.confirmed_rank:
            time = record.time_as_sent(rank)  # it has passed the hold
        for delayed, until in self.pending_delays(vehicle):
            time = max(time, until) if delayed <= rank else time
        return time

    def estimated_rank(self, vehicle: int, at: int) -> int:
        """How far the vehicle had come `at` a time, if it keeps to its times and pending delays."""
        track, committed = self.track(vehicle), self.committed(vehicle)
        rank = track.rank_at(at, committed)
        for delayed, until in self.pending_delays(vehicle):
            if arrival(track.first) < delayed <= rank:
                lagging = track.rank_at(at - until + track.time_of(delayed), committed)
                rank = min(rank, max(lagging, delayed - 1))
        return max(rank, self.vehicles[vehicle].confirmed_rank)

    def rank(self, vehicle: int) -> int:
        """How far the vehicle counts as having come."""
        if self.site.progress == "reports":
            first = self.track(vehicle).first
            return max(self.vehicles[vehicle].confirmed_rank, arrival(first))
        return self.estimated_rank(vehicle, self.now)

    def reached(self, vehicle: int) -> int:
        """The last step at whose node the vehicle counts as having arrived."""
        return (self.rank(vehicle) - 1) // 2

    def free_at(self, vehicle: int, seq: int) -> int:
        """When the vehicle is through with a step, and with any delay or stop after it."""
        record, done = self.vehicles[vehicle], self.track(vehicle).at(seq).done
        return max(done, record.goes_on_from) if record.next_rank == departure(seq + 1) else done

    def left_to_do(self, vehicle: int, rank: int, at: int) -> int:
        """How much of the move or service at `rank` is left `at` some time, any pause aside."""
        record, move = self.vehicles[vehicle], self.track(vehicle).at(rank // 2)
        end = self.time_of(vehicle, arrival(rank // 2)) + (move.done - move.arrive) * (rank % 2)
        delayed = record.next_from if record.next_rank == rank + 1 else 0
        paused = max(at, record.paused_until)
        return max(paused, delayed, 0 if is_held(end) else end) - paused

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
        if move.min_charge:
            step = replace(step, min_charge=self.share_to_ask_for(vehicle, move.min_charge))
        if record and self.site.early_release:  # the gateway must then keep to the window
            earliest = next(task.earliest for task in record.job.tasks if task.id == step.task)
            return replace(step, earliest=earliest)
        return step

    def share_to_ask_for(self, vehicle: int, charge: int) -> float:
        """The share of its battery that a vehicle must have for a trip that takes this charge.

        One that is behind its times sets off with just that. With no reserve it would arrive empty.
        """
        agv = self.fleet[vehicle]
        needs_spare = self.site.progress == "reports" and not agv.reserve and 0 < charge < agv.aim
        return public_share(agv, charge + needs_spare)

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

    def earliest_start(self, vehicle: int) -> Start:
        """Where, with what charge, and from when at the soonest its uncommitted steps can begin."""
        anchor, record = self.reservations.anchor(vehicle), self.vehicles[vehicle]
        time = max(anchor.done, record.goes_on_from, record.put_off_until)
        if record.skipped_steps:
            for other, rank in self.awaited(waits_in(record.skipped_steps)):
                time = max(time, self.time_of(other, rank))
        stop, since = record.charging_stop, self.standing_since(vehicle, anchor)
        began_deep = bool(stop and stop.began_deep and stop.seq == self.committed(vehicle))
        return Start(anchor.node, time, anchor.charge, since, began_deep)

    def start(self, vehicle: int) -> Start:
        """The same for a plan that is made now."""
        return self.earliest_start(vehicle).not_before(self.now + REACTION)

    def planned_stops(self, vehicle: int) -> list[Stop]:
        """A vehicle's tasks that are not committed, as their jobs are to be planned."""
        track, committed = self.track(vehicle), self.committed(vehicle)
        stops = (track.at(seq).stop for seq in track.tasks if seq > committed)
        return [self.as_ordered(stop) for stop in stops if stop]

    def planned_jobs(self, vehicle: int) -> dict[str, list[Stop]]:
        """`planned_stops`, by job."""
        return by_job(self.planned_stops(vehicle))

    def is_begun(self, stops: Sequence[Stop]) -> bool:
        """Whether a job is begun, given all of its tasks that are not committed."""
        return len(stops) < len(self.orders[stops[0].job].stops)

    def load(self, vehicle: int) -> list[Stop]:
        """The tasks that are left of the jobs that a vehicle's committed steps have begun."""
        stops = self.planned_stops(vehicle) if self.reservations.anchor(vehicle).loaded else []
        jobs = by_job(stops)
        return [stop for stop in stops if self.is_begun(jobs[stop.job])]

    def task_starts(self, vehicle: int) -> list[tuple[JobRecord, dict[str, int], int, int]]:
        """Each job in a track: when its tasks start, and its first and last step there."""
        track, found = self.track(vehicle), dict[str, tuple[JobRecord, dict[str, int], int, int]]()
        for seq in track.tasks:
            move = track.at(seq)
            if (stop := move.stop) and (record := self.jobs.get(stop.job)):
                _, starts, first, _ = found.get(stop.job) or (record, dict(record.served), seq, seq)
                starts[stop.task] = record.started.get(stop.task, move.arrive)
                found[stop.job] = record, starts, first, seq
        return list(found.values())

    def as_given(self, job: str) -> TransportOrder:
        """A job with its own deadlines and service times."""
        return self._as_given[job]

    def as_ordered(self, stop: Stop) -> Stop:
        """A move's task as its job is to be planned, whatever terms the move was planned on."""
        return self.orders[stop.job].stop(stop.task)

    def slack(self, job: str, starts: Mapping[str, int]) -> int:
        """The least time that any task has to spare; below 0 if the job is late."""
        return min(stop.latest - starts[stop.task] for stop in self.as_given(job).stops)

    def delay_on_the_way(self, job: str, deviations: float, within: int = NEVER) -> int:
        """What hold-ups may cost a job, if it has at most so long to go. See `HoldUps.delay`."""
        if self.site.progress != "reports":
            return 0
        legs = (self.network.between(a.node, b.node) for a, b in pairwise(self.as_given(job).stops))
        way = _APPROACH + sum(min(travel, self.window) for travel, _ in legs)
        return (self.header.hold_ups or HoldUps()).delay(min(way, within), deviations)

    def stopped_vehicles(self) -> list[str]:
        """The names of the vehicles that are stopped on the floor."""
        records = zip(self.names, self.vehicles, strict=True)
        return [name for name, record in records if record.stopped and not record.removed]

    def battery_warnings(self, name: str | None) -> tuple[str, ...]:
        """A warning if a vehicle's battery stops rising well short of full."""
        if name is None or name not in self.numbers:
            return ()
        agv = self.fleet[self.numbers[name]]
        return () if agv.aim == agv.nominal_capacity else (agv.ceiling_in_words,)

    def overdue_at(self, vehicle: int) -> int:
        """From when a vehicle is over `commit_lead` behind its times, unless it gets further."""
        record, track = self.vehicles[vehicle], self.track(vehicle)
        due = NEVER if record.behind_since is None else record.behind_since
        if self.site.progress == "reports":
            seq = (self.rank(vehicle) + 1) // 2
            if seq <= self.committed(vehicle):
                due = min(due, track.at(seq).arrive)
            elif self.awaits_served(vehicle) and not self.has_finished(vehicle, seq - 1):
                due = min(due, track.at(seq - 1).done)
        return due + up(self.site.commit_lead) + 1

    def is_overdue(self, vehicle: int) -> bool:
        """Whether `overdue_at` has come. By a timetable, that lasts only while it reports."""
        is_heard = (self.vehicles[vehicle].heard_at or 0) > self.now - self.history
        return self.overdue_at(vehicle) <= self.now and (
            is_heard or self.site.progress == "reports"
        )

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

    def lacks_charge(self, vehicle: int) -> bool:
        """Whether an uncommitted move counts on more charge than there will be."""
        agv, previous = self.fleet[vehicle], self.reservations.anchor(vehicle)
        for move in self.tail(vehicle):
            charge = charge_at(agv, previous, self.standing_since(vehicle, previous), move.depart)
            may_ask_for = agv.aim if charge >= agv.capacity else charge
            if move.charge < 0 or (move.min_charge or 0) > may_ask_for:
                return True
            previous = move
        return False

    def breaks_off_charge(self, vehicle: int) -> bool:
        """Whether a vehicle's first uncommitted move is to cut a deep charge short."""
        agv, tail = self.fleet[vehicle], self.tail(vehicle)
        if not (agv.must_fill and tail and is_charging(agv, self.reservations.anchor(vehicle))):
            return False
        return tail[0].depart < agv.deep_charge_ends(self.earliest_start(vehicle))

    def is_to_cross(self, vehicle: int, lane: tuple[str, str]) -> bool:
        """Whether a vehicle has a committed move on a lane that it has yet to finish."""
        ends, track = {self.network.index[name] for name in lane}, self.track(vehicle)
        ahead = range((self.rank(vehicle) + 1) // 2, self.committed(vehicle) + 1)
        return any({track.at(seq).origin, track.at(seq).node} == ends for seq in ahead)

    def has_recovered_range(self, vehicle: int) -> bool:
        """Whether the whole track since the last reading keeps out of the reserve."""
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
