"""Learns from reports how long vehicles, lanes and tasks really take."""

from __future__ import annotations

from itertools import pairwise
from statistics import median

from comsat.horizon.events.way_times import SLOW, Drive, follow_ways, note_drive, usual_time
from comsat.horizon.state.estimates import (
    ALL_STATIONS,
    LEAST_SERVICE_SPREAD,
    SLOWEST_PACE,
    Estimate,
    overrun_of,
)
from comsat.horizon.state.hold_ups import HoldUps
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Report
from comsat.model.plan import Step
from comsat.plant.steps import waits_in
from comsat.plant.units import up
from comsat.traffic.tracks import arrival

_PACE_STEP = 3  # percent; vehicles within one step share their distance tables
_PACE_SLACK = 0.02  # planned on top of the mean, so that a vehicle makes up small slips
_FIRST_SPREAD = 0.1  # of the site's time, until there are samples: plants are seldom further off
_LEAST_SAMPLES = 5  # before a vehicle is planned at its own pace, or counts for the fleet's
_LONGEST_SAMPLE = 8  # steps; over more, something else has mostly held the vehicle up


def note_progress(plant: PlantState, vehicle: int, report: Report, at: int) -> None:
    """Take samples of a vehicle's pace and its ways' times from a report made `at` that time."""
    record, track, seq = plant.vehicles[vehicle], plant.track(vehicle), report.seq
    if record.stopped or report.delay:  # which says nothing of its pace
        record.mark(None)
        return
    before = record.last_mark
    if seq is None or (before and before[0] >= seq):
        return
    record.mark((seq, at))
    # One that says in the same breath that a task there is over arrived well before.
    is_served = report.served == seq and seq in track.tasks
    if before and not is_served and (drive := _drive_between(plant, vehicle, *before, seq, at)):
        _learn_from(plant, vehicle, drive)


def _learn_from(plant: PlantState, vehicle: int, drive: Drive) -> None:
    """Put a drive's time down to its vehicle's pace, to slow ways, or else to chance."""
    record, by_ways = plant.vehicles[vehicle], usual_time(plant, drive)
    pace = record.pace or Estimate(record.planned_pace / 100, _FIRST_SPREAD)
    sample = drive.time / sum(arc.travel for arc in drive.arcs)
    # Starting from a stand costs time, so that counts only if it shows a faster vehicle.
    is_fair = not drive.is_from_a_stand or 100 * sample < record.planned_pace
    if is_fair and not any(arc.way in plant.ways for arc in drive.arcs):
        record.learn_pace(pace.with_sample(sample, _FIRST_SPREAD / 2))
    note_drive(plant, drive, pace.mean, record.beat)
    plant.disturbances.has_samples = True
    if drive.is_timed and plant.site.progress == "reports":
        hold_ups, taken = plant.header.hold_ups or HoldUps(), drive.time - record.beat
        if usual_time(plant, drive) > SLOW * by_ways:  # so the drive before was no hold-up either
            plant.header.learn_hold_ups(hold_ups.without(taken - drive.planned))
        else:
            plant.header.learn_hold_ups(hold_ups.with_drive(max(drive.planned, by_ways), taken))


def note_served(plant: PlantState, vehicle: int, seq: int, at: int) -> None:
    """A vehicle says `at` that time that the task of a step is over."""
    reached, since = plant.vehicles[vehicle].last_mark or (None, 0)
    if reached != seq or at <= since or seq <= plant.track(vehicle).first:
        return
    step = plant.vehicles[vehicle].committed_step(seq)
    if step.service is None:
        return
    plant.vehicles[vehicle].mark((seq, at))
    service, overall = up(step.service), plant.stations.get(ALL_STATIONS, Estimate(0, 0))
    extra, usual = at - since - service, _FIRST_SPREAD * service
    own = plant.stations.get(step.node) or overrun_of(service, None, overall)
    plant.learn_service(step.node, own.with_sample(extra, max(usual, LEAST_SERVICE_SPREAD)))
    plant.learn_service(ALL_STATIONS, overall.with_sample(extra, LEAST_SERVICE_SPREAD))


