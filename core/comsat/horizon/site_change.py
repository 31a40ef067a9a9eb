"""Carries a stored state over to a site file that has changed, or says why it does not fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise

from msgspec.structs import replace

from comsat.check.layout import Layout
from comsat.horizon.output.publisher import Publisher
from comsat.horizon.planning.booking import book
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.fallbacks import best_route
from comsat.horizon.state import migration, store
from comsat.horizon.state.assignment import settle_jobs
from comsat.horizon.state.estimates import ALL_STATIONS
from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.restore import restore, track_of
from comsat.horizon.state.routes import minimal_route
from comsat.horizon.state.store import StoredMove, StoredState, StoredTrack
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.errors import InvalidInputError
from comsat.model.messages import JobState
from comsat.model.site import Site
from comsat.plant.rules import ResourceName
from comsat.plant.steps import waits_in
from comsat.plant.units import up
from comsat.plant.wording import figure
from comsat.routing.routes import Route
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import arrival, departure


def open_state(
    site: Site, records: Mapping[str, bytes], now: int
) -> tuple[PlantState, SiteChange | None]:
    """The state that the records hold, and the change of site that it has yet to be fitted to."""
    digest = store.digest(site)
    if not records:
        plant = PlantState(site, Header(store.FORMAT, digest))
        for vehicle in range(len(plant.fleet)):
            plant.set_track(vehicle, plant.track(vehicle))
        return plant, None
    upgraded = migration.upgrade(records)
    records = {key: value for key, value in {**records, **upgraded}.items() if value is not None}
    stored = store.read(records)
    is_same_site = store.is_digest_of(stored.header.site_digest, site)
    change = None if is_same_site else SiteChange(site, stored, now)
    stored.header.follow_site(digest)
    plant = restore(site, stored)
    plant.unsaved.records |= upgraded
    if change:
        plant.unsaved.records |= dict.fromkeys(store.keys_about_site(records))
    return plant, change


class SiteChange:
    """One change of the site file. Building it takes out of `stored` all that no longer fits.

    Once the state is restored, `refit` mends the plan.
    """

    def __init__(self, site: Site, stored: StoredState, now: int) -> None:
        stored.header.advance(now)
        self._site, self._stored = site, stored
        self._layout = layout = Layout(site)
        self._nodes, self._lanes, self._vehicles = layout.nodes, layout.lanes, layout.vehicles
        self._has_gaps = False
        """Whether some track has tasks with no paths between them."""
        self._ended: list[JobState] = []
        """The last statuses of the jobs that are taken out."""
        self._driven: dict[str, StoredTrack] = {}
        """The steps that are dropped from each body's track."""

        for name, track in stored.tracks.items():
            self._forget_history(name, stored.vehicles[name], track)
            stored.vehicles[name].forget_pace(had_slow_ways=bool(stored.ways))
        self._begun = {job for job, record in stored.jobs.items() if record.served}
        self._drop_jobs()
        self._require_fresh_names()
        for name, track in list(stored.tracks.items()):
            if name in self._vehicles:
                self._fit(name, stored.vehicles[name], track)
            else:
                self._drop_vehicle(name)
        self._drop_what_is_known_of_the_old_site()

    def _drop_what_is_known_of_the_old_site(self) -> None:
        site, stored = self._site, self._stored
        stored.past_claims = {
            key: kept
            for key, claims in stored.past_claims.items()
            if self._has(store.resource_of(key))
            if (kept := [claim for claim in claims if claim[2] in self._vehicles])
        }
        stored.clauses = {}
        stored.ways = {}  # like the paces, they were measured against the old file's times
        # Without reports, nothing would ever correct an estimate.
        stored.stations = {
            node: overrun
            for node, overrun in stored.stations.items()
            if site.progress == "reports" and (node == ALL_STATIONS or node in self._nodes)
        }
        stored.header.keep_lanes(lambda ends: ends in self._lanes or ends[::-1] in self._lanes)

    def refit(self, resolve: Resolve, publisher: Publisher) -> None:
        """Plan anew if the site does not allow the plan, and have every record stored again."""
        plant, everyone = resolve.plant, range(len(resolve.plant.fleet))
        on_floor = [vehicle for vehicle in everyone if not plant.vehicles[vehicle].removed]
        forecasts = publisher.forecasts
        if faults := publisher.commitments.faults_of_areas():
            raise _misfit(faults[0])
        _require_slots_for_loads(plant)
        self._keep_areas(plant)
        settle_jobs(plant, plant.book({vehicle: plant.track(vehicle) for vehicle in everyone}))
        if self._has_gaps or forecasts.check(everyone) or any(map(plant.is_left_short, on_floor)):
            fullest = {vehicle: _allowed_route(resolve, vehicle) for vehicle in on_floor}
            least = {v: resolve.route_from(minimal_route(plant, v)) for v in on_floor}
            if not any(book(resolve, routes, thorough=True) for routes in (fullest, least)):
                raise _misfit("no plan brings every vehicle to rest from its last committed step")
            if faults := forecasts.check(everyone):
                raise _misfit(faults[0])
        for vehicle in filter(plant.lacks_charge, on_floor):  # it is to charge in another way
            plant.request_replanning(vehicle)
        for vehicle in everyone:
            forecasts.restate(vehicle)
        plant.retry_backlog()
        plant.mark_all_unsaved()
        plant.news.statuses += self._ended
        for state in self._ended:
            ended = plant.served_jobs if state.status == "done" else plant.undone_jobs
            ended.add(state.job, plant.now)

    def _require_fresh_names(self) -> None:
        """A new vehicle begins at step 1, so it must not take the id of one that is waited for."""
        for name, record in self._stored.vehicles.items():
            for wait in waits_in(record.committed_steps + record.skipped_steps):
                if wait.vehicle in self._vehicles and wait.vehicle not in self._stored.vehicles:
                    raise _misfit(
                        f"{name} still waits for an earlier vehicle called {wait.vehicle}"
                    )

    def _has(self, resource: ResourceName) -> bool:
        kind, *names = resource
        if kind == "spot":  # `restore` knows which there are now
            return True
        if kind == "zone":
            return any(zone.id == names[0] for zone in self._site.zones)
        return all(name in self._nodes for name in names)

    def _drop_jobs(self) -> None:
        names = self._site.node_ids()
        for job, record in list(self._stored.jobs.items()):
            try:
                record.job.require_nodes(names)
            except InvalidInputError as error:
                detail = f"the site file has changed: {error}"
                state = JobState(job, "rejected", False, reason="unreachable", detail=detail)
                self._end(record, state)

    def _drop_vehicle(self, name: str) -> None:
        record, track = self._stored.vehicles.pop(name), self._stored.tracks.pop(name)
        if record.committed_steps or track.moves[0].loaded:
            raise _misfit(
                f"{name} is gone, but has committed steps or a load; send `vehicle.removed` first"
            )

    def _fit(self, name: str, record: VehicleRecord, track: StoredTrack) -> None:
        """Refuse if a committed step or a load does not fit; drop uncommitted paths that do not."""
        if record.removed:  # where it last stood may be gone
            if track.moves[0].node not in self._nodes:
                track.moves[0].node = self._vehicles[name].origin
            return
        committed = len(record.committed_steps)
        faults = {
            index: fault
            for index, (before, move) in enumerate(pairwise(track.moves), 1)
            if (fault := self._fault(name, before, move))
        }
        for index, fault in faults.items():
            if index <= committed:
                raise _misfit(f"{name}, step {track.first + index}: {fault}")
        anchor, tail = track.moves[committed], track.moves[committed + 1 :]
        if anchor.node not in self._nodes:
            raise _misfit(f"{name} stands at {anchor.node!r}, which is gone")
        begun = self._begun.union(_jobs_of(track.moves[: committed + 1]))
        for load in _jobs_of(tail):
            if load in begun and load not in self._stored.jobs:
                raise _misfit(f"{name} carries job {load!r} to a node that is gone")

        if any(index > committed for index in faults):
            # Only the tasks are kept, for `refit` to find paths between.
            self._has_gaps = True
            tasks = (move for move in tail if move.task and move.task[0] in self._stored.jobs)
            track.moves[committed + 1 :] = [replace(move, node=anchor.node) for move in tasks]

    def _forget_history(self, name: str, record: VehicleRecord, track: StoredTrack) -> None:
        """Drop the steps behind a vehicle, which were driven on the old site."""
        stored, count = self._stored, self._steps_behind(record, track)
        for seq, (before, move) in enumerate(pairwise(track.moves[: count + 1]), track.first + 1):
            if before.node != move.node:
                self._keep_claims(name, seq, before, move)
            if before.task and (job := stored.jobs.get(before.task[0])):
                job.retire_task(before.task[1], before.arrive)
                if before.task[0] not in _jobs_of(track.moves[seq - track.first :]):
                    state = job.state or JobState(job.job.id, "done", False, name)
                    self._end(job, replace(state, status="done", at_risk=False))
        if count and track.heading is not None:
            self._driven[name] = replace(track, moves=track.moves[: count + 1])
            track.heading = record.committed_step(track.first + count).heading
        track.first, track.moves = track.first + count, track.moves[count:]
        record.retire_up_to(track.first)

    def _keep_claims(self, vehicle: str, seq: int, before: StoredMove, move: StoredMove) -> None:
        """Note a step that is dropped as the last user of the node, lane and zones that it left."""
        stay = before.arrive, move.depart, vehicle, arrival(seq - 1), departure(seq)
        drive = move.depart, move.arrive, vehicle, departure(seq), arrival(seq)
        claims = {("node", before.node): stay, ("lane", before.node, move.node): drive}
        for zone in self._layout.zones_along(before.node, move.node):
            if zone not in self._layout.zones_at(move.node):
                claims["zone", zone.id] = drive
        for resource, claim in claims.items():
            self._stored.past_claims.setdefault(store.resource_key(resource), []).append(claim)

    def _keep_areas(self, plant: PlantState) -> None:
        """Note the dropped steps as the last users of their spots, if they can still be driven."""
        table = plant.reservations
        for name, driven in self._driven.items():
            drives = (replace(move, task=None) for move in driven.moves)
            faults = (self._fault(name, *two) for two in pairwise(drives))
            if name in plant.numbers and not any(faults):
                track = track_of(driven, plant.fleet[vehicle := plant.numbers[name]])
                left = (claim for claim in table.claims_for(vehicle, track, NEVER) if claim.left)
                table.remember([c for c in left if plant.rules.name_of(c.resource)[0] == "spot"])

    def _end(self, record: JobRecord, state: JobState) -> None:
        """Take a job out, with this last status unless it has had one."""
        del self._stored.jobs[record.job.id]
        if not record.is_final:
            self._ended.append(replace(state, warnings=record.warnings))

    def _steps_behind(self, record: VehicleRecord, track: StoredTrack) -> int:
        """How many of the track's steps the vehicle is known to have reached."""
        by_time, now = self._site.progress == "timetable", self._stored.header.now
        committed = track.moves[1 : len(record.committed_steps) + 1]
        return sum(
            (by_time and not move.held and move.arrive <= now)
            or arrival(seq) <= record.confirmed_rank
            for seq, move in enumerate(committed, track.first + 1)
        )

    def _fault(self, vehicle: str, before: StoredMove, move: StoredMove) -> str | None:
        """Why a move does not fit the new site, if it does not."""
        if gone := [node for node in (before.node, move.node) if node not in self._nodes]:
            return f"the node {gone[0]!r} is gone"
        if move.task and move.task[0] not in self._stored.jobs:
            return f"job {move.task[0]!r} has a task at a node that is gone"
        if before.node == move.node:
            return None
        if not (lane := self._lanes.get((before.node, move.node))):
            return f"no lane leads from {before.node!r} to {move.node!r}"
        is_among = self._vehicles[vehicle].is_among
        if not (is_among(lane.eligible) and is_among(self._nodes[move.node].eligible)):
            return f"it is no longer eligible for the way from {before.node!r} to {move.node!r}"
        travel = up(self._site.travel_time(lane, self._vehicles[vehicle]))
        if travel > (planned := move.times[1] - move.times[0]):
            return f"its lane now takes {figure(travel)} s, not {figure(planned)} s"
        return None


def _jobs_of(moves: Iterable[StoredMove]) -> list[str]:
    return [move.task[0] for move in moves if move.task]


def _allowed_route(resolve: Resolve, vehicle: int) -> Route:
    """A vehicle's best route, without the jobs that it may no longer do."""
    route, jobs = best_route(resolve, vehicle), resolve.plant.jobs
    barred = {e.job for e in route.movable if not jobs[e.job].job.admits(route.agv.vehicle)}
    return route.without(barred)


def _require_slots_for_loads(plant: PlantState) -> None:
    for agv in plant.fleet:
        taken = sum({stop.job: stop.slots for stop in plant.load(agv.number)}.values())
        if taken > agv.slots:
            raise _misfit(f"{agv.vehicle.id} has {agv.slots} `slots`, and its loads take {taken}")


def _misfit(reason: str) -> InvalidInputError:
    return InvalidInputError(
        f"the site file has changed, and the committed steps no longer fit: {reason}. "
        "Run the earlier file until the vehicles are at rest"
    )
