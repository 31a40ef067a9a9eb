"""The recent history and current plans of one site, in bounded memory."""

from collections import deque
from functools import cached_property
from typing import Generic, TypeVar

import msgspec

from comsat.model.messages import EventRejected, JobStatus, PlanRevised, SolveFinished, VehicleReset
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_daemon.view.blame import Blame, is_held_up
from comsat_daemon.view.cuts import Cuts
from comsat_daemon.view.frames import Frame, RejectedEvent, ResetAt, Snapshot, Solve
from comsat_daemon.view.job_list import JobList
from comsat_daemon.view.places import Places
from comsat_daemon.view.track import Track
from comsat_daemon.view.troubles import (
    Lane,
    Trouble,
    closure_troubles,
    idle_troubles,
    vehicle_troubles,
)

SNAPSHOT_INTERVAL = 60.0
KEPT_SNAPSHOTS = 16
KEPT_SOLVES = 120
KEPT_REFUSALS = KEPT_TAKEN = 50
QUOTED_CHARACTERS = 300

T = TypeVar("T")


class _Recent(Generic[T]):
    """The last few items, which are sent all together whenever one is new."""

    def __init__(self, count: int) -> None:
        self._items: deque[T] = deque(maxlen=count)
        self._version = 0

    def add(self, item: T, version: int) -> None:
        self._items.append(item)
        self._version = version

    def since(self, version: int) -> list[T] | None:
        return list(self._items) if self._version > version else None


class SiteHistory:
    """What the view knows of a site, from which any page can be brought up to date.

    `version` counts the outcomes applied. Nothing is queued for a page, so a slow one costs only
    the version that it last saw.
    """

    def __init__(self, site: Site, recap: Outcome) -> None:
        self.version = 0
        self._site = site
        self._places = Places(site)
        self._cuts = Cuts(site)
        self._latest = Snapshot(recap.time, recap.fleet)
        self._snapshots = deque([self._latest])
        self._origin_version = 1
        self._tracks = {vehicle.id: Track(vehicle.id) for vehicle in site.vehicles}
        self._jobs = JobList()
        self._solves = _Recent[Solve](KEPT_SOLVES)
        self._refusals = _Recent[RejectedEvent](KEPT_REFUSALS)
        self._taken = _Recent[str](KEPT_TAKEN)
        self._closed_since: dict[Lane, float | None] = dict.fromkeys(recap.fleet.closed_lanes)
        self.apply(recap)

    @cached_property
    def site_json(self) -> bytes:
        return msgspec.json.encode(self._site)

    def apply(self, outcome: Outcome) -> None:
        self.version += 1
        committed = {state.id: state.committed for state in self._latest.fleet.vehicles}
        self._latest = Snapshot(outcome.time, outcome.fleet)
        for state in outcome.fleet.vehicles:
            self._tracks[state.id].note_stop(state, outcome.time, self.version)
        closed = outcome.fleet.closed_lanes
        self._closed_since = {lane: self._closed_since.get(lane, outcome.time) for lane in closed}
        defined = {job.id: job for job in outcome.jobs}
        for message in outcome.messages:
            match message:
                case PlanRevised(data=forecast):
                    track = self._tracks[forecast.vehicle]
                    track.note_pause(forecast, outcome.time, committed[forecast.vehicle])
                    track.revise(forecast, self.version)
                case VehicleReset(data=reset):
                    reset_at = ResetAt(message.time, reset)
                    self._tracks[reset.vehicle].note_reset(reset_at, self.version)
                case JobStatus(data=job):
                    self._jobs.note(message.time, job, defined.get(job.job), self.version)
                case SolveFinished(data=took):
                    solve = Solve(took.seconds, took.iterations, took.trigger)
                    self._solves.add(solve, self.version)
                case EventRejected(data=rejection):
                    quoted = rejection.text[:QUOTED_CHARACTERS]
                    refusal = RejectedEvent(
                        message.time, msgspec.structs.replace(rejection, text=quoted)
                    )
                    self._refusals.add(refusal, self.version)
        for state in outcome.fleet.vehicles:
            if state.activity == "stopped":
                self._tracks[state.id].locate_stop(state, self.version)
        self._forget_old_steps()

    def note_taken(self, event: str) -> None:
        """Records that an outcome so far holds the whole answer to this event of a page."""
        self.version += 1
        self._taken.add(event, self.version)

    def since(self, version: int) -> Frame:
        """The frame for a page that has seen `version`; 0 is a page that has seen nothing."""
        if version < self._jobs.complete_since:
            version = 0
        return Frame(
            complete=version == 0,
            latest=self._latest,
            tracks=[
                each.since(version) for each in self._tracks.values() if each.version > version
            ],
            jobs=self._jobs.since(version),
            endings=dict(self._jobs.endings),
            origin=self._snapshots[0] if self._origin_version > version else None,
            solves=self._solves.since(version),
            refusals=self._refusals.since(version),
            taken=self._taken.since(version),
        )

    def troubles(self, now: float, gateway_lost_at: float | None = None) -> list[Trouble]:
        """What needs an operator, the gravest first."""
        fleet = self._latest.fleet
        site, places, jobs = self._site, self._places, self._jobs.open()
        troubles = vehicle_troubles(site, places, fleet, self._tracks, now, gateway_lost_at)
        troubles += closure_troubles(site, fleet, self._closed_since, places)
        held = [state for state, _ in jobs if is_held_up(state)]
        flat = {job.vehicle for job in held if job.vehicle and job.reason == "out_of_range"}
        idle = idle_troubles(fleet, flat, places) if held else []
        if troubles or idle:
            Blame(site, places, self._cuts, fleet, self._tracks, troubles + idle).enter(jobs)
        return troubles + [trouble for trouble in idle if trouble.held]

    def _forget_old_steps(self) -> None:
        if self._latest.time < self._snapshots[-1].time + SNAPSHOT_INTERVAL:
            return
        self._snapshots.append(self._latest)
        if len(self._snapshots) > KEPT_SNAPSHOTS:
            self._snapshots.popleft()
            self._origin_version = self.version
            for state in self._snapshots[0].fleet.vehicles:
                self._tracks[state.id].forget_before(state.reached)
