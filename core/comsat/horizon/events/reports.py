"""A vehicle's reports of its position, its tasks and delays, and what they do to the plan."""

from __future__ import annotations

from comsat.horizon.dispatch.booking import adopt
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import delay, lift_holds
from comsat.horizon.dispatch.repair import replan_poor_tracks
from comsat.horizon.events.learning import Learning
from comsat.horizon.events.progress import confirm, has_passed_a_hold, left_to_do, take_position
from comsat.horizon.events.readings import read_charge
from comsat.horizon.events.stops import Stops
from comsat.horizon.state.plant_view import REACTION
from comsat.model.events import Position, Report
from comsat.plant.moves import arrival, departure
from comsat.plant.units import up

_JITTER = 1000  # a vehicle this little behind is left alone: its waits keep it safe


class Reports:
    """Compares each report with the plan, and shifts the plan if the vehicle is behind."""

    def __init__(self, current: CurrentRoutes, stops: Stops, learning: Learning) -> None:
        self._current = current
        self._plant = current.plant
        self._stops = stops
        self._learning = learning
        self._last_seqs: dict[int, int] = {}
        """For each vehicle, the last `seq` that it sent with no `begun`."""
        self._periodic: set[int] = set()
        """The vehicles that have repeated such a `seq`, and so do not send it just on arrival."""

    def report(self, vehicle: int, report: Report, at: int) -> None:
        """Take in what is still news of a report made `at` that time."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        is_latest = at >= record.fact_times.get("position", 0)
        if is_latest:
            known = record.confirmed_rank
            if record.stopped or report.delay:
                self._learning.interrupt(vehicle)
            elif report.seq is not None:
                is_served = report.served == report.seq and self._has_task(vehicle, report.seq)
                self._learning.note_arrival(vehicle, report.seq, at, is_served=is_served)
            if record.stopped == "silence":
                self._stops.resume(vehicle, report, at)
            rank = self.locate(vehicle, report, at, known)
        else:
            rank = plant.estimated_rank(vehicle)
        if report.served is not None:  # a task stays over, however late that is heard
            self._serve(vehicle, report.served, at)
            rank = max(rank, record.confirmed_rank)
        # What happened within the jitter is taken to happen now, and the rest at its own time.
        time = at if at < plant.now - _JITTER else plant.now
        if report.delay and is_latest and record.paused_until <= time:
            self._pause(
                vehicle,
                min(rank, plant.estimated_rank(vehicle, time)),
                time,
                time + up(report.delay),
            )
        elif report.delay and time + up(report.delay) > plant.now:
            self._pause(vehicle, rank, plant.now, time + up(report.delay))
        if report.charge is not None and record.take_fact("charge", at):
            read_charge(self._current, vehicle, rank, report.charge, time)

    def locate(self, vehicle: int, position: Position, at: int, known: int) -> int:
        """Take in a position, shift the plan if the vehicle is behind it, and return its rank.

        `known` is the rank that was confirmed before the event.
        """
        plant, record = self._plant, self._plant.vehicles[vehicle]
        record.hear(plant.now)
        rank = take_position(plant, vehicle, position, at)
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
            if behind > record.confirmed_rank:
                record.fall_behind(plant.time_of(vehicle, behind))
            delay(self._current, [(vehicle, behind, at)])
        return min(plant.estimated_rank(vehicle), furthest)

    def _has_task(self, vehicle: int, seq: int) -> bool:
        track = self._plant.track(vehicle)
        return track.first <= seq <= track.last and track.at(seq).stop is not None

    def _has_just_arrived(self, vehicle: int, position: Position, known: int) -> bool:
        """Whether a report counts as sent on arrival.

        One does if it has the very next `seq` and no `begun`, unless its vehicle repeats those.
        """
        is_bare = position.begun is None and self._plant.site.progress == "reports"
        if position.seq is None or not is_bare:
            return False
        if position.seq == self._last_seqs.get(vehicle):
            self._periodic.add(vehicle)
        self._last_seqs[vehicle] = position.seq
        return vehicle not in self._periodic and 0 < arrival(position.seq) - known <= 2

    def _serve(self, vehicle: int, seq: int, at: int) -> None:
        """End the task of a step. If that is early, the vehicle may go on sooner."""
        plant, record = self._plant, self._plant.vehicles[vehicle]
        if record.served_seq is not None and seq <= record.served_seq:
            return
        confirm(plant, vehicle, arrival(seq))
        if has_passed_a_hold(plant):
            lift_holds(self._current)
        record.serve(seq)
        self._learning.note_served(vehicle, seq, at)
        track = plant.track(vehicle)
        if seq < track.first or not (stop := (move := track.at(seq)).stop) or move.done <= at:
            return
        shorter = move._replace(stop=stop._replace(service=max(at - move.arrive, 0)))
        adopt(self._current, plant.book({vehicle: track.with_move(seq, shorter)}))
        if seq != plant.committed(vehicle):
            return
        plant.renew_vehicle(vehicle)
        if move.done > plant.now + REACTION + _JITTER:
            record.request_replanning()
            replan_poor_tracks(self._current)

    def _pause(self, vehicle: int, rank: int, since: int, until: int) -> None:
        plant, record = self._plant, self._plant.vehicles[vehicle]
        until = max(until, record.paused_until)
        record.pause(until, rank, left_to_do(plant, vehicle, rank, since))
        if not record.stopped:
            self._current.forget(vehicle)
            delay(self._current, [(vehicle, record.next_rank, record.next_from)])
