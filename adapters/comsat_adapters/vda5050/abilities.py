"""What one vehicle takes in an order."""

import zlib
from typing import Literal

from msgspec import Struct

OptionalField = Literal[
    "theta",
    "allowedDeviationXY",
    "allowedDeviationTheta",
    "maxSpeed",
    "length",
    "orientation",
    "rotationAllowed",
    "trajectory",
]
"""The optional fields of nodes and edges that an order can have, by their names in 2.x."""


class Abilities(Struct, frozen=True, omit_defaults=True):
    """A vehicle's limits, with 0 for none. Stored as it stands, so only add to it.

    `most_nodes` counts those that it has yet to reach, and the one before them. `fields` says of an
    optional field whether to send it wherever it can stand, or never.
    """

    most_nodes: int = 0
    order_interval: float = 0.0
    id_length: int = 0
    numeric_ids: bool = False
    fields: dict[OptionalField, bool] = {}

    def spell(self, name: str) -> str:
        """An id as the vehicle takes it: unchanged if it may be, or else as a checksum."""
        is_too_long = 0 < self.id_length < len(name.encode())
        if is_too_long or (self.numeric_ids and not (name.isascii() and name.isdigit())):
            return self.number(zlib.crc32(name.encode()) >> 1)  # fits a signed 32-bit integer
        return name

    def number(self, value: int) -> str:
        return str(int(str(value)[-self.id_length :]))