def follow_samples(plant: PlantState) -> bool:
    """Plan with the paces and the ways' times that have been learned. False if none has changed."""
    return _follow_paces(plant) | follow_ways(plant)


def _follow_paces(plant: PlantState) -> bool:
    """Plan each vehicle at the pace that has been learned. False if none has changed.

    One that has too few samples of its own goes at the fleet's.
    """
    has_changed = False
    own = {
        vehicle: record.pace.mean
        for vehicle, record in enumerate(plant.vehicles)
        if record.pace and record.pace.samples >= _LEAST_SAMPLES
    }
    usual = median(own.values()) if own else 1
    for vehicle, record in enumerate(plant.vehicles):
        mean = own.get(vehicle, usual)
        wanted = min(100 * (mean + _PACE_SLACK), SLOWEST_PACE) if mean > 1 + _PACE_SLACK else 100
        # Only a whole step off is worth planning again, and speeding up is less urgent.
        if not -1.5 * _PACE_STEP < wanted - record.planned_pace < _PACE_STEP:
            percent = 100 + round((wanted - 100) / _PACE_STEP) * _PACE_STEP
            plant.plan_at_pace(vehicle, min(percent, SLOWEST_PACE))
            has_changed = True
    return has_changed


def _drive_between(
    plant: PlantState, vehicle: int, first: int, since: int, last: int, at: int
) -> Drive | None:
    """The drive over some steps, if the vehicle did not stand still or wait for another."""
    record = plant.vehicles[vehicle]
    track, roads = plant.track(vehicle), plant.fleet[vehicle].nominal_roads
    if first < track.first or last - first > _LONGEST_SAMPLE:
        return None
    if (from_task := track.at(first).stop is not None) and (record.served_seq or 0) < first:
        return None
    moves = [track.at(seq) for seq in range(first + 1, last + 1)]
    steps = [record.committed_step(seq) for seq in range(first + 1, last + 1)]
    if any(move.stop for move in moves[:-1]) or any(m.origin == m.node for m in moves):
        return None
    if any(step.min_charge for step in steps) or any(
        b.depart > a.arrive for a, b in pairwise(steps)
    ):
        return None
    has_stood = up(steps[0].depart) > since
    set_off = up(steps[0].depart) if has_stood and not plant.site.early_release else since
    if at <= set_off or _may_have_waited(plant, steps, set_off, at):
        return None
    is_timed = not (has_stood and set_off == since)
    is_whole_leg = from_task and moves[-1].stop and is_timed
    arcs = [roads.graph.arc_of(move) for move in moves]
    planned = sum(up(step.arrive) - up(step.depart) for step in steps)
    is_from_a_stand = (has_stood or from_task) and not is_whole_leg
    return Drive(arcs, planned, at - set_off, is_timed, is_from_a_stand)


def _may_have_waited(plant: PlantState, steps: list[Step], set_off: int, at: int) -> bool:
    """Whether another vehicle may have kept this one from setting off, or from arriving."""
    *on_the_way, last = steps
    before_the_end = [*waits_in(on_the_way), *last.depart_after]
    return any(
        _no_sooner_than(plant, other, rank) > limit
        for waits, limit in ((before_the_end, set_off), (last.arrive_after, (set_off + at) // 2))
        for other, rank in plant.awaited(waits)
    )


def _no_sooner_than(plant: PlantState, vehicle: int, rank: int) -> int:
    """The soonest that a departure or arrival can have been. The plan may hide a small delay."""
    record, planned = plant.vehicles[vehicle], plant.time_of(vehicle, rank)
    if plant.site.progress == "reports" and record.confirmed_rank < rank - 1:
        return plant.now
    seq, time = record.last_mark or (0, 0)
    return max(planned, time) if arrival(seq) <= rank else planned
