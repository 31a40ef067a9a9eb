"""Delay propagation on the scheduler's plan: what holds a vehicle, and what it needs meanwhile."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.battery import is_charging
from comsat.plant.holds import HOLD_ENDS, is_held
from comsat.plant.moves import Move, arrival, departure, waits_in
from comsat.plant.units import up
from comsat.traffic.delay_propagation import DelayPropagation
from comsat.traffic.reservations import Precedence
from comsat.traffic.rules import ENTER, RANK, VEHICLE

Push = tuple[int, int, int]
"""(vehicle, rank, time): that departure or arrival comes no earlier."""


class Shift(DelayPropagation):
    """One shift of the plan in time. The order at every node, lane and zone stays as it is."""

    def __init__(self, plant: PlantState) -> None:
        super().__init__(plant.reservations)
        self._plant = plant
        self._through_skipped = _followers_through_skipped_steps(plant)

    def apply_holds(self) -> None:
        """Hold vehicles that are stopped or out of charge, and new moves on closed lanes."""
        table = self._table
        for vehicle, record in enumerate(self._plant.vehicles):
            committed = table.committed[vehicle]
            if record.next_rank > record.confirmed_rank:
                self.push(vehicle, record.next_rank, record.goes_on_from)
            if record.out_of_charge:
                self.push(vehicle, departure(committed + 1), HOLD_ENDS)
        for way in sorted(table.closed):
            for claim in table.claims.get(way, ()):
                if not table.is_committed(claim):
                    self.push(claim[VEHICLE], claim[RANK + ENTER], HOLD_ENDS)

    def lift_holds(self) -> None:
        """Bring all that is held back to the present, and then hold what still must be."""
        table = self._table
        for vehicle in sorted(table.held):
            track = table.tracks[vehicle]
            for seq, move in track.numbered_after(track.first):
                for rank, time in ((departure(seq), move.depart), (arrival(seq), move.arrive)):
                    if is_held(time):
                        self._set(vehicle, rank, self._soonest(vehicle, rank, move))
                    else:
                        self._enqueue(vehicle, rank)
            self._enqueue(vehicle, arrival(track.first))
        for vehicle, rank in (*table.ahead_of_held(), *self._through_skipped):
            self._enqueue(vehicle, rank)
        self.apply_holds()

    def _soonest(self, vehicle: int, rank: int, move: Move) -> int:
        """The earliest time for a departure or arrival that is no longer held."""
        plant, record, seq = self._plant, self._plant.vehicles[vehicle], rank // 2
        if seq <= plant.committed(vehicle):
            step = record.committed_step(seq)
            as_sent = up(step.arrive if rank % 2 else step.depart)
            return as_sent if rank <= record.confirmed_rank else max(as_sent, plant.now)
        if rank % 2 and move.stop:
            return plant.fleet[vehicle].opening(plant.as_ordered(move.stop))
        return plant.now + REACTION

    def _followers(self, vehicle: int, rank: int) -> Iterable[Precedence]:
        followers = super()._followers(vehicle, rank)
        if self._through_skipped:
            return chain(followers, self._through_skipped.get((vehicle, rank), ()))
        return followers

    def _travel(self, vehicle: int, seq: int) -> int:
        plant = self._plant
        if seq > plant.committed(vehicle):
            return super()._travel(vehicle, seq)
        # A delay may have made a committed move longer than it needs to be.
        step = plant.vehicles[vehicle].committed_step(seq)
        return up(step.arrive) - up(step.depart)

    def _has_begun(self, vehicle: int, seq: int) -> bool:
        plant = self._plant
        return seq <= plant.committed(vehicle) and (
            self._time(vehicle, departure(seq)) < plant.now
            or departure(seq) <= plant.vehicles[vehicle].confirmed_rank
        )

    def _next_departure(self, vehicle: int, seq: int, arrived: int) -> int:
        """The earliest departure after a step: once its service and planned charging are over."""
        plant, track = self._plant, self._table.tracks[vehicle]
        agv, move = plant.fleet[vehicle], track.at(seq)
        free = arrived + move.done - move.arrive
        if not is_charging(agv, move) or seq < plant.charge_basis(vehicle):
            return free
        planned = track.at(seq + 1).depart - plant.standing_since(vehicle, move)
        charging = min(planned, agv.time_to_gain(agv.capacity - move.charge))
        return max(free, plant.vehicles[vehicle].read_at) + charging if charging > 0 else free


def _followers_through_skipped_steps(plant: PlantState) -> dict[tuple[int, int], list[Precedence]]:
    """For each (vehicle, rank), what waits for it by way of steps that a reset has cut off.

    Those steps are not in the reservation table, but vehicles still obey their waits.
    """
    followers = defaultdict(list)
    reset = [vehicle for vehicle, record in enumerate(plant.vehicles) if record.skipped_steps]
    for vehicle in reset:
        skipped = plant.vehicles[vehicle].skipped_steps
        for event in plant.awaited(waits_in(skipped)):
            followers[event].append(Precedence(vehicle, departure(skipped[-1].seq + 1), 0))
    if not followers:
        return {}
    names = {plant.names[vehicle] for vehicle in reset}
    for vehicle, record in enumerate(plant.vehicles):
        for step in record.committed_steps:
            for rank, waits in (
                (departure(step.seq), step.depart_after),
                (arrival(step.seq), step.arrive_after),
            ):
                for event in plant.awaited(wait for wait in waits if wait.vehicle in names):
                    if event[0] != vehicle:
                        followers[event].append(Precedence(vehicle, rank, 0))
    return followers
