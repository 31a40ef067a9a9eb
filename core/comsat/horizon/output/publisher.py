"""The phases that publish and commit. Nothing leaves that the checker has not passed."""

from comsat.check.layout import Layout
from comsat.horizon.output.commitment import Commitments
from comsat.horizon.output.forecasts import Forecasts
from comsat.horizon.output.outbox import Outbox
from comsat.horizon.output.overview import Overview
from comsat.horizon.output.statuses import Statuses
from comsat.horizon.state.plant_state import PlantState
from comsat.model import messages
from comsat.model.errors import InvalidPlanError
from comsat.model.messages import Message
from comsat.model.outcome import Outcome
from comsat.model.statistics import Trigger
from comsat.plant.wording import listed


class Publisher:
    """Turns one plant's news into messages, in the order that the contract gives them."""

    def __init__(self, plant: PlantState) -> None:
        layout = Layout(plant.site)
        self._plant = plant
        self.forecasts = Forecasts(plant, layout)
        self.commitments = Commitments(plant, layout)
        self.statuses = Statuses(plant)
        self.overview = Overview(plant)

    def next_due(self) -> int:
        """When time alone next calls for a message."""
        return min(self.commitments.next_due(), self.statuses.next_due())

    def take_as_published(self) -> None:
        """Check a plan that has been restored, whose forecasts are out already."""
        for vehicle in self.check():
            self.forecasts.revision(vehicle)

    def check(self) -> list[int]:
        """Have the checker pass each track that is new, and return their vehicles."""
        changed = sorted(self._plant.news.tracks)
        self._plant.news.tracks.clear()
        if changed and (faults := self.forecasts.check(changed)):
            raise InvalidPlanError(listed(faults, "; "))
        return changed

    def check_and_publish(self, triggers: list[Trigger]) -> Outbox:
        """Say what has changed. `triggers` are blamed for any job that is newly late."""
        plant, news, out = self._plant, self._plant.news, Outbox(self._plant)
        if plant.header.crossings:
            plant.header.set_crossings(
                (u, v, name)
                for u, v, name in plant.header.crossings
                if name in plant.numbers and plant.is_to_cross(plant.numbers[name], (u, v))
            )
        out.withdrawn(news.withdrawn)
        if news.proposal:
            out.proposal()
        out.reset(news.resets)
        for reset in news.resets:
            self.forecasts.restate(plant.numbers[reset.vehicle])
        if news.withdrawn or news.resets:
            self.commitments.note_withdrawal()
        changed = self.check()
        out.revised({v: revision for v in changed if (revision := self.forecasts.revision(v))})
        self.statuses.update(sorted({*changed, *plant.unsaved.vehicles}), triggers)
        return out

    def commit(self, out: Outbox) -> None:
        """Turn the steps that are due into orders. Statuses and rejections follow those."""
        out.committed(self.commitments.commit())
        out.statuses(self._plant.news.statuses)
        out.rejected(self._plant.news.rejections)

    def recap(self, now: float) -> Outcome:
        plant, out = self._plant, list[Message]()
        for vehicle, name in enumerate(plant.names):
            from_seq, steps = self.forecasts.current(vehicle)
            forecast = messages.Forecast(plant.header.revision, name, from_seq, tuple(steps))
            out.append(messages.PlanRevised("", plant.site.id, now, forecast))
        records = [record for record in plant.jobs.values() if not record.is_final]
        out += [messages.JobStatus("", plant.site.id, now, r.state) for r in records if r.state]
        jobs = tuple(record.job for record in records)
        return Outcome(plant.site.id, now, tuple(out), {}, now, self.overview.now(), jobs)
