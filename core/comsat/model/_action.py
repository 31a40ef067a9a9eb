"""What a vehicle is told to do at a task or along a lane."""

from typing import Any

from msgspec import Struct

from comsat.model import limits


class Action(Struct, frozen=True, omit_defaults=True):
    """What a vehicle is to do, in its own terms. The scheduler only passes it on."""

    type: str
    parameters: dict[str, Any] = {}

    def __post_init__(self) -> None:
        limits.require_id("type", self.type)
