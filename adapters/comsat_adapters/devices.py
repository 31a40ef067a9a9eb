"""Doors and lifts on the wire: two retained MQTT topics for each, with a JSON object on either."""

from typing import Literal

import msgspec
from msgspec import Struct

from comsat_adapters.vda5050.incoming import BadMessageError

_MAX_STATE_BYTES = 64 * 1024
_WILDCARDS = str.maketrans({"+": "%2B", "#": "%23"})  # which no topic can be published with


class Request(Struct, frozen=True, omit_defaults=True):
    """What the gateway asks: to stand `open` for a `vehicle`, a lift `at` a cabin node, or not.

    The text of `request` is new each time.
    """

    request: str
    open: bool
    vehicle: str | None
    at: str | None = None

    def encode(self) -> bytes:
        return msgspec.json.encode(self)


class State(Struct, frozen=True):
    """The last `request` that a device took, whether it stands open as asked, and its `fault`."""

    request: str | None = None
    ready: bool = False
    fault: str | None = None


def topic(site: str, zone: str, name: Literal["request", "state"]) -> str:
    return f"comsat/{site}/devices/{zone}/{name}".translate(_WILDCARDS)


def is_topic(name: str) -> bool:
    """Whether it is that of a device, of any site. A vehicle's has as many levels."""
    return name.startswith("comsat/") and "/devices/" in name


def read_state(payload: bytes) -> State:
    """Raises BadMessageError, and nothing else."""
    if len(payload) > _MAX_STATE_BYTES:
        detail = f"{len(payload):,} bytes are more than the limit of {_MAX_STATE_BYTES:,}"
        raise BadMessageError("oversized", detail)
    try:
        return msgspec.json.decode(payload, type=State)
    except msgspec.ValidationError as error:
        raise BadMessageError("invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadMessageError("not_json", str(error)) from None
