"""The plant's state as small keyed records: which to write after a step, and how to read them.

Nodes and vehicles go by name, so that the records outlive a change to the site file.
"""

from __future__ import annotations

import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.journal import Unsaved
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.recent_ids import RecentIds
from comsat.horizon.state.recent_jobs import RecentJobs
from comsat.horizon.state.slow_ways import WayRecord
from comsat.horizon.state.vehicle_record import VehicleRecord
from comsat.model.errors import InvalidInputError
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat.plant.rules import ResourceName
from comsat.solver.clause_store import Clause
from comsat.traffic.times import HOLD_ENDS, is_held

FORMAT = 2
"""Raise it, with a step in `migration`, when an older release would misread what is stored."""

_KEPT_FOR_ANY_SITE = "event/", "report/", "served/", "undone/", "lane/", "demand"
_Record = TypeVar("_Record")
_LATER_THAN_FORMAT_1 = frozenset({"prefer"})
"""The fields of a site that format 1 lacks, and whose defaults lose their identity in a pickle."""

_encode = msgspec.json.Encoder().encode


StoredClaim = tuple[int, int, str, int, int]
"""A past claim: (enter, leave, vehicle, came, left)."""


class StoredMove(Struct, array_like=True, omit_defaults=True):
    """A move to `node` from the node of the move before it. See `Move`."""

    node: str
    depart: int
    arrive: int
    charge: int
    loaded: bool
    min_charge: int | None
    task: tuple[str, str, int] | None
    """(job, task, service)"""
    held: Literal["arrival", "departure"] | None = None
    """The first of its two moments that is held. A held time counts from the end of the hold."""

    @property
    def times(self) -> tuple[int, int]:
        """Its departure and arrival as they sort in the reservation table."""
        return (
            self.depart + HOLD_ENDS * (self.held == "departure"),
            self.arrive + HOLD_ENDS * (self.held is not None),
        )


class StoredTrack(Struct, omit_defaults=True):
    """A track from step `first` on. Its charges are above `reserve`.

    A body has the `heading` after its first move, and the others follow from that.
    """

    first: int
    reserve: int
    moves: list[StoredMove]
    heading: float | None = None


class StoredState(Struct):
    """All records of one site, decoded. Each mapping is by the part of the key after the slash."""

    header: Header
    vehicles: dict[str, VehicleRecord]
    tracks: dict[str, StoredTrack]
    jobs: dict[str, JobRecord]
    past_claims: dict[str, list[StoredClaim]]
    lane_times: dict[str, int]
    clauses: dict[str, list[Clause]]
    seen_events: dict[str, int]
    seen_reports: dict[str, int]
    served_jobs: dict[str, int]
    undone_jobs: dict[str, int]
    stations: dict[str, Estimate]
    ways: dict[str, WayRecord]
    demand: RecentJobs
    steps: dict[str, tuple[Step, ...]]
    """By vehicle, the committed steps that have records of their own."""


def digest(site: Site) -> str:
    """A short hash that tells whether a site file has changed. Defaults add nothing to it."""
    return sha256(_encode(_without_defaults(site))).hexdigest()[:16]


def is_digest_of(stored: str, site: Site) -> bool:
    """Whether a stored digest is this site's.

    Format 1 hashed the site as encoded, which tells defaults by identity and so depends on whether
    the site has been pickled.
    """
    if stored == digest(site):
        return True
    later_defaults = {
        name: default
        for name, default in _defaults(Site)
        if name in _LATER_THAN_FORMAT_1 and getattr(site, name) == default
    }
    forms = site, pickle.loads(pickle.dumps(site))
    encoded = (_encode(replace(form, **later_defaults)) for form in forms)
    return stored in (sha256(form).hexdigest()[:16] for form in encoded)


def _without_defaults(value: object) -> object:
    if isinstance(value, tuple):
        return [_without_defaults(item) for item in value]
    if not isinstance(value, Struct):
        return float(value) if isinstance(value, int) else value
    fields = ((name, getattr(value, name), default) for name, default in _defaults(type(value)))
    return {name: _without_defaults(own) for name, own, default in fields if own != default}


@cache
def _defaults(kind: type[Struct]) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in msgspec.structs.fields(kind)]


def resource_key(resource: ResourceName) -> str:
    """The part of a key that names a resource or a lane: JSON, as an id may hold any character."""
    return _encode(resource).decode()


def resource_of(key: str) -> ResourceName:
    return msgspec.json.decode(key, type=ResourceName)


def changes(plant: PlantState, *, with_header: bool) -> dict[str, bytes | None]:
    """The records to store, None for one that is gone. They count as stored from now on."""
    unsaved, records = plant.unsaved, dict[str, object]()
    for vehicle in sorted(unsaved.tracks):
        records[f"track/{plant.names[vehicle]}"] = _stored_track(plant, vehicle)
    for vehicle in sorted(unsaved.vehicles):
        records |= _vehicle_records(plant, vehicle)
    for key in sorted(unsaved.learned):
        kind, _, station = key.partition("/")
        records[key] = plant.demand if kind == "demand" else plant.stations[station]
    for way in sorted(unsaved.ways):
        records[f"way/{resource_key(plant.network.places.ends_of(way))}"] = plant.ways.get(way)
    for job in unsaved.jobs:
        records[f"job/{job}"] = plant.jobs.get(job)
    for resource in sorted(unsaved.resources):
        records[f"claims/{resource_key(plant.rules.name_of(resource))}"] = [
            (claim.enter, claim.leave, plant.names[claim.vehicle], claim.came, claim.left)
            for claim in plant.reservations.past_claims_on(resource)
        ]
    for lane in sorted(unsaved.lanes):
        records[f"lane/{resource_key(lane)}"] = plant.lane_times[lane]
    for stamp in sorted(plant.clauses.changed):
        records[f"clauses/{stamp}"] = plant.clauses.ending_in(stamp) or None
    for kind, recent in _recent_ids(plant).items():
        records |= {f"{kind}/{name}": number for name, number in recent.changed.items()}
        recent.changed.clear()
    encoded = unsaved.records | {
        key: None if value is None else _encode(value) for key, value in records.items()
    }
    plant.unsaved = Unsaved()
    plant.clauses.changed.clear()
    return encoded | {"header": _encode(plant.header)} if encoded or with_header else encoded


