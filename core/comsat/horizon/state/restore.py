"""Rebuilds a plant from its stored state."""

from operator import attrgetter

from comsat.horizon.state.blockage import blocked_ways
from comsat.horizon.state.journal import Unsaved
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.store import StoredState, StoredTrack, resource_key, resource_of
from comsat.model.site import Site
from comsat.plant.vehicles import Agv
from comsat.traffic.claims import Claim
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Stop, Track


def restore(site: Site, stored: StoredState) -> PlantState:
    """The state that the records stand for. They must fit the site."""
    plant = PlantState(site, stored.header, stored.vehicles)
    table, places = plant.reservations, plant.network.places
    if stored.ways:
        keys = (resource_key(places.ends_of(way)) for way in range(len(places.ways)))
        plant.ways = {way: stored.ways[key] for way, key in enumerate(keys) if key in stored.ways}
        plant.plan_with_ways()
    for record in sorted(stored.jobs.values(), key=attrgetter("submitted_at", "serial", "stamp")):
        plant.enter_job(record)
    for name, track in stored.tracks.items():
        vehicle = plant.numbers[name]
        table.set_on_floor(vehicle, not stored.vehicles[name].removed)
        table.set_committed(vehicle, track.first + len(stored.vehicles[name].committed_steps))
        plant.set_track(vehicle, track_of(track, plant.fleet[vehicle]))

    plant.unsaved = Unsaved()
    plant.news.tracks.update(range(len(plant.fleet)))
    for job, record in list(plant.jobs.items()):
        if job not in plant.owners and record.is_final:
            plant.forget_job(job)
        elif job not in plant.owners:
            plant.enter_backlog(job)

    for key, claims in stored.past_claims.items():
        if (resource := plant.rules.named(resource_of(key))) is not None:
            for enter, leave, name, came, left in claims:
                table.remember([Claim(resource, plant.numbers[name], enter, came, leave, left)])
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
    plant.block(blocked_ways(plant))
    return plant


def track_of(stored: StoredTrack, agv: Agv) -> Track:
    """A stored track, all of whose lanes the site must have."""
    moves, index, poses = list[Move](), agv.roads.index, agv.roads.places.poses
    node = index[stored.moves[0].node]
    pose = poses.nearest(node, stored.heading) if poses else node
    for move in stored.moves:
        origin, origin_pose, node = node, pose, index[move.node]
        if node != origin:
            pose = poses.after(pose, node) if poses else node
        stop = move.task and Stop(node, 0, NEVER, move.task[2], *move.task[:2])
        charge = min(move.charge + stored.reserve - agv.reserve, agv.charge_of(1))
        drive = Move(origin, node, *move.times, origin_pose=origin_pose, pose=pose)
        moves.append(drive.with_task(stop, move.loaded).with_charge(charge, move.min_charge))
    return Track(stored.first, tuple(moves))
