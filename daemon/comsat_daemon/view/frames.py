"""The data that the server sends to the page. Both ship together, so it is no public format."""

from typing import Literal

from msgspec import Struct

from comsat.model.events import Rejection
from comsat.model.messages import JobState, Reset
from comsat.model.outcome import FleetState
from comsat.model.plan import Step
from comsat.model.statistics import Subproblem, Trigger

Ending = Literal["on_time", "late", "cancelled", "rejected", "failed"]


class Snapshot(Struct, frozen=True):
    """The fleet at one time."""

    time: float
    fleet: FleetState


class Stop(Struct):
    """A breakdown from `since` to `until`, which is None while it lasts.

    `node` is the last one reached, and `step` the next move as it was timed before.
    """

    since: float
    node: str
    step: Step | None
    until: float | None = None


class Pause(Struct, frozen=True):
    """A time for which a delay makes a vehicle stand, before or during the move of step `seq`."""

    seq: int
    since: float
    until: float


class ResetAt(Struct, frozen=True):
    """People removed or placed a vehicle at `time`. The page leaves out the steps that it skips."""

    time: float
    reset: Reset


class TrackChange(Struct, frozen=True):
    """Replaces a vehicle's steps from `from_seq`, and all of its stops, resets and pauses."""

    vehicle: str
    from_seq: int
    steps: list[Step]
    stops: list[Stop]
    resets: list[ResetAt] = []
    pauses: list[Pause] = []


class JobUpdate(Struct, frozen=True, omit_defaults=True):
    """A job's status, and when it was published.

    `definition` is the job without its `priority`, as JSON. It is text so that the page can send
    it back with another priority, and change no number in an action's parameters on the way.
    `copy` is the name under which a job that ended undone is submitted again, and `has_copy`
    whether it has been.
    """

    time: float
    state: JobState
    definition: str | None = None
    priority: int = 0
    copy: str | None = None
    has_copy: bool = False


class RejectedEvent(Struct, frozen=True):
    """An event that went to the dead-letter topic, and when."""

    time: float
    rejection: Rejection


class Solve(Struct, frozen=True, omit_defaults=True):
    """One re-solve: its wall time, its calls of each sub-problem, and what caused it."""

    seconds: float
    iterations: dict[Subproblem, int]
    trigger: Trigger | None = None


class Frame(Struct, frozen=True, omit_defaults=True):
    """What has changed since the page's last frame; a `complete` one replaces all that it knew.

    `latest` is the fleet now, and `origin` the fleet where the kept history starts. A job without
    an update is one to forget. `endings` counts all jobs that have ended. `taken` has the
    ids of the pages' last events that the scheduler has dealt with. None means unchanged.
    """

    complete: bool
    latest: Snapshot
    tracks: list[TrackChange]
    jobs: list[tuple[str, JobUpdate | None]]
    endings: dict[Ending, int]
    origin: Snapshot | None = None
    solves: list[Solve] | None = None
    refusals: list[RejectedEvent] | None = None
    taken: list[str] | None = None


class Service(Struct, frozen=True):
    """What this process can do for a page that asks for `site`.

    `sites` are all that there are to choose, and `problems` what keeps this one from working.
    """

    site: str | None
    sites: list[str]
    runs_here: bool
    problems: list[str]