def everything(plant: PlantState) -> dict[str, bytes]:
    """All records of the state as it stands. What is unsaved stays so."""
    with plant.trial():
        plant.unsaved = Unsaved()
        plant.mark_all_unsaved()
        plant.clauses.changed.update(clause[-1] for clause in plant.clauses)
        records = changes(plant, with_header=True)
    for kind, recent in _recent_ids(plant).items():
        records |= {f"{kind}/{name}": _encode(number) for name, number in recent.numbered()}
    return {key: value for key, value in records.items() if value is not None}


def keys_about_site(records: Iterable[str]) -> list[str]:
    """The keys whose records may not fit a changed site, and are deleted unless stored again."""
    return [key for key in records if not key.startswith(_KEPT_FOR_ANY_SITE)]


def read(records: Mapping[str, bytes]) -> StoredState:
    """Decode records of the present format."""
    keys: defaultdict[str, list[str]] = defaultdict(list)
    for key in records:
        keys[key.partition("/")[0]].append(key)

    def all_of(kind: str, form: type[_Record]) -> dict[str, _Record]:
        return {key[len(kind) + 1 :]: decode(key, records[key], form) for key in sorted(keys[kind])}

    steps = defaultdict(list)
    for key, step in all_of("step", Step).items():
        steps[key.partition("/")[2]].append(step)
    in_order = {name: tuple(sorted(own, key=lambda step: step.seq)) for name, own in steps.items()}
    return StoredState(
        header=decode("header", records["header"], Header),
        vehicles={
            name: replace(record, committed_steps=in_order[name]) if name in in_order else record
            for name, record in all_of("vehicle", VehicleRecord).items()
        },
        steps=in_order,
        undone_jobs=all_of("undone", int),
        stations=all_of("station", Estimate),
        ways=all_of("way", WayRecord),
        demand=decode("demand", records.get("demand", b"{}"), RecentJobs),
        tracks=all_of("track", StoredTrack),
        jobs=all_of("job", JobRecord),
        past_claims=all_of("claims", list[StoredClaim]),
        lane_times=all_of("lane", int),
        clauses=all_of("clauses", list[Clause]),
        seen_events=all_of("event", int),
        seen_reports=all_of("report", int),
        served_jobs=all_of("served", int),
    )


def decode(key: str, value: bytes, form: type[_Record]) -> _Record:
    """One record, or InvalidInputError with its key."""
    try:
        return msgspec.json.decode(value, type=form)
    except msgspec.DecodeError as error:
        raise InvalidInputError(f"the stored record {key!r} is damaged: {error}") from None


def _recent_ids(plant: PlantState) -> dict[str, RecentIds]:
    return {
        "event": plant.seen_events,
        "report": plant.seen_reports,
        "served": plant.served_jobs,
        "undone": plant.undone_jobs,
    }


def _vehicle_records(plant: PlantState, vehicle: int) -> dict[str, object]:
    """The records of a vehicle and of its changed steps.

    The steps have records of their own, so that a report does not write them all again.
    """
    name, record = plant.names[vehicle], plant.vehicles[vehicle]
    old = {step.seq: step for step in plant.stored_steps.get(name, ())}
    records: dict[str, object] = {f"vehicle/{name}": replace(record, committed_steps=())}
    for step in record.committed_steps:
        if old.pop(step.seq, None) is not step:
            records[f"step/{step.seq}/{name}"] = step
    plant.stored_steps[name] = record.committed_steps
    return records | {f"step/{seq}/{name}": None for seq in old}


def _stored_track(plant: PlantState, vehicle: int) -> StoredTrack:
    track, names, moves = plant.track(vehicle), plant.network.names, []
    for move in track.moves:
        task = (stop := move.stop) and (stop.job, stop.task, stop.service)
        where_and_when = names[move.node], move.depart, move.arrive
        moves.append(StoredMove(*where_and_when, move.charge, move.loaded, move.min_charge, task))
    if track.held:
        moves = list(map(with_held_marked, moves))
    return StoredTrack(
        track.first, plant.fleet[vehicle].reserve, moves, plant.heading(track.moves[0])
    )


def with_held_marked(move: StoredMove) -> StoredMove:
    """The stored form of a move whose times are as they sort in the reservation table."""
    if is_held(move.depart):
        depart, arrive = move.depart - HOLD_ENDS, move.arrive - HOLD_ENDS
        return replace(move, depart=depart, arrive=arrive, held="departure")
    if is_held(move.arrive):
        return replace(move, arrive=move.arrive - HOLD_ENDS, held="arrival")
    return move
