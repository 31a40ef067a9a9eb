"""Rebuilds a plant from its stored state."""

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.store import StoredResource, StoredState, StoredTrack, resource_of
from comsat.model.site import Site
from comsat.plant.jobs import Stop
from comsat.plant.moves import Move, Track
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv
from comsat.traffic.rules import Resource


def restore(site: Site, stored: StoredState) -> PlantState:
    """The state that the records stand for. They must fit the site."""
    plant = PlantState(site, stored.header, stored.vehicles)
    index, table = plant.network.index, plant.reservations
    for record in sorted(
        stored.jobs.values(), key=lambda own: (own.submitted_at, own.serial, own.stamp)
    ):
        plant.enter_job(record)
    for name, track in stored.tracks.items():
        vehicle = plant.numbers[name]
        if stored.vehicles[name].removed:
            table.off_floor.add(vehicle)
        table.committed[vehicle] = track.first + len(stored.vehicles[name].committed_steps)
        table.book(vehicle, _track(track, plant.fleet[vehicle], index))

    planned = {move.task[0] for own in stored.tracks.values() for move in own.moves if move.task}
    for job, record in list(plant.jobs.items()):
        if job not in planned and record.is_final:
            plant.forget_job(job)
        elif job not in planned:
            plant.backlog[job] = record

    for key, claims in stored.past_claims.items():
        table.past[_resource(resource_of(key), index)] = [
            (enter, leave, plant.numbers[name], came, left)
            for enter, leave, name, came, left in claims
        ]
    for key, time in stored.lane_times.items():
        one_end, other_end = resource_of(key)
        plant.lane_times[one_end, other_end] = time
    live = {own.stamp for own in plant.vehicles}
    live.update(stamp for own in plant.jobs.values() for stamp in own.stamps)
    for key, clauses in stored.clauses.items():
        plant.clauses.restore(c for c in clauses if live >= set(c))
        plant.clauses.changed.add(int(key))  # to store it again, without those that have lapsed
    plant.stations, plant.stored_steps = stored.stations, stored.steps
    plant.set_demand(stored.demand)
    plant.undone_jobs.restore(stored.undone_jobs)
    plant.seen_events.restore(stored.seen_events)
    plant.seen_reports.restore(stored.seen_reports)
    plant.served_jobs.restore(stored.served_jobs)
    return plant


def _resource(stored: StoredResource, index: dict[str, int]) -> Resource:
    kind, name, *rest = stored
    if kind == "lane":
        return index[name], index[rest[0]]
    return index[name] if kind == "node" else name


def _track(stored: StoredTrack, agv: Agv, index: dict[str, int]) -> Track:
    moves: list[Move] = []
    for move in stored.moves:
        node = index[move.node]
        origin = moves[-1].node if moves else node
        stop = move.task and Stop(node, 0, NEVER, move.task[2], *move.task[:2])
        charge = min(move.charge + stored.reserve - agv.reserve, agv.capacity)
        moves.append(Move(origin, node, *move.times, stop, charge, move.loaded, move.min_charge))
    return Track(stored.first, tuple(moves))
