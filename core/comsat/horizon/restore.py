"""Rebuilds a plant from its stored state, and carries it over to a site file that has changed."""

from __future__ import annotations

from itertools import pairwise

from comsat.horizon import store
from comsat.horizon.booking import adopt, book
from comsat.horizon.forecasts import Forecasts
from comsat.horizon.plant import Plant
from comsat.horizon.records import JobRecord, VehicleRecord, arrival
from comsat.horizon.repair import best_route
from comsat.horizon.routing import Routing
from comsat.horizon.store import StoredMove, StoredState, StoredTrack
from comsat.model.errors import InvalidInputError
from comsat.model.messages import JobState
from comsat.model.site import Site
from comsat.solver.problem import Move, Stop
from comsat.solver.routes import Route
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER, figure


class Restored:
    """`dropped` has the keys, and `rejected` the jobs, that a changed site has no place for."""

    def __init__(self, site: Site, stored: StoredState) -> None:
        self.plant = plant = Plant(site, stored.header)
        self.dropped: list[str] = []
        self.rejected: list[JobState] = []
        self.site_changed = stored.header.site_digest != store.digest(site)
        self._misfits: set[int] = set()
        index = plant.network.index
        plant.close_lanes([lane for lane in plant.header.closed_lanes if set(lane) <= index.keys()])
        for record in sorted(stored.jobs.values(), key=lambda r: (r.submitted_at, r.stamp)):
            self._enter_job(record)
        self._enter_last_users(stored)
        for name, track in stored.tracks.items():
            self._enter_vehicle(name, stored.vehicles[name], track)
        planned = {r.job.id for v in range(len(plant.fleet)) for r, *_ in plant.task_starts(v)}
        for job, record in list(plant.jobs.items()):
            if job not in planned and record.is_final:
                plant.forget_job(job)
            elif job not in planned:
                plant.backlog[job] = record
        plant.seen_events.restore(stored.seen_events)
        plant.served_jobs.restore(stored.served_jobs)
        self._enter_clauses(stored)

    def refit(self, routing: Routing, forecasts: Forecasts) -> None:
        """Plan anew whatever the changed site does not allow, or refuse the site."""
        plant, everyone = self.plant, range(len(self.plant.fleet))
        plant.header.site_digest = store.digest(plant.site)
        for job in plant.backlog:
            plant.edit_job(job).retry_at = plant.now
        adopt(routing, plant.book(dict(enumerate(plant.timetable.tracks))))
        if not self._misfits and not forecasts.check(everyone):
            return
        duties = {vehicle: routing.duty(vehicle, on_time=False) for vehicle in everyone}
        fullest = {vehicle: self._allowed(routing, vehicle) for vehicle in everyone}
        if not any(book(routing, routes, thorough=True).booked for routes in (fullest, duties)):
            raise _misfit("no plan brings every vehicle home from the end of its committed steps")
        if faults := forecasts.check(everyone):
            raise _misfit(faults[0])

    def _allowed(self, routing: Routing, vehicle: int) -> Route:
        route, jobs = best_route(routing, vehicle), self.plant.jobs
        return route.without(
            {e.job for e in route.movable if not jobs[e.job].job.admits(route.agv.vehicle)}
        )

    def _enter_job(self, record: JobRecord) -> None:
        try:
            record.job.require_nodes(self.plant.network.index)
        except InvalidInputError as error:
            self.dropped.append(f"job/{record.job.id}")
            if not record.is_final:
                detail = f"the site file has changed: {error}"
                self.rejected.append(
                    JobState(
                        record.job.id, "rejected", False, None, None, None, "unreachable", detail
                    )
                )
        else:
            self.plant.enter_job(record)

    def _enter_last_users(self, stored: StoredState) -> None:
        plant, index = self.plant, self.plant.network.index
        for key, uses in stored.last_users.items():
            u, v = store.place_of(key)
            kept = [use for use in uses if use[1] in plant.numbers]
            if not (u in index and v in index and kept):
                self.dropped.append(f"users/{key}")
                continue
            plant.last_users.uses[index[u], index[v]] = kept
            if kept != uses:
                plant.last_users.changed.add((index[u], index[v]))

    def _enter_clauses(self, stored: StoredState) -> None:
        plant = self.plant
        live = {record.stamp for record in plant.vehicles} | {r.stamp for r in plant.jobs.values()}
        for key, clauses in stored.clauses.items():
            kept = [c for c in clauses if not self.site_changed and live >= {c.vehicle, *c.jobs}]
            plant.clauses.restore(kept)
            if not kept:
                self.dropped.append(f"clauses/{key}")

    def _enter_vehicle(self, name: str, record: VehicleRecord, stored: StoredTrack) -> None:
        plant, moves = self.plant, stored.moves
        committed = stored.first + len(record.issued)
        over = stored.first  # the last step that is surely behind the vehicle
        for seq, move in enumerate(moves[1 : len(record.issued) + 1], stored.first + 1):
            by_time = plant.site.progress == "timetable" and move.arrive <= plant.now
            over = seq if by_time or arrival(seq) <= record.confirmed else over
        anchor = moves[len(record.issued)]
        if name not in plant.numbers:
            if over < committed or anchor.loaded:
                raise _misfit(f"{name} is gone, but has committed steps or a load")
            self.dropped += [f"vehicle/{name}", f"track/{name}"]
            return
        vehicle = plant.numbers[name]
        first, last = stored.first, stored.first + len(moves) - 1
        for seq, (before, move) in enumerate(pairwise(moves), stored.first + 1):
            fault = self._fault(before, move, begun=seq <= over + 1 and move.depart < plant.now)
            if fault and seq > committed:
                self._misfits.add(vehicle)
            elif fault and seq > over:
                raise _misfit(f"{name}, step {seq}: {fault}")
            elif fault:
                first = seq
        carried = next((m.task[0] for m in moves[len(record.issued) + 1 :] if m.task), None)
        if anchor.loaded and carried not in plant.jobs:
            raise _misfit(f"{name} carries job {carried!r} to a node that is gone")
        if moves[first - stored.first].node not in plant.network.index:
            raise _misfit(f"{name} stands at {moves[first - stored.first].node!r}, which is gone")
        record.keep_issued(first + 1, committed)
        plant.vehicles[vehicle], plant.timetable.committed[vehicle] = record, committed
        kept = moves[first - stored.first : last - stored.first + 1]
        plant.timetable.book(
            vehicle, Track(first, self._moves(vehicle, kept, stored.reserve, committed - first))
        )

    def _fault(self, before: StoredMove, move: StoredMove, *, begun: bool) -> str | None:
        network = self.plant.network
        if gone := [node for node in (before.node, move.node) if node not in network.index]:
            return f"the node {gone[0]!r} is gone"
        if move.task and move.task[0] not in self.plant.jobs:
            return f"job {move.task[0]!r} has a task at a node that is gone"
        if before.node == move.node:
            return None
        arc = network.arcs[network.index[before.node]].get(network.index[move.node])
        if arc is None:
            return f"no lane leads from {before.node!r} to {move.node!r}"
        planned = move.arrive - move.depart
        if self.site_changed and not begun and arc.travel > planned:
            return f"its lane now takes {figure(arc.travel)} s, not {figure(planned)} s"
        return None

    def _moves(
        self, vehicle: int, stored: list[StoredMove], reserve: int, committed: int
    ) -> tuple[Move, ...]:
        """A tail that does not fit keeps only its tasks, for `refit` to find paths between."""
        plant, index = self.plant, self.plant.network.index
        agv, moves = plant.fleet[vehicle], list[Move]()
        for number, move in enumerate(stored):
            stop = None
            if move.task and move.node in index:
                stop = Stop(index[move.node], 0, NEVER, move.task[2], *move.task[:2])
            origin = moves[-1].node if moves else index[move.node]
            node = index.get(move.node, origin)
            if number > committed and vehicle in self._misfits:
                node = origin
                if not stop or stop.job not in plant.jobs:
                    continue
            charge = min(move.charge + reserve - agv.reserve, agv.capacity)
            moves.append(
                Move(
                    origin,
                    node,
                    move.depart,
                    move.arrive,
                    stop,
                    charge,
                    move.loaded,
                    move.min_charge,
                )
            )
        return tuple(moves)


def _misfit(reason: str) -> InvalidInputError:
    return InvalidInputError(
        f"the site file has changed, and the committed steps no longer fit: {reason}. "
        "Run the earlier file until the vehicles are home"
    )
