"""The rolling scheduler of one site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast, get_args

import msgspec

from comsat.horizon import commitment, store
from comsat.horizon.backlog import Backlog
from comsat.horizon.disruptions import Disruptions
from comsat.horizon.forecasts import Forecasts
from comsat.horizon.improvement import Improvement
from comsat.horizon.intake import Intake, RefusedError
from comsat.horizon.ladder import Ladder
from comsat.horizon.outbox import Outbox
from comsat.horizon.overview import overview
from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, Header
from comsat.horizon.repair import tidy_up
from comsat.horizon.restore import restore
from comsat.horizon.routing import Routing
from comsat.horizon.site_change import SiteChange
from comsat.horizon.statuses import Statuses
from comsat.model import events, limits, messages
from comsat.model.errors import InvalidPlanError
from comsat.model.events import Event, Input, Position, Received, Rejection
from comsat.model.messages import Message
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat.model.statistics import Rung, SolveStatistics, Trigger
from comsat.solver.effort import Effort
from comsat.solver.timetable import Track
from comsat.solver.units import NEVER, down, whole

_BACKSTOP_SECONDS = 20  # budgets count work; this is for a machine that has all but stopped
_REVIEW_PAUSE = 5_000
_BREATHER = 20  # between two steps, when the first had more to do than its budget


class Scheduler:
    """A state machine from events to messages, with no I/O and no clock of its own.

    `state` is all that earlier outcomes' `changes` have left. `now` says how much of its plan is
    over, which matters only if the site has changed since.

    Without `warm_start` each job has the whole window planned anew, and without `reuse_clauses`
    each search starts with no blocking clauses: both are there to measure what they are worth.

    Raises InvalidInputError if the state is of a newer format, or does not fit a changed site.
    """

    def __init__(
        self,
        site: Site,
        state: Mapping[str, bytes] | None = None,
        *,
        now: float = 0,
        warm_start: bool = True,
        reuse_clauses: bool = True,
    ) -> None:
        stored, digest = store.read(state) if state else None, store.digest(site)
        change = (
            SiteChange(site, stored, down(now))
            if stored and stored.header.site_digest != digest
            else None
        )
        plant = restore(site, stored) if stored else Plant(site, Header(store.FORMAT, digest))
        self._plant = plant
        self._routing = routing = Routing(plant)
        self._statuses = Statuses(plant)
        self._forecasts = Forecasts(plant)
        self._intake = Intake(routing, self._statuses)
        self._disruptions = Disruptions(routing)
        self._ladder = Ladder(routing, warm_start=warm_start, reuse_clauses=reuse_clauses)
        self._backlog = Backlog(routing, self._ladder, self._statuses)
        self._improvement = Improvement(routing, self._ladder)
        self._dropped: list[str] = []
        self._unstored = set(range(len(plant.fleet)))
        self._status_due = [0] * len(plant.fleet)
        routing.survey()
        if change:
            change.refit(routing, self._forecasts)
            self._dropped, self._statuses.news = store.keys_about_site(state or {}), change.ended
        elif stored:
            for vehicle in self._check():
                self._forecasts.revision(vehicle)  # as it was last published
            self._unstored.clear()

    def step(self, now: float, inputs: Sequence[Input] = ()) -> Outcome:
        """Take one batch of events at time `now`, which counts as the last one if it is earlier."""
        limits.require_time("now", now)
        plant, effort = self._plant, Effort(_BACKSTOP_SECONDS)
        plant.header.now = max(down(now), plant.now)
        self._routing.begin(effort)
        self._disruptions.listen()
        self._statuses.update(self._progressed(), ())

        triggers: list[Trigger] = ["outage"] if self._disruptions.catch_up() else []
        rejections = [rejection for item in inputs if (rejection := self._take(item, triggers))]
        self._stop_silent_vehicles(triggers)
        self._replan(triggers, idle=not inputs)

        out = Outbox(plant)
        revised = self._revise(out, triggers)
        out.committed(commitment.commit(plant))
        out.statuses(self._statuses.take_news())
        out.rejected(rejections)
        # A review that finds the fleet as full as before has solved nothing.
        futile = triggers == ["window"] and not (
            out.messages or effort.calls["capacity_verifier"].total
        )
        if triggers and not futile:
            out.solved(self._statistics(triggers[0], effort, revised=revised))
        changes, wake_at = self._changes(any_message=bool(out.messages)), self._wake_at()
        now = whole(plant.now)
        return Outcome(plant.site.id, now, tuple(out.messages), changes, wake_at, overview(plant))

    def recap(self, now: float) -> Outcome:
        """Every forecast and open job restated, for a new observer. Not to be published."""
        plant, out = self._plant, list[Message]()
        for vehicle, name in enumerate(plant.names):
            from_seq, steps = self._forecasts.current(vehicle)
            forecast = messages.Forecast(plant.header.revision, name, from_seq, tuple(steps))
            out.append(messages.PlanRevised("", plant.site.id, now, forecast))
        for record in plant.jobs.values():
            if record.state and not record.is_final:
                out.append(messages.JobStatus("", plant.site.id, now, record.state))
        return Outcome(plant.site.id, now, tuple(out), {}, now, overview(plant))

    def _progressed(self) -> list[int]:
        return [vehicle for vehicle, due in enumerate(self._status_due) if due <= self._plant.now]

    def _take(self, item: Input, triggers: list[Trigger]) -> Rejection | None:
        seen = self._plant.seen_events
        event = item.event if isinstance(item, Received) else item
        name = event.event if isinstance(event, Rejection) else event.id
        if name is not None:
            if name in seen:
                return None
            seen.add(name)
        if isinstance(event, Rejection):
            return event
        tracks = list(self._plant.timetable.tracks)
        try:
            self._apply(event)
        except RefusedError as refusal:
            text = item.text if isinstance(item, Received) else msgspec.json.encode(event).decode()
            return Rejection(refusal.reason, str(refusal), text, event.id)
        if not isinstance(event, events.VehicleReported) or self._times_moved(tracks):
            triggers.append(cast("Trigger", event.__struct_config__.tag))
        return None

    def _times_moved(self, tracks: list[Track]) -> bool:
        return any(
            old is not new and [m[:5] for m in old.moves] != [m[:5] for m in new.moves]
            for old, new in zip(tracks, self._plant.timetable.tracks, strict=True)
        )

    def _apply(self, event: Event) -> None:
        intake, disruptions = self._intake, self._disruptions
        if isinstance(event.data, Position):
            intake.require_vehicle(event.data)
        match event:
            case events.JobSubmitted():
                intake.submit(event.data)
            case events.JobUpdated():
                intake.update(event.data)
            case events.JobCancelled():
                intake.cancel(event.data.job)
            case events.VehicleReported():
                disruptions.report(event.data, min(down(event.time), self._plant.now))
            case events.VehicleStopped():
                disruptions.stop(event.data, down(event.time))
            case events.VehicleResumed():
                disruptions.resume(event.data)
            case events.LaneClosed() | events.LaneOpened():
                closed = isinstance(event, events.LaneClosed)
                disruptions.set_lane(intake.require_lane(event.data), closed=closed)
            case _:
                raise RefusedError("invalid", "this release does not take that kind of event")

    def _stop_silent_vehicles(self, triggers: list[Trigger]) -> None:
        plant, disruptions = self._plant, self._disruptions
        # The longest silent first: those behind it are then held, which is no silence of theirs.
        for vehicle in sorted(range(len(plant.fleet)), key=disruptions.silent_at):
            if disruptions.silent_at(vehicle) <= plant.now:
                disruptions.stop(Position(plant.names[vehicle]), plant.now, silent=True)
                triggers.append("silence")

    def _replan(self, triggers: list[Trigger], *, idle: bool) -> None:
        plant, header = self._plant, self._plant.header
        review = header.review_at is not None and header.review_at <= plant.now
        if review or {"job.cancelled", "job.updated"} & set(triggers):
            tidy_up(self._routing)
        if self._backlog.work_off(review=review) or review:
            triggers.append("window")
        if triggers and self._forecasts.changed():
            self._improvement.invite()
        elif idle and self._improvement.next_due() <= plant.now and self._improvement.run_slice():
            triggers.append("improve")
            self._backlog.work_off(review=False)
        if review:
            header.review_at = None
        if triggers and header.review_at is None:
            # A review that finds the plant at rest is the last: nothing could turn out otherwise.
            waiting = self._backlog.awaits_review() or any(own.untidy for own in plant.vehicles)
            if waiting and (not review or plant.is_moving()):
                header.review_at = plant.now + _REVIEW_PAUSE

    def _revise(self, out: Outbox, triggers: list[Trigger]) -> bool:
        """Check what has changed, and say so. False if no forecast has."""
        plant, forecasts, withdrawn = self._plant, self._forecasts, self._disruptions.withdrawn
        out.withdrawn(withdrawn)
        while withdrawn:
            forecasts.recheck(withdrawn.popitem()[0])
        changed = self._check()
        revisions = {v: revision for v in changed if (revision := forecasts.revision(v))}
        out.revised(revisions)
        self._statuses.update(sorted({*changed, *plant.changed_vehicles}), triggers)
        return bool(revisions)

    def _check(self) -> list[int]:
        """Have the checker pass each track that is new, and return their vehicles."""
        changed = self._forecasts.changed()
        if faults := self._forecasts.check(changed):
            raise InvalidPlanError("; ".join(faults[:5]))
        self._unstored.update(changed)
        return changed

    def _statistics(self, trigger: Trigger, effort: Effort, *, revised: bool) -> SolveStatistics:
        placed, degraded = dict(self._ladder.placed), self._backlog.degraded
        self._ladder.placed.clear()
        self._backlog.degraded = False
        default: Rung = "none" if not revised else "improve" if trigger == "improve" else "warm"
        return SolveStatistics(
            seconds=round(effort.elapsed, 6),
            trigger=trigger,
            outcome="degraded" if degraded else "revised" if revised else "unchanged",
            rung=max(placed, key=get_args(Rung).index, default=default),
            placed=placed,
            iterations=effort.iterations(),
            calls=effort.calls,
            clauses=self._plant.clauses.finish_solve(),
        )

    def _changes(self, *, any_message: bool) -> dict[str, bytes | None]:
        plant = self._plant
        for vehicle in range(len(plant.fleet)):
            commitment.retire(plant, vehicle)
        self._check()
        changes: dict[str, bytes | None] = dict.fromkeys(self._dropped)
        changes |= store.changes(plant, sorted(self._unstored))
        self._dropped, self._unstored = [], set()
        return changes | store.header_record(plant) if changes or any_message else changes

    def _wake_at(self) -> float | None:
        plant, everyone = self._plant, range(len(self._plant.fleet))
        self._status_due = [self._statuses.next_change(vehicle) for vehicle in everyone]
        wake_at = min(
            commitment.next_commitment(plant),
            max(self._backlog.next_due(), plant.now + _BREATHER),
            self._improvement.next_due(),
            plant.header.review_at or NEVER,
            *self._status_due,
            *(self._disruptions.silent_at(vehicle) for vehicle in everyone),
            *(commitment.next_retirement(plant, vehicle) for vehicle in everyone),
        )
        return whole(max(wake_at, plant.now + 1)) if wake_at < HELD else None
