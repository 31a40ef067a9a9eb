"""The state of one site, with the transitions of its vehicles, tracks and lanes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain

from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.header import Header
from comsat.horizon.state.plant_jobs import IDS_REMEMBERED, PlantJobs
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.recent_jobs import RecentJobs
from comsat.horizon.state.record import transitions_undone
from comsat.horizon.state.routes import planned_route
from comsat.horizon.state.scratch import on_scratch
from comsat.horizon.state.slow_ways import WayRecord
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat.plant.battery import with_charges
from comsat.plant.homing import Homing
from comsat.plant.vehicles import Start
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Stop, Track, jobs_in, standing

_REPORTS_REMEMBERED = 300_000  # they are most events, and an older one is old news by its time


class PlantState(PlantJobs):
    """All that the scheduler knows of one site.

    Between the phases of a step, `reservations` holds a valid plan that brings every vehicle to
    rest. Vehicles go by their numbers.
    """

    def __init__(
        self, site: Site, header: Header, vehicles: Mapping[str, VehicleRecord] | None = None
    ) -> None:
        super().__init__(site, header, vehicles)
        self.stored_steps: dict[str, tuple[Step, ...]] = {}
        """Each vehicle's committed steps as they were last stored."""
        self.exceptional: set[int] = set()
        """The vehicles that are stopped, short of range, to be replanned, or have skipped steps."""
        self.ways: dict[int, WayRecord] = {}
        """The record of each way that has been slow, by its number."""
        self.slow_ways: dict[int, int] = {}
        """Those of them that are planned as slow, with the percent of their times."""
        for number, record in enumerate(self.vehicles):
            record.watch(partial(self._note_vehicle, number))
            self._note_vehicle(number)
            self._set_pace(number)
            self.fleet[number] = self.fleet[number].with_ceiling(record.ceiling)
        self.lane_times: dict[tuple[str, str], int] = {}
        """The time of the newest event about each lane, by its sorted ends, to tell old news."""
        self.stations: dict[str, Estimate] = {}
        """By node, and for `ALL_STATIONS`: the milliseconds that tasks overrun their `service`."""
        self.set_demand(RecentJobs())
        self.seen_events = RecentIds(IDS_REMEMBERED)
        self.seen_reports = RecentIds(_REPORTS_REMEMBERED)
        self.close_lanes(header.closed_lanes)
        self.routes = self.per_vehicle(partial(planned_route, self))
        self.unhindered = self.per_vehicle(self._unhindered)
        """Each vehicle's place and charge, with no regard to time, closures or other vehicles."""
        self.departures = self.per_vehicle(self._next_departure)
        """When each vehicle's first uncommitted step departs."""
        self.overdue_from = self.per_vehicle(self.overdue_at)

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Undo all that the block does to the state. It must not open or close a lane."""
        checkpoint, touched = self.reservations.checkpoint(), set[int]()
        try:
            with on_scratch(self), transitions_undone():
                self._watchers.append(touched)
                yield
        finally:
            self.reservations.restore(checkpoint)
            for changed in self._watchers:
                changed.update(touched)

    def _note_vehicle(self, vehicle: int) -> None:
        record = self.vehicles[vehicle]
        if (
            record.stopped
            or record.short_of_range
            or record.needs_replanning
            or record.skipped_steps
        ):
            self.exceptional.add(vehicle)
        else:
            self.exceptional.discard(vehicle)
        self.unsaved.vehicles.add(vehicle)
        self._touch(vehicle)

    def _next_departure(self, vehicle: int) -> int:
        track, seq = self.track(vehicle), self.committed(vehicle)
        return track.at(seq + 1).depart if seq < track.last else NEVER

    def _unhindered(self, vehicle: int) -> tuple[Homing, Start]:
        agv, anchor = self.fleet[vehicle], self.reservations.anchor(vehicle)
        node = agv.origin if self.vehicles[vehicle].removed else anchor.node
        return Homing(agv, agv.roads, node), Start(node, 0, anchor.charge, 0)

    @property
    def best_pace(self) -> int:
        """The least percentage of the site's times that any vehicle is planned with."""
        return min(record.planned_pace for record in self.vehicles)

    @property
    def is_review_due(self) -> bool:
        return self.header.review_at is not None and self.header.review_at <= self.now

    def mark_all_unsaved(self) -> None:
        """Have every record stored again, but for the clauses and the recent ids."""
        unsaved, resources = self.unsaved, range(len(self.rules.resources.rivals))
        unsaved.vehicles.update(range(len(self.fleet)))
        unsaved.tracks.update(range(len(self.fleet)))
        unsaved.jobs |= dict.fromkeys(self.jobs)
        unsaved.lanes.update(self.lane_times)
        unsaved.ways.update(self.ways)
        unsaved.learned |= {"demand", *(f"station/{station}" for station in self.stations)}
        unsaved.resources.update(filter(self.reservations.past_claims_on, resources))
        self.stored_steps = {}

    def end_outage(self) -> None:
        self.header.end_outage()
        self._touch_all()

    def set_demand(self, demand: RecentJobs) -> None:
        """Adopt the record of where recent jobs began, and have its changes stored."""
        self.demand = demand
        demand.watch(lambda: self.unsaved.learned.add("demand"))

    def learn_service(self, station: str, estimate: Estimate) -> None:
        self.stations[station] = estimate
        self.unsaved.learned.add(f"station/{station}")

    def learn_way(self, way: int, record: WayRecord | None) -> None:
        """Keep a way's record, or with None forget it. Plans follow by `plan_with_ways`."""
        if record != self.ways.get(way):
            if record:
                self.ways[way] = record
            else:
                del self.ways[way]
            self.unsaved.ways.add(way)

    def plan_with_ways(self) -> None:
        """Give every vehicle the roads that the ways' records call for."""
        planned = ((way, record.planned) for way, record in sorted(self.ways.items()))
        self.slow_ways = {way: percent for way, percent in planned if percent > 100}
        for vehicle in range(len(self.fleet)):
            self._set_pace(vehicle)
        self._touch_all()

    def plan_at_pace(self, vehicle: int, percent: int) -> None:
        """Plan a vehicle with so many percent of the site's times from now on."""
        if percent < self.best_pace:  # the clauses for all vehicles rest on that
            self.clauses.clear()
        self.vehicles[vehicle].plan_at_pace(percent)
        self._set_pace(vehicle)
        self.renew_vehicle(vehicle)
        self.disturbances.poor.add(vehicle)

    def _set_pace(self, vehicle: int) -> None:
        pace = self.vehicles[vehicle].planned_pace
        agv = self.fleet[vehicle] = self.fleet[vehicle].at_pace(pace, self.slow_ways)
        self.reservations.set_graph(vehicle, agv.roads.graph)

    def set_ceiling(self, vehicle: int, share: float | None) -> None:
        """Plan a vehicle with a battery that takes no more than this, or all that it should."""
        self.vehicles[vehicle].set_ceiling(share)
        self.fleet[vehicle] = self.fleet[vehicle].with_ceiling(share)
        self.renew_vehicle(vehicle)
        self.request_replanning(vehicle)
        self.retry_backlog()

    def request_replanning(self, vehicle: int) -> None:
        """Have a vehicle's track repaired in this step, and at each review until it is good."""
        self.vehicles[vehicle].request_replanning()
        self.disturbances.poor.add(vehicle)

    def end_stop(self, vehicle: int) -> None:
        self.vehicles[vehicle].resume(self.now)
        self.renew_vehicle(vehicle)
        self.disturbances.stops.pop(vehicle, None)
        self.disturbances.holds_ended = True

    def delay(self, vehicle: int, *delays: tuple[int, int]) -> None:
        """Have the plan follow a vehicle's pause or stop, and each (rank, time) that is put off."""
        self.disturbances.delays.setdefault(vehicle, []).extend(delays)

    def renew_vehicle(self, vehicle: int) -> None:
        """Retire the clauses about a vehicle, as it may now be able to do more."""
        self.header.count_opening()
        self.clauses.retire(self.vehicles[vehicle].stamp)
        self.vehicles[vehicle].renew(self.header.next_stamp())

    def close_lanes(self, lanes: Iterable[tuple[str, str]]) -> None:
        """Close these lanes in both directions, and open all others."""
        self.header.close_lanes(lanes)
        ways = (self.rules.ways_between(u, v) for u, v in self.header.closed_lanes)
        self.closed = frozenset(chain.from_iterable(ways))
        self.reservations.set_closed(self.closed)

    def block(self, ways: frozenset[int]) -> None:
        """Have every route go round these ways, and no others."""
        self.blocked = ways
        self._touch_all()

    def take_lane_fact(self, lane: tuple[str, str], time: int) -> bool:
        """Note the time of an event about a lane. False if a newer one was taken already."""
        lane = min(lane), max(lane)
        if time < self.lane_times.get(lane, 0):
            return False
        self.lane_times[lane] = time
        self.unsaved.lanes.add(lane)
        return True

    def commit(self, vehicle: int, step: Step, *, early: bool) -> None:
        """Make a vehicle's next step an order. A job with a committed task no longer moves."""
        self.vehicles[vehicle].commit(step, early=early)
        self.reservations.set_committed(vehicle, step.seq)
        if step.job is not None:
            record = self.jobs[step.job]
            planned_as = record.stamp if record.due_by is None else record.no_deadline_stamp
            if self.fleet[vehicle].slots > 1:  # in a round, the job may be over sooner than alone
                self.clauses.retire(self.vehicles[vehicle].stamp)
            else:
                self.clauses.commit(self.vehicles[vehicle].stamp, planned_as)
            self.clauses.retire(*record.stamps)

    def withdraw_after(self, vehicle: int, seq: int) -> None:
        """Take back a vehicle's committed steps after `seq`. They stay in its track."""
        self.vehicles[vehicle].withdraw_after(seq)
        self.reservations.set_committed(vehicle, seq)
        self.news.tracks.add(vehicle)  # a held step is no longer shown once it is withdrawn
        self.news.withdrawn[vehicle] = min(seq + 1, self.news.withdrawn.get(vehicle, NEVER))
        self.renew_vehicle(vehicle)

    def retire_up_to(self, vehicle: int, seq: int) -> None:
        """Drop a track's finished steps up to `seq`, and the finished jobs among them."""
        track = self.track(vehicle)
        for own in (own for own in track.tasks if own <= seq):
            if (stop := (move := track.at(own)).stop) and stop.job in self.jobs:
                if own < seq:  # that step stays, as the track's first
                    self.jobs[stop.job].retire_task(stop.task, move.arrive)
                if track.ends_job(own):
                    self.forget_job(stop.job)
        self.vehicles[vehicle].retire_up_to(seq)
        self.unsaved.resources.update(self.reservations.retire(vehicle, seq))
        self._note_track(vehicle, track)

    def take_off_floor(self, vehicle: int, reached: int) -> None:
        """End a vehicle's track at step `reached`, and free all that it claims.

        Its jobs must have been dealt with. Its steps are numbered on from its last committed one.
        """
        track, seq, charge = self.track(vehicle), self.committed(vehicle), self.charge(vehicle)
        now = self.now
        # A vehicle that was ahead of its times must not leave claims in the future behind.
        driven = (
            move.with_times(min(move.depart, now), min(move.arrive, now)).with_task(None, False)
            for move in track.continued(reached).moves
        )
        self.set_track(vehicle, Track(track.first, tuple(driven)))
        self.retire_up_to(vehicle, reached)
        self.vehicles[vehicle].leave_floor(seq)
        self.reservations.set_on_floor(vehicle, False)
        last = track.at(reached)
        self.set_track(vehicle, Track(seq, (standing(last.node, last.pose, now, charge),)))
        self.renew_vehicle(vehicle)
        facts = self.disturbances
        for about_it in (facts.delays, facts.stops, facts.readings, facts.placed):
            about_it.pop(vehicle, None)
        facts.holds_ended = True

    def stand(self, vehicle: int, node: int, since: int, charge: int, load: list[Stop]) -> None:
        """Give a vehicle that is off the floor a place. Its load's tasks get no paths yet."""
        stand = standing(node, self.network.places.first_pose(node), since, charge)
        stand = stand.with_task(None, bool(load))
        tasks = (stand.with_task(stop, True) for stop in load)
        self.set_track(vehicle, Track(self.committed(vehicle), (stand, *tasks)))

    def book(self, tracks: Mapping[int, Track]) -> dict[int, Track]:
        """Put tracks in the table with their charges worked out, and return the old ones."""
        replaced = {}
        for vehicle, track in tracks.items():
            replaced[vehicle] = self.track(vehicle)
            self.reservations.book(vehicle, track)  # its times say how far it has come
            seq = self.charge_basis(vehicle)
            since = self.standing_since(vehicle, track.at(seq))
            moves = with_charges(self.fleet[vehicle], track.at(seq), since, track.after(seq))
            self.reservations.book(vehicle, track.continued(seq, moves))
            self._note_track(vehicle, replaced[vehicle])
        for vehicle in self.exceptional:  # one with skipped steps starts after others' times
            self._touch(vehicle)
        return replaced

    def set_track(self, vehicle: int, track: Track) -> None:
        """Put a track in the table as it is."""
        old = self.track(vehicle)
        self.reservations.book(vehicle, track)
        self._note_track(vehicle, old)

    def _note_track(self, vehicle: int, old: Track) -> None:
        for job in jobs_in(old):
            if self.owners.get(job) == vehicle:
                del self.owners[job]
        for job in jobs_in(self.track(vehicle)):
            self.owners[job] = vehicle
        self.unsaved.tracks.add(vehicle)
        self.news.tracks.add(vehicle)
        self._touch(vehicle)
