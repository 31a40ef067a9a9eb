"""Learns from reports how long vehicles really take to drive, and tasks to be served."""

from __future__ import annotations

from itertools import pairwise
from statistics import median

from comsat.horizon.state.estimates import (
    ALL_STATIONS,
    LEAST_SERVICE_SPREAD,
    SLOWEST_PACE,
    Estimate,
    overrun_of,
)
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Report
from comsat.plant.steps import waits_in
from comsat.plant.units import up

_PACE_STEP = 3  # percent; vehicles within one step share their distance tables
_PACE_SLACK = 0.02  # planned on top of the mean, so that a vehicle makes up small slips
_FIRST_SPREAD = 0.1  # of the site's time, until there are samples: plants are seldom further off
_LEAST_SAMPLES = 5  # before a vehicle is planned at its own pace, or counts for the fleet's
_LONGEST_SAMPLE = 8  # steps; over more, something else has mostly held the vehicle up


def note_progress(plant: PlantState, vehicle: int, report: Report, at: int) -> None:
    """Take a sample of a vehicle's pace from a report made `at` that time."""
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
    if before and not is_served and (sample := _pace_between(plant, vehicle, *before, seq, at)):
        pace = record.pace or Estimate(record.planned_pace / 100, _FIRST_SPREAD)
        record.learn_pace(pace.with_sample(sample, _FIRST_SPREAD / 2))
        plant.disturbances.has_pace_samples = True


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


def follow_paces(plant: PlantState) -> bool:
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


def _pace_between(
    plant: PlantState, vehicle: int, first: int, since: int, last: int, at: int
) -> float | None:
    """The pace over some steps, if the vehicle had no cause to stand still on the way."""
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
    if any(plant.time_of(*event) > set_off for event in plant.awaited(waits_in(steps))):
        return None
    pace = (at - set_off) / sum(roads.graph.arc_of(move).travel for move in moves)
    # Starting from a stand costs time, so such a sample counts only if it shows the vehicle
    # to be faster. A whole leg between two tasks always counts, if it is known when it began.
    is_whole_leg = from_task and moves[-1].stop and not (has_stood and set_off == since)
    is_upper_bound = (has_stood or from_task) and not is_whole_leg
    return None if pace <= 0 or (is_upper_bound and 100 * pace >= record.planned_pace) else pace
