"""What the page is told. Both ends ship together, so none of this is a public format."""

from typing import Literal

from msgspec import Struct

from comsat.model.events import Rejection
from comsat.model.messages import JobState
from comsat.model.outcome import FleetState
from comsat.model.plan import Step
from comsat.model.statistics import Subproblem, Trigger

Ending = Literal["on_time", "late", "cancelled", "rejected", "failed"]


class Sighting(Struct, frozen=True):
    """The fleet at one time."""

    time: float
    fleet: FleetState


class Stop(Struct):
    """A breakdown after `node`. `step` is the next move as timed before; `load` is a job."""

    since: float
    node: str
    step: Step | None
    load: str | None
    until: float | None = None


class TrackChange(Struct, frozen=True):
    """Replaces a vehicle's steps from `from_seq`, and all of its stops."""

    vehicle: str
    from_seq: int
    steps: list[Step]
    stops: list[Stop]


class JobNews(Struct, frozen=True):
    time: float
    state: JobState


class Refusal(Struct, frozen=True):
    time: float
    rejection: Rejection


class Solve(Struct, frozen=True, omit_defaults=True):
    seconds: float
    iterations: dict[Subproblem, int]
    trigger: Trigger | None = None


class Frame(Struct, frozen=True, omit_defaults=True):
    """What has changed since the page's last frame; a `complete` one replaces all that it knew.

    `origin` is where the kept history starts. A job without news is one to forget.
    """

    complete: bool
    latest: Sighting
    tracks: list[TrackChange]
    jobs: list[tuple[str, JobNews | None]]
    endings: dict[Ending, int]
    origin: Sighting | None = None
    solves: list[Solve] | None = None
    refusals: list[Refusal] | None = None
