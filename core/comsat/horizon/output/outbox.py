"""Gathers one step's messages, in the order that the contract gives them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from comsat.horizon.state.plant_state import PlantState
from comsat.model import messages
from comsat.model.events import Rejection
from comsat.model.messages import JobState, Message, Reset
from comsat.model.plan import Step
from comsat.model.statistics import SolveStatistics
from comsat.plant.units import whole

_Data = TypeVar("_Data")


class Outbox:
    """One step's messages, each with its id. Call the methods in the order defined here."""

    def __init__(self, plant: PlantState) -> None:
        self._plant = plant
        self.messages: list[Message] = []
        self.has_revised = False

    def withdrawn(self, from_seqs: Mapping[int, int]) -> None:
        for vehicle, seq in sorted(from_seqs.items()):
            self._add(messages.StepsWithdrawn, messages.Withdrawal(self._plant.names[vehicle], seq))

    def proposal(self) -> None:
        """The withdrawal that is proposed, or else that the last one is closed."""
        header = self._plant.header
        if header.proposed:
            steps = tuple(messages.Withdrawal(*first) for first in header.proposed.items())
            proposal = messages.Proposal(header.proposals, steps, at_once=bool(header.to_clear))
            self._add(messages.WithdrawalProposed, proposal)
        else:
            self._add(messages.WithdrawalClosed, messages.ProposalNumber(header.proposals))

    def reset(self, resets: Iterable[Reset]) -> None:
        for reset in resets:
            self._add(messages.VehicleReset, reset)

    def revised(self, revisions: Mapping[int, tuple[int, Sequence[Step]]]) -> None:
        header, names = self._plant.header, self._plant.names
        if revisions:
            header.next_revision()
            self.has_revised = True
        for vehicle, (from_seq, steps) in revisions.items():
            forecast = messages.Forecast(header.revision, names[vehicle], from_seq, tuple(steps))
            self._add(messages.PlanRevised, forecast)

    def committed(self, orders: Mapping[int, Sequence[Step]]) -> None:
        for vehicle, steps in orders.items():
            commitment = messages.Commitment(self._plant.names[vehicle], tuple(steps))
            self._add(messages.StepsCommitted, commitment)

    def statuses(self, states: Iterable[JobState]) -> None:
        for state in states:
            self._add(messages.JobStatus, state)

    def rejected(self, rejections: Iterable[Rejection]) -> None:
        for rejection in rejections:
            self._add(messages.EventRejected, rejection)

    def solved(self, statistics: SolveStatistics) -> None:
        self._add(messages.SolveFinished, statistics)

    def _add(self, kind: Callable[[str, str, float, _Data], Message], data: _Data) -> None:
        header, site = self._plant.header, self._plant.site.id
        # The time keeps ids unique even if a site's state is deleted and begun again.
        name = f"{site}:{header.now}:{header.next_message()}"
        self.messages.append(kind(name, site, whole(header.now), data))
