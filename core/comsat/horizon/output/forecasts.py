"""Forecasts: passes changed tracks through the checker, and says which of them are news."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, repeat
from math import inf

from msgspec.structs import replace

from comsat.check.layout import Layout
from comsat.check.traffic import Drive, TrafficCheck
from comsat.check.work import Origin, WorkCheck
from comsat.horizon.state.estimates import SLOWEST_PACE
from comsat.horizon.state.plant_state import PlantState
from comsat.model.plan import Step
from comsat.plant.units import whole
from comsat.traffic.tracks import Move, Track


class Forecasts:
    """Each vehicle's track as last checked, and its forecast as last published."""

    def __init__(self, plant: PlantState, layout: Layout) -> None:
        self._plant = plant
        self._work, self._traffic = WorkCheck(layout), TrafficCheck(layout)
        self._checked: list[Track | None] = [None] * len(plant.fleet)
        self._steps: list[list[Step]] = [[] for _ in plant.fleet]
        self._published: list[list[Step] | None] = [[] for _ in plant.fleet]

    def check(self, vehicles: Iterable[int]) -> list[str]:
        """The rules that these vehicles' tracks break, beside everyone else's."""
        plant, faults = self._plant, []
        drives: dict[str, Drive | None] = {}
        for vehicle in vehicles:
            track, name = plant.track(vehicle), plant.names[vehicle]
            steps = self._steps[vehicle] = self._steps_of(vehicle, track)
            self._checked[vehicle], drives[name] = track, None
            if not plant.vehicles[vehicle].removed:
                first = track.moves[0]
                node, heading = plant.network.names[first.node], plant.heading(first) or 0
                drives[name] = Drive(node, whole(first.arrive), steps, heading)
                faults += self._check_work(vehicle, steps)
        return self._traffic.enter(drives) + faults

    def revision(self, vehicle: int) -> tuple[int, list[Step]] | None:
        """From which step on to replace the vehicle's forecast, and with what, if it changed."""
        first = self._plant.track(vehicle).first
        before, new = self._published[vehicle], self._visible(vehicle)
        self._published[vehicle] = new
        if before is None:
            return self.current(vehicle)
        old = [step for step in before if step.seq > first]
        if new == old:
            return None
        pairs = zip(old, new, strict=False)
        differs = next((a.seq for a, b in pairs if a != b), first + 1 + min(len(old), len(new)))
        # A late report can move a step that is finished, and then that is restated too.
        from_seq = min(self._first_unfinished(vehicle), differs)
        return from_seq, new[from_seq - first - 1 :]

    def current(self, vehicle: int) -> tuple[int, list[Step]]:
        """A vehicle's first unfinished step, and its forecast from there."""
        from_seq = self._first_unfinished(vehicle)
        return from_seq, [step for step in self._visible(vehicle) if step.seq >= from_seq]

    def restate(self, vehicle: int) -> None:
        """Have the forecast checked and published again, whether or not its track changes."""
        self._published[vehicle] = None
        self._plant.news.tracks.add(vehicle)

    def _steps_of(self, vehicle: int, track: Track) -> list[Step]:
        """A track in the public form. A plain move that was there before keeps its step."""
        before, known = self._checked[vehicle], []
        if before and before.first <= track.first:
            steps = self._steps[vehicle][track.first - before.first :]
            known = list(zip(before.after(track.first), steps, strict=True))
        pairs = zip(track.numbered_after(track.first), chain(known, repeat(None)), strict=False)
        return [
            old[1] if old and _is_same_drive(old[0], move) else self._step(vehicle, seq, move)
            for (seq, move), old in pairs
        ]

    def _step(self, vehicle: int, seq: int, move: Move) -> Step:
        step = self._plant.step(vehicle, seq, move)
        return replace(step, held=True) if move.held else step

    def _first_unfinished(self, vehicle: int) -> int:
        seq = self._plant.rank(vehicle) // 2
        at_origin = seq == self._plant.track(vehicle).first
        return seq + 1 if at_origin or self._plant.has_finished(vehicle, seq) else seq

    def _visible(self, vehicle: int) -> list[Step]:
        """The steps to show. Held ones are shown only if committed, with their times as sent."""
        plant, steps = self._plant, self._steps[vehicle]
        if not steps or not steps[-1].held:
            return steps
        return [
            replace(
                plant.vehicles[vehicle].committed_step(step.seq),
                held=True,
                depart_after=(),
                arrive_after=(),
                needs_charge=None,
            )
            if step.held
            else step
            for step in steps
            if not step.held or step.seq <= plant.committed(vehicle)
        ]

    def _check_work(self, vehicle: int, steps: list[Step]) -> list[str]:
        plant, agv = self._plant, self._plant.fleet[vehicle]
        track, basis = plant.track(vehicle), plant.charge_basis(vehicle)
        move = track.at(basis)
        jobs, late, under_way = {}, set(), {}
        for record, starts, first, last in plant.task_starts(vehicle):
            job = jobs[record.job.id] = record.job
            if record.due_by is not None or record.is_final:
                late.add(job.id)
            if (first <= basis or record.served) and basis < last:
                ahead = {m.stop.task for m in track.after(basis) if m.stop and m.stop.job == job.id}
                under_way[job.id] = frozenset(starts.keys() - ahead)
        slowest_pace = SLOWEST_PACE if plant.vehicles[vehicle].was_slowed else 100
        has_ceiling = agv.capacity != agv.nominal_capacity
        origin = Origin(
            seq=basis,
            node=plant.network.names[move.node],
            time=whole(move.done),
            range=whole(move.charge + agv.reserve),
            under_way=under_way,
            may_have_lost_tasks=agv.slots > 1,
            has_moved=any(move.origin != move.node for move in track.moves),
            has_served_here=move.stop is not None,
            ceiling=whole(agv.capacity + agv.reserve) if has_ceiling else inf,
            range_read_at=whole(plant.vehicles[vehicle].read_at),
            held_up_until=plant.committed(vehicle),
            slowest=slowest_pace * plant.header.slowest_way / 100**2,
            short_of_range=plant.vehicles[vehicle].short_of_range,
            awaits_charge=plant.vehicles[vehicle].out_of_charge,
            heading=plant.heading(move) or 0,
        )
        return self._work.faults(agv.vehicle, origin, steps[basis - track.first :], jobs, late)


def _is_same_drive(old: Move, new: Move) -> bool:
    """Whether two moves with no task give the same step."""
    is_plain = old.stop is None and new.stop is None
    return is_plain and old.coincides(new) and old.min_charge == new.min_charge
