"""Learns which ways take longer than the site file says, and has the plan follow."""

from typing import NamedTuple

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.slow_ways import MOST_KEPT, WayRecord
from comsat.traffic.graph import Arc

SLOW = 1.3
"""Times its usual time. Up to that, a drive is within the spread of a pace."""

_START = 2_000  # a drive may lose this much more by starting from a stand, or by a slow report
_ALIKE = 0.15  # of a drive's time: what a start from a stand or a slow report may change
_PAUSE_PER_NODE = 20  # between changes, which cost all distance tables: 3 min at 10,000 nodes


class Drive(NamedTuple):
    """A vehicle has driven some `arcs` of its nominal roads in `time`, where `planned` was due.

    Unless it `is_timed`, it may have set off later, and so have been quicker.
    """

    arcs: list[Arc]
    planned: int
    time: int
    is_timed: bool
    is_from_a_stand: bool


def usual_time(plant: PlantState, drive: Drive) -> int:
    """What a drive takes by the samples of its ways so far, which the plan may not yet follow."""
    percents = (plant.ways.get(arc.way, WayRecord()).usual for arc in drive.arcs)
    return sum(int(arc.travel) * own for arc, own in zip(drive.arcs, percents, strict=True)) // 100


def note_drive(plant: PlantState, drive: Drive, pace: float, error: int) -> None:
    """Take a sample of each way that a vehicle of this `pace` has driven, timed to an `error`."""
    header, nominal = plant.header, int(sum(arc.travel for arc in drive.arcs))
    header.count_driving(max(nominal // len(plant.fleet), 1))
    # Over several ways, each is taken to be off its planned time by the same share.
    planned = {arc.way: plant.slow_ways.get(arc.way, 100) for arc in drive.arcs}
    usual = max(pace, 1) * nominal
    expected = max(pace, 1) * sum(int(arc.travel) * planned[arc.way] for arc in drive.arcs) / 100
    is_slow = drive.time > max(SLOW * usual, usual + _START + error)
    if is_slow and not drive.is_timed:
        return
    for way, percent in planned.items():
        sample = round(percent * drive.time / expected)
        if not is_slow or sample < 100 * SLOW:
            sample = 100
        if sample > 100 and way not in plant.slow_ways:
            _confirm_lane(plant, way, sample)
        if sample > 100 or way in plant.ways:
            _take_sample(plant, way, sample)
    _make_room(plant)


def _take_sample(plant: PlantState, way: int, percent: int) -> None:
    record = plant.ways.get(way, WayRecord()).with_sample(percent, plant.header.driving)
    plant.learn_way(way, None if record.is_sound else record)


def _confirm_lane(plant: PlantState, way: int, percent: int) -> None:
    """Take a lane as slow both ways if the last drive in either was about as slow as this one.

    Hold-ups seldom agree so well. On a slope, the next drive downhill puts it right.
    """
    origin, goal, _ = plant.network.places.ways[way]
    back = plant.network.graph.find(goal, origin)
    ways = [own for own in (way, back.way if back else way) if own not in plant.slow_ways]
    last = [plant.ways[own].samples[-1] for own in ways if own in plant.ways]
    if any(sample > 100 and abs(sample - percent) < _ALIKE * percent for sample in last):
        for own in ways:
            while plant.ways.get(own, WayRecord()).usual == 100:
                _take_sample(plant, own, percent)


def follow_ways(plant: PlantState) -> bool:
    """Plan each way with the time that is due for it. False if none has changed."""
    header = plant.header
    if plant.now < header.ways_planned_at + _PAUSE_PER_NODE * len(plant.network.names):
        return False
    changes = {
        way: due
        for way, record in plant.ways.items()
        if (due := record.as_due(header.driving)).planned != record.planned
    }
    if not changes:
        return False
    is_any_quicker = any(due.planned < plant.ways[way].planned for way, due in changes.items())
    for way, due in changes.items():
        plant.learn_way(way, None if due.is_sound else due)
    header.plan_ways(max(due.planned for due in changes.values()))
    plant.plan_with_ways()
    for vehicle, own in enumerate(plant.vehicles):
        if not changes.keys().isdisjoint(plant.ways_ahead(vehicle)):
            plant.plan_at_pace(vehicle, own.planned_pace)
        elif is_any_quicker:  # the clauses about jobs alone rest on the site file's times
            plant.renew_vehicle(vehicle)
    if is_any_quicker:
        plant.retry_backlog()
    return True


def _make_room(plant: PlantState) -> None:
    """Forget the ways that were driven longest ago, of those that are not planned as slow."""
    if (excess := len(plant.ways) - MOST_KEPT) > 0:
        spare = sorted((r.driven_at, way) for way, r in plant.ways.items() if r.planned == 100)
        for _, way in spare[:excess]:
            plant.learn_way(way, None)
