"""Quotes: what would become of a job, found by submitting it in a trial that is then undone."""

from __future__ import annotations

from hashlib import blake2b

from comsat.horizon.delays.phase import Shifted, propagate_delays
from comsat.horizon.dispatch.estimate import estimate
from comsat.horizon.dispatch.phase import place_jobs
from comsat.horizon.events import jobs
from comsat.horizon.events.intake import conclude, rejection_of
from comsat.horizon.events.rejection import RejectedError
from comsat.horizon.output.statuses import Statuses
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.phase import repair
from comsat.horizon.state.account import Account
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import QuoteRequested, Received
from comsat.model.messages import EventRejected, JobQuoted, JobState, Message
from comsat.model.statistics import Trigger
from comsat.plant.budgets import Budgets
from comsat.plant.effort import Effort
from comsat.plant.per_vehicle import PerVehicle
from comsat.plant.units import whole


class Quotes:
    """The answers to one step's requests, at the time `now`.

    `shifted` is the step's own, and `silences` has the time at which each vehicle counts as silent.
    With `more_waiting`, stops may be among the events at hand, and every answer is an estimate.
    """

    def __init__(
        self,
        plant: PlantState,
        now: int,
        shifted: Shifted,
        silences: PerVehicle[int],
        statuses: Statuses,
        budgets: Budgets,
        *,
        more_waiting: bool,
    ) -> None:
        self.messages: list[Message] = []
        self._plant, self._now, self._shifted = plant, now, shifted
        self._silences, self._statuses, self._budgets = silences, statuses, budgets
        self._work_left = 0 if more_waiting else budgets.resolve.quote_work

    def answer(
        self, request: QuoteRequested, received: Received | None, triggers: list[Trigger]
    ) -> None:
        """Quote a job, after the events of the batch so far, which have caused the `triggers`."""
        plant, job = self._plant, request.data
        warnings = received.warnings if received else ()
        envelope = self._message_id(request), plant.site.id, whole(self._now)
        with plant.trial():
            plant.header.advance(self._now)
            earlier = len(plant.news.statuses)
            try:
                jobs.submit(plant, job, warnings)
            except RejectedError as error:
                self.messages.append(
                    EventRejected(*envelope, rejection_of(request, received, error))
                )
                return
            if self._work_left > 0:
                self._plan(triggers)
            statuses = (each for each in plant.news.statuses[earlier:] if each.job == job.id)
            state = next(statuses, None) or JobState(job.id, "pending", False, warnings=warnings)
            if state.eta is None and state.reason is None:
                state = estimate(Resolve(plant, Effort(budgets=self._budgets)), state)
        self.messages.append(JobQuoted(*envelope, state, request.id, request.source))

    def _plan(self, triggers: list[Trigger]) -> None:
        """Go on as the step would if its batch ended here, as far as the statuses."""
        plant, budgets, real = self._plant, self._budgets, self._shifted
        resolve = Resolve(plant, Effort(budgets.resolve.backstop_seconds, budgets=budgets))
        shifted = Shifted(real.before.copy(), real.causes.copy(), real.triggers.copy())
        done = Account([*triggers, *conclude(plant)])
        propagate_delays(plant, shifted, self._silences)
        done += repair(resolve, shifted)
        done += place_jobs(resolve, more_waiting=False)
        self._statuses.update(sorted(plant.news.tracks), done.triggers)
        # Beside its searches, a trial costs about one unit of work for each vehicle.
        self._work_left -= resolve.effort.work + len(plant.fleet)

    def _message_id(self, request: QuoteRequested) -> str:
        """An id that takes no number from the other messages."""
        name = repr((request.source, request.id)).encode()
        return f"{self._plant.site.id}:{self._now}:{blake2b(name, digest_size=8).hexdigest()}"
