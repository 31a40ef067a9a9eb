"""What one step has learned and changed, until it is acted on, stored and published."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from comsat.model.events import Rejection
from comsat.model.job import Job
from comsat.model.messages import JobState, Reset


class Placed(NamedTuple):
    """A vehicle that people have put at a `node`, which the others have yet to be planned round.

    `reset` is its news. If no plan is found, `rejection` answers the event instead.
    """

    node: int
    reset: Reset
    was_on_floor: bool
    rejection: Rejection


@dataclass(slots=True)
class Disturbances:
    """What this step's events mean for the plan. The phases after them act on it."""

    delays: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """For each vehicle that is behind, paused or stopped: (rank, time), which comes no earlier."""
    holds_begun: bool = False
    holds_ended: bool = False
    stops: dict[int, int] = field(default_factory=dict)
    """For each vehicle that has stopped, a rank that it is sure not to have come to."""
    readings: dict[int, int] = field(default_factory=dict)
    """For each vehicle with a new charge, the step from which it has yet to set off."""
    lanes_to_clear: list[tuple[str, str]] = field(default_factory=list)
    released: Mapping[str, int] | None = None
    """What the gateway says that it has released, in answer to the open proposal."""
    placed: dict[int, Placed] = field(default_factory=dict)
    poor: set[int] = field(default_factory=set)
    """The vehicles that have come to need replanning."""
    has_samples: bool = False

    @property
    def call_for_withdrawal(self) -> bool:
        return bool(self.stops or self.lanes_to_clear) or self.released is not None


@dataclass(slots=True)
class Unsaved:
    """The records that differ from their stored form. `store.changes` empties it."""

    vehicles: set[int] = field(default_factory=set)
    tracks: set[int] = field(default_factory=set)
    jobs: dict[str, None] = field(default_factory=dict)
    """In the order of their first change."""
    lanes: set[tuple[str, str]] = field(default_factory=set)
    """Those with a newer event."""
    learned: set[str] = field(default_factory=set)
    """The keys of estimates that have changed."""
    ways: set[int] = field(default_factory=set)
    """Those whose record of slowness has changed."""
    resources: set[int] = field(default_factory=set)
    """Those whose past claims have changed."""
    records: dict[str, bytes | None] = field(default_factory=dict)
    """What an upgrade or a change of site rewrites or deletes. The other parts overrule it."""


@dataclass(slots=True)
class News:
    """What has happened that is still to be published."""

    tracks: set[int] = field(default_factory=set)
    """The vehicles whose tracks the checker has yet to pass."""
    withdrawn: dict[int, int] = field(default_factory=dict)
    """For each vehicle, the first step that was taken back."""
    proposal: bool = False
    """Whether a withdrawal has been proposed or closed."""
    resets: list[Reset] = field(default_factory=list)
    statuses: list[JobState] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    """Those that were submitted or updated."""
