"""Messages out: what the scheduler tells the plant."""

from typing import Literal

from msgspec import Struct

from comsat.model.events import Rejection
from comsat.model.plan import Step
from comsat.model.statistics import SolveStatistics

Status = Literal["pending", "scheduled", "started", "done", "cancelled", "rejected", "failed"]
FINAL_STATUSES: frozenset[Status] = frozenset({"done", "cancelled", "rejected", "failed"})

Reason = Literal[
    "no_vehicle",
    "unreachable",
    "out_of_range",
    "window",
    "conflict",
    "lane_closed",
    "vehicle_stopped",
    "vehicle_removed",
    "dependency",
]


class Forecast(Struct, frozen=True):
    """Replaces a vehicle's steps from `from_seq`. Those of one `revision` are valid together."""

    revision: int
    vehicle: str
    from_seq: int
    steps: tuple[Step, ...]


class Commitment(Struct, frozen=True):
    """Orders to drive: each step once and in order, with its waits."""

    vehicle: str
    steps: tuple[Step, ...]


class Withdrawal(Struct, frozen=True):
    """Takes back a vehicle's committed steps from `from_seq`; their numbers are used again."""

    vehicle: str
    from_seq: int


class Proposal(Struct, frozen=True, omit_defaults=True):
    """The steps that the scheduler would take back, if the gateway confirms that it can.

    It replaces any earlier proposal. `proposal` rises with each. With `at_once` a lane has been
    closed so, and the gateway should first take back what it has released of these steps.
    """

    proposal: int
    withdrawals: tuple[Withdrawal, ...]
    at_once: bool = False


class ProposalNumber(Struct, frozen=True):
    """The proposal that a message is about."""

    proposal: int


class Reset(Struct, frozen=True, omit_defaults=True):
    """A vehicle got as far as step `reached`, and will not drive the rest up to `seq`.

    For others' waits, each of those counts as done once its own waits are met. Its next step is
    `seq` + 1, from `node`; with no `node` it is off the floor.
    """

    vehicle: str
    reached: int
    seq: int
    node: str | None = None


class JobState(Struct, frozen=True, omit_defaults=True):
    """A job's status and forecast.

    `eta` is when the last task starts, and `slack` the least time that any task has to spare. A
    job that is held has neither, and is `late` once ending the hold would no longer help. One that
    is `at_risk` is on time, but has less slack than vehicles often lose on such a way.
    """

    job: str
    status: Status
    late: bool
    vehicle: str | None = None
    eta: float | None = None
    slack: float | None = None
    reason: Reason | None = None
    detail: str | None = None
    warnings: tuple[str, ...] = ()
    at_risk: bool = False


class _Message(Struct, frozen=True, tag_field="type"):
    id: str
    site: str
    time: float


class PlanRevised(_Message, frozen=True, tag="plan.revised"):
    """A vehicle's forecast has changed."""

    data: Forecast


class StepsCommitted(_Message, frozen=True, tag="steps.committed"):
    """A vehicle is to drive these steps."""

    data: Commitment


class StepsWithdrawn(_Message, frozen=True, tag="steps.withdrawn"):
    """After a stop or a closure `at_once`, steps that cannot have been begun are taken back."""

    data: Withdrawal


class WithdrawalProposed(_Message, frozen=True, tag="withdrawal.proposed"):
    """Under `early_release`: release no more of these steps, and confirm how far each has got."""

    data: Proposal


class WithdrawalClosed(_Message, frozen=True, tag="withdrawal.closed"):
    """Under `early_release`: the proposed steps that have not been withdrawn by now stand."""

    data: ProposalNumber


class VehicleReset(_Message, frozen=True, tag="vehicle.reset"):
    """People have removed or placed a vehicle, so its committed steps end early."""

    data: Reset


class JobStatus(_Message, frozen=True, tag="job.status"):
    """A job's status or forecast has changed."""

    data: JobState


class JobQuoted(_Message, frozen=True, tag="job.quoted"):
    """The first status that a job would have if it were submitted now. Nothing is booked.

    It has an `eta` or a `reason`. `event` and `source` are those of the request.
    """

    data: JobState
    event: str
    source: str | None = None


class EventRejected(_Message, frozen=True, tag="event.rejected"):
    """An event was set aside. It changed nothing, except that a placing may stop its vehicle."""

    data: Rejection


class SolveFinished(_Message, frozen=True, tag="solve.finished"):
    """What one re-solve took."""

    data: SolveStatistics


Message = (
    PlanRevised
    | StepsCommitted
    | StepsWithdrawn
    | JobStatus
    | EventRejected
    | SolveFinished
    | VehicleReset
    | WithdrawalProposed
    | WithdrawalClosed
    | JobQuoted
)
