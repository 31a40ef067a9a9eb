"""What one step of the scheduler gives back."""

from typing import Literal

from msgspec import Struct

from comsat.model.messages import Message, Status

Activity = Literal["idle", "charging", "driving", "serving", "waiting", "stopped"]


class VehicleState(Struct, frozen=True):
    """`node` is where the vehicle was after step `reached`; `charge` is an estimate, 0 to 1."""

    id: str
    node: str
    activity: Activity
    charge: float
    reached: int
    committed: int


class FleetState(Struct, frozen=True):
    """The plant at a glance."""

    vehicles: tuple[VehicleState, ...]
    closed_lanes: tuple[tuple[str, str], ...]
    open_jobs: dict[Status, int]


class Outcome(Struct, frozen=True):
    """Store `changes` and publish `messages` in one transaction, the messages in their order.

    `changes` maps a key of the site's state to its new record, or to None if it is gone. Call
    `step` again at `wake_at` at the latest; None means that nothing happens until an event does.
    """

    site: str
    time: float
    messages: tuple[Message, ...]
    changes: dict[str, bytes | None]
    wake_at: float | None
    fleet: FleetState
