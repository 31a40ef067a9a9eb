"""The gateway's records: a header, and one for each vehicle, device and lane that was closed."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec
from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_daemon.gateway.control.closures import Closure
from comsat_daemon.gateway.control.device import DeviceRecord
from comsat_daemon.gateway.control.record import VehicleRecord
from comsat_daemon.gateway.control.roads import Roads

FORMAT = 1
HEADER = "header"

_VEHICLE = "vehicle/"
_DEVICE = "device/"
_CLOSURE = "closure/"

T = TypeVar("T")


class _Versioned(Struct):
    format: int


class Recall(Struct):
    """A proposal that is not confirmed yet, as some of its `vehicles` are being halted."""

    proposal: int
    vehicles: list[str]


class Header(_Versioned, omit_defaults=True):
    """What is stored of the site as a whole.

    `first_start` is when its first gateway ran; `lacks_history` is as in `Context`.
    """

    first_start: float
    lacks_history: bool
    recall: Recall | None = None


class Stored(Struct):
    """All records of a site. Devices are by zone."""

    header: Header | None = None
    vehicles: dict[str, VehicleRecord] = {}
    devices: dict[str, DeviceRecord] = {}
    closures: list[Closure] = []


def key_of(vehicle: str) -> str:
    return _VEHICLE + vehicle


def key_of_device(zone: str) -> str:
    return _DEVICE + zone


def key_of_closure(closure: Closure) -> str:
    return _CLOSURE + msgspec.json.encode(closure.ends).decode()


def read(stored: Mapping[str, bytes]) -> Stored:
    if HEADER not in stored:
        return Stored()
    try:
        if (version := msgspec.json.decode(stored[HEADER], type=_Versioned).format) > FORMAT:
            raise InvalidInputError(
                f"the gateway's stored state has format {version}, and this release reads up to "
                f"{FORMAT}; run the newer release that wrote it"
            )
        return Stored(
            msgspec.json.decode(stored[HEADER], type=Header),
            _all_of(VehicleRecord, _VEHICLE, stored),
            _all_of(DeviceRecord, _DEVICE, stored),
            list(_all_of(Closure, _CLOSURE, stored).values()),
        )
    except msgspec.DecodeError as error:
        raise InvalidInputError(f"the gateway's stored state is damaged: {error}") from None


def _all_of(kind: type[T], prefix: str, stored: Mapping[str, bytes]) -> dict[str, T]:
    own = {key.removeprefix(prefix): v for key, v in stored.items() if key.startswith(prefix)}
    return {name: msgspec.json.decode(value, type=kind) for name, value in own.items()}


def misfit(record: VehicleRecord, roads: Roads) -> str | None:
    """What a vehicle's steps need and the site file lacks."""
    if record.node is not None and record.node not in roads.nodes:
        return f"node {record.node!r}"
    for source, step in record.moves():
        if source != step.node and (source, step.node) not in roads.lanes:
            return f"lane from {source!r} to {step.node!r}"
    return None
