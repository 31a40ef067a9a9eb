"""Carries a stored state over to a site file that has changed, or says why it does not fit."""

from itertools import pairwise

from msgspec.structs import replace

from comsat.horizon import store
from comsat.horizon.booking import adopt, book
from comsat.horizon.forecasts import Forecasts
from comsat.horizon.records import JobRecord, VehicleRecord, arrival
from comsat.horizon.repair import best_route
from comsat.horizon.routing import Routing
from comsat.horizon.store import StoredMove, StoredState, StoredTrack
from comsat.model.errors import InvalidInputError
from comsat.model.messages import JobState
from comsat.model.site import Site
from comsat.solver.routes import Route
from comsat.solver.units import up
from comsat.solver.wording import figure


class SiteChange:
    """Takes out of `stored` all that the site has no place for; `refit` then mends the plan."""

    def __init__(self, site: Site, stored: StoredState, now: int) -> None:
        stored.header.now = max(stored.header.now, now)
        self._site, self._stored = site, stored
        self._nodes = {node.id for node in site.nodes}
        self._travel = {(u, v): up(site.travel_time(lane)) for u, v, lane in site.directions()}
        self._has_gaps = False
        self.ended: list[JobState] = []
        """The last statuses of the jobs that are taken out."""

        for name, track in stored.tracks.items():
            self._forget_history(name, stored.vehicles[name], track)
        self._drop_jobs()
        fleet = {vehicle.id for vehicle in site.vehicles}
        for name, track in list(stored.tracks.items()):
            if name in fleet:
                self._fit(name, stored.vehicles[name], track)
            else:
                self._drop_vehicle(name, stored.vehicles.pop(name), stored.tracks.pop(name))
        stored.last_users = {
            key: kept
            for key, uses in stored.last_users.items()
            if self._nodes.issuperset(store.place_of(key))
            if (kept := [use for use in uses if use[1] in fleet])
        }
        stored.clauses = {}
        header = stored.header
        header.site_digest = store.digest(site)
        header.closed_lanes = [
            (u, v) for u, v in header.closed_lanes if {(u, v), (v, u)} & self._travel.keys()
        ]

    def refit(self, routing: Routing, forecasts: Forecasts) -> None:
        """Plan anew if the site does not allow the plan, and have every record stored again."""
        plant, everyone = routing.plant, range(len(routing.plant.fleet))
        adopt(routing, plant.book(dict(enumerate(plant.timetable.tracks))))
        if self._has_gaps or forecasts.check(everyone):
            fullest = {vehicle: _allowed_route(routing, vehicle) for vehicle in everyone}
            duties = {vehicle: routing.duty(vehicle, on_time=False) for vehicle in everyone}
            if not any(book(routing, routes, thorough=True).booked for routes in (fullest, duties)):
                raise _misfit("no plan brings every vehicle home from its last committed step")
            if faults := forecasts.check(everyone):
                raise _misfit(faults[0])
        for vehicle in everyone:
            forecasts.restate(vehicle)
        for job in plant.jobs:
            plant.edit_job(job).retry_at = plant.now
        plant.last_users.changed.update(plant.last_users.uses)
        for state in self.ended:
            if state.status == "done":
                plant.served_jobs.add(state.job)

    def _drop_jobs(self) -> None:
        for job, record in list(self._stored.jobs.items()):
            try:
                record.job.require_nodes(self._nodes)
            except InvalidInputError as error:
                del self._stored.jobs[job]
                detail = f"the site file has changed: {error}"
                state = JobState(job, "rejected", False, reason="unreachable", detail=detail)
                self.ended += [] if record.is_final else [state]

    def _drop_vehicle(self, name: str, record: VehicleRecord, track: StoredTrack) -> None:
        if record.issued or track.moves[0].loaded:
            raise _misfit(f"{name} is gone, but has committed steps or a load")

    def _fit(self, name: str, record: VehicleRecord, track: StoredTrack) -> None:
        committed = len(record.issued)
        faults = {
            index: fault
            for index, (before, move) in enumerate(pairwise(track.moves), 1)
            if (fault := self._fault(before, move))
        }
        for index, fault in faults.items():
            if index <= committed:
                raise _misfit(f"{name}, step {track.first + index}: {fault}")
        anchor, tail = track.moves[committed], track.moves[committed + 1 :]
        if anchor.node not in self._nodes:
            raise _misfit(f"{name} stands at {anchor.node!r}, which is gone")
        load = next((move.task[0] for move in tail if move.task), None)
        if anchor.loaded and load not in self._stored.jobs:
            raise _misfit(f"{name} carries job {load!r} to a node that is gone")

        if any(index > committed for index in faults):
            # Only the tasks are kept, for `refit` to find paths between.
            self._has_gaps = True
            tasks = (move for move in tail if move.task and move.task[0] in self._stored.jobs)
            track.moves[committed + 1 :] = [replace(move, node=anchor.node) for move in tasks]

    def _forget_history(self, name: str, record: VehicleRecord, track: StoredTrack) -> None:
        """Steps behind a vehicle were driven on the old site, and need not fit this one."""
        stored, count = self._stored, self._steps_behind(record, track)
        for seq, (before, move) in enumerate(pairwise(track.moves[: count + 1]), track.first + 1):
            for node in (before.node, move.node) if before.node != move.node else ():
                uses = stored.last_users.setdefault(store.place_key(before.node, node), [])
                uses.append((move.depart, name, seq))
            if before.task and (job := stored.jobs.get(before.task[0])):
                job.served[before.task[1]] = before.arrive
                if not before.loaded:
                    self._finish(name, job)
        track.first, track.moves = track.first + count, track.moves[count:]
        record.keep_issued(track.first + 1, track.first + len(track.moves))

    def _finish(self, vehicle: str, record: JobRecord) -> None:
        job = record.job
        del self._stored.jobs[job.id]
        if not record.is_final:
            state = record.state or JobState(job.id, "done", False, vehicle)
            self.ended.append(replace(state, status="done"))

    def _steps_behind(self, record: VehicleRecord, track: StoredTrack) -> int:
        """How many of the track's steps the vehicle is known to have reached."""
        by_time, now = self._site.progress == "timetable", self._stored.header.now
        return sum(
            (by_time and move.arrive <= now) or arrival(seq) <= record.confirmed
            for seq, move in enumerate(track.moves[1 : len(record.issued) + 1], track.first + 1)
        )

    def _fault(self, before: StoredMove, move: StoredMove) -> str | None:
        if gone := [node for node in (before.node, move.node) if node not in self._nodes]:
            return f"the node {gone[0]!r} is gone"
        if move.task and move.task[0] not in self._stored.jobs:
            return f"job {move.task[0]!r} has a task at a node that is gone"
        travel = 0 if before.node == move.node else self._travel.get((before.node, move.node))
        if travel is None:
            return f"no lane leads from {before.node!r} to {move.node!r}"
        if travel > (planned := move.arrive - move.depart):
            return f"its lane now takes {figure(travel)} s, not {figure(planned)} s"
        return None


def _allowed_route(routing: Routing, vehicle: int) -> Route:
    route, jobs = best_route(routing, vehicle), routing.plant.jobs
    barred = {e.job for e in route.movable if not jobs[e.job].job.admits(route.agv.vehicle)}
    return route.without(barred)


def _misfit(reason: str) -> InvalidInputError:
    return InvalidInputError(
        f"the site file has changed, and the committed steps no longer fit: {reason}. "
        "Run the earlier file until the vehicles are home"
    )
