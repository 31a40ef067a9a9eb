"""The instance rounded in the solver's favour, on which a proof of `infeasible` is confirmed.

The solver works in whole milliseconds and millimetres, and rounds against itself so that its plans
are valid. Its proofs then hold only if they also hold with everything rounded the other way.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from comsat.model import limits
from comsat.model.instance import Instance
from comsat.model.job import Job, Task
from comsat.model.site import Body, Lane, Site, Vehicle
from comsat.plant.units import down, up, whole

_UNIT = limits.RESOLUTION


def is_exact(instance: Instance, *, charging: bool) -> bool:
    """Whether the instance is in whole units already; with `charging`, its charging times too."""
    site = instance.site
    if site.has_bodies:  # a move's time depends on its turns
        return False
    figures = {site.clearance, instance.start, *_task_figures(instance.jobs)}
    lanes = {(lane.length, lane.max_speed): lane for lane in site.lanes}.values()
    lengths = {lane.length for lane in lanes}
    kinds = {vehicle.speed: vehicle for vehicle in site.vehicles}.values()
    figures |= lengths | {site.travel_time(lane, kind) for lane in lanes for kind in (None, *kinds)}
    if charging:
        for usable, rate in {(v.full_range - v.reserve, v.charge_rate) for v in site.vehicles}:
            figures |= {usable, *(length / rate for length in (usable, *lengths))}
    is_whole = all(up(figure) == down(figure) for figure in figures)
    return is_whole and min(lengths, default=_UNIT) >= _UNIT


def favourable(instance: Instance, stands: int) -> Instance | None:
    """An instance in whole units that has a plan if this one has; None if it is too fine for that.

    When a plan's times are rounded down, each move, service and charging stop loses under a unit.
    Each vehicle gets the range to make up for `stands` charging stops, and one more.
    """
    site = instance.site
    if site.has_bodies or any(vehicle.speed not in (None, site.speed) for vehicle in site.vehicles):
        return _with_faster_vehicles(instance, stands)
    times = (min(lane.length, site.travel_time(lane)) for lane in site.lanes)
    if min(times, default=_UNIT) < _UNIT or site.clearance < 3 * _UNIT:
        return None
    lanes = tuple(_shorter(lane, site) for lane in site.lanes)
    is_faster = any(
        up(site.travel_time(lane)) != down(site.travel_time(lane)) for lane in site.lanes
    )
    shortest = min((lane.length for lane in lanes), default=1.0)
    site = replace(
        site,
        speed=max((lane.max_speed or 0 for lane in lanes), default=site.speed),
        # A move that is rounded down leaves a moment to spend at one of its ends.
        clearance=_floor(site.clearance) - 2 * _UNIT * is_faster,
        lanes=lanes,
        vehicles=tuple(
            replace(_stronger(v, site, stands, shortest), speed=None) for v in site.vehicles
        ),
    )
    return _with_easier_jobs(instance, site)


def _with_faster_vehicles(instance: Instance, stands: int) -> Instance | None:
    """The favourable instance for bodies, or several speeds: each move is a millisecond quicker.

    That favours routes but not always traffic. No proof for such a fleet rests on traffic.
    """
    site = instance.site
    top_speed = max(vehicle.speed or site.speed for vehicle in site.vehicles)
    shortest = _floor(min((lane.length for lane in site.lanes), default=1.0))
    if shortest / top_speed <= 2 * _UNIT:
        return None
    factor = 1 / (1 - _UNIT * top_speed / shortest)

    def faster(speed: float | None) -> float | None:
        return speed and min(speed * factor, limits.MAX_QUANTITY)

    def nimbler(body: Body | None) -> Body | None:
        return body and replace(body, turn_rate=faster(body.turn_rate))

    lanes = (replace(e, length=_floor(e.length), max_speed=faster(e.max_speed)) for e in site.lanes)
    vehicles = (
        replace(
            _stronger(vehicle, site, stands, shortest),
            speed=faster(vehicle.speed or site.speed),
            body=nimbler(vehicle.body),
        )
        for vehicle in site.vehicles
    )
    return _with_easier_jobs(instance, replace(site, lanes=tuple(lanes), vehicles=tuple(vehicles)))


def _with_easier_jobs(instance: Instance, site: Site) -> Instance:
    jobs = tuple(replace(job, tasks=tuple(map(_easier, job.tasks))) for job in instance.jobs)
    return replace(instance, site=site, jobs=jobs, start=_floor(instance.start))


def _task_figures(jobs: tuple[Job, ...]) -> Iterator[float]:
    for job in jobs:
        for task in job.tasks:
            yield from (task.service, task.earliest or 0)


def _shorter(lane: Lane, site: Site) -> Lane:
    length = _floor(lane.length)
    speed = length / _floor(site.travel_time(lane))
    return replace(lane, length=length, max_speed=min(max(speed, _UNIT), limits.MAX_QUANTITY))


def _stronger(vehicle: Vehicle, site: Site, stands: int, shortest_lane: float) -> Vehicle:
    """The vehicle, made up for the millisecond and millimetre that a charging stop may lose."""
    rate = vehicle.charge_rate
    if not site.must_fill(vehicle):
        bonus = (rate + stands * (rate + 1)) * _UNIT / vehicle.full_charge
        return replace(vehicle, range=min(vehicle.range + bonus, limits.MAX_QUANTITY))
    least_fill = 2 * shortest_lane
    rate = least_fill / max(least_fill / rate - _UNIT, least_fill / limits.MAX_QUANTITY)
    return replace(vehicle, charge_rate=min(rate, limits.MAX_QUANTITY))


def _easier(task: Task) -> Task:
    earliest = task.earliest and _floor(task.earliest)
    return replace(task, service=_floor(task.service), earliest=earliest)


def _floor(value: float) -> float:
    return min(whole(down(value)), value)
