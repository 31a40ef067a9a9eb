"""What a vehicle is to do: steps, and the waits that keep them safe at any pace."""

from typing import Literal

from msgspec import Struct

from comsat.model._action import Action


class Wait(Struct, frozen=True):
    """A departure or arrival of another vehicle that must have happened first."""

    vehicle: str
    seq: int
    event: Literal["departed", "arrived"]


class Step(Struct, frozen=True, omit_defaults=True):
    """One move, with the task that starts on arrival.

    A step to the node where the vehicle stands has `depart` = `arrive` and serves a further task.
    The times of a `held` step mean nothing. Under `early_release`, a step has its task's
    `earliest`, before which the vehicle must not enter the node. One with a body arrives with the
    `heading` given, in degrees. A committed step whose trip takes less than its `min_charge` has
    that as `needs_charge`, for a battery that stops rising.
    """

    seq: int
    node: str
    depart: float
    arrive: float
    job: str | None = None
    task: str | None = None
    service: float | None = None
    min_charge: float | None = None
    held: bool = False
    depart_after: tuple[Wait, ...] = ()
    arrive_after: tuple[Wait, ...] = ()
    action: Action | None = None
    earliest: float | None = None
    heading: float | None = None
    needs_charge: float | None = None
