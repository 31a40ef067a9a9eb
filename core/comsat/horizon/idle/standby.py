"""Standby: while jobs keep coming, an idle vehicle waits near the work and does not drive home.

Its way to rest is put off a spell at a time, just before it is committed. It waits where it stands,
or on open floor that the other idle vehicles cover least. Any job has the right of way over it.
"""

from comsat.horizon.planning.booking import book
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.per_vehicle import due_by
from comsat.plant.units import up
from comsat.routing.coverage import idle_vehicles, spots_to_wait
from comsat.routing.routes import Standby
from comsat.traffic.safe_intervals import SafeIntervals
from comsat.traffic.tracks import Move

_SPELL = 6  # clearances or `commit_lead`s at a time: short, as it can hold others up that long
_LEAST_JOBS = 8  # fewer say too little about where and how often the next will come
_SPOTS_TRIED = 6  # the best few; if traffic has taken them all, the floor is too busy to wait on


def stand_by(resolve: Resolve) -> None:
    """Plan a spell for each vehicle whose way to rest is about to be committed."""
    plant, horizon = resolve.plant, resolve.plant.commitment_horizon
    if not plant.objective.waits_near_work or plant.blocked or not _expects_jobs(plant):
        return
    for vehicle in due_by(plant.departures, horizon):
        record, track = plant.vehicles[vehicle], plant.track(vehicle)
        seq, last_task = track.last_task_from(plant.committed(vehicle)), track.last_task_from(0)
        if seq == track.last or track.at(seq + 1).depart > horizon:
            continue
        task, _, until = record.standby
        if (last_task > task or until <= horizon) and _is_free(resolve, vehicle):
            spot, until = _choose(plant, vehicle, track.at(seq))
            record.stand_by(last_task, None if spot is None else plant.network.names[spot], until)
            if spot is not None and (route := resolve.routes()[vehicle]):
                book(resolve, {vehicle: route.standing_by(Standby(spot, until))})


def _expects_jobs(plant: PlantState) -> bool:
    """Whether jobs have lately come at least once a window for each vehicle, and still do."""
    recent = plant.demand.recent
    if len(recent) < _LEAST_JOBS:
        return False
    span = recent[-1][0] - recent[0][0]
    is_frequent = span * len(plant.fleet) <= plant.window * len(recent)
    return is_frequent and plant.now - recent[-1][0] <= min(span, plant.window)


def _is_free(resolve: Resolve, vehicle: int) -> bool:
    """Whether the vehicle could take a job, and has the charge to go on without a charger."""
    plant = resolve.plant
    level = plant.objective.charging.top_up_below * plant.fleet[vehicle].capacity
    is_available = not plant.vehicles[vehicle].off_duty and vehicle not in resolve.prices.distrusted
    return is_available and plant.track(vehicle).moves[-1].charge >= level


def _choose(plant: PlantState, vehicle: int, after: Move) -> tuple[int | None, int]:
    """The best free spot and until when; with none, when to look again."""
    roads, ready = plant.fleet[vehicle].roads, max(after.done, plant.now + REACTION)
    spell = _SPELL * max(roads.clearance, up(plant.site.commit_lead))
    pickups = [roads.index[name] for _, name in plant.demand.recent if name in roads.index]
    others = _spots_of_others(plant, vehicle)
    intervals = SafeIntervals(plant.reservations, vehicle)
    rest = plant.track(vehicle).moves[-1].node
    for spot in spots_to_wait(roads, after, rest, pickups, others)[:_SPOTS_TRIED]:
        arrive = ready + roads.between(after.node, spot)[0]
        if any(begin <= arrive and arrive + spell <= end for begin, end in intervals.free(spot)):
            return spot, arrive + spell
    return None, ready + spell // 2


def _spots_of_others(plant: PlantState, vehicle: int) -> list[int]:
    """Where the other vehicles that have nothing to do are waiting."""
    spots = []
    for other in idle_vehicles(plant.reservations):
        record = plant.vehicles[other]
        if other != vehicle and not (record.off_duty or record.stopped):
            _, name, until = record.standby
            end = plant.track(other).moves[-1].node
            spots.append(plant.network.index[name] if name and until > plant.now else end)
    return spots
