"""What the scheduler remembers of each vehicle and job. Stored as it stands, so only add to it.

A vehicle's departures and arrivals are numbered by rank: step `n` departs at rank `2n` and arrives
at rank `2n + 1`. Times are milliseconds.
"""

from typing import Literal

from msgspec import Struct, field

from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, JobState, Reason
from comsat.model.plan import Step, Wait

HELD = 10**15
"""A time from here on means "once the stop or closure is over". Such moves keep their order, so the
plan stays valid and brings everyone home whenever that is."""
HOLD = 2 * HELD
"""Where a hold puts a move: far enough out that working back from it stays beyond HELD."""

REACTION = 1000
"""The time that a new or withdrawn order is given to reach its vehicle."""


def departure(seq: int) -> int:
    return 2 * seq


def arrival(seq: int) -> int:
    return 2 * seq + 1


def rank_of(wait: Wait) -> int:
    return arrival(wait.seq) if wait.event == "arrived" else departure(wait.seq)


class VehicleRecord(Struct, omit_defaults=True):
    stamp: int
    """Blocking clauses rest on this; it is renewed when the vehicle can do more than before."""
    issued: list[Step] = field(default_factory=list)
    """The committed steps that are still in its track, as they were sent."""
    early: list[int] = field(default_factory=list)
    """Those of them that were committed ahead of time, because another step waits for them."""
    confirmed: int = 1
    """The highest rank that reports vouch for."""
    heard_at: int = 0
    read_at: int = 0
    read_seq: int = 0
    """The last charge reading was taken at `read_at`, and stands on this step."""
    paused_until: int = 0
    next_rank: int = 0
    next_from: int = 0
    """After a delay or stop, rank `next_rank` comes no earlier than this."""
    stopped: Literal["event", "silence"] | None = None
    left_to_do: int = 0
    """Of the move or service in which it stopped."""
    short_of_range: bool = False
    """A reading leaves it too little to deliver its load and get home above its reserve."""
    grounded: bool = False
    """Its uncommitted steps need more charge than it has, and are held until it has new ones."""
    untidy: bool = False
    """Its track is valid, but drives or waits for no reason."""

    def keep_issued(self, first: int, last: int) -> None:
        self.issued = [step for step in self.issued if first <= step.seq <= last]
        self.early = [seq for seq in self.early if first <= seq <= last]


class JobRecord(Struct, omit_defaults=True):
    job: Job
    submitted_at: int
    stamp: int
    """Blocking clauses about the job with its deadlines rest on this."""
    hurry_stamp: int
    """Those about the job without them rest on this, which is renewed with `due_by`."""
    state: JobState | None = None
    """As last published."""
    due_by: int | None = None
    """With no deadline left to meet, the job is still not put off beyond this, so none starves."""
    retry_at: int = 0
    queued: bool = False
    """In the backlog, it is considered at `retry_at`, and at each review if it is queued."""
    reason: Reason | None = None
    detail: str | None = None
    expected_late: bool = False
    rescues: int = 0
    """Attempts to bring it on time since it was planned late."""
    setbacks: int = 0
    """Times that there was room for it, but no way through the traffic."""
    cancel_asked: bool = False
    served: dict[str, int] = field(default_factory=dict)
    """When each task started whose step has left the track."""

    @property
    def stamps(self) -> tuple[int, int]:
        return self.stamp, self.hurry_stamp

    @property
    def is_final(self) -> bool:
        return self.state is not None and self.state.status in FINAL_STATUSES

    @property
    def is_promised(self) -> bool:
        return self.state is not None and self.state.status != "pending" and not self.state.late

    @property
    def has_deadline(self) -> bool:
        return any(task.latest is not None for task in self.job.tasks)


class Header(Struct, omit_defaults=True):
    """What is left once vehicles and jobs have their own records."""

    format: int
    site_digest: str
    now: int = 0
    revision: int = 0
    messages: int = 0
    stamps: int = 0
    closed_lanes: list[tuple[str, str]] = field(default_factory=list)
    review_at: int | None = None
    improve_at: int = 0
    improve_slices: int = 0
