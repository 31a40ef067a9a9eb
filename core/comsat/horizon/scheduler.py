"""The rolling scheduler of one site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from comsat.horizon.delays.phase import Shifted, propagate_delays, withdraw_ahead
from comsat.horizon.delays.silence import silent_at
from comsat.horizon.dispatch.phase import place_jobs
from comsat.horizon.events.intake import apply_events, are_all_quotes
from comsat.horizon.idle.improvement import improve, next_slice
from comsat.horizon.idle.standby import stand_by
from comsat.horizon.idle.top_up import TopUp
from comsat.horizon.output.outbox import Outbox
from comsat.horizon.output.publisher import Publisher
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.quotes import Quotes
from comsat.horizon.repair.phase import repair
from comsat.horizon.site_change import open_state
from comsat.horizon.state import store
from comsat.horizon.state.account import Account
from comsat.horizon.state.journal import Disturbances, News
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.retirement import Retirement
from comsat.model import limits
from comsat.model.events import Input
from comsat.model.messages import Message
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat.model.statistics import Rung, SolveStatistics
from comsat.plant.budgets import DEFAULT_BUDGETS
from comsat.plant.effort import Effort
from comsat.plant.per_vehicle import earliest
from comsat.plant.units import down, whole
from comsat.traffic.times import NEVER

_REBUILT = "_plant", "_publisher", "_top_up", "_silences", "_retirement"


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
        budgets = DEFAULT_BUDGETS if z3 else DEFAULT_BUDGETS.without_z3()
        switched = replace(budgets.resolve, warm_start=warm_start, reuse_clauses=reuse_clauses)
        self._budgets = replace(budgets, resolve=switched)
        plant, change = open_state(site, state or {}, down(now))
        self._plant = plant
        self._publisher = Publisher(plant)
        self._top_up = TopUp(plant, self._budgets.resolve.top_ups)
        self._silences = plant.per_vehicle(partial(silent_at, plant))
        self._retirement = Retirement(plant)
        if change:
            change.refit(Resolve(plant, Effort(budgets=self._budgets)), self._publisher)
        elif state:
            self._publisher.take_as_published()
        self._due = plant.now if change or not state else self._next_due()
        """When the next step is needed, even with no event."""
        self._is_restarted = bool(state)
        self._opened_with = (dict(state or {}), now) if change or not state else None
        """The state and time given, until a step has published and stored what they led to."""

    def __getstate__(self) -> dict[str, Any]:
        """For `copy` and `pickle`: the stored state stands in for all that is built from it."""
        plant = self._plant
        state, now = self._opened_with or (store.everything(plant), whole(plant.now))
        kept = {name: value for name, value in vars(self).items() if name not in _REBUILT}
        return kept | {"site": plant.site, "state": state, "now": now}

    def __setstate__(self, kept: dict[str, Any]) -> None:
        Scheduler.__init__(self, kept.pop("site"), kept.pop("state"), now=kept.pop("now"))
        vars(self).update(kept)

    def step(
        self, now: float, inputs: Sequence[Input] = (), *, more_waiting: bool = False
    ) -> Outcome:
        """Take one batch of events at time `now`, which counts as the last one if it is earlier.

        With `more_waiting`, further events are at hand, and jobs are placed only once a second.
        Quotes are then estimates.
        """
        limits.require_time("now", now)
        plant, shifted = self._plant, Shifted()
        time, statuses = max(down(now), plant.now), self._publisher.statuses
        quotes = Quotes(
            plant, time, shifted, self._silences, statuses, self._budgets, more_waiting=more_waiting
        )
        withdraw = partial(withdraw_ahead, plant, shifted)
        if time < self._due and are_all_quotes(inputs):  # a step that is not due could change plans
            plant.disturbances = Disturbances()
            apply_events(plant, inputs, withdraw, quotes.answer)
            return self._outcome(time, quotes.messages, store.changes(plant, with_header=False))
        resolve = self._begin(time)
        done = Account(apply_events(plant, inputs, withdraw, quotes.answer))
        propagate_delays(plant, shifted, self._silences)
        done += repair(resolve, shifted)
        done += place_jobs(resolve, more_waiting=more_waiting)
        done += improve(resolve, is_idle=not done.triggers)
        done += self._charge_and_park(resolve, done)
        out = self._publisher.check_and_publish(done.triggers)
        self._publisher.commit(out)
        changes = self._finish(resolve, out, done)
        return self._outcome(time, [*out.messages, *quotes.messages], changes)

    def recap(self, now: float) -> Outcome:
        """Every forecast and open job restated, for a new observer. Not to be published."""
        return self._publisher.recap(now)

    def _begin(self, now: int) -> Resolve:
        """Move the clock on, and note what time alone has done to the jobs."""
        plant, backstop = self._plant, self._budgets.resolve.backstop_seconds
        resolve = Resolve(plant, Effort(backstop, budgets=self._budgets))
        plant.header.advance(now)
        if self._is_restarted and self._due < plant.now:
            plant.end_outage()
        self._is_restarted, self._opened_with = False, None
        plant.disturbances = Disturbances()
        self._publisher.statuses.follow_the_clock()
        return resolve

    def _charge_and_park(self, resolve: Resolve, done: Account) -> Account:
        now, has_changed = self._plant.now, done.triggers not in ([], ["improve"])
        is_due = has_changed or self._top_up.next_due() <= now
        any_sent = is_due and self._top_up.send_vehicles(resolve)
        if self._publisher.commitments.next_due() <= now:
            stand_by(resolve)
        return Account(["window"] if any_sent else [])

    def _finish(self, resolve: Resolve, out: Outbox, done: Account) -> dict[str, bytes | None]:
        """Report the re-solve, let go of what is long finished, and gather what to store."""
        plant, effort = self._plant, resolve.effort
        # A review that finds the fleet as full as before, with no search, is not worth a message.
        has_searched = effort.calls["capacity_verifier"].total or effort.z3.checks
        if done.triggers and (set(done.triggers) != {"window"} or out.messages or has_searched):
            out.solved(_statistics(plant, effort, done, revised=out.has_revised))
        # A review that finds the plant at rest is the last: nothing could turn out otherwise.
        may_change = not done.has_reviewed or plant.is_moving()
        if may_change and plant.header.review_at is None and self._awaits_review():
            plant.header.plan_review(plant.now + resolve.budgets.review_pause)
        self._retirement.retire()
        self._publisher.check()
        changes = store.changes(plant, with_header=bool(out.messages) or self._due <= plant.now)
        self._due = self._next_due()
        return changes

    def _outcome(
        self, now: int, messages: list[Message], changes: dict[str, bytes | None]
    ) -> Outcome:
        plant = self._plant
        # Nothing that is held comes by itself, and `step` takes no time beyond the limit.
        wake_at = whole(self._due) if self._due <= down(limits.MAX_TIME) else None
        jobs, plant.news = tuple(plant.news.jobs), News()
        fleet = self._publisher.overview.now()
        return Outcome(plant.site.id, whole(now), tuple(messages), changes, wake_at, fleet, jobs)

    def _awaits_review(self) -> bool:
        plant = self._plant
        is_any_poor = any(plant.vehicles[vehicle].needs_replanning for vehicle in plant.exceptional)
        return is_any_poor or plant.backlog.oldest_queued() is not None or self._top_up.is_wanted()

    def _next_due(self) -> int:
        plant = self._plant
        due = min(
            max(plant.backlog.next_due(), plant.now + self._budgets.resolve.step_pause),
            NEVER if plant.header.review_at is None else plant.header.review_at,
            next_slice(plant),
            self._top_up.next_due(),
            self._publisher.next_due(),
            earliest(self._silences),
            self._retirement.next_due(),
        )
        return max(due, plant.now + 1)


def _statistics(
    plant: PlantState, effort: Effort, done: Account, *, revised: bool
) -> SolveStatistics:
    trigger = done.triggers[0]
    default: Rung = "none" if not revised else "improve" if trigger == "improve" else "warm"
    return SolveStatistics(
        seconds=round(effort.elapsed, 6),
        trigger=trigger,
        outcome="degraded" if done.degraded else "revised" if revised else "unchanged",
        rung=max(done.placed, key=get_args(Rung).index, default=default),
        placed=dict(done.placed),
        iterations=effort.iterations(),
        calls=effort.calls,
        clauses=plant.clauses.finish_solve(),
        z3=effort.z3,
    )
