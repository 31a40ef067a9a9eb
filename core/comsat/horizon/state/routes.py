"""A vehicle's plan as a route, and the least that it must do."""

from collections.abc import Sequence
from typing import Final

from comsat.horizon.state.plant_view import PlantView
from comsat.plant.errands import Errand, errand_through, weave
from comsat.plant.homing import Homing
from comsat.plant.jobs import by_job
from comsat.plant.network import Network
from comsat.plant.vehicles import Agv, Start
from comsat.routing.routes import PlannedRoute
from comsat.traffic.times import HOLD_ENDS, NEVER, is_held
from comsat.traffic.tracks import Stop

READING_ERROR: Final = 0.05
"""Of a full battery. Readings are rounded, which must not strand a vehicle in an aisle."""


def planned_route(plant: PlantView, vehicle: int) -> PlannedRoute | None:
    """The route of a vehicle's track; None if it is off the floor, or its jobs make none.

    It goes round what is blocked, unless it is held itself.
    """
    if not plant.reservations.is_on_floor(vehicle):
        return None
    agv, start = plant.fleet[vehicle], plant.earliest_start(vehicle)
    planned = plant.planned_stops(vehicle)
    if plant.blocked or is_held(start.time) or plant.vehicles[vehicle].short_of_range:
        minimal = minimal_route(plant, vehicle)
        if minimal.held:
            return minimal if len(planned) == len(plant.load(vehicle)) else None
        homing = minimal.homing
    else:
        homing = Homing(agv, agv.roads, start.node)
    parts = {}
    for job, stops in by_job(planned).items():
        on_time = plant.jobs[job].due_by is None
        if not (part := errand_of(plant, stops, homing.network, on_time, plant.is_begun(stops))):
            return None
        parts[job] = part
    return PlannedRoute(homing, start, tuple(weave((stop.job for stop in planned), parts)))


def errand_of(
    plant: PlantView, stops: Sequence[Stop], roads: Network, on_time: bool, loaded: bool = False
) -> Errand | None:
    """The errand through a job's stops: to their deadlines, or else to its `due_by`."""
    if not on_time:
        stops = _due_by(stops, plant.jobs[stops[0].job].due_by or NEVER)
    return errand_through(stops, roads, loaded, not on_time)


def minimal_route(plant: PlantView, vehicle: int) -> PlannedRoute:
    """The least that a vehicle must do: deliver its loads, however late, and go to rest.

    What a stop, a closure or a flat battery keeps it from is held.
    """
    agv, start, load = plant.fleet[vehicle], plant.earliest_start(vehicle), plant.load(vehicle)
    homings = [Homing(agv, plant.roads(vehicle), start.node)]
    if plant.blocked:
        homings.append(Homing(agv, plant.roads(vehicle), start.node, cut_off=True))
    for homing in () if is_held(start.time) else homings:
        needed = homing.range_to_finish(start.node, load)
        if not needed or needed <= _range_left(plant, agv, start, load):
            return PlannedRoute(homing, start, _delivery(load, homing.network))
    return standstill(plant, vehicle, _within_reach(plant, vehicle, load))


def standstill(plant: PlantView, vehicle: int, unheld: int = 0) -> PlannedRoute:
    """The minimal route on all of a vehicle's lanes, held after its first `unheld` tasks."""
    agv, start = plant.fleet[vehicle], plant.earliest_start(vehicle)
    load = plant.load(vehicle)
    load[unheld:] = [stop._replace(earliest=HOLD_ENDS) for stop in load[unheld:]]
    homing = Homing(agv, agv.roads, start.node)
    return PlannedRoute(homing, start, _delivery(load, agv.roads), held=True)


def is_short(plant: PlantView, vehicle: int) -> bool:
    """Whether its committed steps, its load and its way to a charger need more than it has."""
    track = plant.track(vehicle).continued(plant.committed(vehicle))
    agv, anchor = plant.fleet[vehicle], track.moves[-1]
    needed = Homing(agv, agv.roads, anchor.node).range_to_finish(anchor.node, plant.load(vehicle))
    ahead = track.after(plant.charge_basis(vehicle))
    return (needed > 0 and needed > anchor.charge) or any(move.charge < 0 for move in ahead)


def _due_by(stops: Sequence[Stop], time: int) -> list[Stop]:
    return [Stop(s.node, s.earliest, time, s.service, s.job, s.task, s.slots) for s in stops]


def _delivery(load: list[Stop], roads: Network) -> tuple[Errand, ...]:
    errands = (
        errand_through(own, roads, True, True) for own in by_job(_due_by(load, NEVER)).values()
    )
    return tuple(weave((stop.job for stop in load), {part.job: part for part in errands if part}))


def _range_left(plant: PlantView, agv: Agv, start: Start, load: list[Stop]) -> int:
    """The range for a minimal route. One that is short anyway may use its reserve.

    For its shortest way it may use all of that, and more. It can wait rather than go round
    something, so for a longer way it must keep its margin.
    """
    if not plant.vehicles[agv.number].short_of_range:
        return start.charge
    shortest = Homing(agv, agv.roads, start.node).range_to_finish(start.node, load)
    utmost = start.charge + agv.reserve + int(READING_ERROR * agv.battery)
    return max(min(shortest, utmost), agv.safe_range(start.charge))


def _within_reach(plant: PlantView, vehicle: int, load: list[Stop]) -> int:
    """How many of a load's tasks are on open ways and leave the range to finish."""
    agv, start = plant.fleet[vehicle], plant.earliest_start(vehicle)
    homing = Homing(agv, agv.roads, start.node)
    node = start.node
    left = _range_left(plant, agv, start, load)
    for index, stop in enumerate(load):
        left -= plant.roads(vehicle).between(node, stop.node)[1]
        node = stop.node
        if homing.range_to_finish(node, load[index + 1 :]) > left:
            return index
    return len(load)
