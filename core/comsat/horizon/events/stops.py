"""Vehicles that stop, by an event or by falling silent, and that resume."""

from __future__ import annotations

from typing import Literal

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import lift_holds
from comsat.horizon.dispatch.repair import absorb
from comsat.horizon.dispatch.shift import Shift
from comsat.horizon.events.progress import has_passed_a_hold, left_to_do, take_position
from comsat.horizon.events.withdrawal import withdraw_or_propose
from comsat.horizon.state.per_vehicle import due_by, earliest
from comsat.horizon.state.plant_view import REACTION
from comsat.model.events import Position
from comsat.plant.units import NEVER, up


class Stops:
    """Holds a stopped vehicle and all that must follow it, and lets them go on when it resumes."""

    def __init__(self, current: CurrentRoutes) -> None:
        self._current = current
        self._plant = current.plant
        self._listening_since = NEVER
        self._silences = current.plant.per_vehicle(self._silent_at)

    def listen(self) -> None:
        """Begin a step. No vehicle counts as silent for the time before the first."""
        self._listening_since = min(self._listening_since, self._plant.now)

    def stop(self, vehicle: int, position: Position, at: int) -> None:
        """Stop a vehicle that said so `at` that time."""
        plant = self._plant
        reported = take_position(plant, vehicle, position, at)
        plant.vehicles[vehicle].explain_stop(position.reason, first_hand=position.first_hand)
        plant.vehicles[vehicle].hear(plant.now)
        not_reached = NEVER
        # After a stop that was long in coming, it may be on its way again.
        if reported is not None and at >= plant.now - REACTION:
            # With only `seq`, it may be on its way to the next node.
            not_reached = reported + (2 if None in (position.seq, position.begun) else 1)
        rank = plant.rank(vehicle) if reported is None else reported
        self._hold(vehicle, "event", rank, not_reached)

    def resume(self, vehicle: int, position: Position, at: int) -> None:
        """Let a stopped vehicle go on."""
        plant = self._plant
        take_position(plant, vehicle, position, at)
        plant.vehicles[vehicle].resume(plant.now)
        plant.renew_vehicle(vehicle)
        lift_holds(self._current)

    def stop_silent_vehicles(self) -> bool:
        """Stop each vehicle that has been silent too long. False if none has."""
        plant, any_stopped = self._plant, False
        # The longest silent first: those behind it are then held, which is not their silence.
        for vehicle in sorted(due_by(self._silences, plant.now), key=self._silent_at):
            if self._silent_at(vehicle) <= plant.now:
                self._hold(vehicle, "silence", plant.rank(vehicle), NEVER)
                any_stopped = True
        return any_stopped

    def next_due(self) -> int:
        """When the next vehicle will count as stopped unless it reports."""
        return earliest(self._silences)

    def _silent_at(self, vehicle: int) -> int:
        """When a vehicle that has work will count as stopped unless it reports."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        if plant.site.progress != "reports" or record.stopped:
            return NEVER
        seq = (plant.rank(vehicle) + 1) // 2
        if seq <= plant.committed(vehicle):
            move = plant.track(vehicle).at(seq)
            due = NEVER if move.held else move.depart
        elif plant.awaits_served(vehicle) and not plant.has_finished(vehicle, seq - 1):
            due = plant.track(vehicle).at(seq - 1).done
        else:
            return NEVER
        due = max(due, record.heard_at or 0, record.paused_until, self._listening_since)
        return due + up(plant.site.silence_limit)

    def _hold(
        self, vehicle: int, cause: Literal["event", "silence"], rank: int, not_reached: int
    ) -> None:
        """Hold a vehicle at `rank`. It is sure not to have come to the rank `not_reached`."""
        plant, shift = self._plant, Shift(self._plant)
        plant.vehicles[vehicle].stop(cause, rank, left_to_do(plant, vehicle, rank, plant.now))
        if has_passed_a_hold(plant):
            shift.lift_holds()
        shift.apply_holds()
        replaced = plant.book(shift.settle())
        withdrawn = withdraw_or_propose(plant, {vehicle: not_reached})
        for other in withdrawn:
            replaced.setdefault(other, plant.track(other))
        absorb(self._current, replaced, {vehicle, *withdrawn})
