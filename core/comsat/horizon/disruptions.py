"""What reports, stops, closures and outages do to the plan."""

from __future__ import annotations

from collections.abc import Collection

from comsat.horizon.booking import adopt
from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, HOLD, REACTION, arrival, departure, rank_of
from comsat.horizon.repair import absorb, lacks_charge, tidy_up
from comsat.horizon.ripple import Push, Ripple
from comsat.horizon.routing import Routing, length_of_duty
from comsat.horizon.withdrawal import withdraw_held_steps
from comsat.model.events import Position, Report
from comsat.solver.battery import charge_at
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER, down, up

_JITTER = 1000  # a vehicle this little behind is left alone: its waits keep it safe


class Disruptions:
    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._plant = routing.plant
        self._listening_since = NEVER
        self._last_seqs: dict[int, int] = {}
        self._periodic: set[int] = set()
        self.withdrawn: dict[int, int] = {}
        """For each vehicle, the first step taken back since this was last emptied."""

    def listen(self) -> None:
        """No vehicle counts as silent for the time before the scheduler's first step."""
        self._listening_since = min(self._listening_since, self._plant.now)

    def catch_up(self) -> bool:
        """After an outage, go on from the ends of the committed steps, where vehicles stand."""
        plant = self._plant
        pushes = [
            (vehicle, departure(seq + 1), plant.now + REACTION)
            for vehicle, seq in enumerate(plant.timetable.committed)
            if seq < plant.timetable.tracks[vehicle].last
            and plant.time_of(vehicle, departure(seq + 1)) < plant.now
        ]
        self._shift(pushes)
        return bool(pushes)

    def report(self, report: Report, at: int) -> None:
        plant, vehicle = self._plant, self._plant.numbers[report.vehicle]
        known = plant.vehicles[vehicle].confirmed
        if plant.vehicles[vehicle].stopped == "silence":
            self.resume(report)
        rank = self._locate(vehicle, report, at, known)
        if report.delay:
            self._pause(vehicle, rank, up(report.delay))
        if report.charge is not None:
            self._read_charge(vehicle, rank, report.charge)

    def stop(self, position: Position, at: int, *, silent: bool = False) -> None:
        plant, vehicle = self._plant, self._plant.numbers[position.vehicle]
        record = plant.edit(vehicle)
        reported = self._confirm(vehicle, position)
        if record.stopped is None:
            rank = plant.rank(vehicle) if reported is None else reported
            record.left_to_do = self._left_to_do(vehicle, rank)
            record.next_rank, record.next_from = rank + 1, HOLD
        if not silent:
            record.heard_at = plant.now
        record.stopped = "silence" if silent else "event"
        ripple = Ripple(plant)
        if self._has_passed_a_hold():
            ripple.lift_holds()
        ripple.hold_what_must_wait()
        replaced = plant.book(ripple.settle())
        # With only `seq`, the vehicle may be on its way to the next node.
        sure = position.seq is not None and position.begun is not None
        # After a stop that was long in coming, it may be on its way again.
        fresh = reported is not None and at >= plant.now - REACTION
        not_reached = {vehicle: (reported or 0) + (1 if sure else 2)} if fresh else {}
        withdrawn = withdraw_held_steps(plant, not_reached)
        for other, seq in withdrawn.items():
            self.withdrawn[other] = min(seq, self.withdrawn.get(other, seq))
            replaced.setdefault(other, plant.timetable.tracks[other])
        absorb(self._routing, replaced, {vehicle, *withdrawn})

    def resume(self, position: Position) -> None:
        plant, vehicle = self._plant, self._plant.numbers[position.vehicle]
        record = plant.edit(vehicle)
        if record.stopped is None:
            self._locate(vehicle, position, plant.now, record.confirmed)
            return
        self._confirm(vehicle, position)
        record.stopped, record.heard_at = None, plant.now
        record.next_from = max(plant.now, record.paused_until) + record.left_to_do
        plant.renew_vehicle(vehicle)
        self._lift_holds()

    def set_lane(self, ends: tuple[str, str], *, closed: bool) -> None:
        plant = self._plant
        others = [lane for lane in plant.header.closed_lanes if set(lane) != set(ends)]
        if closed == (others != plant.header.closed_lanes):
            return
        plant.close_lanes([*others, ends] if closed else others)
        if closed:
            ripple = Ripple(plant)
            ripple.hold_what_must_wait()
            absorb(self._routing, plant.book(ripple.settle()), ())
        else:
            self._lift_holds()

    def silent_at(self, vehicle: int) -> int:
        """When a vehicle that has work will count as stopped unless it reports."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        if plant.site.progress != "reports" or record.stopped:
            return NEVER
        seq = (plant.rank(vehicle) + 1) // 2
        if seq > plant.timetable.committed[vehicle] or plant.time_of(vehicle, arrival(seq)) >= HELD:
            return NEVER
        due = max(record.heard_at, record.paused_until, plant.time_of(vehicle, departure(seq)))
        return max(due, self._listening_since) + up(plant.site.silence_limit)

    def _shift(self, pushes: Collection[Push]) -> None:
        ripple = Ripple(self._plant)
        for push in pushes:
            ripple.push(*push)
        if shifted := ripple.settle():
            absorb(self._routing, self._plant.book(shifted), {push[0] for push in pushes})

    def _lift_holds(self) -> None:
        plant, ripple = self._plant, Ripple(self._plant)
        ripple.lift_holds()
        absorb(self._routing, plant.book(ripple.settle()), ())
        for job in plant.backlog:
            plant.edit_job(job).retry_at = plant.now

    def _has_passed_a_hold(self) -> bool:
        plant = self._plant
        return any(
            plant.time_of(vehicle, plant.rank(vehicle)) >= HELD
            for vehicle in range(len(plant.fleet))
        )

    def _confirm(self, vehicle: int, position: Position) -> int | None:
        """Take in a reported position, and return its rank unless it says nothing or is stale."""
        plant, seq, begun = self._plant, position.seq, position.begun
        if seq is None and begun is None:
            return None
        rank = max(arrival(seq or 0), departure(begun or 0))
        first = arrival(plant.timetable.tracks[vehicle].first)
        if None in (seq, begun) and plant.vehicles[vehicle].confirmed == rank + 1:
            rank += 1  # half a position does not deny the event after it
        if rank < plant.vehicles[vehicle].confirmed:
            return None
        _vouch(plant, vehicle, rank)
        if seq is None:
            rank = max(rank, min(plant.rank(vehicle), arrival(rank // 2)))
        # The timetable is taken at its word for what lies further back than its history.
        rank, long_ago = max(rank, first), plant.now - plant.history
        while rank < plant.rank(vehicle) and plant.time_of(vehicle, rank + 1) < long_ago:
            rank += 1
        return rank

    def _locate(self, vehicle: int, position: Position, at: int, known: int) -> int:
        """Shift the plan if the vehicle, last `known` at that rank, is behind. Return its rank."""
        plant, record = self._plant, self._plant.edit(vehicle)
        record.heard_at = plant.now
        rank = self._confirm(vehicle, position)
        if rank is None:
            return plant.estimated_rank(vehicle)
        if record.confirmed > known and self._has_passed_a_hold():
            self._lift_holds()
        furthest = rank  # half a position leaves open whether the next event has happened
        if position.seq is None or position.begun is None:
            furthest = (
                arrival(rank // 2) if position.seq is None else departure(rank // 2 + rank % 2)
            )
        behind = rank if self._has_just_arrived(vehicle, position, known) else furthest + 1
        committed = arrival(plant.timetable.committed[vehicle])
        if behind <= committed and plant.time_of(vehicle, behind) < at - _JITTER:
            self._shift([(vehicle, behind, at)])
        return min(plant.estimated_rank(vehicle), furthest)

    def _has_just_arrived(self, vehicle: int, position: Position, known: int) -> bool:
        """A bare `seq` for each step in turn is sent on arrival; any other report is periodic."""
        if (
            self._plant.site.progress != "reports"
            or position.seq is None
            or position.begun is not None
        ):
            return False
        if position.seq == (self._last_seqs.get(vehicle)):
            self._periodic.add(vehicle)
        self._last_seqs[vehicle] = position.seq
        return vehicle not in self._periodic and 0 < arrival(position.seq) - known <= 2

    def _busy_until(self, vehicle: int, rank: int) -> int:
        """When the move or service that the vehicle is in would be over."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        move = plant.timetable.tracks[vehicle].at(rank // 2)
        end = move.done if rank % 2 else move.arrive
        own = record.next_from if record.next_rank == rank + 1 else 0
        return max(plant.now, record.paused_until, own, end if end < HELD else 0)

    def _left_to_do(self, vehicle: int, rank: int) -> int:
        paused = max(self._plant.now, self._plant.vehicles[vehicle].paused_until)
        return self._busy_until(vehicle, rank) - paused

    def _pause(self, vehicle: int, rank: int, duration: int) -> None:
        plant, record = self._plant, self._plant.edit(vehicle)
        until = max(plant.now + duration, record.paused_until)
        if not record.stopped:
            record.next_from = until + self._left_to_do(vehicle, rank)
            record.next_rank = rank + 1
            self._routing.begin(self._routing.effort)
            self._shift([(vehicle, record.next_rank, record.next_from)])
        record.paused_until = until

    def _read_charge(self, vehicle: int, rank: int, share: float) -> None:
        plant, routing, record = self._plant, self._routing, self._plant.edit(vehicle)
        agv, track = plant.fleet[vehicle], plant.timetable.tracks[vehicle]
        seq = max(min(rank // 2, plant.timetable.committed[vehicle]), plant.charge_basis(vehicle))
        move = track.at(seq)
        charge = min(down(share * agv.vehicle.range) - agv.reserve, agv.capacity)
        if move.origin != move.node and rank < arrival(seq):
            travel, length, _ = plant.network.arcs[move.origin][move.node]
            charge -= length * min(max(move.arrive - plant.now, 0), travel) // travel
        if charge > charge_at(agv, move, plant.standing_since(vehicle, move), plant.now):
            plant.renew_vehicle(vehicle)
        record.read_at, record.read_seq = plant.now, seq
        was_short = record.short_of_range or record.grounded
        moves = (*track.continued(seq - 1).moves, move._replace(charge=charge), *track.after(seq))
        adopt(routing, plant.book({vehicle: Track(track.first, moves)}))

        if self._is_short(vehicle):
            self._shift(self._waits_for_charge(vehicle, seq))
        record.short_of_range = self._is_short(vehicle)
        if lacks_charge(plant, vehicle) or (was_short and plant.is_held(vehicle)):
            record.untidy = True
            tidy_up(routing)

    def _is_short(self, vehicle: int) -> bool:
        plant, routing = self._plant, self._routing
        track = plant.timetable.tracks[vehicle].continued(plant.timetable.committed[vehicle])
        load = routing.planned_stops(vehicle)[0] if track.moves[-1].loaded else []
        start, agv = plant.start(vehicle), plant.fleet[vehicle]
        needed = length_of_duty(start.node, load, agv.depot, plant.network)
        ahead = track.after(plant.charge_basis(vehicle))
        return (needed > 0 and needed > start.charge) or any(move.charge < 0 for move in ahead)

    def _waits_for_charge(self, vehicle: int, basis: int) -> list[Push]:
        """A vehicle does not set off below `min_charge`, even on a committed step."""
        plant, agv = self._plant, self._plant.fleet[vehicle]
        track = plant.timetable.tracks[vehicle].continued(plant.timetable.committed[vehicle])
        return [
            (vehicle, departure(seq), plant.standing_since(vehicle, before) + charging)
            for seq, move in track.numbered_after(basis)
            for before in [track.at(seq - 1)]
            if (charging := agv.time_to_reach(before.charge, move.min_charge or before.charge))
        ]


def _vouch(plant: Plant, vehicle: int, rank: int) -> None:
    """The vehicle has come this far, and so has each that it had to wait for."""
    news = [(vehicle, rank)]
    while news:
        vehicle, rank = news.pop()
        known = plant.vehicles[vehicle].confirmed
        if rank <= known:
            continue
        record = plant.edit(vehicle)
        record.confirmed = rank
        if record.next_rank <= rank:
            record.next_rank, record.left_to_do = rank + 1, 0
            record.next_from = HOLD if record.stopped else 0
        for step in record.issued:
            passed = (
                (departure(step.seq), step.depart_after),
                (arrival(step.seq), step.arrive_after),
            )
            news += [
                (plant.numbers[wait.vehicle], rank_of(wait))
                for at, waits in passed
                if known < at <= rank
                for wait in waits
                if wait.vehicle in plant.numbers
            ]
