"""Events in: what the plant tells the scheduler."""

from typing import Literal

from msgspec import Struct, field

from comsat.model import limits
from comsat.model._coercion import coerce
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job

RejectionReason = Literal[
    "unreadable",
    "invalid",
    "too_large",
    "unknown_site",
    "unknown_node",
    "unknown_lane",
    "unknown_vehicle",
    "unknown_job",
    "duplicate_job",
    "already_committed",
    "too_many_jobs",
    "crashes_solver",
    "node_busy",
]


class JobName(Struct, frozen=True):
    """The job that an event is about."""

    job: str

    def __post_init__(self) -> None:
        limits.require_id("job", self.job)


class VehicleName(Struct, frozen=True):
    """The vehicle that an event is about."""

    vehicle: str

    def __post_init__(self) -> None:
        limits.require_id("vehicle", self.vehicle)


class Placement(Struct, frozen=True, omit_defaults=True):
    """Where people have put a vehicle. `charge` is a share of a full battery.

    `first_hand` is as in a `Position`.
    """

    vehicle: str
    node: str
    charge: float | None = None
    first_hand: bool = False

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("vehicle", self.vehicle)
        limits.require_id("node", self.node)
        if self.charge is not None:
            limits.require_between("charge", self.charge, 0, 1)


class LaneEnds(Struct, frozen=True, omit_defaults=True):
    """A lane, in both directions. Closing it `at_once` also withdraws committed moves on it.

    In a closure, `reason` says why, for people to read.
    """

    source: str = field(name="from")
    target: str = field(name="to")
    at_once: bool = False
    reason: str | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("from", self.source)
        limits.require_id("to", self.target)


class _Explained(Struct, frozen=True, kw_only=True):
    """A base that makes its fields keyword-only, so that they take no other field's position."""

    reason: str | None = None
    first_hand: bool = False


class Position(_Explained, frozen=True, omit_defaults=True):
    """How far a vehicle has come: `seq` is the last step reached, `begun` the last begun.

    In a stop, `reason` says why, for people to read. `first_hand` is for the one sender that hears
    the vehicle itself, and sends in order. Its word is never old news, whatever the clocks say, and
    no resume but its own ends its stop.
    """

    vehicle: str
    seq: int | None = None
    begun: int | None = None

    def __post_init__(self) -> None:
        coerce(self)
        limits.require_id("vehicle", self.vehicle)
        if self.seq is not None:
            limits.require_between("seq", self.seq, 0)
        if self.begun is not None and self.seq is not None:
            limits.require_between("begun", self.begun, self.seq, self.seq + 1)
        elif self.begun is not None:
            limits.require_between("begun", self.begun, 0)


class _Charging(Position, frozen=True, omit_defaults=True, kw_only=True):
    """A further base for a field that is keyword-only."""

    topped_out: bool = False


class Report(_Charging, frozen=True, omit_defaults=True):
    """A position with more news of the vehicle.

    `charge` is a share of a full battery, `delay` a pause from now in seconds, and `served` the
    last step whose task is over. With `topped_out`, the battery takes no more than `charge`.
    """

    charge: float | None = None
    delay: float | None = None
    served: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.charge is not None:
            limits.require_between("charge", self.charge, 0, 1)
        elif self.topped_out:
            raise InvalidInputError("`topped_out` needs the `charge` at which the battery stopped")
        if self.delay is not None:
            limits.require_between("delay", self.delay, 0)
        if self.served is not None:
            limits.require_between("served", self.served, 0)


class Confirmation(Struct, frozen=True):
    """A gateway's answer to a proposed withdrawal.

    `released` has, for each vehicle proposed, the last step that it may have begun or may yet
    begin. One that is left out keeps all its steps.
    """

    proposal: int
    released: dict[str, int]

    def __post_init__(self) -> None:
        limits.require_between("proposal", self.proposal, 1, limits.MAX_TIME)
        for seq in self.released.values():
            limits.require_between("released", seq, 0)


class _Sourced(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A base that makes `source` keyword-only, so that the required `data` may follow it."""

    source: str | None = None


class _Event(_Sourced, frozen=True, tag_field="type"):
    id: str
    time: float

    def __post_init__(self) -> None:
        limits.require_id("id", self.id)
        limits.require_time("time", self.time)


class JobSubmitted(_Event, frozen=True, tag="job.submitted"):
    """A new job."""

    data: Job


class JobUpdated(_Event, frozen=True, tag="job.updated"):
    """Replaces a job that has no committed task."""

    data: Job


class JobCancelled(_Event, frozen=True, tag="job.cancelled"):
    """Takes a job back. One with a committed task is finished, or fails on a stopped vehicle."""

    data: JobName


class QuoteRequested(_Event, frozen=True, tag="quote.requested"):
    """Asks what would become of a job. Nothing is booked, and no plan changes."""

    data: Job


class VehicleReported(_Event, frozen=True, tag="vehicle.reported"):
    """A vehicle's progress, charge or delay."""

    data: Report


class VehicleStopped(_Event, frozen=True, tag="vehicle.stopped"):
    """A vehicle blocks the node or lane where it is, and keeps its load."""

    data: Position


class VehicleResumed(_Event, frozen=True, tag="vehicle.resumed"):
    """A stopped vehicle can go on."""

    data: Position


class VehicleOffDuty(_Event, frozen=True, tag="vehicle.off_duty"):
    """A vehicle is to finish the job that it has begun, take no other, and rest."""

    data: VehicleName


class VehicleOnDuty(_Event, frozen=True, tag="vehicle.on_duty"):
    """A vehicle that was off duty takes jobs again."""

    data: VehicleName


class VehicleRemoved(_Event, frozen=True, tag="vehicle.removed"):
    """People have taken a vehicle off the floor. It blocks nothing, and its load's job fails."""

    data: VehicleName


class VehiclePlaced(_Event, frozen=True, tag="vehicle.placed"):
    """People have put a vehicle at a node. It goes on from there."""

    data: Placement


class LaneClosed(_Event, frozen=True, tag="lane.closed"):
    """No further move is committed on a lane, in either direction."""

    data: LaneEnds


class LaneOpened(_Event, frozen=True, tag="lane.opened"):
    """A closed lane can be used again."""

    data: LaneEnds


class WithdrawalConfirmed(_Event, frozen=True, tag="withdrawal.confirmed"):
    """The gateway holds back the steps of a proposed withdrawal that it has not yet released."""

    data: Confirmation


Event = (
    JobSubmitted
    | JobUpdated
    | JobCancelled
    | VehicleReported
    | VehicleStopped
    | VehicleResumed
    | LaneClosed
    | LaneOpened
    | VehicleOffDuty
    | VehicleOnDuty
    | VehicleRemoved
    | VehiclePlaced
    | WithdrawalConfirmed
    | QuoteRequested
)


class Received(Struct, frozen=True):
    """An event with the text that it was read from, to quote should it be rejected.

    `warnings` are the reader's doubts, such as a key that looks misspelt. They go out in the
    status or the quote of the event's job.
    """

    event: Event
    text: str
    warnings: tuple[str, ...] = ()


class Rejection(Struct, frozen=True, omit_defaults=True):
    """Text that is not taken as an event, and why.

    `event` is its id and `source` its source, if they are readable.
    """

    reason: RejectionReason
    detail: str
    text: str
    event: str | None = None
    source: str | None = None


Input = Event | Received | Rejection
"""What the scheduler takes. It answers a `Rejection` with an `event.rejected` message."""
