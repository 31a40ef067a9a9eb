"""The gateway's records: one header, and one for each vehicle."""

from collections.abc import Mapping

import msgspec
from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_daemon.gateway.control.record import VehicleRecord
from comsat_daemon.gateway.control.roads import Roads

FORMAT = 1
HEADER = "header"

_VEHICLE = "vehicle/"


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


def key_of(vehicle: str) -> str:
    return _VEHICLE + vehicle


def read(stored: Mapping[str, bytes]) -> tuple[Header | None, dict[str, VehicleRecord]]:
    if HEADER not in stored:
        return None, {}
    try:
        if (version := msgspec.json.decode(stored[HEADER], type=_Versioned).format) > FORMAT:
            raise InvalidInputError(
                f"the gateway's stored state has format {version}, and this release reads up to "
                f"{FORMAT}; run the newer release that wrote it"
            )
        return msgspec.json.decode(stored[HEADER], type=Header), {
            key.removeprefix(_VEHICLE): msgspec.json.decode(value, type=VehicleRecord)
            for key, value in stored.items()
            if key.startswith(_VEHICLE)
        }
    except msgspec.DecodeError as error:
        raise InvalidInputError(f"the gateway's stored state is damaged: {error}") from None


def misfit(record: VehicleRecord, roads: Roads) -> str | None:
    """What a vehicle's steps need and the site file lacks."""
    if record.node is not None and record.node not in roads.nodes:
        return f"node {record.node!r}"
    for source, step in record.moves():
        if source != step.node and (source, step.node) not in roads.lanes:
            return f"lane from {source!r} to {step.node!r}"
    return None
