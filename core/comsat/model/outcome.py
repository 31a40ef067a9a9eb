"""What one step of the scheduler gives back."""

from typing import Literal

from msgspec import Struct

from comsat.model.job import Job
from comsat.model.messages import Message, Status

Activity = Literal["idle", "charging", "driving", "serving", "waiting", "stopped", "removed"]


class VehicleState(Struct, frozen=True):
    """One vehicle at a glance.

    `node` is where it was after step `reached`, `committed` its last committed step, and `charge`
    an estimate from 0 to 1. `reason` is the one given when it was stopped. `pace` is how many
    times as long as the site file says it takes to drive, once reports have shown that. `heard_at`
    is when it last reported, and `silent` whether it counts as stopped for lack of reports. One
    with a body has its `heading` at `node`.
    """

    id: str
    node: str
    activity: Activity
    charge: float
    reached: int
    committed: int
    off_duty: bool = False
    reason: str | None = None
    pace: float | None = None
    heard_at: float | None = None
    silent: bool = False
    heading: float | None = None


class FleetState(Struct, frozen=True):
    """The plant at a glance.

    `service_overruns` has, by node, the mean seconds that tasks take beyond their `service`.
    `closure_reasons` has (from, to, reason) for each lane that was closed with a reason, and
    `still_crossing` (from, to, vehicle) for each with a committed move on a lane closed `at_once`.
    `slow_lanes` has (from, to, ratio) for each that is planned to take so many times as long.
    """

    vehicles: tuple[VehicleState, ...]
    closed_lanes: tuple[tuple[str, str], ...]
    open_jobs: dict[Status, int]
    service_overruns: dict[str, float] = {}
    closure_reasons: tuple[tuple[str, str, str], ...] = ()
    still_crossing: tuple[tuple[str, str, str], ...] = ()
    slow_lanes: tuple[tuple[str, str, float], ...] = ()


class Outcome(Struct, frozen=True):
    """Store `changes` and publish `messages` in one transaction, the messages in their order.

    `changes` maps a key of the site's state to its new record, or to None if it is gone. Call
    `step` again at `wake_at` at the latest; None means that nothing happens until an event does.
    `jobs` are those that were submitted or updated, for an observer that shows their tasks.
    """

    site: str
    time: float
    messages: tuple[Message, ...]
    changes: dict[str, bytes | None]
    wake_at: float | None
    fleet: FleetState
    jobs: tuple[Job, ...] = ()
