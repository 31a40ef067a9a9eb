"""Shifts the plan later in time without changing who goes first anywhere, so it stays valid."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from heapq import heappop, heappush

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, HOLD, REACTION, arrival, departure
from comsat.horizon.waits import lane_depth
from comsat.solver.battery import is_charging
from comsat.solver.problem import Move
from comsat.solver.timetable import Track
from comsat.solver.units import up

Push = tuple[int, int, int]
"""(vehicle, rank, time): that departure or arrival comes no earlier."""


class Ripple:
    """Longest paths over difference constraints that the present plan meets, so it always ends."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._timetable = plant.timetable
        self._times: dict[int, list[int]] = {}
        self._queue: list[tuple[int, int, int]] = []
        self._queued: set[tuple[int, int]] = set()

    def push(self, vehicle: int, rank: int, time: int) -> None:
        track = self._timetable.tracks[vehicle]
        if arrival(track.first) < rank <= arrival(track.last) and time > self._time(vehicle, rank):
            self._set(vehicle, rank, time)

    def hold_what_must_wait(self) -> None:
        """Hold each stopped or grounded vehicle, and each new move on a closed lane."""
        plant, timetable = self._plant, self._timetable
        for vehicle, record in enumerate(plant.vehicles):
            committed = timetable.committed[vehicle]
            if record.next_rank > record.confirmed:
                self.push(vehicle, record.next_rank, record.next_from)
            if record.grounded:
                self.push(vehicle, departure(committed + 1), HOLD)
            if timetable.opens:
                for seq, move in timetable.tracks[vehicle].numbered_after(committed):
                    if (move.origin, move.node) in timetable.opens:
                        self.push(vehicle, departure(seq), HOLD)

    def lift_holds(self) -> None:
        """Bring all that is held back to the present, and then hold what still must be."""
        for vehicle, track in enumerate(self._timetable.tracks):
            for seq, move in track.numbered_after(track.first):
                for rank, time in ((departure(seq), move.depart), (arrival(seq), move.arrive)):
                    if time >= HELD:
                        self._set(vehicle, rank, self._soonest(vehicle, rank, move))
                    else:
                        self._enqueue(vehicle, rank)
            self._enqueue(vehicle, arrival(track.first))
        self.hold_what_must_wait()

    def settle(self) -> dict[int, Track]:
        """The tracks that have changed."""
        while self._queue:
            _, vehicle, rank = heappop(self._queue)
            self._queued.discard((vehicle, rank))
            followers = self._after_arrival if rank % 2 else self._after_departure
            for push in followers(vehicle, rank // 2, self._time(vehicle, rank)):
                self.push(*push)
        shifted = {}
        for vehicle, times in self._times.items():
            track = self._timetable.tracks[vehicle]
            moves = tuple(
                move
                if move[2:4] == (depart, arrive)
                else move._replace(depart=depart, arrive=arrive)
                for move, depart, arrive in zip(track.moves, times[::2], times[1::2], strict=True)
            )
            if moves != track.moves:
                shifted[vehicle] = Track(track.first, moves)
        return shifted

    def _soonest(self, vehicle: int, rank: int, move: Move) -> int:
        plant, seq = self._plant, rank // 2
        if seq <= self._timetable.committed[vehicle]:
            step = plant.issued(vehicle, seq)
            as_sent = up(step.arrive if rank % 2 else step.depart)
            return as_sent if rank <= plant.vehicles[vehicle].confirmed else max(as_sent, plant.now)
        if rank % 2 and move.stop:
            return plant.as_ordered(move.stop).earliest
        return plant.now + REACTION

    def _after_departure(self, vehicle: int, seq: int, time: int) -> Iterator[Push]:
        timetable, clearance = self._timetable, self._plant.network.clearance
        move = timetable.tracks[vehicle].at(seq)
        yield vehicle, arrival(seq), time + self._travel(move)
        if move.origin == move.node:
            return
        stays = timetable.stays[move.origin]
        for _, _, other, came, _ in stays[bisect_left(stays, (move.depart + 1,)) :][:1]:
            if other != vehicle:
                yield other, arrival(came), time + clearance
        passes = timetable.passes[move.origin, move.node]
        for _, _, other, step in passes[bisect_left(passes, (move.depart + 1,)) :][:1]:
            if other != vehicle:
                yield other, departure(step), time + clearance

    def _after_arrival(self, vehicle: int, seq: int, time: int) -> Iterator[Push]:
        plant, timetable = self._plant, self._timetable
        track = timetable.tracks[vehicle]
        move = track.at(seq)
        if seq < track.last:
            yield vehicle, departure(seq + 1), self._next_departure(vehicle, seq, time)
        if seq == track.first:
            return
        travel = self._travel(move)
        begun = seq <= timetable.committed[vehicle] and (
            self._time(vehicle, departure(seq)) < plant.now
            or departure(seq) <= plant.vehicles[vehicle].confirmed
        )
        # Vehicles wait at nodes, so a move not yet begun starts later and takes no longer.
        if not travel or (not begun and move.arrive - move.depart == travel):
            yield vehicle, departure(seq), time - travel
        if not travel:
            return
        way = move.origin, move.node
        passes = timetable.passes[way]
        behind = passes[bisect_left(passes, (move.depart + 1,)) :]
        for _, _, other, step in behind[:1]:
            yield other, arrival(step), time
        for _, _, other, step in behind[lane_depth(plant.network, way) - 1 :][:1]:
            yield other, departure(step), time
        if plant.network.arcs[move.origin][move.node].narrow:
            oncoming = timetable.passes[move.node, move.origin]
            for _, _, other, step in oncoming[bisect_left(oncoming, (move.depart + 1,)) :][:1]:
                yield other, departure(step), time

    def _next_departure(self, vehicle: int, seq: int, arrived: int) -> int:
        """After the service, and after as much charging as the plan has now."""
        plant, track = self._plant, self._timetable.tracks[vehicle]
        agv, move = plant.fleet[vehicle], track.at(seq)
        free = arrived + move.done - move.arrive
        if not is_charging(agv, move) or seq < plant.charge_basis(vehicle):
            return free
        planned = track.at(seq + 1).depart - plant.standing_since(vehicle, move)
        charging = min(planned, agv.time_to_gain(agv.capacity - move.charge))
        return max(free, plant.vehicles[vehicle].read_at) + charging if charging > 0 else free

    def _travel(self, move: Move) -> int:
        return (
            0
            if move.origin == move.node
            else self._plant.network.arcs[move.origin][move.node].travel
        )

    def _time(self, vehicle: int, rank: int) -> int:
        if times := self._times.get(vehicle):
            return times[rank - departure(self._timetable.tracks[vehicle].first)]
        return self._plant.time_of(vehicle, rank)

    def _set(self, vehicle: int, rank: int, time: int) -> None:
        track = self._timetable.tracks[vehicle]
        if vehicle not in self._times:
            self._times[vehicle] = [time for move in track.moves for time in move[2:4]]
        self._times[vehicle][rank - departure(track.first)] = time
        self._enqueue(vehicle, rank)

    def _enqueue(self, vehicle: int, rank: int) -> None:
        if (vehicle, rank) not in self._queued:
            self._queued.add((vehicle, rank))
            heappush(self._queue, (self._plant.time_of(vehicle, rank), vehicle, rank))
