"""Drives a scheduler with the events' own times as its clock."""

from collections.abc import Iterable, Iterator

from comsat.horizon.scheduler import Scheduler
from comsat.model.events import Input, Received, Rejection
from comsat.model.outcome import Outcome


def replay(scheduler: Scheduler, inputs: Iterable[Input]) -> Iterator[Outcome]:
    """Every step until nothing more can happen. Events with one time are one batch."""
    wake_at: float | None = None
    for time, batch in _batches(inputs):
        while wake_at is not None and wake_at < time:
            yield (outcome := scheduler.step(wake_at))
            wake_at = outcome.wake_at
        yield (outcome := scheduler.step(time, batch))
        wake_at = outcome.wake_at
    while wake_at is not None:
        yield (outcome := scheduler.step(wake_at))
        wake_at = outcome.wake_at


def _batches(inputs: Iterable[Input]) -> Iterator[tuple[float, list[Input]]]:
    """An input with no time, or one that steps back, joins the batch before it."""
    now: float | None = None
    batch: list[Input] = []
    for item in inputs:
        event = item.event if isinstance(item, Received) else item
        if not isinstance(event, Rejection) and (now is None or event.time > now):
            if now is not None:
                yield now, batch
                batch = []
            now = event.time
        batch.append(item)
    if batch:
        yield now or 0, batch
