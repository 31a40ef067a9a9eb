"""The progress of a simulation, as text on a terminal."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from comsat.model.events import (
    Event,
    LaneClosed,
    LaneOpened,
    VehicleOffDuty,
    VehicleOnDuty,
    VehicleRemoved,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.messages import EventRejected, JobStatus, Message, VehicleReset
from comsat_daemon.runtime.terminal import printable, stopwatch
from comsat_daemon.simulator.simulation import Simulation

_NOTABLE_DELAY = 10.0
_REFRESH_SECONDS = 0.2
_REFRESH_SECONDS_IN_A_LOG = 10.0


class Narrator:
    """Prints a line for each disruption and refusal, over a progress bar of closed jobs."""

    def __init__(self, simulation: Simulation, progress: Progress, jobs: int | None) -> None:
        self._simulation = simulation
        self._progress = progress
        self._bar = progress.add_task("", total=jobs)
        self._refreshed_at = time.monotonic()

    def tell(self, events: Sequence[Event], messages: Sequence[Message]) -> None:
        # Late and repeated events come behind the punctual ones, with their earlier times.
        news = [event for event in events if event.time >= events[0].time]
        for line in filter(None, map(_in_words, (*news, *messages))):
            self.say(f"{stopwatch(self._simulation.now - self._simulation.start)}  {line}")
        interval = _REFRESH_SECONDS_IN_A_LOG if self._progress.disable else _REFRESH_SECONDS
        if time.monotonic() >= self._refreshed_at + interval:
            self._refreshed_at = time.monotonic()
            summary = self._simulation.summary()
            if self._progress.disable:
                self.say(summary.headline())
            closed = sum(summary.closed.values())
            self._progress.update(
                self._bar, description=summary.headline(), completed=closed, refresh=True
            )

    def say(self, line: str) -> None:
        self._progress.console.out(printable(line), highlight=False)


@contextmanager
def narrating(simulation: Simulation, jobs: int | None) -> Iterator[Narrator]:
    """Writes to standard error. `jobs` is how many there will be, if that is known."""
    console = Console(stderr=True)
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_interactive,
    )
    with progress:
        yield Narrator(simulation, progress, jobs)


def _in_words(news: Event | Message) -> str | None:
    match news:
        case VehicleStopped(data=position):
            return f"{position.vehicle} breaks down"
        case VehicleResumed(data=position):
            return f"{position.vehicle} is back in service"
        case VehicleReported(data=report) if (report.delay or 0) >= _NOTABLE_DELAY:
            return f"{report.vehicle} is held up for {report.delay:.0f} s"
        case VehicleRemoved(data=name):
            return f"{name.vehicle} is taken off the floor"
        case VehicleReset(data=reset) if reset.node:
            return f"{reset.vehicle} is put at {reset.node}"
        case VehicleOffDuty(data=name):
            return f"{name.vehicle} goes off duty"
        case VehicleOnDuty(data=name):
            return f"{name.vehicle} is on duty again"
        case LaneClosed(data=ends):
            how = " at once" if ends.at_once else ""
            return f"the lane between {ends.source} and {ends.target} is closed{how}"
        case LaneOpened(data=ends):
            return f"the lane between {ends.source} and {ends.target} is open again"
        case JobStatus(data=job) if job.status in ("rejected", "failed"):
            ending = "has failed" if job.status == "failed" else "is rejected"
            return f"{job.job} {ending} ({job.reason}): {job.detail}"
        case JobStatus(data=job) if job.status == "done" and job.late:
            return f"{job.job} is done late"
        case EventRejected(data=rejection):
            return f"event {rejection.event} is refused ({rejection.reason}): {rejection.detail}"
    return None
