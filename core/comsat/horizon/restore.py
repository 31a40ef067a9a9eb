"""Rebuilds a plant from its stored state."""

from comsat.horizon import store
from comsat.horizon.plant import Plant
from comsat.horizon.store import StoredState, StoredTrack
from comsat.model.site import Site
from comsat.solver.problem import Agv, Move, Stop
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER


def restore(site: Site, stored: StoredState) -> Plant:
    plant = Plant(site, stored.header)
    index = plant.network.index
    plant.close_lanes(stored.header.closed_lanes)
    for record in sorted(stored.jobs.values(), key=lambda own: (own.submitted_at, own.stamp)):
        plant.enter_job(record)
    for name, track in stored.tracks.items():
        vehicle = plant.numbers[name]
        plant.vehicles[vehicle] = stored.vehicles[name]
        plant.timetable.committed[vehicle] = track.first + len(stored.vehicles[name].issued)
        plant.timetable.book(vehicle, _track(track, plant.fleet[vehicle], index))

    planned = {move.task[0] for own in stored.tracks.values() for move in own.moves if move.task}
    for job, record in list(plant.jobs.items()):
        if job not in planned and record.is_final:
            plant.forget_job(job)
        elif job not in planned:
            plant.backlog[job] = record

    for key, uses in stored.last_users.items():
        origin, node = store.place_of(key)
        plant.last_users.uses[index[origin], index[node]] = uses
    live = {own.stamp for own in plant.vehicles}
    live.update(stamp for own in plant.jobs.values() for stamp in own.stamps)
    for key, clauses in stored.clauses.items():
        plant.clauses.restore(c for c in clauses if live >= {c.vehicle, *c.jobs})
        plant.clauses.changed.add(int(key))
    plant.seen_events.restore(stored.seen_events)
    plant.served_jobs.restore(stored.served_jobs)
    return plant


def _track(stored: StoredTrack, agv: Agv, index: dict[str, int]) -> Track:
    moves: list[Move] = []
    for move in stored.moves:
        node = index[move.node]
        origin = moves[-1].node if moves else node
        stop = move.task and Stop(node, 0, NEVER, move.task[2], *move.task[:2])
        charge = min(move.charge + stored.reserve - agv.reserve, agv.capacity)
        times = move.depart, move.arrive
        moves.append(Move(origin, node, *times, stop, charge, move.loaded, move.min_charge))
    return Track(stored.first, tuple(moves))
