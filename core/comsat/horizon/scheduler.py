"""The rolling scheduler of one site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import get_args

from comsat.check.layout import Layout
from comsat.horizon.dispatch.backlog import Backlog
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import catch_up, put_off_overdue_vehicles
from comsat.horizon.dispatch.idle.improvement import Improvement
from comsat.horizon.dispatch.idle.standby import StandbyPlanner
from comsat.horizon.dispatch.idle.top_up import TopUp
from comsat.horizon.dispatch.placement import Placer
from comsat.horizon.dispatch.repair import replan_poor_tracks
from comsat.horizon.events.intake import Intake
from comsat.horizon.events.lanes import forget_past_crossings
from comsat.horizon.events.stops import Stops
from comsat.horizon.output.commitment import Commitments
from comsat.horizon.output.forecasts import Forecasts
from comsat.horizon.output.outbox import Outbox
from comsat.horizon.output.overview import Overview
from comsat.horizon.output.statuses import Statuses
from comsat.horizon.site_change import SiteChange
from comsat.horizon.state import migration, store
from comsat.horizon.state.header import Header
from comsat.horizon.state.per_vehicle import due_by, earliest
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.restore import restore
from comsat.horizon.state.retirement import may_retire_from, next_retirement, retire
from comsat.model import limits, messages
from comsat.model.errors import InvalidPlanError
from comsat.model.events import Input
from comsat.model.messages import Message
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat.model.statistics import Rung, SolveStatistics, Trigger
from comsat.plant.budgets import DEFAULT_BUDGETS
from comsat.plant.effort import Effort
from comsat.plant.units import NEVER, down, whole
from comsat.plant.wording import listed
from comsat.routing.objective import Objective


class Scheduler:
    """A state machine from events to messages, with no I/O and no clock of its own.

    `state` is all that earlier outcomes' `changes` have left. `now` says how much of its plan is
    over, which matters only if the site has changed since.

    Without `warm_start` each job has the whole window planned anew, without `reuse_clauses`
    each search starts with no blocking clauses, and without `z3` the heuristics are on their own.
    The three are there to measure what each part is worth.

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
        z3: bool = True,
    ) -> None:
        self._budgets = DEFAULT_BUDGETS if z3 else DEFAULT_BUDGETS.without_z3()
        plant, change = _open(site, state or {}, down(now))
        self._plant = plant
        self._current = current = CurrentRoutes(
            plant, Objective.of(site), Effort(budgets=self._budgets)
        )
        self._stops = Stops(current)
        self._intake = Intake(current, self._stops)
        self._placer = Placer(current, warm_start=warm_start, reuse_clauses=reuse_clauses)
        self._backlog = Backlog(current, self._placer)
        self._improvement = Improvement(current, self._placer)
        self._top_up = TopUp(current)
        self._standby = StandbyPlanner(current)
        layout = Layout(site)
        self._forecasts = Forecasts(plant, layout)
        self._commitments = Commitments(plant, layout)
        self._statuses = Statuses(plant)
        self._overview = Overview(plant)
        self._retirements = plant.per_vehicle(partial(may_retire_from, plant))
        self._last_retirements = plant.per_vehicle(partial(next_retirement, plant))
        self._status_changes = plant.per_vehicle(self._statuses.next_change, lambda _, due: due)
        self._new_tracks = set(range(len(plant.fleet)))
        """The vehicles whose tracks are not as they were last stored."""
        self._top_up_due = 0
        self._status_due = [0] * len(plant.fleet)
        """For each vehicle, when time alone next changes the status of one of its jobs."""
        plant.network.warm_up()
        current.survey()
        if change:
            change.refit(current, self._forecasts)
        elif state:
            for vehicle in self._check():
                self._forecasts.revision(vehicle)  # as it was last published
            self._new_tracks.clear()

    def step(self, now: float, inputs: Sequence[Input] = ()) -> Outcome:
        """Take one batch of events at time `now`, which counts as the last one if it is earlier."""
        limits.require_time("now", now)
        plant = self._plant
        effort = Effort(self._budgets.resolve.backstop_seconds, budgets=self._budgets)
        plant.header.advance(down(now))
        self._current.begin(effort)
        self._stops.listen()
        self._statuses.update(self._progressed(), ())

        was_down = catch_up(self._current)
        triggers, rejections = self._intake.take(inputs)
        if was_down:
            triggers.insert(0, "outage")
        if inputs:
            self._current.begin(effort)  # the events may have changed what things cost
        if self._stops.stop_silent_vehicles():
            triggers.append("silence")
        self._replan(triggers, idle=not inputs)
        self._prepare_commitments(triggers)
        forget_past_crossings(plant)

        out = Outbox(plant)
        revised = self._revise(out, triggers)
        out.committed(self._commitments.commit())
        out.statuses(plant.news.take_statuses())
        out.rejected(rejections)
        # A review that finds the fleet as full as before, with no search, is not worth a message.
        futile = set(triggers) == {"window"} and not (
            out.messages or effort.calls["capacity_verifier"].total or effort.z3.checks
        )
        if triggers and not futile:
            out.solved(self._statistics(triggers[0], effort, revised=revised))
        changes, wake_at = self._changes(any_message=bool(out.messages)), self._wake_at()
        now, fleet, jobs = whole(plant.now), self._overview.now(), plant.news.take_jobs()
        return Outcome(plant.site.id, now, tuple(out.messages), changes, wake_at, fleet, jobs)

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
        jobs = tuple(record.job for record in plant.jobs.values() if not record.is_final)
        return Outcome(plant.site.id, now, tuple(out), {}, now, self._overview.now(), jobs)

    def _progressed(self) -> list[int]:
        return [vehicle for vehicle, due in enumerate(self._status_due) if due <= self._plant.now]

    def _replan(self, triggers: list[Trigger], *, idle: bool) -> None:
        """Place the jobs that are due or, if nothing calls for a re-solve, improve for a slice."""
        plant, header = self._plant, self._plant.header
        review = header.review_at is not None and header.review_at <= plant.now
        if review or {"job.cancelled", "job.updated"} & set(triggers):
            replan_poor_tracks(self._current)
        if self._backlog.work_off(review=review) or review:
            triggers.append("window")
        is_top_up_due = triggers or self._top_up_due <= plant.now
        if is_top_up_due and self._top_up.send_vehicles():
            triggers.append("window")
        if triggers and self._forecasts.changed():
            self._improvement.invite()
        elif (
            not triggers
            and self._improvement.next_due() <= plant.now
            and self._improvement.run_slice()
        ):
            triggers.append("improve")
            self._backlog.work_off(review=False)
        if review:
            header.plan_review(None)
        wanted = (
            (is_top_up_due or not idle or triggers)
            and header.review_at is None
            and self._awaits_review()
        )
        # A review that finds the plant at rest is the last: nothing could turn out otherwise.
        if wanted and (not review or plant.is_moving()):
            header.plan_review(plant.now + self._budgets.resolve.review_pause)

    def _prepare_commitments(self, triggers: list[Trigger]) -> None:
        """Take back from the steps that are due those that had better wait."""
        if (until := self._commitments.due_until()) is None:
            return
        if put_off_overdue_vehicles(self._current, until):
            triggers.append("silence")
            self._improvement.invite()
            self._backlog.work_off(review=False)
        self._standby.extend(until)

    def _awaits_review(self) -> bool:
        return (
            self._backlog.awaits_review()
            or any(record.needs_replanning for record in self._plant.vehicles)
            or self._top_up.is_wanted()
        )

    def _revise(self, out: Outbox, triggers: list[Trigger]) -> bool:
        """Check what has changed, and say so. False if no forecast has."""
        plant, forecasts = self._plant, self._forecasts
        out.withdrawn(withdrawn := plant.news.take_withdrawn())
        if plant.news.take_proposal():
            out.proposal()
        out.reset(resets := plant.news.take_resets())
        for vehicle in withdrawn:
            forecasts.recheck(vehicle)
        for reset in resets:
            forecasts.restate(plant.numbers[reset.vehicle])
        if withdrawn or resets:
            self._commitments.note_withdrawal()
        changed = self._check()
        revisions = {v: revision for v in changed if (revision := forecasts.revision(v))}
        out.revised(revisions)
        self._statuses.update(sorted({*changed, *plant.unsaved.vehicles}), triggers)
        return bool(revisions)

    def _check(self) -> list[int]:
        """Have the checker pass each track that is new, and return their vehicles."""
        changed = self._forecasts.changed()
        if faults := self._forecasts.check(changed):
            raise InvalidPlanError(listed(faults, "; "))
        self._new_tracks.update(changed)
        return changed

    def _statistics(self, trigger: Trigger, effort: Effort, *, revised: bool) -> SolveStatistics:
        placed, degraded = self._placer.take_placed(), self._backlog.take_degraded()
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
            z3=effort.z3,
        )

    def _changes(self, *, any_message: bool) -> dict[str, bytes | None]:
        """Retire old steps, and return the records to store."""
        plant = self._plant
        for vehicle in due_by(self._retirements, plant.now):
            retire(plant, vehicle)
        self._check()
        changes = store.changes(plant, sorted(self._new_tracks))
        self._new_tracks.clear()
        return changes | store.header_record(plant) if changes or any_message else changes

    def _wake_at(self) -> float | None:
        plant = self._plant
        self._status_due = self._status_changes.values()
        self._top_up_due = self._top_up.next_due()
        wake_at = min(
            self._top_up_due,
            self._commitments.next_due(),
            max(self._backlog.next_due(), plant.now + self._budgets.resolve.step_pause),
            self._improvement.next_due(),
            plant.header.review_at or NEVER,
            earliest(self._status_changes),
            self._stops.next_due(),
            earliest(self._last_retirements),
        )
        wake_at = max(wake_at, plant.now + 1)
        # Nothing that is held comes by itself, and `step` takes no time beyond the limit.
        return whole(wake_at) if wake_at <= down(limits.MAX_TIME) else None


def _open(
    site: Site, records: Mapping[str, bytes], now: int
) -> tuple[PlantState, SiteChange | None]:
    """The state that the records hold, and the change of site that it has yet to be fitted to."""
    digest = store.digest(site)
    if not records:
        plant = PlantState(site, Header(store.FORMAT, digest))
        plant.unsaved.add_all(range(len(plant.fleet)), (), ())
        return plant, None
    upgraded = migration.upgrade(records)
    records = {key: value for key, value in {**records, **upgraded}.items() if value is not None}
    stored = store.read(records)
    change = (
        SiteChange(site, stored, now)
        if not store.is_digest_of(stored.header.site_digest, site)
        else None
    )
    stored.header.follow_site(digest)
    plant = restore(site, stored)
    plant.unsaved.records |= upgraded
    if change:
        plant.unsaved.records |= dict.fromkeys(store.keys_about_site(records))
    return plant, change
