"""What reports say of when a vehicle arrived, and so of when its tasks really started."""

from comsat.horizon.state.assignment import settle_jobs
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Report
from comsat.traffic.tracks import arrival, departure

_BEAT_ERROR = 0.05  # of its interval, by which a report that is sent by the clock may be off


def is_sent_on_arrival(plant: PlantState, vehicle: int, report: Report, at: int) -> bool:
    """Whether a vehicle's newest report, made `at` that time, was sent as it reached `seq`.

    The first with a `seq` was, unless the vehicle reports by the clock, or says that it has
    already done something there. This also notes how the vehicle reports, so ask once a report.
    """
    record, track, seq = plant.vehicles[vehicle], plant.track(vehicle), report.seq
    if seq is None or plant.site.progress != "reports":
        return False
    known = record.confirmed_rank
    # Another's report may have proved the arrival just before its own came.
    is_new = record.last_mark[0] < seq if record.last_mark else known < arrival(seq)
    has_served = (report.served or 0) > (record.served_seq or 0)
    if report.begun is None and (is_new or not has_served):
        record.note_bare_seq(seq)
    has_news = is_new or has_served or known < departure(report.begun or 0)
    if _is_by_the_clock(plant, vehicle, at, has_news=has_news):
        return False
    if not is_new or seq <= track.first or known > arrival(seq) + 1:
        return False
    if report.begun is None and (record.repeats_seq or arrival(seq) - known > 2):
        return False
    is_through = (report.served or 0) >= seq or (report.begun or 0) > seq
    return not (is_through and record.committed_step(seq).service)


def note_starts(
    plant: PlantState, vehicle: int, report: Report, at: int, *, on_arrival: bool
) -> None:
    """Keep the start of the task at a report's `seq`. Any task up to there had started by `at`."""
    track, reached = plant.track(vehicle), report.seq or 0
    for seq in track.tasks:
        stop = track.at(seq).stop
        record = plant.jobs.get(stop.job) if stop and seq <= reached else None
        if not stop or not record or record.is_final:
            continue
        start = record.started.get(stop.task, track.at(seq).arrive)
        if at < start or (on_arrival and seq == reached and stop.task not in record.started):
            record.start_task(stop.task, at)
            plant.unsaved.vehicles.add(vehicle)  # so that the job's status is restated
            if record.has_deadline and record.due_by is not None:  # it may be on time after all
                settle_jobs(plant, {vehicle: track})


def _is_by_the_clock(plant: PlantState, vehicle: int, at: int, *, has_news: bool) -> bool:
    """Whether a report keeps the vehicle's `beat`. If not, one with no news sets a new beat."""
    record = plant.vehicles[vehicle]
    interval = at - record.fact_times.get("position", at)
    if record.beat and abs(interval - record.beat) <= _BEAT_ERROR * record.beat:
        return True
    record.set_beat(0 if has_news else interval)
    return False
