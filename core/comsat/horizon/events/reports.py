"""A vehicle's reports of its position, its tasks, its delays and its charge."""

from comsat.horizon.events.arrivals import is_sent_on_arrival, note_starts
from comsat.horizon.events.learning import note_progress, note_served
from comsat.horizon.events.progress import confirm, require_position, take_position
from comsat.horizon.events.readings import read_charge
from comsat.horizon.state.assignment import settle_jobs
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.events import Position, Report
from comsat.plant.units import up
from comsat.traffic.tracks import arrival, departure

_JITTER = 1000  # a vehicle this little behind is left alone: its waits keep it safe


def take_report(plant: PlantState, report: Report, at: int) -> None:
    """Take in what is still news of a report made `at` that time."""
    vehicle = require_position(plant, report)
    record = plant.vehicles[vehicle]
    if record.removed:  # its reading is kept for when it is placed
        if report.charge is not None and record.take_fact("charge", at):
            stand = plant.track(vehicle).moves[0]
            charge = plant.fleet[vehicle].charge_of(report.charge)
            plant.stand(vehicle, stand.node, stand.arrive, charge, [])
        return
    is_latest = at >= record.fact_times.get("position", 0)
    on_arrival = is_latest and is_sent_on_arrival(plant, vehicle, report, at)
    note_starts(plant, vehicle, report, at, on_arrival=on_arrival)
    if is_latest:
        note_progress(plant, vehicle, report, at)
        if record.stopped == "silence":
            take_position(plant, vehicle, report, at)
            plant.end_stop(vehicle)
        rank = locate(plant, vehicle, report, at, on_arrival=on_arrival)
    else:
        rank = plant.estimated_rank(vehicle, plant.now)
    if report.served is not None:  # a task stays over, however late that is heard
        _serve(plant, vehicle, report.served, at)
        rank = max(rank, record.confirmed_rank)
    # What happened within the jitter is taken to happen now, and the rest at its own time.
    time = at if at < plant.now - _JITTER else plant.now
    if report.delay and is_latest and record.paused_until <= time:
        then = min(rank, plant.estimated_rank(vehicle, time))
        _pause(plant, vehicle, then, time, time + up(report.delay))
    elif report.delay and time + up(report.delay) > plant.now:
        _pause(plant, vehicle, rank, plant.now, time + up(report.delay))
    if report.charge is not None and record.take_fact("charge", at):
        read_charge(plant, vehicle, rank, report.charge, time, topped_out=report.topped_out)


def locate(
    plant: PlantState, vehicle: int, position: Position, at: int, *, on_arrival: bool = False
) -> int:
    """Take in a position, note a delay if the vehicle is behind its plan, and return its rank."""
    record = plant.vehicles[vehicle]
    record.hear(plant.now)
    rank = take_position(plant, vehicle, position, at)
    if rank is None:
        return plant.estimated_rank(vehicle, plant.now)
    furthest = rank  # a partial position leaves open whether the next event has happened
    if position.seq is None:
        furthest = arrival(rank // 2)
    elif position.begun is None:
        furthest = departure(rank // 2 + rank % 2)
    # With `begun`, only what is overdue puts the plan off: a small slip is often made up.
    behind = rank if on_arrival and position.begun is None else furthest + 1
    is_committed = behind <= arrival(plant.committed(vehicle))
    if is_committed and plant.time_of(vehicle, behind) < at - _JITTER:
        if behind > record.confirmed_rank:
            record.fall_behind(plant.time_of(vehicle, behind))
        plant.delay(vehicle, (behind, at))
    return min(plant.estimated_rank(vehicle, plant.now), furthest)


def _serve(plant: PlantState, vehicle: int, seq: int, at: int) -> None:
    """End the task of a step. If that is early, the vehicle may go on sooner."""
    record, track = plant.vehicles[vehicle], plant.track(vehicle)
    if record.served_seq is not None and seq <= record.served_seq:
        return
    confirm(plant, vehicle, arrival(seq))
    record.serve(seq)
    note_served(plant, vehicle, seq, at)
    if seq < track.first or not (stop := (move := track.at(seq)).stop):
        return
    arrived = plant.time_of(vehicle, arrival(seq))
    if arrived + stop.service <= at:
        return
    shorter = move.with_task(stop._replace(service=max(at - arrived, 0)), move.loaded)
    settle_jobs(plant, plant.book({vehicle: track.with_move(seq, shorter)}))
    if seq == plant.committed(vehicle):
        plant.renew_vehicle(vehicle)
        if arrived + stop.service > plant.now + REACTION + _JITTER:
            plant.request_replanning(vehicle)


def _pause(plant: PlantState, vehicle: int, rank: int, since: int, until: int) -> None:
    record = plant.vehicles[vehicle]
    record.pause(max(until, record.paused_until), rank, plant.left_to_do(vehicle, rank, since))
    if not record.stopped:
        plant.delay(vehicle)
