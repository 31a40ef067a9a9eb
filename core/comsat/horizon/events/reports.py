"""A vehicle's reports of its position and of delays, and what they do to the plan's times."""

from __future__ import annotations

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import delay, lift_holds
from comsat.horizon.events.progress import has_passed_a_hold, left_to_do, take_position
from comsat.horizon.events.readings import read_charge
from comsat.model.events import Position, Report
from comsat.plant.moves import arrival, departure
from comsat.plant.units import up

_JITTER = 1000  # a vehicle this little behind is left alone: its waits keep it safe


class Reports:
    """Compares each report with the plan, and shifts the plan if the vehicle is behind."""

    def __init__(self, current: CurrentRoutes) -> None:
        self._current = current
        self._plant = current.plant
        self._last_seqs: dict[int, int] = {}
        """For each vehicle, the last `seq` that it sent with no `begun`."""
        self._periodic: set[int] = set()
        """The vehicles that have repeated such a `seq`, and so do not send it just on arrival."""

    def report(self, vehicle: int, report: Report, at: int, known: int) -> None:
        """Take in a report made `at` that time, by a vehicle last `known` to be at that rank."""
        rank = self.locate(vehicle, report, at, known)
        if report.delay:
            self._pause(vehicle, rank, up(report.delay))
        if report.charge is not None:
            read_charge(self._current, vehicle, rank, report.charge)

    def locate(self, vehicle: int, position: Position, at: int, known: int) -> int:
        """Take in a position as `report` does, and return the rank that the vehicle is at."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        record.hear(plant.now)
        rank = take_position(plant, vehicle, position)
        if rank is None:
            return plant.estimated_rank(vehicle)
        if record.confirmed_rank > known and has_passed_a_hold(plant):
            lift_holds(self._current)
        furthest = rank  # half a position leaves open whether the next event has happened
        if position.seq is None:
            furthest = arrival(rank // 2)
        elif position.begun is None:
            furthest = departure(rank // 2 + rank % 2)
        behind = rank if self._has_just_arrived(vehicle, position, known) else furthest + 1
        is_committed = behind <= arrival(plant.committed(vehicle))
        if is_committed and plant.time_of(vehicle, behind) < at - _JITTER:
            delay(self._current, [(vehicle, behind, at)])
        return min(plant.estimated_rank(vehicle), furthest)

    def _has_just_arrived(self, vehicle: int, position: Position, known: int) -> bool:
        """Whether a report was sent on arrival, as a bare `seq` for each step in turn is."""
        is_bare = position.begun is None and self._plant.site.progress == "reports"
        if position.seq is None or not is_bare:
            return False
        if position.seq == self._last_seqs.get(vehicle):
            self._periodic.add(vehicle)
        self._last_seqs[vehicle] = position.seq
        return vehicle not in self._periodic and 0 < arrival(position.seq) - known <= 2

    def _pause(self, vehicle: int, rank: int, duration: int) -> None:
        plant, record = self._plant, self._plant.vehicles[vehicle]
        until = max(plant.now + duration, record.paused_until)
        record.pause(until, rank, left_to_do(plant, vehicle, rank))
        if not record.stopped:
            self._current.forget(vehicle)
            delay(self._current, [(vehicle, record.next_rank, record.next_from)])
