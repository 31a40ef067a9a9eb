"""What goes into master control, and what comes out."""

from typing import Literal

from msgspec import Struct, field

from comsat.model.events import Event
from comsat.model.messages import Message
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050.incoming import Defect

SOURCE = "comsat-gateway"
"""The `source` of the gateway's events, by which it tells them from those of people."""

Incident = (
    Literal[
        "unknown_vehicle",
        "order_lost",
        "order_refused",
        "order_recalled",
        "late_withdrawal",
        "interlock",
        "event_rejected",
        "stopped",
        "resumed",
        "placed",
        "not_held",
        "battery_tops_out",
        "no_speed_limits",
        "no_map_fields",
        "device_fault",
        "device_repaired",
        "device_slow",
    ]
    | Defect
)


class Connected(Struct, frozen=True):
    """The MQTT broker can be reached from now on, and all before this may have been lost."""


class Disconnected(Struct, frozen=True):
    """The MQTT broker cannot be reached."""


Input = Message | Event | Publication | Connected | Disconnected
"""The scheduler's messages, the events that others send it, and what comes over MQTT."""


class Notice(Struct, frozen=True):
    """Something to count and, unless it `repeats` what has been said, to log."""

    incident: Incident
    vehicle: str
    detail: str
    repeats: bool = False


class Effects(Struct):
    """The result of one step.

    Store `changes` (None deletes) and `events` in one transaction, and send `publications` only
    once that has succeeded. Step again at `wake_at` at the latest. With `lacks_roads`, the
    scheduler has named a vehicle, node or lane that is not in the site: it may have a newer file.
    """

    changes: dict[str, bytes | None] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    publications: list[Publication] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    wake_at: float = float("inf")
    lacks_roads: bool = False
