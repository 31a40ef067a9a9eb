"""The plant's state as small keyed records: which to write after a step, and how to read them.

Nodes and vehicles go by name, so that the records outlive a change to the site file.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import TypeVar

import msgspec
from msgspec import Struct

from comsat.horizon.clauses import Clause
from comsat.horizon.plant import Plant
from comsat.horizon.records import Header, JobRecord, VehicleRecord
from comsat.horizon.waits import Use
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site

FORMAT = 1
_Record = TypeVar("_Record")
_encode = msgspec.json.Encoder().encode


class StoredMove(Struct, array_like=True):
    node: str
    depart: int
    arrive: int
    charge: int
    loaded: bool
    min_charge: int | None
    task: tuple[str, str, int] | None
    """(job, task, service)"""


class StoredTrack(Struct):
    first: int
    reserve: int
    moves: list[StoredMove]


class StoredState(Struct):
    header: Header
    vehicles: dict[str, VehicleRecord]
    tracks: dict[str, StoredTrack]
    jobs: dict[str, JobRecord]
    last_users: dict[str, list[Use]]
    clauses: dict[str, list[Clause]]
    seen_events: dict[str, int]
    served_jobs: dict[str, int]


def digest(site: Site) -> str:
    return sha256(_encode(site)).hexdigest()[:16]


def place_key(origin: str, node: str) -> str:
    return _encode((origin, node)).decode()


def place_of(key: str) -> tuple[str, str]:
    return msgspec.json.decode(key, type=tuple[str, str])


def changes(plant: Plant, new_tracks: Iterable[int]) -> dict[str, bytes | None]:
    """The records that are not as they were last stored, None for one that is gone."""
    names, records = plant.network.names, dict[str, object]()
    for vehicle in new_tracks:
        records[f"track/{plant.names[vehicle]}"] = _stored_track(plant, vehicle)
        plant.changed_vehicles.add(vehicle)
    for vehicle in sorted(plant.changed_vehicles):
        records[f"vehicle/{plant.names[vehicle]}"] = plant.vehicles[vehicle]
    for job in plant.changed_jobs:
        records[f"job/{job}"] = plant.jobs.get(job)
    for u, v in sorted(plant.last_users.changed):
        records[f"users/{place_key(names[u], names[v])}"] = plant.last_users.uses[u, v]
    for stamp in sorted(plant.clauses.changed):
        records[f"clauses/{stamp}"] = plant.clauses.led_by(stamp) or None
    for kind, recent in (("event", plant.seen_events), ("served", plant.served_jobs)):
        records |= {f"{kind}/{name}": number for name, number in recent.changed.items()}
        recent.changed.clear()
    for changed in (plant.changed_vehicles, plant.last_users.changed, plant.clauses.changed):
        changed.clear()
    plant.changed_jobs.clear()
    return {key: None if value is None else _encode(value) for key, value in records.items()}


def keys_about_site(records: Iterable[str]) -> list[str]:
    """The keys whose records name nodes, vehicles or open jobs."""
    return [key for key in records if not key.startswith(("event/", "served/"))]


def header_record(plant: Plant) -> dict[str, bytes | None]:
    return {"header": _encode(plant.header)}


def read(records: Mapping[str, bytes]) -> StoredState:
    if "header" not in records:
        raise InvalidInputError("the stored state has records but no header")
    version = _decode("header", records["header"], _Versioned).format
    if version > FORMAT:
        raise InvalidInputError(
            f"the stored state has format version {version}, and this release reads up to "
            f"{FORMAT}; run the newer release that wrote it"
        )
    keys: defaultdict[str, list[str]] = defaultdict(list)
    for key in records:
        keys[key.partition("/")[0]].append(key)

    def all_of(kind: str, form: type[_Record]) -> dict[str, _Record]:
        return {
            key[len(kind) + 1 :]: _decode(key, records[key], form) for key in sorted(keys[kind])
        }

    return StoredState(
        header=_decode("header", records["header"], Header),
        vehicles=all_of("vehicle", VehicleRecord),
        tracks=all_of("track", StoredTrack),
        jobs=all_of("job", JobRecord),
        last_users=all_of("users", list[Use]),
        clauses=all_of("clauses", list[Clause]),
        seen_events=all_of("event", int),
        served_jobs=all_of("served", int),
    )


class _Versioned(Struct):
    format: int


def _decode(key: str, value: bytes, form: type[_Record]) -> _Record:
    try:
        return msgspec.json.decode(value, type=form)
    except msgspec.DecodeError as error:
        raise InvalidInputError(f"the stored record {key!r} is damaged: {error}") from None


def _stored_track(plant: Plant, vehicle: int) -> StoredTrack:
    track, names = plant.timetable.tracks[vehicle], plant.network.names
    moves = [
        StoredMove(
            names[node],
            depart,
            arrive,
            charge,
            loaded,
            min_charge,
            stop and (stop.job, stop.task, stop.service),
        )
        for _, node, depart, arrive, stop, charge, loaded, min_charge in track.moves
    ]
    return StoredTrack(track.first, plant.fleet[vehicle].reserve, moves)
